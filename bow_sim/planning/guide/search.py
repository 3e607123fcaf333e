"""Any-angle A* (Lazy Theta*) over the partition. An edge is checked, exactly, only when the search comes to use it."""

import heapq
import math

from bow_sim.core.compilation import allocating_kernel, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, room_along
from bow_sim.geometry.vectors import along, gap, read
from bow_sim.planning.guide.cells import (
    CLOSED,
    COMFORTABLE,
    END,
    NOBODY,
    ROOT,
    START,
    Partition,
    open_cells_touching,
    reset,
    touches,
)

EXHAUSTED, OUT_OF_CELLS = -1, -2
DIRECT_TOLL = 1.3  # the straight way is taken at once if its tightness costs less than this
TIGHTEST = 0.05  # share of the comfort below which an edge's toll stops growing


@allocating_kernel
def find_way(space: FreeSpace, partition: Partition, extent: tuple[Vec3, Vec3], start: Vec3, end: Vec3) -> int:
    """Search the box `extent`. Returns `END`, whose parents lead back to `START`, or why there is no way."""
    cells = partition.cells
    reset(cells[ROOT], extent[0], extent[1])
    reset(cells[START], start, start)
    reset(cells[END], end, end)
    partition.used[0] = END + 1
    cells[START].cost = 0.0
    # Estimated total cost, cell, and the cell that it is entered from while that edge is unchecked.
    queue = [(0.0, int(START), int(NOBODY))]
    reach, diagonal = partition.resolution.edge, (1.0, 1.0, 1.0)
    while queue:
        estimate, number, origin = heapq.heappop(queue)
        cell = cells[number]
        if cell.state == CLOSED or (origin != NOBODY and not _connect(space, partition, origin, number)):
            continue
        checked_estimate = cell.cost + partition.resolution.greed * gap(read(cell.point), end)
        if origin != NOBODY and checked_estimate > estimate + 1e-9:
            heapq.heappush(queue, (checked_estimate, number, NOBODY))
            continue
        cell.state = CLOSED
        near_end = touches(cell, along(end, diagonal, -reach), along(end, diagonal, reach))
        if (near_end or number == START) and _connect(space, partition, number, END):
            if near_end or cells[END].cost < DIRECT_TOLL * gap(start, end):
                return END
            cells[END].cost = math.inf
        spread = reach if number == START else 1e-9
        low, high = along(read(cell.low), diagonal, -spread), along(read(cell.high), diagonal, spread)
        count = open_cells_touching(space, partition, low, high)
        if count < 0:
            return OUT_OF_CELLS
        anchor = cells[cell.parent] if cell.eased else cell
        for i in range(count):
            neighbour = cells[partition.found[i]]
            cost = anchor.cost + gap(read(anchor.point), read(neighbour.point))
            if cost < neighbour.cost:
                heapq.heappush(
                    queue,
                    (cost + partition.resolution.greed * gap(read(neighbour.point), end), partition.found[i], number),
                )
    return EXHAUSTED


@inner
def _connect(space: FreeSpace, partition: Partition, origin: int, number: int) -> bool:
    """Reach a cell from `origin`, or straight from its parent, if that is clear and the cheapest way so far."""
    cells, comfort = partition.cells, partition.resolution.comfort
    cell, enough = cells[number], COMFORTABLE * comfort
    point, parent = read(cell.point), origin
    if cells[origin].eased:
        parent = cells[origin].parent
        if room_along(space, read(cells[parent].point), point, enough, comfort) < enough:
            parent = origin
    room = room_along(space, read(cells[origin].point), point, 0.0, comfort) if parent == origin else comfort
    # A tight edge is slow and leaves little for tracking errors, so it is taken only to save a real detour.
    toll = max(0.5 + 0.3 * comfort / max(room, TIGHTEST * comfort), 1.0)
    cost = cells[parent].cost + toll * gap(read(cells[parent].point), point)
    if room <= 0 or cost >= cell.cost:
        return False
    cell.cost, cell.parent, cell.eased = cost, parent, room >= enough
    return True
