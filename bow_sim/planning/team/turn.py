"""One trip's place in the team's order."""

import math
from collections.abc import Callable, Generator, Sequence

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.models.interface import Model, position_in
from bow_sim.planning.guide.planning import Guide
from bow_sim.planning.leg import Leg, Status
from bow_sim.planning.navigation.local_planner import LocalPlanner
from bow_sim.planning.team.coordinator import book, impasse_of
from bow_sim.planning.team.members import Member
from bow_sim.planning.team.reservation import Intent, Reservation

FIRST_RETRY, LATEST_RETRY = 1.0, 16.0  # s after a booking that failed


class Turn:
    """A robot that gets no reservation follows its own guide, dodges its teammates as it can, and asks again later."""

    def __init__(self, member: Member, intent: Callable[[], Intent], destination: Vec3, is_idle: bool) -> None:
        self._member = member
        self._reservation: Reservation | None = None
        self._hold, self._routes_left = 0, 0
        self._retry_at, self._retry_after = -math.inf, FIRST_RETRY
        member.enlist(intent, destination, is_idle)

    @property
    def is_booked(self) -> bool:
        return self._reservation is not None

    @property
    def has_news(self) -> bool:
        """Whether a teammate's booking has changed this robot's."""
        return self._member.reservation is not self._reservation

    @property
    def begins_at_rest(self) -> bool:
        return self._reservation is not None and self._reservation.is_detour

    @property
    def is_awaited(self) -> bool:
        """Whether a teammate is waiting for the robot to get further."""
        own, others = self._reservation, (member.reservation for member in self._member.team.members)
        return own is not None and any(other.awaited.get(own, [0])[-1] > own.passed for other in others if other)

    @property
    def must_wait_to_book(self) -> bool:
        """Whether a teammate is settling the order just now, which may give this robot its place too."""
        return self._member.team.booker is not None

    def is_due(self, now: float) -> bool:
        return self._reservation is None and now >= self._retry_at

    def book(self, now: float) -> Guide | None:
        """A new guide, if the robot can have one in order. Raises `GoalNotReachedError` if it never will."""
        member = self._member
        if not (self.has_news and member.reservation) and (self._reservation or now >= self._retry_at):
            if not member.impasse:
                book(member, now)
            self._retry_after = FIRST_RETRY if member.reservation else min(2 * self._retry_after, LATEST_RETRY)
            self._retry_at = -math.inf if member.reservation else now + self._retry_after / 2
        if failure := impasse_of(member):
            raise failure
        self._reservation = member.reservation
        return self._reservation.guide if self._reservation else None

    def leg_for_now(self, model: Model, legs: Sequence[Leg]) -> Leg | None:
        """The first of the legs that are left, or the part of it that is free. None while the robot must wait."""
        reservation = self._reservation
        if reservation is None:
            return legs[0]
        self._hold, self._routes_left = reservation.hold(), len(legs)
        if self._hold <= reservation.passed and self._hold < reservation.chain.ends[-len(legs)]:
            return None
        return reservation.leg_until(self._hold, model, legs[0], len(legs))

    def reporting(
        self, motions: Generator[Floats, None, Status], local: LocalPlanner, legs: Sequence[Leg]
    ) -> Generator[Floats, None, Status]:
        """Pass the motions on, telling those that wait how far each takes the robot."""
        while True:
            try:
                motion = next(motions)
            except StopIteration as end:
                if end.value == Status.ARRIVED and (own := self._reservation):
                    own.passed = max(own.passed, min(self._hold, own.chain.ends[-self._routes_left]))
                return Status(end.value)
            if self._reservation:
                self._reservation.note_stop(len(legs), int(legs[0].progress["node"][0]), position_in(local.backup[-1]))
            yield motion
