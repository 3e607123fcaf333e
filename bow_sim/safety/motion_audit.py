"""Audits all that the robots were seen to do in a run: the climb, the task, braking, recovery and landing."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bow_sim.datatypes.result import Outcome, RobotResult
from bow_sim.mission.phases import Phase
from bow_sim.safety.monitor import MonitoredLoop
from bow_sim.scene.motion import ObstaclePath
from bow_sim.scene.schema import Scene

OLDEST_POSE = 0.05  # s; an older one is a guess, and a guess proves neither a contact nor a clearance
LEAST_UNSEEN = 0.2  # s that are worth telling
TOUCHING = 0.005  # m above the floor
OUT_OF_SIGHT = "out of sight"
UNSEEN = (math.nan, math.nan, math.nan)


class MotionAudit:
    """Give it every frame with `note`."""

    def __init__(self) -> None:
        self._rows: defaultdict[str, list[tuple[float, ...]]] = defaultdict(list)
        self._unseen_near: defaultdict[str, set[str]] = defaultdict(set)  # the teammates that may have touched each
        self._falls: dict[str, list[str]] = {}
        self._aloft: set[str] = set()
        self._sank_at: dict[str, float] = {}
        self._unseen: defaultdict[str, float] = defaultdict(float)  # s
        self._sources: dict[str, str | None] = {}
        self._released_at: float | None = None

    def note(self, loop: MonitoredLoop) -> None:
        t = loop.frame.t
        if self._released_at is None and loop.obstacle_time >= 0:
            self._released_at = t - loop.obstacle_time
        for name, monitor in loop.monitors.items():
            rows, is_seen = self._rows[name], monitor.health.pose_overdue <= OLDEST_POSE
            self._sources[name], self._falls[name] = monitor.health.pose_source, monitor.contacts.falls
            if rows and (not is_seen or t - rows[-1][0] > LEAST_UNSEEN):
                self._unseen[name] += t - rows[-1][0]
            if monitor.health.stall:  # nothing is known of the way from the frame before
                rows.append((t - 1e-6, *UNSEEN, monitor.state.yaw))
            rows.append((t, *(monitor.state.position if is_seen else UNSEEN), monitor.state.yaw))
            if monitor.claimant and not is_seen:
                reach, here = monitor.robot.radius + monitor.claimant.doubt, monitor.state.position
                for other in loop.monitors.values():
                    if other is not monitor and math.dist(here, other.state.position) < reach + other.robot.radius:
                        self._unseen_near[other.robot.name].add(name)
            height = monitor.state.position[2] - monitor.workspace.pads.floor.z
            if monitor.phase is not Phase.TASK or not is_seen:
                self._aloft.discard(name)
            elif height > monitor.robot.radius:
                self._aloft.add(name)
            elif height < TOUCHING and name in self._aloft:
                self._sank_at.setdefault(name, t)

    def added_to(
        self, results: Sequence[RobotResult], scene: Scene, observed: Sequence[ObstaclePath] = ()
    ) -> tuple[RobotResult, ...]:
        """The results with their clearances. A contact makes the outcome `collision`, and follows the first cause.

        Args:
            observed: the paths of the obstacles that a simulator has rearranged, in the frames' times.
        """
        from bow_sim.geometry.audit import audit_all

        if not self._rows:
            return tuple(results)
        motions = [np.array(self._rows[robot.name]) for robot in scene.robots]
        set_out = motions[0][-1, 0] if self._released_at is None else self._released_at
        for rows in motions:
            rows[:, 0] -= set_out
        observed = [replace(path, rows=path.rows - (set_out, 0, 0, 0)) for path in observed]
        audited = []
        reports = audit_all(scene, motions, floor=False, observed=observed)
        for robot, result, report in zip(scene.robots, results, reports, strict=True):
            contact = report.collision
            if not contact and robot.name in self._sank_at:
                contact = f"{robot.name} sank to the floor at t = {self._sank_at[robot.name] - set_out:.2f} s."
            outcome, causes = result.outcome, [result.cause]
            causes += [fall for fall in self._falls[robot.name] if fall not in result.cause]  # under earlier orders
            if contact and outcome is not Outcome.COLLISION:
                outcome, causes = Outcome.COLLISION, [*causes, contact]
            if outcome is not Outcome.REACHED and (unseen := self._unseen[robot.name]) > LEAST_UNSEEN:
                causes.append(f"It was {OUT_OF_SIGHT} for {unseen:.1f} s, which the clearance does not cover.")
            if mates := ", ".join(sorted(self._unseen_near[robot.name])):
                causes.append(f"{mates} came close while {OUT_OF_SIGHT}, so a contact cannot be ruled out.")
            cause = " ".join(filter(None, causes))
            measured = replace(result, min_clearance_m=report.min_clearance, pose_source=self._sources[robot.name])
            audited.append(replace(measured, outcome=outcome, cause=cause))
        return tuple(audited)
