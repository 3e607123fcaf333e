"""Makes a drone's estimated velocity agree with its estimated position."""

from bow_sim.backends.hardware.mocap.track import LONGEST_GUESS
from bow_sim.backends.hardware.poses import Pose
from bow_sim.datatypes.signals import Vec3

BIAS_TIME = 0.4  # s over which it is averaged


class VelocityBias:
    """The filter's velocity leans on a model of the drone, and so differs from the rate of its own position.

    Left in, that would carry the drone off its plan, and make one that hovers seem to move.
    """

    def __init__(self) -> None:
        self._bias: Vec3 = (0.0, 0.0, 0.0)
        self._earlier: Pose | None = None

    def corrected(self, pose: Pose, velocity: Vec3, is_sound: bool) -> Vec3:
        """In m/s, world frame. It learns only from an unbroken run of sound estimates."""
        earlier, self._earlier = self._earlier, pose if is_sound else None
        if earlier and is_sound and (interval := pose.t - earlier.t) < LONGEST_GUESS:
            axes = zip(self._bias, pose.position, earlier.position, velocity, strict=True)
            x, y, z = (bias + (now - then - (speed + bias) * interval) / BIAS_TIME for bias, now, then, speed in axes)
            self._bias = x, y, z
        elif not is_sound:
            self._bias = (0.0, 0.0, 0.0)
        vx, vy, vz = (speed + bias for speed, bias in zip(velocity, self._bias, strict=True))
        return vx, vy, vz
