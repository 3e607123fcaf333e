"""Poses in the world frame, and the few rotations that they need. Quaternions are (x, y, z, w)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bow_sim.backends.hardware.rig.pose_settings import Transform
from bow_sim.datatypes.signals import Vec3

Quaternion = tuple[float, float, float, float]

UNIT_TOLERANCE = 0.01


class Pose(NamedTuple):
    """A body at `t` s on the host's clock: `position` in m, and the unit quaternion from body to world."""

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

    def angle_to(self, attitude: Quaternion) -> float:
        (ax, ay, az, aw), (bx, by, bz, bw) = self.attitude, attitude
        alignment = abs(ax * bx + ay * by + az * bz + aw * bw)
        return 2 * math.acos(min(alignment, 1.0))


def level(yaw: float) -> Quaternion:
    return (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def inverse(turn: Quaternion) -> Quaternion:
    return (-turn[0], -turn[1], -turn[2], turn[3])


def composed(outer: Quaternion, inner: Quaternion) -> Quaternion:
    """The rotation that applies `inner` first."""
    (ax, ay, az, aw), (bx, by, bz, bw) = outer, inner
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotated(turn: Quaternion, vector: Vec3) -> Vec3:
    return composed(composed(turn, (*vector, 0.0)), inverse(turn))[:3]


def in_world(t: float, reading: Sequence[float], transform: Transform) -> Pose | None:
    """The pose for mocap's position and quaternion, or None if those are not finite or not a rotation."""
    (x, y, z, qx, qy, qz, qw), scale = reading, transform.scale
    x, y, z, norm = scale * x, scale * y, scale * z, math.hypot(qx, qy, qz, qw)
    if not (math.hypot(x, y, z) < 1e9 and abs(norm - 1) < UNIT_TOLERANCE):
        return None
    qx, qy, qz, qw = qx / norm, qy / norm, qz / norm, qw / norm
    if transform.up == "y":  # such a system's bodies have y up too
        y, z, qy, qz = -z, y, -qz, qy
    (dx, dy, dz), cos, sin = transform.offset, math.cos(transform.yaw), math.sin(transform.yaw)
    attitude = composed(level(transform.yaw), (qx, qy, qz, qw))
    return Pose(t, (cos * x - sin * y + dx, sin * x + cos * y + dy, z + dz), attitude)
