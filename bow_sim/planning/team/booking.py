"""One robot's quickest reservation among those of the others."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from itertools import product
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import along
from bow_sim.models.interface import ROW_WIDTH, position_in
from bow_sim.planning.guide.planning import Guide
from bow_sim.planning.team.detours import Effort, find_detour, guides_near, lattices_for
from bow_sim.planning.team.lattice import LONGEST_EDGE
from bow_sim.planning.team.members import Activity, Member
from bow_sim.planning.team.reservation import Intent, Reservation
from bow_sim.planning.team.stations import Chain, chain_of, station_at
from bow_sim.planning.team.timetable import OTHER, STATION_WIDTH, UNTIL, Timetable, earliest_times

Table = Mapping[Member, Reservation]

BUFFER, BUFFER_SHARE = 0.04, 0.1  # m beyond the separation for the error in following, and its most as a share of that
LEEWAY = 0.6  # keep-out distances more that a detour leaves, where it can, for rounding its corners
NEGLIGIBLE_DELAY = 1.0  # s
NEARBY = 12.0  # keep-out distances from its own guide within which a robot first looks for a detour
SLIVER = 1e-3  # m
ONES = (1.0, 1.0, 1.0)


class Urgency(NamedTuple):
    """A robot that cannot get out of the way in time is planned as if it set out sooner and drove faster.

    Only the order is kept, so that makes the others wait for it. `toll` is a guess at the s that they lose.
    """

    head_start: float
    haste: float
    toll: float


URGENCIES = (Urgency(0.0, 1.0, 0.0), Urgency(1.5, 1.3, 2.0), Urgency(4.0, 3.0, 6.0))


class Booking:
    """`solo_time` is the s that the robot's own guide takes."""

    def __init__(self, member: Member, intent: Intent, now: float, effort: Effort) -> None:
        self.member, self.intent, self._now, self._effort = member, intent, now, effort
        self._separations = member.team.apart[member.number]
        member.head_for(intent.request.pad or intent.request.targets[-1])  # later targets keep away from it
        self._chain, routes = chain_of(intent.model, intent.guide, intent.request.row), intent.guide.routes
        self._passed = station_at(routes[0].nodes, 0, position_in(intent.stop), 0.0) if routes else 0
        self._low, self._high = position_in(self._chain.points.min(0)), position_in(self._chain.points.max(0))
        self.solo_time = float(self._chain.durations[self._passed :].sum())

    @property
    def is_certain(self) -> bool:
        """Whether finding no way means that there is none.

        A booking knows only discs, and only the map so far. Nor need an idle robot return, or a landing use this pad.
        """
        robot = self.member.robot
        return not (robot.lidar or robot.footprint or self.intent.request.pad or self.member.activity is Activity.IDLE)

    def best(self, table: Table, via: Sequence[Vec3] = ()) -> Reservation | None:
        """Along its own guide with waits, or by a detour if that is quicker or must lead `via` some points."""
        for level, urgency in enumerate(URGENCIES):
            own = None if via else self._timed(table, self.intent.guide, self._chain, self._passed, urgency)
            if own and own.cost - urgency.toll < self.solo_time + NEGLIGIBLE_DELAY:
                return own
            detour = self._detour(table, via, level, own.cost - urgency.toll if own else math.inf)
            if detour and (not own or detour.cost < own.cost):
                return detour
            if own:
                return own
        return None

    def squeezed(self, share: float) -> "Booking":
        """One that keeps only this share of the distance at which two robots can pass abreast."""
        squeezed = copy(self)
        squeezed._separations = share * self.member.team.abreast[self.member.number]
        return squeezed

    def neighbours(self, table: Table) -> list[Member]:
        """Those whose reservations come near its own guide at any time."""
        near = _near(self.member, table, self._low, self._high)
        chain = self._chain.points
        return [
            other
            for other in near
            if comes_near(self.member, chain, other, table[other].ahead(), 2 * self.member.separation(other)[0])
        ]

    def is_delayed_by(self, other: Member, reservation: Reservation) -> bool:
        own = self._timed({other: reservation}, self.intent.guide, self._chain, self._passed, URGENCIES[0])
        return own is None or own.cost > self.solo_time + NEGLIGIBLE_DELAY

    def _timed(self, table: Table, guide: Guide, chain: Chain, passed: int, urgency: Urgency) -> Reservation | None:
        points, (head_start, haste, toll) = chain.points[passed:], urgency
        near = _near(self.member, table, position_in(points.min(axis=0)), position_in(points.max(axis=0)))
        timetable = self._timetable(table, near, points[0], points[-1], 0.0)
        hasty = chain._replace(durations=chain.durations / haste)
        arrivals = earliest_times(timetable, points, hasty.durations[passed:], self._now, head_start)
        if arrivals[-1] == math.inf:
            return None
        reservation = Reservation(guide, hasty, passed, arrivals)
        reservation.cost = max(float(arrivals[-1]) - self._now, float(chain.durations[passed:].sum())) + toll
        return reservation

    def _detour(self, table: Table, via: Sequence[Vec3], level: int, to_beat: float) -> Reservation | None:
        intent, urgency, space = self.intent, URGENCIES[level], self.intent.space
        if level + 1 < len(URGENCIES) and not via:
            low = np.maximum(np.subtract(self._low, NEARBY * space.keep_out), space.low)
            high = np.minimum(np.add(self._high, NEARBY * space.keep_out), space.high)
            space = space._replace(low=position_in(low), high=position_in(high))
        near = _near(self.member, table, space.low, space.high)
        getting_going = intent.model.max_speed / intent.model.max_accel / 2 / urgency.haste
        times = (self._now + getting_going, urgency.head_start, self._now + to_beat - NEGLIGIBLE_DELAY)
        ends = (np.array(intent.request.hover or intent.stop[:3]), np.array(intent.request.targets[-1]))
        slacks = (BUFFER / 2,) if via else (2 * LEEWAY * space.keep_out, LEEWAY * space.keep_out / 2)
        for lattice, leeway in product(lattices_for(intent, space, urgency.haste), (LEEWAY * space.keep_out, 0.0)):
            cutting_in = (LONGEST_EDGE * lattice.spacing) ** 2 / (16 * space.keep_out)  # between two places
            timetable = self._timetable(table, near, *ends, leeway + cutting_in)
            way = find_detour(intent, lattice, timetable, via, times, self._effort)
            if way is not None and len(way) > 1 and (found := self._along(table, way, slacks, URGENCIES[level:])):
                return found
        return None

    def _along(
        self, table: Table, way: Floats, slacks: Sequence[float], urgencies: Sequence[Urgency]
    ) -> Reservation | None:
        """The lattice knows nothing of turning and speeding up, so the real curve may need more urgency."""
        best = None
        for guide in guides_near(self.intent, way, slacks):
            chain = chain_of(self.intent.model, guide, self.intent.stop)
            if best and chain.durations.sum() > best.cost:
                break
            rows = np.pad(chain.points, ((0, 0), (0, ROW_WIDTH - 3)))
            is_blocked = guide.duration == math.inf or min(route.nodes["room"].min() for route in guide.routes) < 0
            if is_blocked or not self.intent.permits(rows):
                continue
            found = next(filter(None, (self._timed(table, guide, chain, 0, urgency) for urgency in urgencies)), None)
            if found and (not best or found.cost < best.cost):
                best, found.is_detour = found, True
                if found.cost < chain.durations.sum() + urgencies[0].toll + NEGLIGIBLE_DELAY:
                    break
        return best

    def _timetable(self, table: Table, near: list[Member], start: Floats, end: Floats, leeway: float) -> Timetable:
        batches, others, count = [np.empty((0, STATION_WIDTH))], [], 0
        for other in near:
            ahead = table[other].ahead()
            spacing = self._spacing_from(other, ahead, start, end, leeway)
            others.append((count, count + len(ahead), table[other].chain.step, *spacing))
            batches.append(ahead)
            count += len(ahead)
        return Timetable(np.concatenate(batches), np.array(others, OTHER))

    def _spacing_from(
        self, other: Member, ahead: Floats, start: Floats, end: Floats, leeway: float
    ) -> tuple[float, float]:
        """Like `spacing_between`. Two robots that start or end nearer to each other than that may come so near."""
        (wanted, squash), team, pair = (
            spacing_between(self.member, other),
            self.member.team,
            (self.member.number, other.number),
        )
        separation = float(self._separations[other.number])
        wanted += leeway + separation - float(team.apart[pair])
        if ahead[-1, UNTIL] == math.inf:
            wanted = min(wanted, max(_gap(end, ahead[-1], squash) - SLIVER, min(separation, float(team.abreast[pair]))))
        return min(wanted, _gap(start, ahead[0], squash) - SLIVER), squash


