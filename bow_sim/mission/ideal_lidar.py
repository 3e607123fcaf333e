"""Lidars on the ideal model. Whatever here reads the true obstacles stands in for the world."""

from collections.abc import Sequence
from dataclasses import replace

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import RobotResult
from bow_sim.datatypes.signals import RobotState
from bow_sim.mapping.scanner import SCAN_PERIOD, scanners_for
from bow_sim.mapping.view import view_of
from bow_sim.models.interface import VELOCITY, YAW, position_in
from bow_sim.planning.workspace.lidar import LidarWorkspace
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Scene


def with_map(result: RobotResult, workspace: Workspace) -> RobotResult:
    return replace(result, map=workspace.grid.as_map()) if isinstance(workspace, LidarWorkspace) else result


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

    def _state(self, number: int, step: int) -> RobotState:
        rows, motions = self._rows[number], self._motions[number]
        for motion in motions[self._read[number] :]:
            rows.extend(motion[1:])
        self._read[number] = len(motions)
        row = rows[min(step, len(rows) - 1)]
        vx, vy, vz = row[VELOCITY].tolist()
        return RobotState(position_in(row), float(row[YAW]), (vx, vy, vz))
