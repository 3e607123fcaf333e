"""Gets scans to the robots that have a lidar. Whatever here reads the true obstacles stands in for the world."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bow_sim.backends.interface import HEALTHY, Frame
from bow_sim.control.alarms import Alarm, Hazard
from bow_sim.datatypes.signals import RobotState
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.scanner import SCAN_PERIOD, scanners_for
from bow_sim.mapping.view import View, view_of
from bow_sim.scene.schema import Robot, Scene

OLDEST_SCAN = 1.0  # s without one after which the robot is stopped
OLDEST_POSE = 0.1  # s; a scan that is placed by an older one would smear the map


class SimulatedLidars:
    """The scanners of a simulated back end."""

    def __init__(self, scene: Scene) -> None:
        self._scanners, self._due = scanners_for(scene), -math.inf

    def change_world(self, scene: Scene, obstacles: Obstacles) -> None:
        for scanner in self._scanners.values():
            scanner.change_world(scene, obstacles)

    def added_to(self, frame: Frame) -> Frame:
        """The frame with the scans from its true poses, if any are due."""
        if frame.t < self._due or not self._scanners:
            return frame
        self._due, movers = frame.t + SCAN_PERIOD - 1e-6, frame.sightings
        states = {name: state for name, state in frame.states.items() if _is_placed(state)}
        scans = {name: scanner.scan(states, movers) for name, scanner in self._scanners.items() if name in states}
        return replace(frame, scans=scans)


class LidarFeed:
    """Places one robot's scans, and notices when they stop.

    Attributes:
        view: the scan that came with the latest frame, in its place; else None.
    """

    def __init__(self, robot: Robot, robots: Sequence[Robot]) -> None:
        self.view: View | None = None
        self._robot, self._robots, self._scanned_at = robot, robots, math.inf

    def take(self, frame: Frame, sensed: RobotState) -> list[Alarm]:
        """`sensed` is the robot's state as its controller sees it."""
        name, self.view = self._robot.name, None
        if not self._robot.lidar:
            return []
        self._scanned_at = frame.t if name in frame.scans else min(self._scanned_at, frame.t)
        health = frame.health.get(name, HEALTHY)
        if name in frame.scans and health.pose_overdue < OLDEST_POSE:
            self.view = view_of(frame.scans[name], self._robot, self._robots, {**frame.states, name: sensed}, frame.t)
        age = frame.t - self._scanned_at
        if age <= OLDEST_SCAN:
            return []
        why = f" that can be used: {health.scan_fault}" if health.scan_fault else ""
        return [Alarm(Hazard.STALE_SCAN, f"For {age:.2f} s {name} has had no scan{why}.")]


def _is_placed(state: RobotState) -> bool:
    return math.isfinite(sum(state.position) + state.yaw)
