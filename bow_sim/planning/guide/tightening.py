"""Pulls the search's way taut round the obstacles, keeping its room."""

import numpy as np

from bow_sim.core.compilation import Floats, Records, allocating_kernel, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, room_along
from bow_sim.geometry.vectors import between, gap, read, write
from bow_sim.planning.guide.cells import COMFORTABLE, NOBODY

PASSES = 3
LEAST_GAIN = 0.02  # share of the comfort that cutting a corner must save


@allocating_kernel
def tighten(space: FreeSpace, cells: Records, last: int, comfort: float) -> Floats:
    """The corners of the way from the start to the cell `last`; shape (n, 3) with n >= 2, m, world frame."""
    points = [read(cells[last].point)]
    while cells[last].parent != NOBODY:
        last = cells[last].parent
        points.append(read(cells[last].point))
    # Each pass runs the other way, and the last leaves the start first.
    for _ in range(PASSES | 1):
        end = points.pop(0)
        taut = [points.pop()]
        while points:
            corner = points.pop()
            before, after = taut[-1], points[-1] if points else end
            share = _largest_cut(space, before, corner, after, comfort)
            if share < 1:
                taut.append(between(corner, before, share))
            if 0 < share < 1:
                taut.append(between(corner, after, share))
        taut.append(end)
        points = taut
    corners = np.empty((len(points), 3))
    for i in range(len(points)):
        write(corners[i], points[i])
    return corners


@inner
def _largest_cut(space: FreeSpace, before: Vec3, corner: Vec3, after: Vec3, comfort: float) -> float:
    """The share of both edges that a chord across the corner can replace: 1, 1/2, 1/4 and so on, or 0."""
    edges, enough = gap(before, corner) + gap(corner, after), COMFORTABLE * comfort
    share = 1.0
    while share == 1 or share * (edges - gap(before, after)) > LEAST_GAIN * comfort:
        one, other = between(corner, before, share), between(corner, after, share)
        needed = enough
        if share * edges < 2 * space.keep_out:
            # A short chord in a passage need only be as good as what it replaces.
            needed = min(room_along(space, one, corner, 0.0, enough), room_along(space, corner, other, 0.0, enough))
        if room_along(space, one, other, needed, comfort) >= needed:
            return share
        share /= 2
    return 0.0
