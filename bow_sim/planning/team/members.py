"""What cooperating robots tell each other: the space that each has claimed, and where each wants to go."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.outline import half_width, outline_of
from bow_sim.models.interface import position_in
from bow_sim.planning.moving_obstacles.clearance import MATE, NO_TRAFFIC, Traffic, describe_mates, passage_of
from bow_sim.planning.team.claims import Claim, Claims
from bow_sim.planning.team.reservation import Intent, Reservation
from bow_sim.scene.schema import Robot, in_3d

SKIN = 0.005  # m added to every separation, since tracks are joined by chords
DOWNWASH_DEPTH, DOWNWASH_RATIO = 0.6, 2.0  # drones keep this many m, and this many separations, apart in height


class Activity(Enum):
    SETTING_OUT = auto()  # it has a new task, and has yet to book its way
    UNDER_WAY = auto()
    IDLE = auto()  # it wants only to stay where it is, and can be asked to step aside
    PARKED = auto()  # it will stay where its claim ends


@dataclass(eq=False)
class Member:
    """One robot, as the others see it. None of this keeps robots apart: only their claims do.

    Attributes:
        intent: gives what it wants now, on any thread. None while its way cannot be arranged with the others'.
        impasse: the teammate with which no order of passing was found.
    """

    team: "Team"
    number: int
    robot: Robot
    activity: Activity = Activity.UNDER_WAY
    intent: Callable[[], Intent] | None = None
    reservation: Reservation | None = None
    impasse: "Member | None" = None

    @property
    def claim(self) -> Claim:
        return self.team.claims.each[self.number]

    @property
    def end(self) -> Floats:
        """Where its claim ends; m, world frame."""
        point: Floats = self.claim.poses[-1, :3]
        return point

    @property
    def spread(self) -> float:
        """The m round its `end` in which it may stay after a fault."""
        poses, doubt = self.claim.poses, self.claim.doubt
        return doubt + float(np.linalg.norm(poses[:, :2] - poses[-1, :2], axis=1).max()) if doubt else 0.0

    @property
    def is_bound(self) -> bool:
        """Whether it has a destination."""
        return not np.isnan(self.team.destinations[self.number, 0])

    @property
    def is_active(self) -> bool:
        return self.activity not in (Activity.IDLE, Activity.PARKED)

    @property
    def stands(self) -> bool:
        """Whether it is likely to stay at its `end` for a while."""
        return self.reservation is None and not self.is_active

    def enlist(self, intent: Callable[[], Intent], destination: Vec3, is_idle: bool) -> None:
        self.park()
        self.intent, self.activity = intent, Activity.IDLE if is_idle else Activity.SETTING_OUT
        self.head_for(destination)

    def park(self) -> None:
        self.intent, self.impasse, self.activity = None, None, Activity.PARKED
        self.head_for((math.nan, math.nan, math.nan))
        self.cancel()

    def head_for(self, destination: Vec3) -> None:
        if self.team.members[self.number] is self:  # a planner that was dismissed may still wake up
            self.team.destinations[self.number] = destination

    def cancel(self) -> None:
        """Give up the reservation, so that no one waits for it."""
        reservation, self.reservation = self.reservation, None
        if reservation:
            reservation.is_cancelled = True

    def separation(self, other: "Member") -> tuple[float, float]:
        """The m that its centre keeps from the other's `end`: side by side, and one above the other."""
        pair, spread = (self.number, other.number), other.spread
        return float(self.team.apart[pair]) + spread, float(self.team.above[pair]) + spread


