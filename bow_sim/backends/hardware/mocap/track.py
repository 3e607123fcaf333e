"""One mocap body over time: which of its poses to believe, and how fast it moves."""

import math
from collections import deque
from typing import NamedTuple

from bow_sim.backends.hardware.mocap.mount import Mount
from bow_sim.backends.hardware.poses import Pose, level
from bow_sim.datatypes.signals import RobotState, Vec3

VELOCITY_WINDOW, RATE_WINDOW = 0.1, 0.5  # s
LONGEST_GUESS = 0.2  # s for which a motion is carried on without poses
LEAST_JUMP, LEAST_FLIP = 0.08, 0.5  # m and rad from one pose to the next
MOST_ACCEL, MOST_TURN_RATE = 8.0, 3.0  # m/s² and rad/s that may go unseen in a gap
MOST_DRIFT = 0.5  # m/s² by which the room for doubt grows in a longer gap
STAMP_JITTER = 0.08  # s; frames are stamped when they arrive
REACQUIRE = 0.5  # s


class Fix(NamedTuple):
    """A pose that is believed, with the `velocity` in m/s and the `yaw_rate` in rad/s that led to it.

    Attributes:
        attitude_at: when an attitude was last believed. Since then the pose is level, with the best known heading.
        has_velocity: False while there are too few poses since a gap, and both rates are given as zero.
    """

    pose: Pose
    velocity: Vec3
    yaw_rate: float
    attitude_at: float
    has_velocity: bool

    def state_at(self, t: float, longest_guess: float = LONGEST_GUESS) -> RobotState:
        ahead = min(max(t - self.pose.t, 0.0), longest_guess)
        yaw = math.remainder(self.pose.yaw + ahead * self.yaw_rate, math.tau)
        return RobotState(self.position_after(ahead), yaw, self.velocity, self.yaw_rate)

    def position_after(self, seconds: float) -> Vec3:
        (x, y, z), (vx, vy, vz) = self.pose.position, self.velocity
        return x + seconds * vx, y + seconds * vy, z + seconds * vz


class Track:
    """One thread calls `add`; any may read. A position that is rejected just leaves the `fix` to grow old.

    Args:
        mount: of a robot's body. Without one only the positions matter, and the body may turn as it likes.
        window: s over which velocities are estimated.

    Attributes:
        is_parked: the robot's motors are off. It may then be carried off unseen, and be believed where it turns up.
        hint: where the robot thinks it is, in m, which is also believed after a gap.
        heading: where the robot thinks it points, in rad, which stands in for an attitude that has flipped.
        rate: Hz of believed positions, up to the latest.
        rejection: why the latest pose was rejected, wholly or in part, if it was.
    """

    def __init__(self, mount: Mount | None = None, window: float = VELOCITY_WINDOW) -> None:
        self.mount, self._window = mount, window
        self.fix: Fix | None = None
        self.is_parked, self.rate, self.rejection = True, 0.0, ""
        self.hint: Vec3 | None = None
        self.heading: float | None = None
        self._recent: deque[Pose] = deque()
        self._last_offered: Pose | None = None
        self._stray: Pose | None = None  # the latest of a run of positions that began with a jump
        self._has_set_out = self._jumped_under_power = False

    def age(self, t: float) -> float:
        return max(t - self.fix.pose.t, 0.0) if self.fix else math.inf

    def add(self, body: Pose | None) -> None:
        last, self._last_offered = self._last_offered, body or self._last_offered
        if body is None:
            self.rejection = "it is not finite, or not a rotation"
        elif last and (body.position, body.attitude) == (last.position, last.attitude):
            self.rejection = "it is frozen"  # a real measurement always has noise
        else:
            pose, attitude_at = self._robot_pose(body)
            self._stray = pose if self._has_jumped(pose) else None
            self._jumped_under_power = bool(self._stray) and (self._jumped_under_power or not self.is_parked)
            self.rejection = "it has jumped" if self._stray else "it has flipped" if attitude_at < pose.t else ""
            if not self._stray:
                self._believe(pose, attitude_at)

    def _robot_pose(self, body: Pose) -> tuple[Pose, float]:
        """The pose, and the time of its attitude."""
        if self.mount is None:
            return body, body.t
        self._has_set_out |= not self.is_parked
        if not self._has_set_out:
            self.mount.measure_tilt(body)
        pose, fix = self.mount.robot_pose(body), self.fix
        if fix is None or (self.is_parked and pose.t - fix.attitude_at > REACQUIRE):
            return pose, pose.t
        gap = min(pose.t - fix.attitude_at, LONGEST_GUESS)
        guess = level(fix.pose.yaw if self.heading is None else self.heading)
        if pose.angle_to(guess if gap == LONGEST_GUESS else fix.pose.attitude) > LEAST_FLIP + MOST_TURN_RATE * gap:
            return self.mount.robot_pose(body, guess), fix.attitude_at
        return pose, pose.t

    def _has_jumped(self, pose: Pose) -> bool:
        """The longer a body was unseen, the farther off it may turn up. One that was seen to jump gains nothing."""
        fix, stray = self.fix, self._stray
        if fix is None:
            return False
        gap, speed = pose.t - fix.pose.t, math.hypot(*fix.velocity)
        reach = LEAST_JUMP + STAMP_JITTER * speed + MOST_ACCEL * min(gap, LONGEST_GUESS) ** 2 / 2
        strays_on = stray and pose.t - stray.t < REACQUIRE and math.dist(pose.position, stray.position) <= reach
        if self.is_parked and gap > REACQUIRE and not (strays_on and self._jumped_under_power):
            return False
        if gap > LONGEST_GUESS:
            if self.hint and math.dist(pose.position, self.hint) <= reach:
                return False
            if not strays_on:
                reach += (speed + MOST_DRIFT * gap) * (gap - LONGEST_GUESS)
        return math.dist(pose.position, fix.position_after(min(max(gap, 0.0), LONGEST_GUESS))) > reach

    def _believe(self, pose: Pose, attitude_at: float) -> None:
        recent = self._recent
        if recent and pose.t - recent[-1].t > LONGEST_GUESS:
            recent.clear()
        recent.append(pose)
        while recent[0].t < pose.t - RATE_WINDOW:
            recent.popleft()
        self.rate = len(recent) / RATE_WINDOW
        latest = pose.t - self._window
        for past in reversed(recent):  # or else the oldest
            if past.t <= latest:
                break
        # Frames that waited out a stall arrive all at once, and would give a huge velocity.
        span = pose.t - past.t if past.t <= pose.t - VELOCITY_WINDOW else math.inf
        (x, y, z), (x0, y0, z0) = pose.position, past.position
        vx, vy, vz = (x - x0) / span, (y - y0) / span, (z - z0) / span
        yaw_rate = math.remainder(pose.yaw - past.yaw, math.tau) / span
        self.fix = Fix(pose, (vx, vy, vz), yaw_rate, attitude_at, span < math.inf)
