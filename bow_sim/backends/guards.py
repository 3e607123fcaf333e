"""What a simulator refuses before it reaches the physics."""

import math
from collections.abc import Mapping

from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Command, Drive, Fly, MotorsOff, RobotState
from bow_sim.scene.schema import Robot, Scene


def robot_named(scene: Scene, name: str) -> Robot:
    for robot in scene.robots:
        if robot.name == name:
            return robot
    raise BackendError(f'The scene has no robot "{name}". It has: {", ".join(robot.name for robot in scene.robots)}.')


def check_placements(scene: Scene, placements: Mapping[str, RobotState]) -> None:
    """Each of the scene's robots, and no other, needs a finite x, y and yaw."""
    for name, placement in placements.items():
        robot_named(scene, name)
        if not all(map(math.isfinite, (*placement.position[:2], placement.yaw))):
            raise BackendError(f'Robot "{name}" has a placement that is not finite: {placement}.')
    for robot in scene.robots:
        if robot.name not in placements:
            raise BackendError(f'Robot "{robot.name}" has no placement.')


def check_command(robot: Robot, command: Command) -> None:
    if isinstance(command, MotorsOff):
        return
    if not isinstance(command, Fly if robot.flies else Drive):
        raise BackendError(f'Robot "{robot.name}" is a {robot.model} and cannot follow {command}.')
    speeds = command.velocity if isinstance(command, Fly) else (command.speed,)
    if not all(map(math.isfinite, (*speeds, command.yaw_rate))):
        raise BackendError(f'Robot "{robot.name}" was sent a command that is not finite: {command}.')
