"""Audits all that the robots were seen to do in a run: the climb, the task, braking, recovery and landing."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bow_sim.control.mission import Phase
from bow_sim.datatypes.result import Outcome, RobotResult
from bow_sim.datatypes.signals import MotorsOff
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
        self._on_task: defaultdict[str, list[bool]] = defaultdict(list)
        self._unseen: defaultdict[str, float] = defaultdict(float)  # s with the motors on
        self._sources: dict[str, str | None] = {}
        self._released_at: float | None = None

    def note(self, loop: MonitoredLoop) -> None:
        t = loop.frame.t
        if self._released_at is None and loop.obstacle_time >= 0:
            self._released_at = t - loop.obstacle_time
        for name, monitor in loop.monitors.items():
            rows, is_seen = self._rows[name], monitor.health.pose_overdue <= OLDEST_POSE
            self._sources[name] = monitor.health.pose_source
            if rows and not is_seen and not isinstance(monitor.command, MotorsOff):
                self._unseen[name] += t - rows[-1][0]
            if monitor.health.stall:  # nothing is known of the way from the frame before
                rows.append((t - 1e-6, *UNSEEN, monitor.state.yaw))
                self._on_task[name].append(False)
            rows.append((t, *(monitor.state.position if is_seen else UNSEEN), monitor.state.yaw))
            self._on_task[name].append(monitor.phase is Phase.TASK)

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
        for robot, result, rows, report in zip(
            scene.robots, results, motions, audit_all(scene, motions, floor=False, observed=observed), strict=True
        ):
            heights = rows[:, 3] - scene.floor_z
            is_down = (np.fmax.accumulate(heights) > robot.radius) & (heights < TOUCHING) & self._on_task[robot.name]
            contact = report.collision
            if not contact and is_down.any():
                contact = f"{robot.name} sank to the floor at t = {rows[is_down.argmax(), 0]:.2f} s."
            outcome, causes = result.outcome, [result.cause]
            if contact and outcome is not Outcome.COLLISION:
                outcome, causes = Outcome.COLLISION, [*causes, contact]
            if outcome is not Outcome.REACHED and (unseen := self._unseen[robot.name]) > LEAST_UNSEEN:
                causes.append(f"It was {OUT_OF_SIGHT} for {unseen:.1f} s, which the clearance does not cover.")
            cause = " ".join(filter(None, causes))
            measured = replace(result, min_clearance_m=report.min_clearance, pose_source=self._sources[robot.name])
            audited.append(replace(measured, outcome=outcome, cause=cause))
        return tuple(audited)
