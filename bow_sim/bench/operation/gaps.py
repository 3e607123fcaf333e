"""The gap between two bodies at every row. The shapes are the audit's, which gives only the least gap of a motion."""

from typing import NamedTuple

import numpy as np

from bow_sim.scene.footprint import Corners, rectangle
from bow_sim.scene.outline import Floats, placed, signed_distances
from bow_sim.scene.schema import Box, Cylinder, Robot


class Shape(NamedTuple):
    """An upright prism about a pose, in m. Its outline is the `corners`, or else a circle of `radius`.

    Attributes:
        rounding: by which it is swollen all round. A ball is nothing but that.
        reach: the radius of a ball that a robot does not stick out of.
    """

    corners: Corners | None = None
    radius: float = 0.0
    bottom: float = 0.0
    top: float = 0.0
    rounding: float = 0.0
    reach: float = np.inf


def shape_of(body: Robot | Box | Cylinder) -> Shape:
    if isinstance(body, Box):
        return Shape(rectangle(body.size[0], body.size[1]), bottom=-body.size[2] / 2, top=body.size[2] / 2)
    if isinstance(body, Cylinder):
        half = (body.height or np.inf) / 2
        return Shape(radius=body.radius, bottom=-half, top=half)
    if body.footprint:
        return Shape(body.footprint, bottom=-body.radius / 2, top=body.radius, reach=body.radius)
    return Shape(rounding=body.radius, reach=body.radius)


def gaps_between(one: Shape, poses: Floats, other: Shape, others: Floats) -> Floats:
    """In m, and negative where they overlap. Poses are x, y, z and yaw, of shape (n, 4)."""
    level = level_gaps(one, poses, other, others)
    rise = poses[:, 2] - others[:, 2]
    upright = np.maximum(rise + one.bottom - other.top, other.bottom - one.top - rise)
    gaps = np.where(upright > 0, np.hypot(np.maximum(level, 0.0), upright), level) - one.rounding - other.rounding
    between_balls: Floats = np.linalg.norm(poses[:, :3] - others[:, :3], axis=1) - one.reach - other.reach
    return np.maximum(gaps, between_balls)


def level_gaps(one: Shape, poses: Floats, other: Shape, others: Floats) -> Floats:
    """In m between the outlines as seen from above, without their rounding."""
    if one.corners or other.corners:
        gaps = np.minimum(_to_outline(one, poses, other, others), _to_outline(other, others, one, poses))
    else:
        gaps = np.linalg.norm(poses[:, :2] - others[:, :2], axis=1)
    return gaps - one.radius - other.radius


def _to_outline(one: Shape, poses: Floats, other: Shape, others: Floats) -> Floats:
    """From the nearest of one's corners, or from its centre, to the other's corners and edges."""
    if not other.corners:
        return np.full(len(poses), np.inf)
    offsets = ((poses[:, :2] - others[:, :2]) @ (1, 1j)) * np.exp(-1j * others[:, 3])
    points = placed(one.corners or ((0.0, 0.0),), np.c_[offsets.real, offsets.imag], poses[:, 3] - others[:, 3])
    nearest: Floats = signed_distances(other.corners, points).min(axis=1)
    return nearest
