"""What a robot is asked to do."""

from typing import NamedTuple

from bow_sim.datatypes.signals import Vec3
from bow_sim.scene.schema import Robot


class Task(NamedTuple):
    """Goals (m, world frame) to enter in order, whether to stop at the last, and the heading in rad to take there."""

    goals: tuple[Vec3, ...]
    radius: float
    must_stop: bool = True
    yaw: float | None = None


def task_of(robot: Robot) -> Task:
    return Task(robot.waypoints, robot.goal_radius, robot.stop_at_goal or robot.goal_yaw is not None, robot.goal_yaw)
