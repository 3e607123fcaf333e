"""Poses on the floor, and a nav_msgs/Odometry as rosbridge sends it."""

import cmath
import math
from collections import deque
from typing import Any, NamedTuple

from bow_sim.backends.hardware.poses import Pose, in_world
from bow_sim.backends.hardware.rig.pose_settings import Transform

UNCHANGED = Transform()
AT_REST, NOT_TURNING = 0.02, 0.05  # m/s and rad/s
DELAY_SAMPLES, LONGEST_DELAY = 10, 0.2  # messages, and s


class PlanarPose(NamedTuple):
    """Where one frame lies in another: its `position` as x + iy in m, and its `yaw` in rad."""

    position: complex
    yaw: float

    @classmethod
    def below(cls, pose: Pose) -> "PlanarPose":
        return cls(complex(*pose.position[:2]), pose.yaw)

    def __matmul__(self, inner: "PlanarPose") -> "PlanarPose":
        """`inner`, which is given in this frame, in the outer one."""
        position = self.position + inner.position * cmath.rect(1.0, self.yaw)
        return PlanarPose(position, math.remainder(self.yaw + inner.yaw, math.tau))

    def inverse(self) -> "PlanarPose":
        return PlanarPose(-self.position * cmath.rect(1.0, -self.yaw), -self.yaw)


class Odometry(NamedTuple):
    """One message.

    Attributes:
        t, stamp: s of its arrival on the host's clock, and of its measurement on the robot's.
        frame: the name of the frame that the `pose` is in.
        speed, yaw_rate: m/s forwards, and rad/s.
    """

    t: float
    stamp: float
    frame: str
    pose: PlanarPose
    speed: float
    yaw_rate: float

    @property
    def is_at_rest(self) -> bool:
        return abs(self.speed) < AT_REST and abs(self.yaw_rate) < NOT_TURNING

    def pose_at(self, t: float) -> PlanarPose:
        ahead = max(t - self.t, 0.0)
        return self.pose @ PlanarPose(ahead * self.speed, ahead * self.yaw_rate)


class StampClock:
    """Tells when messages were measured, from their stamps and the promptest of the latest arrivals.

    A bridge sends them in bunches, so arrivals alone would make a steady motion stutter. The robot's clock need not
    agree with the host's, and stamps that do not advance are of no use.
    """

    def __init__(self) -> None:
        self._offsets: deque[float] = deque(maxlen=DELAY_SAMPLES)
        self._stamp = -math.inf

    def measured_at(self, odometry: Odometry) -> float:
        """In s on the host's clock. Give it every message."""
        if odometry.stamp <= self._stamp:
            self._offsets.clear()
        self._stamp = odometry.stamp
        self._offsets.append(odometry.t - odometry.stamp)
        return odometry.t - min(self._offsets[-1] - min(self._offsets), LONGEST_DELAY)


def odometry_from(message: Any, t: float) -> Odometry:
    """Raises `ValueError`, `LookupError` or `TypeError` for a message that cannot be used."""
    header, twist = message["header"], message["twist"]["twist"]
    seconds, nanoseconds = ("secs", "nsecs") if "secs" in header["stamp"] else ("sec", "nanosec")  # ROS 1 and 2
    stamp = float(header["stamp"][seconds]) + 1e-9 * float(header["stamp"][nanoseconds])
    speed, yaw_rate = float(twist["linear"]["x"]), float(twist["angular"]["z"])
    if not math.hypot(speed, yaw_rate, 0 * stamp) < 1e3:
        raise ValueError("it is not finite")
    return Odometry(t, stamp, frame_name(header["frame_id"]), PlanarPose.below(pose_in(message, t)), speed, yaw_rate)


def pose_in(message: Any, t: float, to_world: Transform = UNCHANGED) -> Pose:
    """From a geometry_msgs Pose or Transform, or from a message that wraps one. It raises as `odometry_from` does."""
    while wrapper := next((key for key in ("pose", "transform") if key in message), None):
        message = message[wrapper]
    shift, turn = ("translation", "rotation") if "translation" in message else ("position", "orientation")
    numbers = [float(message[shift][key]) for key in "xyz"] + [float(message[turn][key]) for key in "xyzw"]
    if (pose := in_world(t, numbers, to_world)) is None:
        raise ValueError("it is not finite, or not a rotation")
    return pose


def frame_name(given: object) -> str:
    """ROS 1 may put a slash first."""
    return str(given).lstrip("/")
