"""Timing and tracking on the virtual rig, measured at the emulated devices: python -m bow_sim.bench.virtual_rig"""

import math
import os
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

import bow_sim
from bow_sim.api.run import drive
from bow_sim.backends.hardware.virtual.adapter import Report, VirtualBackend
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.mission.warm_up import warm_up
from bow_sim.record.flight_record import read_flight
from bow_sim.scene.schema import Scene

FAST = 0.8  # m/s


class Timed(VirtualBackend):
    """Keeps the times at which each device took in a command."""

    def __init__(self, scene: Scene, config: Config) -> None:
        super().__init__(scene, config.hardware.virtual)
        self.arrivals: dict[str, list[float]] = {robot.name: [] for robot in scene.robots}

    def watch(self, report: Report) -> None:
        super().watch(report)
        for name, robot in report["robots"].items():
            self.arrivals[name] += robot["command_times"]


def three_drones() -> Scene:
    lanes = (1, 3, 5)
    drone = {"model": "quadrotor", "radius": 0.15, "limits": {"max_speed": 1, "max_accel": 1}}
    pillar = {"type": "cylinder", "radius": 0.25, "height": 2}
    return Scene(
        name="three drones",
        bounds={"min": (0, 0, 0), "max": (12, 6, 2)},
        obstacles=[pillar | {"center": (x, y + side, 1)} for y in lanes for x, side in ((4, 0.1), (8, -0.1))],
        robots=[drone | {"name": f"drone{y}", "start": (0.5, y, 0), "goal": (11.5, y, 1)} for y in lanes],
    )


def measure(scene: Scene) -> str:
    config = Config(backend="hardware")
    warm_up(scene, config, ignore)
    with tempfile.TemporaryDirectory() as folder, closing(Timed(scene, config)) as world:
        result = drive(scene, config, world, record=Path(folder, "flight.mcap"))
        motions = [m.content for m in read_flight(Path(folder, "flight.mcap")) if "tracking_error" in m.content]
    errors = np.array([motion["tracking_error"] for motion in motions]) * 100
    fast = errors[[math.hypot(*motion["velocity"].values()) > FAST for motion in motions]]
    gaps = np.concatenate([np.diff(times) for times in world.arrivals.values()]) * 1000
    return (
        f"{scene.name}: {result.outcome}. Tracking error {np.sqrt(np.mean(errors**2)):.1f} cm RMS, "
        f"{np.sqrt(np.mean(fast**2)):.1f} above {FAST} m/s, {errors.max():.1f} at worst. {len(gaps)} gaps between "
        f"setpoints: median {np.median(gaps):.1f} ms, p99 {np.percentile(gaps, 99):.1f}, worst {gaps.max():.1f}."
    )


if __name__ == "__main__":
    for each in (three_drones(), bow_sim.load_scene("uav-window"), bow_sim.load_scene("ugv-boxes")):
        print(measure(each), flush=True)
    if hasattr(os, "getloadavg"):
        print(f"Load average {os.getloadavg()[0]:.1f}")
