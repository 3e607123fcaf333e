"""A robot's guide with its place in the team's order, and how far that lets it go."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.models.interface import Model, position_in
from bow_sim.planning.guide.planning import Guide, Request
from bow_sim.planning.guide.route import NODE
from bow_sim.planning.leg import Leg
from bow_sim.planning.team.stations import Chain, cut_short, station_at
from bow_sim.planning.team.timetable import FROM, STATION_WIDTH, UNTIL

AT_STATION = 0.025  # m


class Intent(NamedTuple):
    """What one robot wants now.

    Attributes:
        stop: the row at which its backup ends.
        guide: the one that it would follow if no teammate moved.
        permits: whether the user's constraints hold on some rows.
    """

    model: Model
    space: FreeSpace
    request: Request
    stop: Floats
    guide: Guide
    permits: Callable[[Floats], bool]


class Reservation:
    """Robots run late, so the times only set the order in which they pass each place.

    Args:
        passed: the station at which the robot's backup ends. It moves on as the robot does.
        arrivals: s, for that station and each later one.
        until: s; the robot stays at its last station so long.

    Attributes:
        guide: None for a robot that just stands.
        is_detour: the guide begins at rest, where the backup ends.
        cost: the s that it takes, with an allowance for those that it takes from others.
        awaited: for each teammate's reservation, the station that it must have passed before each of these. It is
            replaced whole, since a teammate's planner adds to it.
    """

    def __init__(
        self, guide: Guide | None, chain: Chain, passed: int, arrivals: Floats, until: float = math.inf
    ) -> None:
        self.guide, self.chain, self.passed = guide, chain, passed
        self.is_detour, self.is_cancelled, self.cost = False, False, 0.0
        self.awaited: dict[Reservation, list[int]] = {}
        self._stations = np.full((len(chain.points), STATION_WIDTH), -math.inf)
        self._stations[:, :3] = chain.points
        self._stations[passed + 1 :, FROM] = arrivals[1:] - chain.durations[passed:]
        self._stations[passed:, UNTIL] = *arrivals[1:].tolist(), until
        self.low, self.high = position_in(chain.points.min(axis=0)), position_in(chain.points.max(axis=0))
        self._cut: tuple[int, Leg] | None = None

    @classmethod
    def standing(cls, point: Floats, until: float = math.inf) -> "Reservation":
        return cls(None, Chain(point[None, :3].copy(), np.empty(0), [], 1.0), 0, np.zeros(1), until)

    def ahead(self) -> Floats:
        """The stations from the one passed, as the timetable has them."""
        self._stations[self.passed, FROM] = -math.inf
        return self._stations[self.passed :]

    def note_stop(self, routes_left: int, node: int, stop: Vec3) -> None:
        """The robot is beside a `node` of its route, and its backup ends at `stop`."""
        assert self.guide is not None
        station = self.chain.ends[-routes_left - 1] if routes_left < len(self.chain.ends) else 0
        if routes_left:
            station += station_at(self.guide.routes[-routes_left].nodes, node, stop, AT_STATION)
        self.passed = max(self.passed, station)

    def hold(self) -> int:
        """The last station that the robot may go to for now."""
        barred = (bisect_right(each, other.passed) for other, each in self.awaited.items() if not other.is_cancelled)
        return min(barred, default=len(self._stations)) - 1

    def leg_until(self, hold: int, model: Model, leg: Leg, routes_left: int) -> Leg:
        """The robot's present leg, cut short if it has to wait on it."""
        ends = self.chain.ends
        number = bisect_left(ends, hold + 1)
        is_cut = number == len(ends) - routes_left
        if self._cut and not (is_cut and self._cut[0] == hold):
            self._cut, leg.progress["least_time"] = None, math.inf
        if is_cut and not self._cut:
            nodes = cut_short(model, leg.route.nodes, hold - (ends[number - 1] if number else 0)).view(NODE)
            route, goal = leg.route._replace(nodes=nodes, stops=True, yaw=math.nan), position_in(nodes["point"][-1])
            self._cut = hold, leg._replace(goal=goal, must_stop=True, route=route)
            leg.progress["least_time"] = math.inf
        if self._cut:
            leg.progress["node"] = min(int(leg.progress["node"][0]), len(self._cut[1].route.nodes) - 2)
        return self._cut[1] if self._cut else leg
