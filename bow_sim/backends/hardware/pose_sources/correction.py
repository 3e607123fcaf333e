"""Blends a localiser's corrections into a ground robot's odometry."""

import math

from bow_sim.backends.hardware.ros.odometry import Odometry, PlanarPose
from bow_sim.scene.schema import Robot

SHIFT_RATE, TURN_RATE = 0.05, 0.1  # m/s and rad/s at rest
RATE_SHARE = 0.1  # of the robot's own speed and yaw rate that is added, since drift grows with them
TRACKING_SHARE = 0.2  # of the margin, which is left for the tracking error
SETTLING, BRAKING_LIMIT = 0.5, 3.0  # s
LARGEST_SHIFT, LARGEST_TURN = 0.5, 0.5  # m and rad; a localiser that jumps further is taken to be lost
LONGEST_INTERVAL = 0.2  # s


class Correction:
    """Where odometry's frame lies in the world.

    The robot's plan and its way to a stop keep the margin from the pose that it is given. So they stay clear for as
    long as that pose is within the margin of the localiser's. A correction that is larger is a `jump`: it is not
    blended in, but taken whole once the robot has been stopped. A wild one is taken only once it has rested.

    Args:
        lag: s by which the robot trails its commands.
        confirmation: s for which a jump must last to count.

    Attributes:
        target: the localiser's latest word, or None before its first.
        jump: m of a correction that waits for the robot to stop, or 0.
        refused_for: s for which the robot has waited at rest, with a jump that is too wild to take.
    """

    def __init__(self, robot: Robot, lag: float, confirmation: float) -> None:
        self.target: PlanarPose | None = None
        self.jump = self.refused_for = 0.0
        self._robot, self._lag, self._tolerance = robot, lag, (1 - TRACKING_SHARE) * robot.margin
        self._confirmation = confirmation
        self._applied: PlanarPose | None = None
        self._t = self._moved_at = -math.inf
        self._exceeded_at: float | None = None

    def applied_to(self, odometry: Odometry, has_rested: bool) -> PlanarPose | None:
        """The robot in the world frame. Give it every message."""
        t, own = odometry.t, odometry.pose
        interval, self._t = min(t - self._t, LONGEST_INTERVAL), t
        if self.target is None:
            return None
        pose, wanted = (self._applied or self.target) @ own, self.target @ own
        shift, turn = wanted.position - pose.position, math.remainder(wanted.yaw - pose.yaw, math.tau)
        error = abs(shift) + abs(turn) * self._reach(abs(odometry.speed))
        is_covered = error <= self._tolerance and not self.jump
        self._exceeded_at = None if is_covered else self._exceeded_at or t
        if self._exceeded_at is None:
            most_shift = interval * (SHIFT_RATE + RATE_SHARE * abs(odometry.speed))
            most_turn = interval * (TURN_RATE + RATE_SHARE * abs(odometry.yaw_rate))
            shift *= most_shift / abs(shift) if abs(shift) > most_shift else 1.0
            pose = PlanarPose(pose.position + shift, pose.yaw + max(-most_turn, min(turn, most_turn)))
        elif self.jump:
            if not odometry.is_at_rest and t - self._exceeded_at < BRAKING_LIMIT:
                self._moved_at = t
            is_wild = not has_rested and (abs(shift) > LARGEST_SHIFT or abs(turn) > LARGEST_TURN)
            self.refused_for = is_wild * (t - self._moved_at)
            if not is_wild and t - self._moved_at > SETTLING:
                pose, self.jump, self._exceeded_at = wanted, 0.0, None
        elif t - self._exceeded_at >= self._confirmation:
            self.jump, self._moved_at = error, t
        self._applied = pose @ own.inverse()
        return pose

    def _reach(self, speed: float) -> float:
        """The m from its centre to its front once it has braked: the lever of an error in its heading."""
        return self._robot.radius + speed * self._lag + speed**2 / (2 * self._robot.limits.max_accel)
