"""Safe-interval path planning (Phillips and Likhachev, 2011): A* over places and the gaps in time at each.

The places are a lattice round each stop, made as the search comes to them. Each is pushed clear of the obstacles, so
that a door has places along its middle however the lattice lies.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Record, Records, allocating_kernel, inlined, inner, record_type
from bow_sim.geometry.free_space import FreeSpace, room_along, room_at, roomier
from bow_sim.geometry.vectors import along, gap, read, write
from bow_sim.planning.team.timetable import MOST_GAPS, Timetable, find_gaps, setting_out

# A place in one of its gaps. `cell` counts from the latest `stop` that the robot has been to.
VISIT = record_type(
    cell=("i8", 3), stop="i8", point=("f8", 3), room="f8", opens="f8", closes="f8", arrival="f8", parent="i8"
)
NOT_FOUND = -1
LONGEST_EDGE = 1.8  # spacings
GREED = 1.2  # weight of the time to go in the estimate
NEARNESS = 0.1  # its weight among those that the last stop delays alike
NOTICEABLE = 0.05  # share of an edge's duration by which an arrival must improve


class Lattice(NamedTuple):
    """Places `spacing` m apart that keep `comfort` m of room where they can, crossed at `speed` m/s."""

    space: FreeSpace
    spacing: float
    comfort: float
    speed: float
    is_flat: bool


@allocating_kernel
def search(
    lattice: Lattice, timetable: Timetable, stops: Floats, now: float, head_start: float, latest: float, visits: Records
) -> tuple[int, int]:
    """From the first of the `stops` through the others, to stay at the last by the time `latest`.

    Returns the visit whose parents lead back to the start, or `NOT_FOUND`, and how many of `visits` it used.
    """
    gaps, beyond, last = np.empty((MOST_GAPS, 2)), np.zeros(len(stops) + 1), len(stops) - 1
    for stop in range(last - 1, -1, -1):
        beyond[stop] = beyond[stop + 1] + gap(read(stops[stop]), read(stops[stop + 1]))
    count = find_gaps(timetable, read(stops[last]), gaps)
    if not count or gaps[count - 1, 1] < math.inf:
        return NOT_FOUND, 0
    soonest, used = gaps[count - 1, 0], _add_place(lattice, timetable, stops, (0, 0, 0, 0), gaps, visits, 0)
    visits[0].arrival, visits[0].parent = setting_out(gaps, used, now, head_start), NOT_FOUND
    places, queue, layers = {(0, 0, 0, 0): (0, used)}, [(0.0, visits[0].arrival, 0)], 1 if lattice.is_flat else 3
    for _ in range(4 * len(visits)):
        if not queue or used + 28 * MOST_GAPS > len(visits):
            break
        _, arrival, number = heapq.heappop(queue)
        visit = visits[number]
        if arrival > visit.arrival or arrival == math.inf:
            continue
        if visit.stop == last and visit.closes == math.inf and gap(read(visit.point), read(stops[last])) == 0:
            return number, used
        for move in range(9 * layers + (visit.stop < last)):
            key = _neighbour(visit, move, layers)
            if key not in places:
                places[key] = (used, _add_place(lattice, timetable, stops, key, gaps, visits, used))
                used = places[key][1]
            first, end = places[key]
            for following in range(first, end):
                if _improve(lattice, visits, number, following):
                    reached, ahead = visits[following], min(key[3] + 1, last)
                    to_go = (gap(read(reached.point), read(stops[ahead])) + beyond[ahead]) / lattice.speed
                    if reached.arrival + to_go < latest:
                        estimate = max(reached.arrival + GREED * to_go, soonest) + NEARNESS * to_go
                        heapq.heappush(queue, (estimate, reached.arrival, following))
    return NOT_FOUND, used


@inlined
def _neighbour(visit: Record, move: int, layers: int) -> tuple[int, int, int, int]:
    """Its cell and stop. The move after those on the lattice leads to the next stop."""
    if move == 9 * layers:
        return (0, 0, 0, visit.stop + 1)
    cell = visit.cell
    return (cell[0] + move % 3 - 1, cell[1] + move // 3 % 3 - 1, cell[2] + move // 9 - layers // 2, visit.stop)


@inner
def _add_place(
    lattice: Lattice,
    timetable: Timetable,
    stops: Floats,
    key: tuple[int, int, int, int],
    gaps: Floats,
    visits: Records,
    used: int,
) -> int:
    """Add a visit for each gap at a cell, if the robot fits there. Returns how many visits are then used."""
    space, (x, y, z, stop) = lattice.space, key
    point = on_lattice = along(read(stops[stop]), (float(x), float(y), float(z)), lattice.spacing)
    room = room_at(space, point, LONGEST_EDGE * lattice.spacing)[0]
    if room < lattice.comfort and (x or y or z):
        point, room = roomier(space, point, lattice.comfort)
        if room <= 0 or gap(point, on_lattice) > lattice.spacing + lattice.comfort:
            return used
    count = find_gaps(timetable, point, gaps)
    for i in range(count):
        visit = visits[used + i]
        visit.cell[0], visit.cell[1], visit.cell[2], visit.stop = x, y, z, stop
        write(visit.point, point)
        visit.room, visit.opens, visit.closes, visit.arrival = room, gaps[i, 0], gaps[i, 1], math.inf
    return used + count


@inlined
def _improve(lattice: Lattice, visits: Records, origin: int, number: int) -> bool:
    """Reach a visit from `origin`, if that is possible, and sooner than so far."""
    before, visit = visits[origin], visits[number]
    length = gap(read(before.point), read(visit.point))
    arrival = max(before.arrival, visit.opens) + length / lattice.speed
    is_sooner = arrival < visit.arrival - NOTICEABLE * lattice.spacing / lattice.speed
    if not is_sooner or arrival > min(before.closes, visit.closes) or length > LONGEST_EDGE * lattice.spacing:
        return False
    if (
        before.room + visit.room < length
        and room_along(lattice.space, read(before.point), read(visit.point), 0.0, 0.01) < 0
    ):
        return False
    visit.arrival, visit.parent = arrival, origin
    return True
