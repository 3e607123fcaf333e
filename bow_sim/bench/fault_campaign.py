"""Flights and drives with a random fault at a random moment.

    python -m bow_sim.bench.fault_campaign [RUNS [FIRST]] [--without-mocap]

They run on the virtual rig in simulated time, so one seed gives one result. Each is judged on the simulated body.
"""

import argparse
import math
import random
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from bow_sim.api.launch import Operator
from bow_sim.api.run import drive
from bow_sim.backends.hardware.virtual.adapter import FENCE_MARGIN, Report
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config, VirtualRigConfig
from bow_sim.datatypes.result import Outcome, Result
from bow_sim.emulators.stepped import SteppedBackend
from bow_sim.geometry.audit import audit
from bow_sim.mission.warm_up import warm_up
from bow_sim.safety.monitor import MonitoredLoop
from bow_sim.safety.motion_audit import OUT_OF_SIGHT
from bow_sim.safety.supervisor import beyond
from bow_sim.scene.schema import Scene

POSE_FAULTS = ("occlusion", "frozen_pose", "pose_jump", "pose_flip", "mocap_loss")
COMMON_FAULTS = (*POSE_FAULTS, "link_loss", "telemetry_loss", "computer_stall", "low_battery", "stall", "interrupt")
CASES = (
    *(("drone", kind) for kind in (*COMMON_FAULTS, "push", "draught")),
    *(("rover", kind) for kind in (*COMMON_FAULTS, "scan_loss", "dead_lidar")),
)
POSE_CASES = (  # by the source of the pose
    *(("lighthouse", kind) for kind in ("hidden_base_station", "occlusion", "pose_jump", "telemetry_loss")),
    ("loco", "occlusion"),
    *(("odometry", kind) for kind in ("odometry_drift", "odometry_reset", "link_loss")),
    *(("map", kind) for kind in ("odometry_drift", "map_jump", "map_loss")),
    *(("topic", kind) for kind in ("occlusion", "frozen_pose", "pose_jump")),
)
LATEST = {"drone": 6.0, "rover": 3.5}  # s after setting off; a drone is landing by then
LASTING = ("low_battery", "draught", "odometry_drift")
MAP_JUMP = 0.1  # m
HARD_LANDING, NEAR_FLOOR = 1.0, 0.15  # m/s downwards, and m above the floor
DOUBT = 0.01  # m of clearance within which the summary and the truth may differ


class Verdict(NamedTuple):
    """What became of the simulated body.

    Attributes:
        robot: `drone` or `rover` under mocap, or else the source of its pose.
        clearance: m between its radius and the nearest obstacle, at the least.
        harms: any of `overlap`, `fall`, `escape` beyond the fence, and `moving` at the end.
        is_misreported: the summary has a contact that did not happen, or hides one without saying that it was blind.
    """

    robot: str
    fault: str
    outcome: Outcome
    clearance: float
    harms: frozenset[str]
    is_misreported: bool


class _Watched(SteppedBackend):
    def __init__(self, scene: Scene, settings: VirtualRigConfig) -> None:
        super().__init__(scene, settings)
        self.rows: list[tuple[float, ...]] = []  # t, position and velocity

    def watch(self, report: Report) -> None:
        super().watch(report)
        (state,) = report["robots"].values()
        self.rows.append((report["t"], *state["position"], *state["velocity"]))


def trial(seed: int, cases: Sequence[tuple[str, str]] = CASES) -> Verdict:
    """The cases take turns. The scene, the moment, the fault's length and `safety.max_gap` are drawn from the seed."""
    (subject, kind), chance = cases[seed % len(cases)], random.Random(seed)
    robot = "drone" if subject in ("drone", "lighthouse", "loco") else "rover"
    scene, at = _scene(robot, kind, chance), chance.uniform(0.0, LATEST[robot])
    faults = [] if kind == "interrupt" else [_fault(kind, chance) | {"at": at}]
    safety = {"max_gap": chance.choice((0, 1))}
    virtual = {"faults": faults, "poses": {} if subject == robot else {robot: subject}}
    config = Config(backend="hardware", seed=seed, safety=safety, hardware={"virtual": virtual})

    def interrupt(loop: MonitoredLoop, scene: Scene) -> None:
        due = loop.frame.t + at

        def press() -> None:
            if loop.frame.t > due and not loop.is_ending:
                loop.land_all("Interrupted.")

        loop.frame_listeners.append(press)

    warm_up(scene, config, ignore)
    with closing(_Watched(scene, config.hardware.virtual)) as world:
        result = drive(scene, config, world, operator=None if faults else Operator(watch=interrupt))
    world.host.sleep(1.0)  # whatever still moves does so without the drivers
    return _judged(subject, kind, result, np.array(world.rows))


