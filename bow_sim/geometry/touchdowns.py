"""Finds the take-off from a top and the landing on one in a finished trajectory, for the audit and the report."""

import math
from collections.abc import Iterator
from itertools import groupby, takewhile

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.quantities import Vec3
from bow_sim.scene.schema import Robot, Scene, in_3d
from bow_sim.scene.surfaces import LEVEL, ON_SURFACE, Surface, Surfaces, top_of

PAD_REACH = 0.3  # m to either side of where it stands, within which a drone is still taking off or already landing


def stages_of(
    scene: Scene, robot: Robot, points: NDArray[np.float64]
) -> Iterator[tuple[NDArray[np.float64], set[int]]]:
    """The points in parts, each with NaN for the others, and with the indices of the obstacles that it may touch.

    A drone may touch the top of its start or its last goal before it first rises clear, and after it last comes down.
    The last part is the flight between the two.
    """
    tops, flight = [], points
    if robot.flies:
        surfaces = Surfaces(scene)
        tops = [top for top in map(surfaces.at, (in_3d(robot.start), robot.waypoints[-1])) if top.is_raised]
    seen = np.flatnonzero(~np.isnan(points[:, 0])).tolist() if tops else []
    for order in (seen, seen[::-1]) if seen else ():
        for top in tops:
            if rows := _rows_on(top, surfaces, robot, points, order):
                flight, stage = flight.copy(), np.full_like(points, math.nan)
                flight[rows] = math.nan
                with_next = order[: len(rows) + 1]
                stage[with_next] = points[with_next]
                yield stage, _no_higher_than(top, scene)
                break
    yield flight, set()


def _rows_on(
    top: Surface, surfaces: Surfaces, robot: Robot, points: NDArray[np.float64], order: list[int]
) -> list[int]:
    """The first of the rows, for as long as they stay over one spot of the top and within radius and margin of it."""
    tolerance = max(robot.margin, ON_SURFACE)

    def is_on_pad(row: int) -> bool:
        point: Vec3 = tuple(points[row].tolist())
        is_low = -tolerance <= point[2] - top.z < robot.radius + tolerance
        is_near = is_low and math.dist(point[:2], points[order[0], :2]) < PAD_REACH
        return is_near and any(abs(other.z - top.z) <= LEVEL for other in surfaces.tops_over(point))

    return list(takewhile(is_on_pad, order))


def _no_higher_than(top: Surface, scene: Scene) -> set[int]:
    """The top's own obstacle, and those that it shields, such as a table's legs."""
    return {
        index
        for index, each in enumerate(scene.obstacles)
        if index == top.owner or (not each.moves and top_of(each) <= top.z + LEVEL)
    }


def raised_off_tops(scene: Scene, robot: Robot, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The points, with every stay on a top and the way down to it and up again held at radius and margin above it."""
    if not robot.flies:
        return points
    surfaces, raised, clear = Surfaces(scene), points.copy(), robot.radius + robot.margin
    tops = [surfaces.below(tuple(point)) for point in points.tolist()]
    close = [top if top.is_raised and z < top.z + clear else None for top, z in zip(tops, points[:, 2], strict=True)]
    for top, stay in groupby(range(len(points)), close.__getitem__):
        if top and points[rows := list(stay), 2].min() < top.z + ON_SURFACE:
            raised[rows, 2] = top.z + clear
    return raised
