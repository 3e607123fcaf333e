"""The convex pieces that obstacles are made of, and distances to one piece.

A piece is a row of `WIDTH` numbers: its kind, the index of its obstacle, then its shape in m, world frame.

- PRISM: centre (3), half sizes (3), cosine and sine of its yaw, and a radius that rounds its plan. A box has no radius,
  a cylinder no half width or depth, and a polygon's edge no half depth.
- SPHERE: centre (3) and radius.
- TRIANGLE: three corners (9).
"""

import math

from bow_sim.core.compilation import Floats, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import TINY, along, clamp, cross, dot, norm, scale, sub, turned

PRISM, SPHERE, TRIANGLE = 0.0, 1.0, 2.0
KIND, OWNER, WIDTH = 0, 1, 11
SEGMENT_TOLERANCE = 1e-6  # m by which `distance_to_segment` may fall short


@inlined
def _triple(piece: Floats, first: int) -> Vec3:
    return (piece[first], piece[first + 1], piece[first + 2])


@inlined
def offset_from(piece: Floats, point: Vec3) -> Vec3:
    """The vector to `point` from the piece's nearest point; zero inside."""
    relative = sub(point, _triple(piece, 2))
    if piece[KIND] == PRISM:
        cos, sin, radius = piece[8], piece[9], piece[10]
        x, y, z = turned(relative, cos, -sin)
        x -= clamp(x, -piece[5], piece[5])
        y -= clamp(y, -piece[6], piece[6])
        z -= clamp(z, -piece[7], piece[7])
        outside = _share_beyond(radius, x * x + y * y) if radius > 0 else 1.0
        return turned((x * outside, y * outside, z), cos, sin)
    if piece[KIND] == SPHERE:
        return scale(relative, _share_beyond(piece[5], dot(relative, relative)))
    return _offset_from_triangle(_triple(piece, 2), _triple(piece, 5), _triple(piece, 8), point)


@inlined
def _share_beyond(radius: float, square: float) -> float:
    return 1 - radius / math.sqrt(square) if square > radius * radius else 0.0


@inner
def _offset_from_triangle(a: Vec3, b: Vec3, c: Vec3, point: Vec3) -> Vec3:
    normal = cross(sub(b, a), sub(c, a))
    over_face = dot(normal, normal) > TINY
    nearest, nearest_square = normal, math.inf
    for start, end in ((a, b), (b, c), (c, a)):
        edge, relative = sub(end, start), sub(point, start)
        over_face = over_face and dot(cross(edge, relative), normal) >= 0
        offset = along(relative, edge, -clamp(dot(relative, edge) / (dot(edge, edge) + TINY), 0.0, 1.0))
        if dot(offset, offset) < nearest_square:
            nearest, nearest_square = offset, dot(offset, offset)
    return scale(normal, dot(sub(point, a), normal) / dot(normal, normal)) if over_face else nearest


@inner
def _distance_and_slope(piece: Floats, start: Vec3, span: Vec3, fraction: float) -> tuple[float, float]:
    offset = offset_from(piece, along(start, span, fraction))
    distance = norm(offset)
    return distance, dot(offset, span) / (distance + TINY)


@inner
def distance_to_segment(piece: Floats, start: Vec3, span: Vec3, enough: float) -> float:
    """The distance from a piece to a segment, never overstated; any value from `enough` up once it is that large.

    The distance is convex along the segment, so the tangents either side of its minimum bound it from below.
    """
    left, right = 0.0, 1.0
    left_distance, left_slope = _distance_and_slope(piece, start, span, left)
    if left_slope >= 0:
        return left_distance
    right_distance, right_slope = _distance_and_slope(piece, start, span, right)
    if right_slope <= 0:
        return right_distance
    bound = 0.0
    for attempt in range(60):
        width = right - left
        crossing = clamp(
            (left_distance - right_distance + right_slope * width) / (right_slope - left_slope), 0.0, width
        )
        bound = max(left_distance + left_slope * crossing, 0.0)
        if bound >= enough or min(left_distance, right_distance) - bound < SEGMENT_TOLERANCE:
            break
        # Even attempts are exact beside a corner, odd ones beside a face.
        pull, push = -left_slope * left_distance, right_slope * right_distance
        middle = left + (crossing if attempt % 2 else width * pull / (pull + push))
        distance, slope = _distance_and_slope(piece, start, span, middle)
        if abs(slope) < SEGMENT_TOLERANCE:
            return max(distance - abs(slope), 0.0)
        if slope < 0:
            left, left_distance, left_slope = middle, distance, slope
        else:
            right, right_distance, right_slope = middle, distance, slope
    return bound


@inner
def extent(piece: Floats, axis: int) -> tuple[float, float]:
    """The piece's least and greatest coordinate along a world axis."""
    first = piece[2 + axis]
    if piece[KIND] == TRIANGLE:
        second, third = piece[5 + axis], piece[8 + axis]
        return min(first, min(second, third)), max(first, max(second, third))
    if piece[KIND] == SPHERE:
        half = piece[5]
    elif axis == 2:
        half = piece[7]
    else:
        half = abs(piece[8]) * piece[5 + axis] + abs(piece[9]) * piece[6 - axis] + piece[10]
    return first - half, first + half


def displaced(pieces: Floats, displacement: Vec3) -> Floats:
    """The pieces, shape (n, WIDTH), moved by so many m."""
    moved = pieces.copy()
    moved[:, 2:5] += displacement
    moved[pieces[:, KIND] == TRIANGLE, 5:] += (*displacement, *displacement)
    return moved
