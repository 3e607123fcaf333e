"""One mocap body over time: which of its poses to believe, and how fast it moves."""

import math
from collections import deque
from typing import NamedTuple

from bow_sim.backends.hardware.poses import Pose
from bow_sim.signals import RobotState, Vec3

VELOCITY_WINDOW, RATE_WINDOW = 0.1, 0.5  # s
LONGEST_GUESS = 0.2  # s for which a motion is carried on without poses
LEAST_JUMP, LEAST_FLIP = 0.08, 0.5  # m and rad from one pose to the next
MOST_ACCEL, MOST_TURN_RATE = 8.0, 3.0  # m/s² and rad/s that may go unseen in a gap
STAMP_JITTER = 0.08  # s; frames are stamped when they arrive
REACQUIRE = 0.5  # s


class Fix(NamedTuple):
    """A pose that is believed, with the `velocity` in m/s and the `yaw_rate` in rad/s that led to it."""

    pose: Pose
    velocity: Vec3
    yaw_rate: float

    def state_at(self, t: float) -> RobotState:
        ahead = min(max(t - self.pose.t, 0.0), LONGEST_GUESS)
        x, y, z = (at + ahead * speed for at, speed in zip(self.pose.position, self.velocity, strict=True))
        yaw = math.remainder(self.pose.yaw + ahead * self.yaw_rate, math.tau)
        return RobotState((x, y, z), yaw, self.velocity, self.yaw_rate)


class Track:
    """One thread calls `add`; any may read. A pose that is rejected just leaves the `fix` to grow old.

    Args:
        window: s over which velocities are estimated.
        has_attitude: if not, only the positions matter, and the body may turn as it likes.

    Attributes:
        is_parked: the robot's motors are off. It may then be carried off unseen, and be believed where it turns up.
        hint: where the robot thinks it is, in m, which is also believed after a gap.
        rate: Hz of believed poses, up to the latest.
        rejection: why the latest pose was rejected, if it was.
    """

    def __init__(self, window: float = VELOCITY_WINDOW, has_attitude: bool = True) -> None:
        self._window, self._has_attitude = window, has_attitude
        self.fix: Fix | None = None
        self.is_parked, self.rate, self.rejection = True, 0.0, ""
        self.hint: Vec3 | None = None
        self._recent: deque[Pose] = deque()
        self._last_offered: Pose | None = None

    def age(self, t: float) -> float:
        return max(t - self.fix.pose.t, 0.0) if self.fix else math.inf

    def add(self, pose: Pose | None) -> None:
        self.rejection = self._objection(pose) if pose else "it is not finite, or not a rotation"
        self._last_offered = pose or self._last_offered
        if pose is None or self.rejection:
            return
        recent = self._recent
        if recent and pose.t - recent[-1].t > LONGEST_GUESS:
            recent.clear()
        recent.append(pose)
        while recent[0].t < pose.t - RATE_WINDOW:
            recent.popleft()
        self.rate = len(recent) / RATE_WINDOW
        past = next((each for each in reversed(recent) if each.t <= pose.t - self._window), recent[0])
        span = max(pose.t - past.t, VELOCITY_WINDOW / 2)
        vx, vy, vz = ((now - then) / span for now, then in zip(pose.position, past.position, strict=True))
        self.fix = Fix(pose, (vx, vy, vz), math.remainder(pose.yaw - past.yaw, math.tau) / span)

    def _objection(self, pose: Pose) -> str:
        last, fix = self._last_offered, self.fix
        if last and (pose.position, pose.attitude) == (last.position, last.attitude):
            return "it is frozen"  # a real measurement always has noise
        if fix is None or (self.is_parked and pose.t - fix.pose.t > REACQUIRE):
            return ""
        gap = min(pose.t - fix.pose.t, LONGEST_GUESS)
        reach = LEAST_JUMP + STAMP_JITTER * math.hypot(*fix.velocity) + MOST_ACCEL * gap**2 / 2
        expected = [fix.state_at(pose.t).position, *([self.hint] if self.hint and gap == LONGEST_GUESS else [])]
        if min(math.dist(pose.position, point) for point in expected) > reach:
            return "it has jumped"
        if self._has_attitude and pose.angle_to(fix.pose) > LEAST_FLIP + MOST_TURN_RATE * gap:
            return "it has flipped"
        return ""
