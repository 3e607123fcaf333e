"""What cooperating robots tell each other: the motion that each has committed to, and where each wants to go."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.outline import half_width, outline_of
from bow_sim.planning.team.reservation import Intent, Reservation
from bow_sim.scene.schema import Robot, in_3d

SKIN = 0.005  # m added to every separation, since tracks are joined by chords
DOWNWASH_DEPTH, DOWNWASH_RATIO = 0.6, 2.0  # drones keep this many m, and this many separations, apart in height


@dataclass(eq=False)
class Member:
    """One robot, as the others see it.

    Attributes:
        intent: gives what it wants now. None while its way cannot be arranged with the others', as when it has failed.
        has_new_task: it has yet to book its way.
        is_idle: it wants only to stay where it is, and can be asked to step aside.
        is_parked: it will stay where its track ends.
        is_blocked: it has no reservation, and teammates have held it up for a while.
        impasse: the teammate with which no order of passing was found.
    """

    team: "Team"
    number: int
    robot: Robot
    intent: Callable[[], Intent] | None = None
    reservation: Reservation | None = None
    has_new_task: bool = False
    is_idle: bool = False
    is_parked: bool = False
    is_blocked: bool = False
    impasse: "Member | None" = None

    @property
    def end(self) -> Floats:
        """Where its track ends; m, world frame."""
        point: Floats = self.team.ends[self.number]
        return point

    @property
    def end_yaw(self) -> float:
        return float(self.team.tracks[self.number, self.team.counts[self.number] - 1, 3])

    @property
    def stands(self) -> bool:
        """Whether it is likely to stay where its track ends for a while."""
        return self.reservation is None and (self.is_parked or self.is_blocked or self.is_idle)

    def enlist(self, intent: Callable[[], Intent], destination: Vec3, is_idle: bool) -> None:
        self.park()
        self.intent, self.is_idle, self.has_new_task, self.is_parked = intent, is_idle, not is_idle, False
        self.team.destinations[self.number] = destination

    def park(self) -> None:
        """It needs no lock, since a planner that hangs may hold that."""
        self.intent, self.impasse, self.is_parked = None, None, True
        self.has_new_task = self.is_idle = self.is_blocked = False
        self.team.destinations[self.number] = np.nan
        self.cancel()

    def cancel(self) -> None:
        """Give up the reservation, so that no one waits for it."""
        reservation, self.reservation = self.reservation, None
        if reservation:
            reservation.is_cancelled = True

    def separation(self, other: "Member") -> tuple[float, float]:
        """The m that two centres must keep between them side by side, and one above the other."""
        return float(self.team.apart[self.number, other.number]), float(self.team.above[self.number, other.number])


class Team:
    """Every robot's track: its committed prefix and backup, after which it stands still.

    A robot publishes only a track that is clear of all the others, holding `lock` from reading them to publishing.
    So no two tracks ever meet, whoever stops planning.

    Args:
        dt: s between the points of a track.
        allowance: m of tracking error to allow for, for each robot.

    Attributes:
        destinations: shape (robots, 3), where each means to stop for good; NaN for one that has no task.
        outlines, skins: see `Traffic` and `MATE`.
        closest, abreast: shape (robots, robots), the m between two centres at the best headings, and side by side.
    """

    def __init__(self, robots: Sequence[Robot], dt: float, allowance: float) -> None:
        self.members = [Member(self, number, robot) for number, robot in enumerate(robots)]
        self.dt, self.lock = dt, threading.RLock()
        self.ends = np.array([in_3d(robot.start) for robot in robots])
        self.destinations = np.full_like(self.ends, np.nan)
        self.tracks = np.array([[(*in_3d(robot.start), robot.yaw)] * 64 for robot in robots])
        self.starts, self.counts = np.zeros(len(robots)), np.ones(len(robots), np.int64)
        self._lows, self._highs = self.ends.copy(), self.ends.copy()
        radii, margins = np.array([(robot.radius, robot.margin) for robot in robots]).T
        flies = np.array([robot.flies for robot in robots])
        # Shape (robots, robots): the m between two centres side by side, and one above the other.
        between = np.maximum(np.maximum.outer(margins, margins), 2 * allowance) + SKIN
        self.apart = np.add.outer(radii, radii) + between
        downwash = np.maximum(DOWNWASH_RATIO * self.apart, DOWNWASH_DEPTH)
        self.above = np.where(np.outer(flies, flies), downwash, self.apart)
        outlines = [outline_of(robot.footprint, robot.radius) for robot in robots]
        is_round = np.array([robot.footprint is None for robot in robots])
        is_shaped = np.outer(~flies, ~flies) & ~np.outer(is_round, is_round)
        self.skins = np.where(is_shaped, np.add.outer(radii * is_round, radii * is_round) + between, np.nan)
        cores = np.array([outline.core for outline in outlines])
        self.closest = np.where(is_shaped, np.add.outer(cores, cores) + between, self.apart)
        halves = np.array([half_width(outline) for outline in outlines])
        self.abreast = np.where(is_shaped, np.add.outer(halves, halves) + between, self.apart)
        self.outlines = np.zeros((len(robots), max(1, *(len(outline.corners) for outline in outlines)), 2))
        for padded, (corners, _, _) in zip(self.outlines, outlines, strict=True):
            if len(corners):
                padded[:], padded[: len(corners)] = corners[-1], corners

    def member(self, name: str) -> Member:
        return next(member for member in self.members if member.robot.name == name)

    def publish(self, member: Member, start: float, poses: Floats) -> None:
        """Replace a robot's track by `poses`, shape (n, 4): x, y, z and yaw, world frame, the first at `start` s."""
        number, count, points = member.number, len(poses), poses[:, :3]
        if count > self.tracks.shape[1]:
            self.tracks = np.pad(self.tracks, ((0, 0), (0, count), (0, 0)))
        self.tracks[number, :count], self.starts[number], self.counts[number] = poses, start, count
        self.ends[number], self._lows[number], self._highs[number] = points[-1], points.min(axis=0), points.max(axis=0)

    def near(self, member: Member, point: Vec3, reach: float) -> list[Member]:
        """The others whose tracks could matter to a robot that stays within `reach` m of the point."""
        outside = np.maximum(self._lows - point, point - self._highs).max(axis=1)
        found: list[int] = np.flatnonzero(outside < reach + self.above[member.number]).tolist()
        return [self.members[number] for number in found if number != member.number]

    def settling_near(self, member: Member, point: Vec3, reach: float) -> list[tuple[Member, Floats]]:
        """The others that will stay for good where they could matter within `reach` m of the point, and where."""
        places = np.where(np.isnan(self.destinations), self.ends, self.destinations)
        is_near = np.abs(places - point).max(axis=1) < reach + self.above[member.number]
        near = (self.members[number] for number in np.flatnonzero(is_near).tolist() if number != member.number)
        return [(other, places[other.number]) for other in near if other.intent or other.is_parked]

    def position(self, number: int, t: float) -> Floats:
        """Where a track has its robot at a time."""
        steps = min(max((t - self.starts[number]) / self.dt, 0.0), self.counts[number] - 1)
        before, after = (
            self.tracks[number, int(steps)],
            self.tracks[number, min(int(steps) + 1, self.counts[number] - 1)],
        )
        point: Floats = (before + (steps % 1) * (after - before))[:3]
        return point
