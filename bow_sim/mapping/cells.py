"""The compiled work on a square patch of the grid: entering a scan, and turning cells into pieces to keep clear of.

Cell (i, j) of the world spans `i * CELL` to `(i + 1) * CELL` m in x, and likewise with j in y.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.core.compilation import Floats, Record, Records, inlined, inner, kernel, record_type
from bow_sim.geometry.primitives import PRISM, WIDTH

CELL = 0.04  # m
FREE, UNKNOWN, OCCUPIED = range(3)
SKIN = 0.005  # m round the returns, for the surface between two beams
WELL_PAST = 0.02  # m beyond a cell's returns that a beam must reach to speak against them
MOST_MISSES = 10  # scans that may pass either side of a cell's returns: a thin pole hides between beams, but not long
BUNDLE = 0.08  # rad of beams whose shared length is freed at one go
DIAGONAL = math.sqrt(0.5)

# An occupied cell. Its returns lie between `low` and `high` m along x, y, and those two axes turned by 45°, which
# places a surface far more finely than the cell does. `seen` is the number of the last scan with a return in it.
HIT = record_type(low=("f8", 4), high=("f8", 4), i="i8", j="i8", seen="i8", misses="i8")


class Patch(NamedTuple):
    """The `states` of the cells from (`i`, `j`) on. `rows` is scratch space of the same shape."""

    states: NDArray[np.uint8]
    rows: NDArray[np.int32]
    i: int
    j: int


class Fan(NamedTuple):
    """Beams from (`x`, `y`) m. Number k points `first + k * spacing` rad, world frame; `spacing` is positive.

    Attributes:
        clear: m for which each beam met nothing; zero if it tells nothing.
        ends: whether each ends on an obstacle.
        is_round: the last beam is next to the first.
    """

    x: float
    y: float
    first: float
    spacing: float
    clear: Floats
    ends: NDArray[np.bool_]
    is_round: bool


@kernel
def free_wedges(patch: Patch, fan: Fan, reach: float) -> None:
    """Free the unknown cells whose centres lie between two beams, nearer than both their ends and than `reach` m."""
    count, bundle = len(fan.clear), max(int(BUNDLE / fan.spacing), 1)
    wedges = count if fan.is_round else count - 1
    for first in range(0, wedges, bundle):
        last, shared = min(first + bundle, wedges), reach
        for k in range(first, last + 1):
            shared = min(shared, fan.clear[k % count])
        _free_wedge(patch, fan, first, last, 0.0, shared)
        for k in range(first, last):
            length = min(min(fan.clear[k], fan.clear[(k + 1) % count]), reach)
            if length > shared:
                _free_wedge(patch, fan, k, k + 1, shared, length)


@inner
def _free_wedge(patch: Patch, fan: Fan, first: int, last: int, near: float, far: float) -> None:
    """From `near` to `far` m between two beams, line by line along the axis that they follow most."""
    states, one = patch.states, fan.first + first * fan.spacing
    other = fan.first + (last * fan.spacing if last < len(fan.clear) else math.tau)
    ahead, aside, next_ahead, next_aside = math.cos(one), math.sin(one), math.cos(other), math.sin(other)
    u, v, near, far = fan.x / CELL - patch.i - 0.5, fan.y / CELL - patch.j - 0.5, near / CELL, far / CELL
    is_steep = abs(ahead + next_ahead) < abs(aside + next_aside)
    if is_steep:
        u, v, ahead, aside, next_ahead, next_aside = v, u, aside, ahead, next_aside, next_ahead
    slope, next_slope, way = aside / ahead, next_aside / next_ahead, math.copysign(1.0, ahead)
    start = u + way * near * min(abs(ahead), abs(next_ahead))
    end = u + way * far * (max(abs(ahead), abs(next_ahead)) if slope * next_slope > 0 else 1.0)
    for line in range(max(math.ceil(min(start, end)), 0), min(math.floor(max(start, end)) + 1, len(states))):
        edge, next_edge = v + (line - u) * slope, v + (line - u) * next_slope
        low, high = math.ceil(min(edge, next_edge)), math.floor(max(edge, next_edge))
        for across in range(max(low, 0), min(high + 1, len(states))):
            i, j = (across, line) if is_steep else (line, across)
            if states[i, j] == UNKNOWN and (line - u) ** 2 + (across - v) ** 2 < far * far:
                states[i, j] = FREE


@kernel
def update_hits(patch: Patch, fan: Fan, hits: Records, count: int, scan: int) -> tuple[int, int]:
    """Drop those of the first `count` hits that the beams pass, and add the returns. `hits` has room for them.

    Returns how many there are now, and how many were dropped.
    """
    states, size, kept = patch.states, len(patch.states), 0
    for row in range(count):
        i, j = hits[row].i - patch.i, hits[row].j - patch.j
        if 0 <= i < size and 0 <= j < size:
            if _has_left(hits[row], fan):
                states[i, j] = FREE
                continue
            patch.rows[i, j] = kept
        hits[kept] = hits[row]
        kept += 1
    dropped = count - kept
    for k in range(len(fan.clear)):
        angle = fan.first + k * fan.spacing
        x, y = fan.x + fan.clear[k] * math.cos(angle), fan.y + fan.clear[k] * math.sin(angle)
        i, j = math.floor(x / CELL) - patch.i, math.floor(y / CELL) - patch.j
        if not (fan.ends[k] and 0 <= i < size and 0 <= j < size):
            continue
        is_new = states[i, j] != OCCUPIED
        if is_new:
            states[i, j], patch.rows[i, j] = OCCUPIED, kept
            kept += 1
        hit = hits[patch.rows[i, j]]
        hit.i, hit.j, hit.seen, hit.misses = i + patch.i, j + patch.j, scan, 0
        for axis, at in enumerate((x, y, (x + y) * DIAGONAL, (y - x) * DIAGONAL)):
            hit.low[axis] = at if is_new else min(hit.low[axis], at)
            hit.high[axis] = at if is_new else max(hit.high[axis], at)
    return kept, dropped


@inner
def _has_left(hit: Record, fan: Fan) -> bool:
    """Whether the beams through and beside the hit all reach well past it. Counts a miss if none goes through it."""
    x, y = (hit.low[0] + hit.high[0]) / 2 - fan.x, (hit.low[1] + hit.high[1]) / 2 - fan.y
    radius = math.sqrt((hit.high[0] - hit.low[0]) ** 2 + (hit.high[1] - hit.low[1]) ** 2) / 2 + SKIN
    distance, count = max(math.sqrt(x * x + y * y), radius), len(fan.clear)
    middle, half = (math.atan2(y, x) - fan.first) % math.tau / fan.spacing, radius / distance / fan.spacing
    first, last = math.floor(middle - half), math.ceil(middle + half)
    if not fan.is_round and (first < 0 or last >= count):
        return False
    for k in range(first, last + 1):
        if fan.clear[k % count] < distance + radius + WELL_PAST:
            return False
    hit.misses += 1
    return bool(last - first > 1 or hit.misses >= MOST_MISSES)


@kernel
def hit_pieces(hits: Records, pieces: Floats) -> None:
    """Fill one piece per hit: the thinner of the two boxes round its returns."""
    for row in range(len(hits)):
        low, high = hits[row].low, hits[row].high
        is_turned = (high[2] - low[2]) * (high[3] - low[3]) < (high[0] - low[0]) * (high[1] - low[1])
        axis, cos, sin = (2, DIAGONAL, DIAGONAL) if is_turned else (0, 1.0, 0.0)
        u, v = (low[axis] + high[axis]) / 2, (low[axis + 1] + high[axis + 1]) / 2
        halves = (high[axis] - u, high[axis + 1] - v)
        _write_box(pieces[row], (u * cos - v * sin, u * sin + v * cos), halves, (cos, sin), SKIN)


@kernel
def frontier_pieces(patch: Patch, x: float, y: float, reach: float, pieces: Floats) -> int:
    """Fill in a point for each unknown cell beside a free one, within `reach` m. The patch's rim counts as unknown.

    Returns how many there are, which may be more than `pieces` holds.
    """
    states, last, count = patch.states, len(patch.states) - 1, 0
    u, v, cells = x / CELL - patch.i - 0.5, y / CELL - patch.j - 0.5, reach / CELL
    for i in range(max(math.ceil(u - cells), 0), min(math.floor(u + cells), last) + 1):
        half = math.sqrt(max(cells * cells - (i - u) ** 2, 0.0))
        for j in range(max(math.ceil(v - half), 0), min(math.floor(v + half), last) + 1):
            if min(i, j) == 0 or max(i, j) == last:
                is_frontier = states[i, j] == FREE or _is_beside_free(states, i, j)
            else:
                is_frontier = states[i, j] == UNKNOWN and _is_beside_free(states, i, j)
            if is_frontier and count < len(pieces):
                centre = ((patch.i + i + 0.5) * CELL, (patch.j + j + 0.5) * CELL)
                _write_box(pieces[count], centre, (0.0, 0.0), (1.0, 0.0), 0.0)
            count += is_frontier
    return count


@inlined
def _is_beside_free(states: NDArray[np.uint8], i: int, j: int) -> bool:
    last = len(states) - 1
    across = min(states[max(i - 1, 0), j], states[min(i + 1, last), j])
    return bool(min(across, min(states[i, max(j - 1, 0)], states[i, min(j + 1, last)])) == FREE)


@inlined
def _write_box(
    piece: Floats, centre: tuple[float, float], halves: tuple[float, float], turn: tuple[float, float], radius: float
) -> None:
    row = (PRISM, 0.0, centre[0], centre[1], 0.0, halves[0], halves[1], 0.0, turn[0], turn[1], radius)
    for column in range(WIDTH):
        piece[column] = row[column]
