"""Which parts of a room's mesh or scan are obstacles: not its floor, and in 2-D not its ceiling. Lengths are in m."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.outline import signed_distances

Floats = NDArray[np.float64]

CEILING = 1.8  # above the floor. In 2-D, what lies wholly higher, such as a door's lintel, is not in the way.
ON_FLOOR = 0.01  # by which a mesh's floor may stand proud
THINNEST_FLOOR, THICKEST_FLOOR = 0.05, 0.15  # of the layer of a scan that is taken for its floor
FLOOR_DEVIATIONS = 6.0  # so many hold every one of ten million noisy points
DEVIATION_PER_MEDIAN = 1.4826  # a normal distribution's standard deviation over its median absolute deviation


class Site(NamedTuple):
    """What a mesh or a point cloud needs to know of the scene that it is in; world frame.

    Attributes:
        low, high: the corners of the space that matters, which is a little more than the robots can reach.
        starts: x and y of each robot.
        narrowest: the least half width of any robot.
    """

    floor_z: float
    is_3d: bool
    low: tuple[float, ...]
    high: tuple[float, ...]
    starts: tuple[tuple[float, ...], ...]
    narrowest: float


def without_floor(triangles: Floats, site: Site, min_height: float | None) -> Floats:
    """Those of a mesh's triangles, shape (n, 3, 3), that are obstacles. With a `min_height` it is taken for a room."""
    bottoms, tops = triangles[:, :, 2].min(axis=1) - site.floor_z, triangles[:, :, 2].max(axis=1) - site.floor_z
    if min_height is not None:
        in_room: Floats = triangles[(tops > min_height) & ((bottoms <= CEILING) | site.is_3d)]
        return in_room
    is_low = tops <= ON_FLOOR
    level = triangles[is_low & (bottoms >= -ON_FLOOR)]
    upwardness = np.cross(level[:, 1] - level[:, 0], level[:, 2] - level[:, 0])[:, 2]
    if not upwardness.any():
        return triangles
    if is_low.all():  # a floor by itself, unless it is a flat drawing of a 2-D scene's obstacles
        return triangles[:0] if site.is_3d or len(lying_under(level[upwardness != 0], site.starts)) else triangles
    # A solid's underside faces down. Only a room, whose floor faces up, has a ceiling.
    is_ceiling = (bottoms > CEILING) & (upwardness.max() > 0 and not site.is_3d)
    kept: Floats = triangles[~is_low & ~is_ceiling]
    return kept


def lying_under(triangles: Floats, places: Iterable[tuple[float, ...]]) -> Floats:
    """Those of the triangles, none of them upright, that cover one of the places as seen from above."""
    low, high = triangles[:, :, :2].min(axis=1), triangles[:, :, :2].max(axis=1)
    found = [
        triangle
        for place in places
        for triangle in triangles[((low <= place) & (place <= high)).all(axis=1)]
        if signed_distances(triangle, place) < 1e-9
    ]
    return np.reshape(found, (-1, 3, 3))


def floor_thickness(heights: Floats) -> float:
    """How far above the floor a scan's points still belong to it, judged by their scatter; `heights` count from it."""
    near = heights[abs(heights) < THICKEST_FLOOR]
    if not len(near):
        return THINNEST_FLOOR
    level = np.median(near)
    deviation = DEVIATION_PER_MEDIAN * np.median(abs(near - level))
    return float(np.clip(level + FLOOR_DEVIATIONS * deviation, THINNEST_FLOOR, THICKEST_FLOOR))


def in_the_way(points: Floats, site: Site, lowest: float, highest: float | None) -> Floats:
    """Those of the points, shape (n, 3), that are within the site, and between two heights above its floor."""
    if highest is None:
        highest = math.inf if site.is_3d else CEILING
    counts = (points[:, 2] >= site.floor_z + lowest) & (points[:, 2] <= site.floor_z + highest)
    for axis, (low, high) in enumerate(zip(site.low, site.high, strict=True)):
        counts &= (points[:, axis] >= low) & (points[:, axis] <= high)
    return points[counts]
