"""A ground robot's footprint, and its distance from other things at one pose.

Distances are those of its edges. They miss what lies wholly inside it, but nothing gets there without crossing one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.index import Index, segment_distance
from bow_sim.geometry.primitives import PRISM, WIDTH, distance_to_segment, offset_from
from bow_sim.geometry.vectors import TINY, along, clamp, dot, norm, sub, turned
from bow_sim.scene.footprint import is_inside

LEAST_CORE = 0.2  # share of the outer radius; searches scale their steps by the core


class Outline(NamedTuple):
    """`corners` has shape (n, 2), m, body frame, and is empty for a robot that is a disc or a sphere.

    Attributes:
        core: m, the radius of the disc round the axle that the guide's first search takes for the robot.
        outer: m, that of the disc which holds the robot at every heading.
    """

    corners: Floats
    core: float
    outer: float


NO_OUTLINE = Outline(np.empty((0, 2)), 0.0, 0.0)


def outline_of(footprint: Sequence[Sequence[float]] | None, radius: float) -> Outline:
    if footprint is None:
        return Outline(NO_OUTLINE.corners, radius, radius)
    corners = np.array(footprint, np.float64)
    core = min(_gap_to_edge((0.0, 0.0, 0.0), *edge) for edge in edges_at(corners, (0.0, 0.0, 0.0), 0.0))
    return Outline(corners, max(core, LEAST_CORE * radius), radius)


@inlined
def is_round(outline: Outline) -> bool:
    """Whether the robot takes up the same space at every heading."""
    return len(outline.corners) == 0


@inlined
def overhang(outline: Outline) -> float:
    """The most m by which the robot reaches beyond its core."""
    return outline.outer - outline.core


def half_width(outline: Outline) -> float:
    """The m that it reaches to either side, and at least its core's."""
    return float(np.abs(outline.corners[:, 1]).max(initial=outline.core))


def edges_at(corners: Floats, point: Vec3, yaw: float) -> list[tuple[Vec3, Vec3]]:
    """World frame."""
    placed = [_corner_at(corners, i, point, (math.cos(yaw), math.sin(yaw))) for i in range(len(corners))]
    return list(zip(placed, placed[1:] + placed[:1], strict=True))


def edge_pieces(corners: Floats, point: Vec3, yaw: float, rounding: float) -> Floats:
    """The edges as convex pieces that reach `rounding` m further; shape (n, WIDTH)."""
    pieces = []
    for (x0, y0, _), (x1, y1, _) in edges_at(corners, point, yaw):
        half, angle = math.hypot(x1 - x0, y1 - y0) / 2, math.atan2(y1 - y0, x1 - x0)
        pieces.append(
            (PRISM, 0, (x0 + x1) / 2, (y0 + y1) / 2, 0, half, 0, 0, math.cos(angle), math.sin(angle), rounding)
        )
    return np.array(pieces, np.float64).reshape(-1, WIDTH)


def covers_point(corners: Floats, point: Vec3, yaw: float, other: Vec3) -> bool:
    return is_inside(((start[:2], end[:2]) for start, end in edges_at(corners, point, yaw)), other[:2])


def overlaps_piece(outline: Outline, point: Vec3, yaw: float, piece: Floats, tolerance: float) -> bool:
    """Whether a footprint overlaps a convex piece by more than about `tolerance` m, or holds it."""
    shrunk, nearest = outline.corners * (1 - tolerance / outline.core), sub(point, offset_from(piece, point))
    return covers_point(shrunk, point, yaw, nearest) or gap_to_piece(shrunk, point, yaw, piece) <= 0


@inlined
def _corner_at(corners: Floats, i: int, point: Vec3, heading: tuple[float, float]) -> Vec3:
    return along(point, turned((corners[i, 0], corners[i, 1], 0.0), heading[0], heading[1]), 1.0)


@inlined
def _gap_to_edge(point: Vec3, start: Vec3, end: Vec3) -> float:
    span, offset = sub(end, start), sub(point, start)
    return norm(along(offset, span, -clamp(dot(offset, span) / (dot(span, span) + TINY), 0.0, 1.0)))


@inner
def gap_to_obstacles(corners: Floats, point: Vec3, yaw: float, index: Index, enough: float) -> float:
    """In m, at most `enough`."""
    heading = cos_sin(yaw)
    start = _corner_at(corners, len(corners) - 1, point, heading)
    for i in range(len(corners)):
        end = _corner_at(corners, i, point, heading)
        start, enough = end, segment_distance(index, start, end, 0.0, enough)
    return enough


@inner
def gap_to_piece(corners: Floats, point: Vec3, yaw: float, piece: Floats) -> float:
    heading, least = cos_sin(yaw), math.inf
    start = _corner_at(corners, len(corners) - 1, point, heading)
    for i in range(len(corners)):
        end = _corner_at(corners, i, point, heading)
        start, least = end, min(least, distance_to_segment(piece, start, sub(end, start), least))
    return least


@inner
def corners_to_edges(corners: Floats, point: Vec3, yaw: float, others: Floats, place: Vec3, other_yaw: float) -> float:
    """The least m from one robot's corners to the edges of another's. The lesser of both ways round is their gap."""
    heading, other_heading, least = cos_sin(yaw), cos_sin(other_yaw), math.inf
    start = _corner_at(others, len(others) - 1, place, other_heading)
    for j in range(len(others)):
        end = _corner_at(others, j, place, other_heading)
        for i in range(len(corners)):
            least = min(least, _gap_to_edge(_corner_at(corners, i, point, heading), start, end))
        start = end
    return least
