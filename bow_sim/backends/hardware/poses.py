"""Poses in the world frame, and the few rotations that they need. Quaternions are (x, y, z, w)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bow_sim.backends.hardware.rig import Transform
from bow_sim.signals import Vec3

Quaternion = tuple[float, float, float, float]

UNIT_TOLERANCE = 0.01


class Pose(NamedTuple):
    """A body at `t` s on the monotonic clock: `position` in m, and the unit quaternion from body to world."""

    t: float
    position: Vec3
    attitude: Quaternion

    @property
    def yaw(self) -> float:
        x, y, z, w = self.attitude
        return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))

    @property
    def tilt(self) -> float:
        """The angle in rad between the body's z axis and the world's."""
        x, y, _, _ = self.attitude
        return 2 * math.asin(min(math.hypot(x, y), 1.0))

    def angle_to(self, other: "Pose") -> float:
        alignment = abs(sum(a * b for a, b in zip(self.attitude, other.attitude, strict=True)))
        return 2 * math.acos(min(alignment, 1.0))


def in_world(t: float, reading: Sequence[float], transform: Transform) -> Pose | None:
    """The pose for mocap's position and quaternion, or None if those are not finite or not a rotation."""
    x, y, z = (transform.scale * value for value in reading[:3])
    norm = math.hypot(*reading[3:])
    if not (math.hypot(x, y, z) < 1e9 and abs(norm - 1) < UNIT_TOLERANCE):
        return None
    qx, qy, qz, qw = (value / norm for value in reading[3:])
    if transform.up == "y":  # such a system's bodies have y up too
        y, z, qy, qz = -z, y, -qz, qy
    (dx, dy, dz), cos, sin = transform.offset, math.cos(transform.yaw), math.sin(transform.yaw)
    c, s = math.cos(transform.yaw / 2), math.sin(transform.yaw / 2)
    attitude = (c * qx - s * qy, c * qy + s * qx, c * qz + s * qw, c * qw - s * qz)
    return Pose(t, (cos * x - sin * y + dx, sin * x + cos * y + dy, z + dz), attitude)
