"""From a taut way to a timed route: smooth it, time it, and keep the quicker gear."""

from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Records, allocating, allocating_kernel
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.obstacles import TALL
from bow_sim.geometry.vectors import read, write
from bow_sim.models.interface import Model
from bow_sim.planning.guide.curve import KNOT, Ends, measure, respaced
from bow_sim.planning.guide.route import NODE
from bow_sim.planning.guide.smoothing import bend
from bow_sim.planning.guide.timing import duration_of, lay_caps, lay_nodes, lay_room_to_stop, lay_speeds

# A way is an array with a row per corner: its point (m, world frame), then these columns. See `KNOT` for them.
SLACK, GOALS, VERTICAL, WAY_WIDTH = 3, 4, 5, 6
SETTLING_REACH = 0.2  # of a long step's
SETTLED = 0.08  # share of the spacing; a step that is shorter ends the long ones
STEPS = 8  # of smoothing
FEWEST_CHORDS, MOST_CHORDS = 6, 20_000


class Style(NamedTuple):
    """The `comfort` in m of room to keep where it can be had, and the `sink_rate` in m/s not to exceed."""

    comfort: float
    sink_rate: float


@allocating_kernel
def smooth_route(model: Model, space: FreeSpace, way: Floats, ends: Ends, style: Style) -> tuple[Records, float]:
    """The route's nodes, and its duration in s."""
    knots = knots_along(space, way)
    left = int(STEPS)
    while left:
        knots, left = smoothing_step(model, space, knots, ends, style.comfort, left)
    return timed(model, space, knots, ends, style)


@allocating_kernel
def knots_along(space: FreeSpace, way: Floats) -> Records:
    knots = np.zeros(len(way), KNOT)
    for i in range(len(way)):
        write(knots[i].point, read(way[i]))
        write(knots[i].anchor, read(way[i]))
        knots[i].slack, knots[i].goals, knots[i].vertical = way[i, SLACK], int(way[i, GOALS]), way[i, VERTICAL] > 0
    measure(knots)
    return respaced(knots, _spacing(space, knots), False)


@allocating_kernel
def smoothing_step(
    model: Model, space: FreeSpace, knots: Records, ends: Ends, comfort: float, left: int
) -> tuple[Records, int]:
    """One of the `left` steps. The first are long, and are followed by new knots; the last two settle the curve.

    Returns the knots and the steps then left, which are fewer once the curve hardly moves.
    """
    spacing = _spacing(space, knots)
    reach = max(2 * space.keep_out, min(model.turning_radius(model.max_speed) / 3, 3 * spacing))
    if left <= 2:
        reach *= SETTLING_REACH
    knots, moved = bend(model, space, knots, ends, comfort, reach, 1 if space.high[2] >= TALL else 2)
    if left <= 2:
        return knots, left - 1 if moved > SETTLED * spacing / 5 else 0
    return respaced(knots, spacing, True), left - 1 if moved > SETTLED * spacing else 2


@allocating_kernel
def timed(model: Model, space: FreeSpace, knots: Records, ends: Ends, style: Style) -> tuple[Records, float]:
    nodes = np.empty(len(knots), NODE)
    lay_nodes(space, knots, ends.gear, nodes)
    lay_caps(model, space, nodes, ends, style.comfort, style.sink_rate)
    lay_speeds(model, nodes)
    lay_room_to_stop(model, nodes, knots)
    return nodes, duration_of(model, nodes, ends)


@allocating
def _spacing(space: FreeSpace, knots: Records) -> float:
    """The m between knots. A chord no longer than the keep-out distance cannot cut into an obstacle itself."""
    length = 0.0
    for i in range(len(knots)):
        length += knots[i].length
    return max(min(space.keep_out, length / FEWEST_CHORDS), length / MOST_CHORDS)
