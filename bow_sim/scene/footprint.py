"""A ground robot's outline: corners in m, with x ahead of the middle of its axle and y to the left."""

import json
import math
from collections.abc import Iterable
from itertools import combinations
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from bow_sim.core.wording import quoted

MAX_CORNERS = 64
_SIDES_OF_A_DISC = 16
_TOUCHING = 1e-9  # m

Corner = tuple[float, float]
Corners = tuple[Corner, ...]
Edge = tuple[Corner, Corner]


def edges_of(corners: Corners) -> list[Edge]:
    return list(zip(corners, (*corners[1:], corners[0]), strict=True))


def is_inside(edges: Iterable[Edge], point: Corner) -> bool:
    """Whether a ray from the point crosses a polygon's edges an odd number of times. On an edge, either may result."""
    y = point[1]
    return sum((a[1] > y) != (b[1] > y) and (_side((a, b), point) > 0) == (b[1] > a[1]) for a, b in edges) % 2 == 1


def outer_radius(corners: Corners) -> float:
    """The radius in m of the circle round the axle's middle that holds the footprint."""
    return max(math.hypot(x, y) for x, y in corners)


def rectangle(length: float, width: float) -> Corners:
    """A footprint with the axle at its centre."""
    x, y = length / 2, width / 2
    return ((x, y), (-x, y), (-x, -y), (x, -y))


def round_outline(radius: float) -> Corners:
    """A polygon that holds the disc of this radius round the axle."""
    half_side = math.pi / _SIDES_OF_A_DISC
    reach, angles = radius / math.cos(half_side), (half_side * (2 * side + 1) for side in range(_SIDES_OF_A_DISC))
    return tuple((reach * math.cos(angle), reach * math.sin(angle)) for angle in angles)


def grown_to_hold(corners: Corners, other: Corners) -> Corners:
    """The footprint itself if it holds the other, and otherwise a convex one round both."""
    from scipy.spatial import ConvexHull

    own, others = edges_of(corners), edges_of(other)
    middles = [((ax + bx) / 2, (ay + by) / 2) for (ax, ay), (bx, by) in others]
    sticks_out = any(_pass_through(edge, crossing) for edge in own for crossing in others)
    if not sticks_out and all(_holds(own, point) for point in (*other, *middles)):
        return corners
    both = (*corners, *other)
    hull = ConvexHull(both)
    if len(hull.vertices) <= MAX_CORNERS:
        return tuple(both[index] for index in hull.vertices)
    (back, right), (front, left) = hull.min_bound.tolist(), hull.max_bound.tolist()
    return ((front, left), (back, left), (back, right), (front, right))


def _unquoted(given: Any) -> Any:
    """Nav2 writes the list inside quotes, and an empty one for a robot that has a radius."""
    if isinstance(given, str):
        try:
            given = json.loads(given)
        except (ValueError, RecursionError):
            remedy = "Write it as [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]."
            raise ValueError(f"{quoted(given)} is not a list of corners. {remedy}") from None
    return None if isinstance(given, list | tuple) and not given else given


def _side(edge: Edge, point: Corner) -> float:
    """Positive to the left of the edge."""
    (ax, ay), (bx, by) = edge
    return (bx - ax) * (point[1] - ay) - (by - ay) * (point[0] - ax)


def _lies_on(edge: Edge, point: Corner) -> bool:
    length = math.dist(*edge)
    between = max(math.dist(end, point) for end in edge) <= length + _TOUCHING
    return between and abs(_side(edge, point)) <= _TOUCHING * length


def _cross(one: Edge, other: Edge) -> bool:
    """Whether two edges meet anywhere but at the corner where one follows the other."""
    shared = {a[1] for a, b in ((one, other), (other, one)) if a[1] is b[0]}
    pairs = ((one, other), (other, one))
    if any(_lies_on(edge, end) for edge, ends in pairs for end in ends if end not in shared):
        return True
    return _pass_through(one, other)


def _pass_through(one: Edge, other: Edge) -> bool:
    pairs = ((one, other), (other, one))
    return all(_side(edge, ends[0]) * _side(edge, ends[1]) < -(_TOUCHING**2) for edge, ends in pairs)


def _holds(edges: list[Edge], point: Corner) -> bool:
    return is_inside(edges, point) or any(_lies_on(edge, point) for edge in edges)


def _checked(given: Corners) -> Corners:
    corners = tuple(corner for corner, following in edges_of(given) if math.dist(corner, following) > _TOUCHING)
    edges = edges_of(corners) if corners else []
    if all(abs(_side(edges[0], corner)) < 1e-10 for corner in corners):
        raise ValueError("encloses no area. List at least 3 corners that are not in one line.")
    for one, other in combinations(edges, 2):
        if _cross(one, other):
            first, second = (f"from {list(a)} to {list(b)}" for a, b in (one, other))
            raise ValueError(
                f"crosses itself: the edge {first} meets the edge {second}. List the corners in order round the robot."
            )
    if not _holds(edges, (0.0, 0.0)):
        raise ValueError(
            "leaves out the middle of the axle, [0, 0]. Measure the corners from there, with x ahead and y to the left."
        )
    if not 0.01 <= (radius := outer_radius(corners)) <= 100:
        raise ValueError(f"reaches {radius:g} m from the axle, and that must be 0.01 to 100 m. Give it in metres.")
    return corners


_Outline = Annotated[Corners, Field(min_length=3, max_length=MAX_CORNERS), AfterValidator(_checked)]
Footprint = Annotated[_Outline | None, BeforeValidator(_unquoted, json_schema_input_type=_Outline | str | None)]