def spacing_between(one: Member, other: Member) -> tuple[float, float]:
    """The m that their stations keep apart, and the factor on heights."""
    apart, above = one.separation(other)
    return apart + min(BUFFER, BUFFER_SHARE * apart), apart / above


def comes_near(member: Member, points: Floats, other: Member, places: Floats, distance: float) -> bool:
    """Whether any of a robot's points is within so many m of any of another's places, allowing for downwash."""
    apart, above = member.separation(other)
    offsets = (points[:, None, :3] - places[:, :3]) * (1, 1, apart / above)
    return bool(np.square(offsets).sum(axis=2).min() < distance**2)


def _gap(one: Floats, other: Floats, squash: float) -> float:
    x, y, z = (one[:3] - other[:3]).tolist()
    return math.hypot(x, y, z * squash)


def _near(member: Member, table: Table, low: Vec3, high: Vec3) -> list[Member]:
    """The others whose reservations may matter to a robot that stays in a box."""
    reach = 2 * float(member.team.above[member.number].max())
    (x0, y0, _), (x1, y1, _) = along(low, ONES, -reach), along(high, ONES, reach)
    return [
        other
        for other, each in table.items()
        if each.low[0] < x1 and each.high[0] > x0 and each.low[1] < y1 and each.high[1] > y0 and other is not member
    ]


def near_reservation(member: Member, table: Table) -> list[Member]:
    return _near(member, table, table[member].low, table[member].high)
