"""How a rigid body sits on its robot."""

import math

from bow_sim.backends.hardware.poses import Pose, Quaternion, composed, inverse, level, rotated
from bow_sim.datatypes.signals import Vec3

MOST_TILT = math.radians(10)
LEAST_SHARE = 0.02  # of each pose in the measured tilt, which so forgets in about half a second


class Mount:
    """The rig gives the offset and the yaw. The tilt is measured while the robot stands on the floor.

    Args:
        offset: the body's origin, in m ahead of, to the left of and above the robot's centre.
        yaw: rad by which the body's x axis is turned left from the robot's heading.
    """

    def __init__(self, offset: Vec3 = (0.0, 0.0, 0.0), yaw: float = 0.0) -> None:
        self._offset, self._yaw = offset, yaw
        self._up: Vec3 = (0.0, 0.0, 1.0)  # the robot's, in the body's frame
        self._to_robot, self._count = level(-yaw), 0

    @property
    def tilt(self) -> float:
        """The rad by which the body was defined off level."""
        return math.atan2(math.hypot(*self._up[:2]), self._up[2])

    def measure_tilt(self, body: Pose) -> None:
        """From a pose of a robot that stands level. One beyond `MOST_TILT` is left for the pre-flight check to find."""
        if body.tilt > MOST_TILT:
            return
        self._count += 1
        share, seen = max(1 / self._count, LEAST_SHARE), rotated(inverse(body.attitude), (0.0, 0.0, 1.0))
        x, y, z = (old + share * (new - old) for old, new in zip(self._up, seen, strict=True))
        self._up, w = (x, y, z), math.hypot(x, y, z) + z
        norm = math.hypot(x, y, w)
        self._to_robot = composed((-y / norm, x / norm, 0.0, w / norm), level(-self._yaw))

    def robot_pose(self, body: Pose, attitude: Quaternion | None = None) -> Pose:
        """`attitude` is the robot's, if the body's cannot be believed."""
        attitude = attitude or composed(body.attitude, self._to_robot)
        if not any(self._offset):
            return Pose(body.t, body.position, attitude)
        (x, y, z), (dx, dy, dz) = body.position, rotated(attitude, self._offset)
        return Pose(body.t, (x - dx, y - dy, z - dz), attitude)
