"""What passes between the control loop and a robot. The world frame is right-handed with z up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bow_sim.core.arguments import public_methods, wrong_type
from bow_sim.core.errors import InputError
from bow_sim.scene.motion import Sighting as Sighting
from bow_sim.scene.quantities import Vec3 as Vec3
from bow_sim.scene.schema import Robot


@public_methods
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


def as_state(given: Any, name: str = "state") -> RobotState:
    """A caller's state, checked, and in plain floats: any other type would be compiled for anew."""
    try:
        numbers = (*given.position, given.yaw, *given.velocity, given.yaw_rate)
        is_sound = len(given.position) == len(given.velocity) == 3 and all(map(math.isfinite, numbers))
    except (AttributeError, TypeError):
        wanted = "a bow_sim.RobotState of numbers, such as RobotState(position=(1, 2, 0), yaw=0.5)"
        raise wrong_type(name, vars(given) if isinstance(given, RobotState) else given, wanted) from None
    if not is_sound:
        raise InputError(f"{name} is {given}. It must be finite, with three numbers in position and in velocity.")
    x, y, z, yaw, vx, vy, vz, yaw_rate = map(float, numbers)
    return RobotState((x, y, z), yaw, (vx, vy, vz), yaw_rate)


@public_methods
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
        trust: m beyond which +inf does not vouch for free space. A dark or slanted surface returns nothing either.
    """

    ranges: Sequence[float] | NDArray[np.floating]
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: Vec3 = (0.0, 0.0, 0.0)
    age: float = 0.0
    trust: float | None = None

    def clear_ranges(self) -> NDArray[np.float64]:
        """The m for which each beam met nothing; zero for one that tells nothing."""
        ranges = np.asarray(self.ranges, np.float64)
        returns = np.where((ranges >= self.range_min) & (ranges <= self.range_max), ranges, 0.0)
        return np.where(ranges == math.inf, min(self.range_max, self.trust or math.inf), returns)


def check_scan(scan: Any) -> None:
    """Refuse a caller's scan that cannot be used."""
    try:
        fault = scan_fault(scan)
    except AttributeError:
        raise wrong_type("scan", scan, "a bow_sim.Scan. Moving obstacles go in `sightings=`") from None
    if fault:
        raise InputError(f"The scan cannot be used: {fault}. Fill it in as a ROS LaserScan.")


def scan_fault(scan: Scan) -> str | None:
    """Why the scan cannot be used, if it cannot."""
    try:
        shape, (ahead, left, turn) = np.asarray(scan.ranges, np.float64).shape, scan.mount
        if len(shape) != 1 or shape[0] < 2:
            return f"its ranges have the shape {shape}, not that of a list of two or more"
        if not all(abs(number) < 1e3 for number in (scan.angle_min, scan.age, ahead, left, turn)):
            return "its angle_min, mount or age is not a finite number below 1000"
        if not 1e-6 < abs(scan.angle_increment) < 1.01 * math.tau / (shape[0] - 1):
            return f"its {shape[0]} beams, {scan.angle_increment:g} rad apart, do not spread over at most one turn"
        if scan.trust is not None and not scan.trust > 0:
            return f"its trust is {scan.trust:g}, not above zero"
        if not 0 <= scan.range_min < scan.range_max:
            return f"its range_min and range_max are {scan.range_min:g} and {scan.range_max:g}"
    except (TypeError, ValueError) as error:
        return f"it does not hold the right numbers ({error})"
    return None


@public_methods
@dataclass(frozen=True)
class Drive:
    """A ground robot's setpoint: forward `speed` in m/s and `yaw_rate` in rad/s."""

    speed: float = 0.0
    yaw_rate: float = 0.0


@public_methods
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


def goal_fault(robot: Robot, point: Sequence[float]) -> str | None:
    """Why a point of two or three numbers is no goal for this kind of robot, if it is none."""
    if robot.flies:
        return None if len(point) == 3 else f"{robot.name} flies. Give x, y and z."
    return f"{robot.name} drives on the floor. Give x and y." if any(point[2:]) else None


def format_point(point: Vec3) -> str:
    """A point as messages give it, without a height of zero."""
    return format_axes(point if point[2] else point[:2])


def format_axes(point: tuple[float, ...]) -> str:
    """All of its numbers, to the millimetre, also in UTM coordinates."""
    return "(" + ", ".join(f"{round(value, 3):z.12g}" for value in point) + ")"