def table(verdicts: Iterable[Verdict]) -> str:
    """In Markdown, by robot and fault."""
    groups: defaultdict[tuple[str, str], list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        groups[verdict.robot, verdict.fault].append(verdict)
    heads = ("Robot", "Fault", "Runs", "Reached", "Stopped", "Overlap", "Fall", "Beyond the fence", "Misreported")
    rows: list[tuple[object, ...]] = [heads, ("---",) * len(heads)]
    for robot, fault in (case for case in (*CASES, *POSE_CASES) if case in groups):
        group = groups[robot, fault]
        harms = Counter(harm for each in group for harm in each.harms)
        unharmed = Counter(each.outcome is Outcome.REACHED for each in group if not each.harms)
        counts = (harms["overlap"], harms["fall"], harms["escape"], sum(each.is_misreported for each in group))
        rows.append((robot, f"`{fault}`", len(group), unharmed[True], unharmed[False], *counts))
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def _scene(robot: str, kind: str, chance: random.Random) -> Scene:
    """Two pillars and a low box stand in the way, across a room of 5 by 3 m."""
    size = 3 if robot == "drone" else 2
    pillar = {"type": "cylinder", "radius": 0.2} | ({"height": 2} if robot == "drone" else {})
    obstacles = [pillar | {"center": (x, chance.uniform(1.1, 1.9), 1)[:size]} for x in (1.6, 3.6)]
    box = {"type": "box", "center": (2.6, chance.uniform(0.9, 2.1), 0.2)[:size], "size": (0.4, 0.8, 0.4)[:size]}
    body: dict[str, Any] = {"model": "quadrotor", "radius": 0.1}
    if robot == "rover":
        body = {"model": "unicycle", "radius": 0.17} | ({"lidar": {}} if kind in ("scan_loss", "dead_lidar") else {})
    task = {"start": (0.5, 1.5, 0)[:size], "goal": (4.5, 1.5, chance.uniform(0.5, 1.4))[:size], "goal_radius": 0.15}
    limits = {"max_speed": 1.0, "max_accel": 1.5, "max_yaw_rate": 2.0, "max_yaw_accel": 4.0}
    return Scene(
        bounds={"min": (0, 0, 0)[:size], "max": (5, 3, 1.8)[:size]},
        obstacles=[*obstacles, box],
        robots=[body | task | {"name": robot, "margin": 0.1, "limits": limits}],
    )


def _fault(kind: str, chance: random.Random) -> dict[str, Any]:
    if kind == "push":
        angle = chance.uniform(0.0, math.tau)
        acceleration = (3 * math.cos(angle), 3 * math.sin(angle), 0.0)
        return {"kind": kind, "duration": chance.uniform(0.1, 0.4), "acceleration": acceleration}
    is_for_good = kind in LASTING or (kind != "computer_stall" and chance.random() < 0.25)
    fault = {"kind": kind, "duration": None if is_for_good else 0.1 * 30 ** chance.random()}  # 0.1 to 3 s
    if kind == "map_jump":
        angle = chance.uniform(0.0, math.tau)
        return fault | {"shift": (MAP_JUMP * math.cos(angle), MAP_JUMP * math.sin(angle))}
    return fault


def _judged(robot: str, kind: str, result: Result, rows: Any) -> Verdict:
    scene = result.scene
    clearance = audit(scene, scene.robots[0], rows[:, 0], rows[:, 1:4], floor=False).min_clearance
    assert clearance is not None
    harms = {
        "overlap": clearance < 0,
        "fall": rows[rows[:, 3] < NEAR_FLOOR, 6].min() < -HARD_LANDING,
        "escape": max(beyond(scene.bounds, point) for point in rows[:, 1:4].tolist()) > FENCE_MARGIN,
        "moving": np.linalg.norm(rows[-1, 4:]) > 0.02,
    }
    if result.outcome is Outcome.COLLISION:
        is_misreported = clearance > DOUBT and not harms["fall"]
    else:
        is_misreported = clearance < -DOUBT and OUT_OF_SIGHT not in result.cause
    suffered = frozenset(harm for harm, is_present in harms.items() if is_present)
    return Verdict(robot, kind, result.outcome, clearance, suffered, is_misreported)


def main(runs: int = 1000, first: int = 0, cases: Sequence[tuple[str, str]] = CASES) -> None:
    verdicts = []
    for seed in range(first, first + runs):
        verdicts.append(verdict := trial(seed, cases))
        if verdict.harms or verdict.is_misreported:
            print(f"Seed {seed}: {verdict}", file=sys.stderr)
    print(table(verdicts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=1000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--without-mocap", dest="cases", action="store_const", const=POSE_CASES, default=CASES)
    main(**vars(parser.parse_args()))