class Team:
    """A motion is committed only if it is clear of all the others' claims, and then becomes part of a claim itself.

    So two robots on their plans never meet, wherever either stops. Only one thread may `publish`.

    Args:
        dt: s between the poses of a claim.
        allowance: m of tracking error to allow for, for each robot.

    Attributes:
        claims: the newest.
        destinations: shape (robots, 3), where each means to stop for good; NaN for one that has no task.
        booker: the member whose planner is settling the order now. `lock` guards it, and is never held for a search.
        outlines, skins: see `Traffic` and `MATE`.
        closest, abreast: shape (robots, robots), the m between two centres at the best headings, and side by side.
    """

    def __init__(self, robots: Sequence[Robot], dt: float, allowance: float) -> None:
        self.members = [Member(self, number, robot) for number, robot in enumerate(robots)]
        self.dt, self.lock = dt, threading.Lock()
        self.booker: Member | None = None
        starts = np.array([(*in_3d(robot.start), robot.yaw) for robot in robots])
        self.claims = Claims(tuple(Claim(start[None]) for start in starts), starts[:, :3].copy(), starts[:, :3].copy())
        self.destinations = np.full((len(robots), 3), np.nan)
        radii, margins = np.array([(robot.radius, robot.margin) for robot in robots]).T
        flies = np.array([robot.flies for robot in robots])
        # Shape (robots, robots): the m between two centres side by side, and one above the other.
        between = np.maximum(np.maximum.outer(margins, margins), 2 * allowance) + SKIN
        self.apart = np.add.outer(radii, radii) + between
        downwash = np.maximum(DOWNWASH_RATIO * self.apart, DOWNWASH_DEPTH)
        self.above = np.where(np.outer(flies, flies), downwash, self.apart)
        outlines = self._own_outlines = [outline_of(robot.footprint, robot.radius) for robot in robots]
        is_round = np.array([robot.footprint is None for robot in robots])
        is_shaped = np.outer(~flies, ~flies) & ~np.outer(is_round, is_round)
        self.skins = np.where(is_shaped, np.add.outer(radii * is_round, radii * is_round) + between, np.nan)
        self._spacings = np.stack([self.skins, self.apart, self.above], axis=-1)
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

    def publish(self, number: int, claim: Claim) -> None:
        self.claims = self.claims.replacing(number, claim)

    def dismiss(self, number: int) -> None:
        """Park a robot whose planner may be hung. Whatever that planner still does concerns the others no more."""
        with self.lock:
            former = self.members[number]
            former.park()
            self.members[number] = Member(self, number, former.robot, Activity.PARKED)
            if self.booker is former:
                self.booker = None

    def near(self, number: int, claims: Claims, point: Vec3, reach: float) -> list[int]:
        """The others whose claims could matter to a robot that stays within `reach` m of the point."""
        return [other for other in claims.near(point, reach, self.above[number]) if other != number]

    def settling_near(self, member: Member, point: Vec3, reach: float) -> list[tuple[Member, Floats]]:
        """The others that will stay for good where they could matter within `reach` m of the point, and where."""
        is_bound = np.abs(self.destinations - point).max(axis=1) < reach + self.above[member.number]
        bound = [(self.members[number], self.destinations[number].copy()) for number in np.flatnonzero(is_bound)]
        near = (self.members[number] for number in self.near(member.number, self.claims, point, reach))
        parked = [(other, other.end) for other in near if other.activity is Activity.PARKED]
        return [(other, place) for other, place in bound if other.number != member.number] + parked

    def traffic_for(
        self, number: int, claims: Claims, now: float, point: Vec3, reach: float, slack: float, spare: float = 0
    ) -> Traffic:
        """The claims near a robot that stays within `reach` m of the point, from `now` s on.

        Args:
            slack: m by which it may come closer to a claim that it is too close to already; NaN for no allowance.
            spare: m to keep beyond the separation.
        """
        found = []
        for other in self.near(number, claims, point, reach + spare):
            poses, start, keeps_time, _, doubt, descent = claims.each[other]
            passed = min(max(int((now - start) / self.dt + 1e-6), 0), len(poses) - 1) if keeps_time else 0
            found.append((other, poses[passed:], now - start - passed * self.dt, doubt + spare))
            if descent is not None:  # apart from the rest, so that being in its way excuses no nearness to the drone
                found.append((other, descent, 0.0, doubt + spare))
        if not found:
            return NO_TRAFFIC
        tracks, mates = np.empty((len(found), max(len(each[1]) for each in found), 4)), np.empty(len(found), MATE)
        facts, spacings = [], self._spacings[number]
        for row, (other, poses, age, more) in enumerate(found):
            (skin, apart, above), tracks[row, : len(poses)] = spacings[other].tolist(), poses
            facts.append((len(poses), age, skin + more, apart + more, above + more))
        describe_mates(tracks, np.array(facts), point, slack, mates)
        outlines = self.outlines.take([each[0] for each in found], axis=0)
        return Traffic(tracks, outlines, self._own_outlines[number], mates, self.dt, *NO_TRAFFIC[5:])

    def is_under_a_descent(self, number: int, claims: Claims, point: Vec3, spare: float) -> bool:
        """Whether the point is in the way of a drone that is coming down, or within `spare` m of that."""
        return any(
            claim.descent is not None
            and other != number
            and np.linalg.norm(claim.descent[:, :3] - point, axis=1).min()
            < self.apart[number, other] + claim.doubt + spare
            for other, claim in enumerate(claims.each)
        )

    def has_room_for(self, number: int, rows: Floats, spare: float = 0.0) -> bool:
        """Whether a robot on these rows, shape (n, 12), keeps clear of the newest claims, or comes no closer to any.

        It does not use the planner, so the control loop may ask. A `spare` below zero allows for noise in the poses.
        """
        point, slack = position_in(rows[0]), max(-spare, SKIN)
        traffic = self.traffic_for(number, self.claims, 0.0, point, reach_of(rows), slack, spare)
        return passage_of(traffic, np.ascontiguousarray(rows), self.dt).team >= 0


def reach_of(rows: Floats) -> float:
    """The most m along any axis by which the rows leave the first."""
    return float(np.abs(rows[:, :3] - rows[0, :3]).max())
