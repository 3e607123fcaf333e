"""What passes between the control loop and a robot. The world frame is right-handed with z up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.schema import Obstacle

Vec3 = tuple[float, float, float]


@dataclass(frozen=True)
class RobotState:
    """A robot's measured motion.

    Attributes:
        position: m, world frame. A robot standing on the floor is at the floor's height, whatever its body's.
        yaw: rad, counter-clockwise from +x.
        velocity: m/s, world frame.
        yaw_rate: rad/s.
    """

    position: Vec3
    yaw: float = 0.0
    velocity: Vec3 = (0.0, 0.0, 0.0)
    yaw_rate: float = 0.0


@dataclass(frozen=True)
class Sighting:
    """A moving obstacle as it is seen now.

    Attributes:
        label: how messages name it.
        shape: its body before it is moved by `displacement`; its own `velocity` is never read.
        displacement: m, world frame.
        velocity: m/s, world frame.
    """

    label: str
    shape: Obstacle
    displacement: Vec3
    velocity: Vec3


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of a level lidar, as in a ROS LaserScan.

    Attributes:
        ranges: m, one per beam. +inf means clear up to `range_max`. NaN, zero, -inf and any other value outside
            `range_min`..`range_max` tell nothing.
        angle_min: rad, counter-clockwise from the scanner's heading to the first beam.
        angle_increment: rad from each beam to the next.
        mount: the scanner's m ahead of the robot's centre, m to its left, and rad turned from its heading.
        age: s by which the scan is older than the state that comes with it.
    """

    ranges: Sequence[float] | NDArray[np.floating]
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: Vec3 = (0.0, 0.0, 0.0)
    age: float = 0.0


@dataclass(frozen=True)
class Drive:
    """A ground robot's setpoint: forward `speed` in m/s and `yaw_rate` in rad/s."""

    speed: float = 0.0
    yaw_rate: float = 0.0


@dataclass(frozen=True)
class Fly:
    """A quadrotor's setpoint: world-frame `velocity` in m/s and `yaw_rate` in rad/s."""

    velocity: Vec3 = (0.0, 0.0, 0.0)
    yaw_rate: float = 0.0


@dataclass(frozen=True)
class MotorsOff:
    """Rest on the floor: rotors stop and wheels hold. A quadrotor in the air falls."""


Command = Drive | Fly | MotorsOff


def is_finite(command: Command) -> bool:
    if isinstance(command, Fly):
        return math.isfinite(sum(command.velocity) + command.yaw_rate)
    return isinstance(command, MotorsOff) or math.isfinite(command.speed + command.yaw_rate)
