"""What cooperating robots tell each other: the motion that each has committed to, and where each wants to go."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.scene.schema import Robot, in_3d
from bow_sim.signals import Vec3

SKIN = 0.005  # m added to every separation, since tracks are joined by chords
DOWNWASH_DEPTH, DOWNWASH_RATIO = 0.6, 2.0  # drones keep this many m, and this many separations, apart in height


class Promise(NamedTuple):
    """A robot is waiting at `lay_by` (m, world frame) for the robot `to` to pass, or on its way there, `since` then."""

    to: "Member"
    lay_by: Vec3
    since: float


@dataclass(eq=False)
class Member:
    """One robot, as the others see it. Where two are in each other's way, the lower `rank` goes first.

    Attributes:
        way: shape (n, 3), the points of its guide that lie ahead; None while it has none.
        is_parked: it has no goal, and will stay where its track ends.
        is_waiting: it stands in a lay-by.
        is_blocked: teammates have held it up for a while.
        cornered_until: s; it found nowhere to give way, so until then it goes first.
    """

    team: "Team"
    number: int
    robot: Robot
    way: Floats | None = None
    is_parked: bool = False
    is_waiting: bool = False
    is_blocked: bool = False
    promise: Promise | None = None
    cornered_until: float = -np.inf

    @property
    def end(self) -> Floats:
        """Where its track ends; m, world frame."""
        point: Floats = self.team.ends[self.number]
        return point

    @property
    def stands(self) -> bool:
        """Whether it is likely to stay where its track ends for a while."""
        return self.is_parked or self.is_blocked or self.is_waiting

    def park(self) -> None:
        self.way, self.is_parked, self.is_blocked, self.promise = None, True, False, None

    def separation(self, other: "Member") -> tuple[float, float]:
        """The m that two centres must keep between them side by side, and one above the other."""
        return float(self.team.apart[self.number, other.number]), float(self.team.above[self.number, other.number])

    def rank(self, now: float) -> tuple[bool, int, bool, int]:
        """A robot that is giving way borrows the rank of the one that it gives way to."""
        leader = self.promise.to if self.promise else self
        return (now >= leader.cornered_until, leader.number, leader is not self, self.number)


class Team:
    """Every robot's track: its committed prefix and backup, after which it stands still.

    A robot publishes only a track that is clear of all the others, holding `lock` from reading them to publishing.
    So no two tracks ever meet, whoever stops planning.

    Args:
        dt: s between the points of a track.
        allowance: m of tracking error to allow for, for each robot.
    """

    def __init__(self, robots: Sequence[Robot], dt: float, allowance: float) -> None:
        self.members = [Member(self, number, robot) for number, robot in enumerate(robots)]
        self.dt, self.lock = dt, threading.RLock()
        self.ends = np.array([in_3d(robot.start) for robot in robots])
        self.tracks = np.repeat(self.ends[:, None], 64, axis=1)
        self.starts, self.counts = np.zeros(len(robots)), np.ones(len(robots), np.int64)
        self._lows, self._highs = self.ends.copy(), self.ends.copy()
        radii, margins = np.array([(robot.radius, robot.margin) for robot in robots]).T
        flies = np.array([robot.model == "quadrotor" for robot in robots])
        # Shape (robots, robots): the m between two centres side by side, and one above the other.
        self.apart = np.add.outer(radii, radii) + np.maximum(np.maximum.outer(margins, margins), 2 * allowance) + SKIN
        downwash = np.maximum(DOWNWASH_RATIO * self.apart, DOWNWASH_DEPTH)
        self.above = np.where(np.outer(flies, flies), downwash, self.apart)

    def member(self, name: str) -> Member:
        return next(member for member in self.members if member.robot.name == name)

    def publish(self, member: Member, start: float, points: Floats) -> None:
        """Replace a robot's track by `points`, shape (n, 3), m, world frame, the first of them at `start` s."""
        number, count = member.number, len(points)
        if count > self.tracks.shape[1]:
            self.tracks = np.pad(self.tracks, ((0, 0), (0, count), (0, 0)))
        self.tracks[number, :count], self.starts[number], self.counts[number] = points, start, count
        self.ends[number], self._lows[number], self._highs[number] = points[-1], points.min(axis=0), points.max(axis=0)

    def near(self, member: Member, point: Vec3, reach: float) -> list[Member]:
        """The others whose tracks could matter to a robot that stays within `reach` m of the point."""
        outside = np.maximum(self._lows - point, point - self._highs).max(axis=1)
        found: list[int] = np.flatnonzero(outside < reach + self.above[member.number]).tolist()
        return [self.members[number] for number in found if number != member.number]

    def position(self, number: int, t: float) -> Floats:
        """Where a track has its robot at a time."""
        steps = min(max((t - self.starts[number]) / self.dt, 0.0), self.counts[number] - 1)
        before, after = (
            self.tracks[number, int(steps)],
            self.tracks[number, min(int(steps) + 1, self.counts[number] - 1)],
        )
        point: Floats = before + (steps % 1) * (after - before)
        return point
