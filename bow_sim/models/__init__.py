"""Motion models: limits, dynamic window, RK4 step and braking."""

import math

from bow_sim.models.interface import Model
from bow_sim.models.quadrotor import Quadrotor
from bow_sim.models.unicycle import Unicycle
from bow_sim.scene.schema import Robot


def model_of(robot: Robot) -> Model:
    """The robot's motion model under its limits."""
    limits = robot.limits
    if robot.model == "unicycle":
        min_speed = max(limits.min_speed, -limits.max_speed)
        return Unicycle(limits.max_speed, min_speed, limits.max_accel, limits.max_yaw_rate, limits.max_yaw_accel)
    # A greater acceleration could not be built up and shed again before the top speed.
    max_accel = min(limits.max_accel, math.sqrt(limits.max_speed * limits.max_jerk))
    return Quadrotor(limits.max_speed, max_accel, limits.max_jerk, limits.max_yaw_rate, limits.max_yaw_accel)
