"""When each robot plans to be where, and the gaps that this leaves for one more.

A robot's plan is a chain of stations. It occupies one from the time it leaves the station before until it reaches the
station after. Times are in s, and points in m, world frame.
"""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Ints, Record, Records, allocating_kernel, inlined, inner, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import read

# A station is a row: its point, and the times between which it is occupied.
FROM, UNTIL, STATION_WIDTH = 3, 4, 5
# Another robot: its stations `first` to `end`, at most `step` m from each other. Centres must stay `apart` m from
# them, with heights first multiplied by `squash`.
OTHER = record_type(first="i8", end="i8", step="f8", apart="f8", squash="f8")
MOST_GAPS = 64  # at one point; any later ones are given up


class Timetable(NamedTuple):
    stations: Floats
    others: Records


@inlined
def _distance(station: Floats, point: Vec3, squash: float) -> float:
    return math.sqrt(
        (station[0] - point[0]) ** 2 + (station[1] - point[1]) ** 2 + ((station[2] - point[2]) * squash) ** 2
    )


@inlined
def _next_near(stations: Floats, other: Record, number: int, point: Vec3) -> int:
    """The first of a robot's stations from `number` on that is too near the point, or its `end`."""
    while number < other.end:
        room = _distance(stations[number], point, other.squash) - other.apart
        if room < 0:
            return number
        number += 1 + int(room / other.step)
    return int(other.end)


@inner
def find_gaps(timetable: Timetable, point: Vec3, gaps: Floats) -> int:
    """Fill `gaps`, shape (MOST_GAPS, 2), with the times between which the point is free, in order. Returns how many."""
    stations, count = timetable.stations, 1
    gaps[0, 0], gaps[0, 1] = -math.inf, math.inf
    for i in range(len(timetable.others)):
        other = timetable.others[i]
        first = _next_near(stations, other, other.first, point)
        while first < other.end:
            last = first
            while last + 1 < other.end and _distance(stations[last + 1], point, other.squash) < other.apart:
                last += 1
            count = _take_out(gaps, count, stations[first, FROM], stations[last, UNTIL])
            first = _next_near(stations, other, last + 1, point)
    return count


@inner
def _take_out(gaps: Floats, count: int, begin: float, end: float) -> int:
    kept = 0
    for i in range(count):
        opens, closes = gaps[i, 0], gaps[i, 1]
        if opens < begin and end < closes:  # then it touches no other gap
            count = min(count + 1, MOST_GAPS)
            for later in range(count - 1, i, -1):
                gaps[later, 0], gaps[later, 1] = gaps[later - 1, 0], gaps[later - 1, 1]
            gaps[i, 1] = begin
            if i + 1 < count:
                gaps[i + 1, 0] = end
            return count
        opens, closes = (opens, min(closes, begin)) if opens < begin else (max(opens, end), closes)
        if opens < closes:
            gaps[kept, 0], gaps[kept, 1], kept = opens, closes, kept + 1
    return kept


@inlined
def setting_out(gaps: Floats, count: int, now: float, head_start: float) -> float:
    """The time at which a robot may leave its start, which has these gaps; inf if it has not been free so far.

    With a head start it leaves that many s before `now`, or before it is run over if that is sooner.
    """
    if not count or gaps[0, 0] > -math.inf:
        return math.inf
    return float(min(now, gaps[0, 1]) - head_start if head_start else now)


@allocating_kernel
def earliest_times(timetable: Timetable, points: Floats, durations: Floats, now: float, head_start: float) -> Floats:
    """The soonest arrival at each station of a chain, such that the robot can stay at the last; inf if it cannot.

    `durations` are the s from each station to the next. It waits wherever it must: safe-interval planning on a line.
    """
    gaps, counts = np.empty((len(points), MOST_GAPS, 2)), np.empty(len(points), np.int64)
    arrivals, parents = np.empty((len(points), MOST_GAPS)), np.empty((len(points), MOST_GAPS), np.int64)
    times = np.full(len(points), math.inf)
    for i in range(len(points)):
        counts[i], is_reached = find_gaps(timetable, read(points[i]), gaps[i]), False
        for gap in range(counts[i]):
            arrivals[i, gap] = math.inf if i or gap else setting_out(gaps[0], counts[0], now, head_start)
            for earlier in range(counts[i - 1] if i else 0):
                arrival = max(arrivals[i - 1, earlier], gaps[i, gap, 0]) + durations[i - 1]
                if arrival <= min(gaps[i - 1, earlier, 1], gaps[i, gap, 1]) and arrival < arrivals[i, gap]:
                    arrivals[i, gap], parents[i, gap] = arrival, earlier
            is_reached = is_reached or arrivals[i, gap] < math.inf
        if not is_reached:
            return times
    gap = counts[-1] - 1
    if gaps[-1, gap, 1] == math.inf and arrivals[-1, gap] < math.inf:
        for i in range(len(points) - 1, -1, -1):
            times[i], gap = arrivals[i, gap], parents[i, gap]
    return times


@allocating_kernel
def stations_to_wait_for(own: Floats, timetable: Timetable) -> Ints:
    """For each of its `own` stations, the station that the timetable's only robot must have reached beforehand."""
    stations, other = timetable.stations, timetable.others[0]
    awaited, latest = np.empty(len(own), np.int64), 0
    for i in range(len(own)):
        number = _next_near(stations, other, latest, read(own[i]))
        while number < other.end and stations[number, UNTIL] <= own[i, FROM] + 1e-6:
            latest = number + 1
            number = _next_near(stations, other, latest, read(own[i]))
        awaited[i] = latest
    return awaited
