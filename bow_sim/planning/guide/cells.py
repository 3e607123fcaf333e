"""A binary partition of the fence that is split only where the search goes: coarse in the open, fine in passages."""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Ints, Record, Records, inlined, inner, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, roomier
from bow_sim.geometry.index import nearest
from bow_sim.geometry.vectors import between, gap, read, sub, write

UNSEEN, SPLIT, BLOCKED, OPEN, CLOSED = range(5)
ROOT, START, END = range(3)
NOBODY = -1
COMFORTABLE = 0.9  # share of the comfort that counts as having it
GROWTH = 0.2  # open cells may be this share of their distance from the start

# `point` stands for the cell in the search, and is pushed away from obstacles, even out of the cell. `cost` is the
# cheapest known way from the start, whose last straight edge comes from `parent` and is comfortable if `eased`.
CELL = record_type(
    low=("f8", 3), high=("f8", 3), point=("f8", 3), cost="f8", child="i4", parent="i4", state="i4", eased="?"
)


class Resolution(NamedTuple):
    """The longest sides in m of cells in the open, beside an obstacle and in a passage, the room to aim for, and
    the weight of the search's estimate."""

    open: float
    edge: float
    passage: float
    comfort: float
    greed: float


class Partition(NamedTuple):
    """The cells, how many are in use (one element), and scratch lists of cell numbers."""

    cells: Records
    used: Ints
    found: Ints
    stack: Ints
    resolution: Resolution


@inner
def reset(cell: Record, low: Vec3, high: Vec3) -> None:
    write(cell.low, low)
    write(cell.high, high)
    write(cell.point, between(low, high, 0.5))
    cell.cost, cell.parent, cell.state, cell.eased = math.inf, NOBODY, UNSEEN, False


@inlined
def touches(cell: Record, low: Vec3, high: Vec3) -> bool:
    return bool(
        (cell.low[0] <= high[0] and low[0] <= cell.high[0])
        and (cell.low[1] <= high[1] and low[1] <= cell.high[1])
        and (cell.low[2] <= high[2] and low[2] <= cell.high[2])
    )


@inner
def open_cells_touching(space: FreeSpace, partition: Partition, low: Vec3, high: Vec3) -> int:
    """List them in `partition.found`. Returns how many, or -1 when the partition has no cells to spare."""
    cells, used, found, stack, _ = partition
    stack[0], size, count = ROOT, 1, 0
    while size:
        size -= 1
        number = stack[size]
        cell = cells[number]
        if cell.state == BLOCKED or cell.state == CLOSED or not touches(cell, low, high):
            continue
        if cell.state == UNSEEN:
            if used[0] + 2 > len(cells):
                return -1
            _examine(space, partition, cell)
        if cell.state == SPLIT:
            stack[size], stack[size + 1] = cell.child, cell.child + 1
            size += 2
        elif cell.state == OPEN:
            found[count] = number
            count += 1
    return count


@inlined
def _examine(space: FreeSpace, partition: Partition, cell: Record) -> None:
    resolution = partition.resolution
    centre, sides = read(cell.point), sub(read(cell.high), read(cell.low))
    longest = max(sides[0], max(sides[1], sides[2]))
    cell.state = SPLIT
    if longest <= max(resolution.open, GROWTH * gap(centre, read(partition.cells[START].point))):
        reach = gap(centre, read(cell.high))
        distance = nearest(space.obstacles, centre, space.keep_out + reach)[0]
        is_empty = distance >= space.keep_out + reach * (1 - 1e-9)
        if distance + reach < space.keep_out:
            cell.state = BLOCKED
        elif is_empty or longest <= resolution.edge:
            point, room = roomier(space, centre, resolution.comfort)
            if is_empty or room >= resolution.comfort / 3 or longest <= resolution.passage:
                write(cell.point, point)
                cell.state = OPEN if room > 0 else BLOCKED
    if cell.state == SPLIT:
        cell.child = partition.used[0]
        partition.used[0] += 2
        axis = 0 if sides[0] == longest else 1 if sides[1] == longest else 2
        low, high = read(cell.low), read(cell.high)
        reset(partition.cells[cell.child], low, _with(high, axis, centre[axis]))
        reset(partition.cells[cell.child + 1], _with(low, axis, centre[axis]), high)


@inlined
def _with(point: Vec3, axis: int, value: float) -> Vec3:
    return (value if axis == 0 else point[0], value if axis == 1 else point[1], value if axis == 2 else point[2])
