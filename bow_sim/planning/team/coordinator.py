"""Prioritised planning: each robot books its way among those booked before it, and the order changes if one cannot."""

import math
from collections.abc import Sequence

import numpy as np

from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import roomier
from bow_sim.models.interface import position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.team.booking import Booking, comes_near, near_reservation, spacing_between
from bow_sim.planning.team.detours import Effort, keeping_right
from bow_sim.planning.team.members import Activity, Member
from bow_sim.planning.team.reservation import Reservation
from bow_sim.planning.team.timetable import OTHER, Timetable, stations_to_wait_for

FEWEST_ORDERS, MOST_ORDERS = 2, 40  # tried for a robot that finds no way
MOST_EFFORT = 400_000  # spent on those in one round. Others wait to book, so it must take under a second or so
SQUEEZE = 0.8  # share of the separation. What fails even with so little does not fail for want of precision
LARGEST_GROUP = 12  # robots that are put in a new order together
WORTH_REORDERING, DELAY_SHARE = 2.0, 0.2  # s, and share of its solo time, by which a robot must be delayed

Table = dict[Member, Reservation]


def book(member: Member, now: float) -> None:
    """Give the robot a new reservation, and with it every teammate that has a new task. Others may get new ones too.

    One that is left with none has its `impasse` set if the cause is a single teammate, wherever the rest may be.
    The search holds no lock. Nothing is booked while another robot is booking, or if this one is dismissed meanwhile.
    """
    team = member.team
    member.cancel()
    with team.lock:
        if team.booker or team.members[member.number] is not member:
            return
        team.booker = member
    try:
        search = _Round(team.members, now)
        search.book([each for each in team.members if each is member or each.activity is Activity.SETTING_OUT])
        with team.lock:
            if team.booker is member:
                search.hand_out()
    finally:
        with team.lock:
            if team.booker is member:
                team.booker = None


def impasse_of(member: Member) -> GoalNotReachedError | None:
    if other := member.impasse:
        cause = (
            f"{member.robot.name} and {other.robot.name} cannot get past each other: no place was found where either "
            "could wait for the other. Make room for one, or change a goal."
        )
        return GoalNotReachedError(Outcome.NO_PATH, cause)
    return None


