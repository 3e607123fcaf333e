"""Gets scans to the robots that have a lidar. Whatever here reads the true obstacles stands in for the world."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bow_sim.backends.interface import HEALTHY, Frame
from bow_sim.compilation import Floats
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.scanner import SCAN_PERIOD, scanners_for
from bow_sim.mapping.view import View, view_of
from bow_sim.mission.hazards import Alarm, Hazard
from bow_sim.models.interface import VELOCITY, YAW
from bow_sim.planners.lidar_workspace import LidarWorkspace
from bow_sim.planners.navigator import position_in
from bow_sim.planners.workspace import Workspace
from bow_sim.result import RobotResult
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Robot, Scene, in_3d
from bow_sim.signals import RobotState

OLDEST_SCAN = 1.0  # s without one after which the robot is stopped
OLDEST_POSE = 0.1  # s; a scan that is placed by an older one would smear the map


def check_footing(scene: Scene, robot: Robot) -> None:
    """Raise `blocked_start` if a robot that does not know the obstacles could not even be put at its start."""
    if robot.lidar:
        Workspace(scene, robot, Obstacles(scene), 0.0).check_start(in_3d(robot.start))


def without_lidars(scene: Scene) -> Scene:
    """The scene with every robot knowing the obstacles, to find out whether its task can be done at all."""
    robots = tuple(robot.model_copy(update={"lidar": None}) for robot in scene.robots)
    return scene.model_copy(update={"robots": robots})


def with_map(result: RobotResult, workspace: Workspace) -> RobotResult:
    return replace(result, map=workspace.grid.as_map()) if isinstance(workspace, LidarWorkspace) else result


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
    """Hands one robot's scans to its planner, and notices when they stop.

    Attributes:
        view: the scan that came with the latest frame, in its place; else None.
    """

    def __init__(self, robot: Robot, robots: Sequence[Robot]) -> None:
        self.view: View | None = None
        self._robot, self._robots, self._scanned_at = robot, robots, math.inf

    def take(self, frame: Frame, sensed: RobotState, workspace: Workspace) -> list[Alarm]:
        """`sensed` is the robot's state as its controller sees it."""
        name, self.view = self._robot.name, None
        if not isinstance(workspace, LidarWorkspace):
            return []
        self._scanned_at = frame.t if name in frame.scans else min(self._scanned_at, frame.t)
        if name in frame.scans and frame.health.get(name, HEALTHY).pose_age < OLDEST_POSE:
            self.view = view_of(frame.scans[name], self._robot, self._robots, {**frame.states, name: sensed}, frame.t)
            workspace.see(self.view)
        age = frame.t - self._scanned_at
        return [Alarm(Hazard.STALE_SCAN, f"{name} has had no scan for {age:.2f} s.")] if age > OLDEST_SCAN else []


def _is_placed(state: RobotState) -> bool:
    return math.isfinite(sum(state.position) + state.yaw)


class IdealLidars:
    """The scanners of robots that do exactly as they plan.

    Args:
        motions: for each robot the list that its motions are added to, rows `dt` s apart.
    """

    def __init__(self, scene: Scene, motions: Sequence[list[Floats]], dt: float) -> None:
        self._robots, self._schedule, self._scanners = scene.robots, Schedule(scene), scanners_for(scene)
        self._motions, self._dt = motions, dt
        self._rows = [list(own[0]) for own in motions]
        self._read, self._due = [1] * len(motions), dict.fromkeys(self._scanners, 0)

    def show(self, workspace: Workspace, steps: int) -> None:
        """Give a robot the scans that it has made up to this step. The others must have planned that far."""
        robot = workspace.robot
        while isinstance(workspace, LidarWorkspace) and (step := self._due[robot.name]) <= steps:
            self._due[robot.name] += max(int(SCAN_PERIOD / self._dt + 1e-9), 1)
            states = {other.name: self._state(number, step) for number, other in enumerate(self._robots)}
            scan = self._scanners[robot.name].scan(states, self._schedule.sightings(step * self._dt))
            workspace.see(view_of(scan, robot, self._robots, states, step * self._dt))
            workspace.update_map()

    def _state(self, number: int, step: int) -> RobotState:
        rows, motions = self._rows[number], self._motions[number]
        for motion in motions[self._read[number] :]:
            rows.extend(motion[1:])
        self._read[number] = len(motions)
        row = rows[min(step, len(rows) - 1)]
        vx, vy, vz = row[VELOCITY].tolist()
        return RobotState(position_in(row), float(row[YAW]), (vx, vy, vz))
