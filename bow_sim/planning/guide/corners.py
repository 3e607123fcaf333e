"""The search for a short, taut way round the obstacles."""

import math

import numpy as np

from bow_sim.core.compilation import Floats, Records
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.obstacles import TALL
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.cells import CELL, CLOSED, END, Partition, Resolution
from bow_sim.planning.guide.search import OUT_OF_CELLS, find_way
from bow_sim.planning.guide.tightening import tighten

REFINEMENTS = (1.0, 0.5, 0.25)  # cell sizes tried before concluding that there is no way
CAPACITIES = (4096, 65_536, 2_000_000)  # cells tried in turn; the last bounds time and memory
GREEDS = (1.25, 1.1)  # weights of the estimate, in the air and on the ground; smoothing recovers most of their cost
STACK_SIZE = 256


def find_corners(
    space: FreeSpace, comfort: float, start: Vec3, end: Vec3, goal: Vec3, goal_radius: float, is_quick: bool = False
) -> Floats:
    """A taut way from `start` to `end`, or else to any point within `goal_radius` of `goal`; shape (n, 3), m.

    It keeps `comfort` m of room where it can. A search that `is_quick` tries only the coarsest cells.

    Raises:
        GoalNotReachedError: there is no way, or the search outgrew its memory.
    """
    for scale in REFINEMENTS[: 1 if is_quick else None]:
        found, cells = _search(space, comfort, scale, start, end)
        if found == OUT_OF_CELLS and scale == REFINEMENTS[0]:
            raise GoalNotReachedError(
                Outcome.TIMEOUT,
                f"The guide found no way to {format_point(goal)} in {len(cells):,} cells; add waypoints.",
            )
        if found != END:
            distances = np.where(cells["state"] == CLOSED, np.linalg.norm(cells["point"] - goal, axis=1), np.inf)
            distances[: END + 1] = np.inf
            found = int(distances.argmin()) if distances.min() < 0.9 * goal_radius else found
        if found >= 0:
            return tighten(space, cells, found, comfort)
        if found == OUT_OF_CELLS:
            break
    raise GoalNotReachedError(
        Outcome.NO_PATH,
        f"No way from {format_point(start)} to {format_point(goal)} stays inside the bounds and {space.keep_out:.3g} m "
        "(radius and margin) from every obstacle.",
    )


def _search(space: FreeSpace, comfort: float, scale: float, start: Vec3, end: Vec3) -> tuple[int, Records]:
    trip = math.dist(start, end)
    edge = max(2 * space.keep_out, trip / 100)
    passage = min(space.keep_out / 2, math.sqrt(0.08 * space.keep_out))
    is_flat = space.high[2] >= TALL
    extent = ((*space.low[:2], 0.0), (*space.high[:2], 0.0)) if is_flat else (space.low, space.high)
    resolution = Resolution(max(edge, trip / 10), edge * scale, passage * scale, comfort, GREEDS[is_flat])
    for capacity in CAPACITIES[0 if is_flat else 1 :]:
        lists = (np.empty(size, np.int64) for size in (1, capacity, STACK_SIZE))
        partition = Partition(np.empty(capacity, CELL), next(lists), next(lists), next(lists), resolution)
        found = find_way(space, partition, extent, start, end)
        if found != OUT_OF_CELLS:
            break
    return found, partition.cells[: partition.used[0]]