class _Round:
    def __init__(self, members: Sequence[Member], now: float) -> None:
        booked = {member: member.reservation for member in members}
        self._intents = {member: member.intent for member in members}
        self._booked = {member: reservation for member, reservation in booked.items() if reservation}
        self._table = {member: self._booked.get(member) or Reservation.standing(member.end) for member in members}
        self._now, self._spent_on_orders = now, 0
        self._bookings: dict[Member, Booking | None] = {}
        self._random, self._effort = np.random.default_rng(round(10 * abs(now))), Effort()

    def book(self, members: list[Member]) -> None:
        for member in members:
            member.impasse = None
            if member.activity is Activity.SETTING_OUT:
                member.activity = Activity.UNDER_WAY
        # The shortest trip first keeps the sum of the delays low.
        bookings = sorted(filter(None, map(self._booking_of, members)), key=lambda booking: booking.solo_time)
        self._table |= {booking.member: self._leaving(booking) for booking in bookings}
        for booking in bookings:
            if self._table[booking.member].guide is None:
                self._place(booking)
        for booking in bookings:
            self._improve(booking)

    def _place(self, booking: Booking) -> None:
        member = booking.member
        if reservation := booking.best(self._table):
            self._table[member] = reservation
            return
        fixed = {other: each for other, each in self._table.items() if not self._intents[other]}
        if booking.best(fixed):
            group = [booking, *self._in_the_way(booking, self._table)]
            has_footprints = any(each.member.robot.footprint for each in group)
            table = self._reordered(self._table, group, MOST_ORDERS // (4 if has_footprints else 1))
            if has_footprints and not table:
                table = self._reordered(self._table, [each.squeezed(1.0) for each in group], MOST_ORDERS)
            if table:
                self._table = table
                return
            self._find_impasse(booking)
        self._table[member] = Reservation.standing(booking.intent.stop)

    def _improve(self, booking: Booking) -> None:
        """Let a robot that is much delayed go first, if that is quicker for all."""
        before = self._table
        if before[booking.member].cost > (1 + DELAY_SHARE) * booking.solo_time + WORTH_REORDERING:
            group = [booking, *self._in_the_way(booking, before)]
            after = self._reordered(before, group, 1) if len(group) > 1 else None
            if after and sum(after[each.member].cost - before[each.member].cost for each in group) < 0:
                self._table = after

    def _reordered(self, table: Table, group: list[Booking], attempts: int) -> Table | None:
        """The table with the group booked anew. One that fails goes first next time, and brings in its neighbours.

        When that leads round in a circle the order is drawn by lot, and the first robot is made to keep right, as in
        a corridor with two lanes, or to go somewhere else first, as when two must both pass a junction to swap.
        """
        tried: set[tuple[Booking, ...]] = set()
        via: list[Vec3] = []
        rounds = 0
        effort_before = self._effort.spent
        for attempt in range(attempts):
            tried.add(tuple(group))
            trial = table | {booking.member: self._leaving(booking) for booking in group}
            for booking in group:
                reservation = booking.best(trial, via if booking is group[0] else ())
                if not reservation:
                    break
                trial[booking.member] = reservation
            else:
                return trial
            self._spent_on_orders += self._effort.spent - effort_before
            effort_before = self._effort.spent
            if self._spent_on_orders > MOST_EFFORT and attempt >= FEWEST_ORDERS:
                break
            joining = [*self._in_the_way(booking, table), *self._movable(booking.neighbours(table))]
            members = {each.member for each in group}
            joining = [each for each in dict.fromkeys(joining) if each.member not in members][
                : LARGEST_GROUP - len(group)
            ]
            group, via = [booking, *(each for each in group if each is not booking), *joining], []
            if tuple(group) in tried:
                group, rounds = [group[number] for number in self._random.permutation(len(group))], rounds + 1
                if rounds % 4 == 1:
                    via = keeping_right(group[0].intent, group[0].member.separation(booking.member)[0])
                elif tuple(group) in tried or rounds % 2:
                    via = self._somewhere(group)
        return None

    def _find_impasse(self, booking: Booking) -> None:
        for other in self._in_the_way(booking, self._table):
            pair = {each.member: self._leaving(each) for each in (booking, other)}
            if not (booking.is_certain and other.is_certain):
                continue
            spent, self._spent_on_orders = self._spent_on_orders, 0
            is_solved = self._reordered(pair, [booking.squeezed(SQUEEZE), other.squeezed(SQUEEZE)], MOST_ORDERS)
            has_tried_all, self._spent_on_orders = self._spent_on_orders <= MOST_EFFORT, spent + self._spent_on_orders
            if not has_tried_all:
                return
            if not is_solved:
                booking.member.impasse = other.member
                if not other.best({booking.member: Reservation.standing(booking.intent.stop)}):
                    other.member.impasse, self._table[other.member] = (
                        booking.member,
                        Reservation.standing(other.intent.stop),
                    )
                return

    def _in_the_way(self, booking: Booking, table: Table) -> list[Booking]:
        delaying = [other for other in booking.neighbours(table) if booking.is_delayed_by(other, table[other])]
        return self._movable(delaying)[: LARGEST_GROUP - 1]

    def _movable(self, members: list[Member]) -> list[Booking]:
        return list(filter(None, map(self._booking_of, members)))

    def _booking_of(self, member: Member) -> Booking | None:
        if member not in self._bookings:
            intent = self._intents[member]
            try:
                self._bookings[member] = Booking(member, intent(), self._now, self._effort) if intent else None
            except Exception:  # its own planner will meet the same, and only that robot is to fail for it
                self._bookings[member] = None
        return self._bookings[member]

    def _leaving(self, booking: Booking) -> Reservation:
        """Stands for a robot that has yet to book, so that those before it give it time to get going."""
        model, keep_out = booking.intent.model, booking.intent.space.keep_out
        leaving = max(math.sqrt(4 * keep_out / model.max_accel), 2 * keep_out / model.max_speed)
        return Reservation.standing(booking.intent.stop, self._now + model.pivot_time(1.0) + leaving)

    def _somewhere(self, group: list[Booking]) -> list[Vec3]:
        """A point at random where the first robot fits, near the group's guides if it can."""
        space = group[0].intent.space
        corners = np.concatenate([booking.intent.guide.way[:, :3] for booking in group])
        for _ in range(100):
            reach = space.keep_out * 2 ** self._random.uniform(1, 6) * np.array([1, 1, corners[0, 2] != 0])
            point = corners[self._random.integers(len(corners))] + self._random.uniform(-reach, reach)
            point, room = roomier(space, position_in(point), group[0].intent.request.style.comfort)
            if room > 0:
                return [point]
        return []

    def hand_out(self) -> None:
        """But not to a robot that has been given something else to do meanwhile."""
        table = {who: each for who, each in self._table.items() if each.guide and who.intent is self._intents[who]}
        for member in self._booked:
            if table.get(member) is not self._booked[member]:
                member.cancel()
        done: set[Member] = set()
        for member, reservation in table.items():
            if reservation is not self._booked.get(member):
                for other in near_reservation(member, table):
                    if other not in done:
                        _order(member, reservation, other, table[other])
                        _order(other, table[other], member, reservation)
                done.add(member)
                member.reservation = reservation


def _order(member: Member, reservation: Reservation, other: Member, others: Reservation) -> None:
    """Have a robot wait for the other wherever that one comes first."""
    ahead = others.ahead()
    timetable = Timetable(ahead, np.array([(0, len(ahead), others.chain.step, *spacing_between(member, other))], OTHER))
    awaited = stations_to_wait_for(reservation.ahead(), timetable)
    if awaited[-1]:
        stations = [0] * reservation.passed + (awaited + others.passed).tolist()
        reservation.awaited = reservation.awaited | {others: stations}


def is_obstructed(member: Member, mates: Sequence[Member]) -> bool:
    """Whether one of these teammates has stopped on the robot's reserved way, with no reservation to leave it."""
    assert member.reservation is not None
    ahead = member.reservation.ahead()[1:]
    standing = [mate for mate in mates if mate.reservation is None and mate.activity is not Activity.SETTING_OUT]
    return bool(len(ahead)) and any(
        comes_near(member, ahead, mate, mate.end[None], member.team.abreast[member.number, mate.number] + mate.spread)
        for mate in standing
    )
