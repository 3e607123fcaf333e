"""Finds values in a valid scene or rig that were probably written in other units, or the wrong way up."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.file_reader import Up
from bow_sim.scene.schema import (
    Bounds,
    Box,
    Cylinder,
    Map,
    Mesh,
    Obstacle,
    Points,
    Polygon,
    Robot,
    Scene,
    Sphere,
    in_3d,
)
from bow_sim.scene.section import Section
from bow_sim.scene.site import ON_FLOOR, THICKEST_FLOOR, lying_under
from bow_sim.wording import Keys

Floats = NDArray[np.float64]
Doubt = tuple[Keys, str]

MOST_OF_A_KIND = 3
UNITS = {"centimetres": 0.01, "millimetres": 0.001}
FULL_TURN = 6.3  # rad, generously rounded
ANGLES = ("yaw", "goal_yaw", "body_yaw")
FASTEST_TURN = {"max_yaw_rate": 15.0, "max_yaw_accel": 100.0}  # rad/s and rad/s²
LARGEST_RADIUS, LARGEST_FENCE = 4.0, 150.0  # m
TALLEST_ROOM = 8.0  # m
SMALLEST_FILE = 0.02  # m across
NEARBY = 1.0  # m beyond the bounds, where walls stand
OVERSIZE = 20  # times the bounds
HIGHEST_FLOOR = 1.0  # m, as a `min_height`
# A value is in doubt once it reaches both a size of its own, in m or m/s, and a share of the bounds' longest side.
TOO_LARGE = {"margin": (2.0, 0.3), "goal_radius": (2.0, 0.3), "max_speed": (15.0, 1.0), "voxel": (1.0, 0.1)}
FLOOR_SHARE = 0.1  # of a cloud's points, in one level layer


class _Span(NamedTuple):
    """The corners of a box along the world's axes; m."""

    low: Floats
    high: Floats

    @property
    def size(self) -> float:
        return float((self.high - self.low).max())

    def scaled(self, factor: float, about: tuple[float, ...]) -> "_Span":
        return _Span(*((corner - about) * factor + about for corner in self))

    def gap_to(self, other: "_Span") -> float:
        return float(np.maximum(self.low - other.high, other.low - self.high).max())

    def share_in(self, other: "_Span") -> float:
        """Of its volume, with some tolerance, so that what is flat or flush counts too."""
        slack = 0.02 * self.size
        overlap = np.minimum(self.high + slack, other.high + 2 * slack) - np.maximum(
            self.low - slack, other.low - 2 * slack
        )
        return float(np.prod(overlap.clip(0) / (self.high - self.low + 2 * slack + 1e-12)))


def warn_once(scene: Scene, warn: Callable[[Keys, str], None], *, with_obstacles: bool = True) -> None:
    """Give `warn` each doubt about a scene, unless that scene has been looked over before."""
    if "_doubts" not in vars(scene):  # kept beside the frozen fields, as a cached property is
        vars(scene)["_doubts"] = tuple(_doubts_about(scene, with_obstacles))
        for keys, doubt in doubts_raised(scene):
            warn(keys, doubt)


def doubts_raised(scene: Scene) -> tuple[Doubt, ...]:
    """Those that `warn_once` has given."""
    doubts: tuple[Doubt, ...] = vars(scene).get("_doubts", ())
    return doubts


def _doubts_about(scene: Scene, with_obstacles: bool) -> Iterator[Doubt]:
    """The keys of each such value, and a warning that names the likely unit. Of many alike, only the first few."""
    robots = [doubt for index, robot in enumerate(scene.robots) for doubt in _about_robot(scene, index, robot)]
    places: list[Doubt] = []
    angles: list[Doubt] = []
    for index, obstacle in enumerate(scene.obstacles if with_obstacles else ()):
        if doubt := _about_place(scene, obstacle):
            places.append((("obstacles", index), f"the {_noun_for(obstacle)} {doubt}"))
        if isinstance(obstacle, Points):
            places += _about_sizes(scene, obstacle, ("obstacles", index))
        if doubt := about_angle(getattr(obstacle, "yaw", None)):
            angles.append((("obstacles", index, "yaw"), doubt))
    for doubts in (places, angles, robots):
        for count, (keys, text) in enumerate(doubts[:MOST_OF_A_KIND], 1):
            more = len(doubts) - count if count == MOST_OF_A_KIND else 0
            yield keys, text + f" {more:,} more are in doubt too." * bool(more)


def doubts_about_room(tree: dict[str, Any], fence: Bounds) -> Iterator[Doubt]:
    """The doubts about a rig's `fence` and the angles anywhere in its `tree`."""
    if (side := _side_of(fence)) > LARGEST_FENCE:
        unit = "centimetres" if side < 2000 else "millimetres"
        yield ("fence",), f"is {side:,.0f} m across, so it may be in {unit}. Lengths are in metres."
    yield from doubts_about_angles(tree)


def doubts_about_angles(block: dict[str, Any], keys: Keys = ()) -> Iterator[Doubt]:
    """The doubts about the angles and their rates at any depth of the block that lies at `keys`."""
    for key, value in block.items():
        if isinstance(value, dict):
            yield from doubts_about_angles(value, (*keys, key))
        elif key in (*ANGLES, *FASTEST_TURN, "scan_mount"):
            angle = value[2] if key == "scan_mount" else value
            if doubt := about_angle(angle, FASTEST_TURN.get(key, FULL_TURN)):
                yield (*keys, key), doubt


def about_angle(angle: float | None, limit: float = FULL_TURN) -> str | None:
    """A warning if an angle, or its rate, is beyond the `limit` that makes sense in radians."""
    if angle is None or abs(angle) <= limit:
        return None
    return f"{angle:g} looks like degrees, but is taken as radians. For degrees, write {math.radians(angle):.5g}."


def _about_robot(scene: Scene, index: int, robot: Robot) -> Iterator[Doubt]:
    yield from doubts_about_angles(robot.model_dump(), ("robots", index))
    yield from _about_sizes(scene, robot, ("robots", index))
    yield from _about_sizes(scene, robot.limits, ("robots", index, "limits"))
    if robot.radius > LARGEST_RADIUS:
        likely = "centimetres" if robot.radius < 100 else "millimetres"
        doubt = f"makes the robot {2 * robot.radius:g} m across, so it may be in {likely}. Lengths are in metres."
        yield ("robots", index, "footprint" if robot.footprint else "radius"), doubt
    for key, points in (("start", [robot.start]), ("goal" if robot.goal else "goals", robot.waypoints)):
        span = _span_of(np.array([in_3d(point) for point in points]))
        if span.gap_to(_room_of(scene)) > _far_in(scene) and (unit := _unit_of(span, scene)):
            yield ("robots", index, key), f"lies far outside the bounds, and may be in {unit}. Lengths are in metres."


def _about_sizes(scene: Scene, block: Section, keys: Keys) -> Iterator[Doubt]:
    side = _side_of(scene.bounds)
    for key, (size, share) in TOO_LARGE.items():
        if (value := vars(block).get(key, 0.0)) >= max(size, share * side):
            doubt = f"{value:g} is very large for bounds that are {side:g} m across, so it may be in centimetres."
            yield (*keys, key), f"{doubt} Lengths are in metres."


def _noun_for(obstacle: Obstacle) -> str:
    kind = "point cloud" if obstacle.type == "points" else obstacle.type
    return f'{kind} "{obstacle.name}"' if obstacle.name else kind


def _about_place(scene: Scene, obstacle: Obstacle) -> str | None:
    if isinstance(obstacle, Mesh | Points):
        return _about_file(scene, obstacle)
    if isinstance(obstacle, Map) or (obstacle.moves and not obstacle.path) or _is_plainly_in_place(scene, obstacle):
        return None
    if isinstance(obstacle, Polygon):
        corners = np.insert(obstacle.points, 2, 0.0, axis=1)
    else:
        corners = np.outer((-0.5, 0.5), _sides_of(obstacle)) + in_3d(obstacle.center)
        if _fills(solid := _span_of(corners), scene.bounds):
            return f"is {solid.size:g} m across, and fills the bounds. Its size may be in centimetres, not metres."
    span = _span_of(np.concatenate([corners, *([in_3d(row[1:])] for row in obstacle.path or ())]))
    if not (problem := _misfit(span, scene, _far_in(scene))):
        return None
    unit = _unit_of(span, scene)
    return f"{problem}. " + (f"It may be in {unit}; lengths are in metres." if unit else "Check its place and size.")


def _sides_of(solid: Box | Cylinder | Sphere) -> tuple[float, ...]:
    if isinstance(solid, Box):
        return in_3d(solid.size)
    return (2 * solid.radius, 2 * solid.radius, getattr(solid, "height", None) or 2 * solid.radius)


def _fills(span: _Span, bounds: Bounds) -> bool:
    """Their whole plan, and over half their height: a floor or a ceiling does not."""
    axes = len(bounds.min)
    overlap = np.minimum(span.high[:axes], bounds.max) - np.maximum(span.low[:axes], bounds.min)
    return bool((overlap / np.subtract(bounds.max, bounds.min) > (0.99, 0.99, 0.5)[:axes]).all())


def _is_plainly_in_place(scene: Scene, obstacle: Obstacle) -> bool:
    """A quick test, since a scene may hold a great many."""
    center, bounds = getattr(obstacle, "center", None), scene.bounds
    size = max(obstacle.size) if isinstance(obstacle, Box) else 2 * getattr(obstacle, "radius", 0.0)
    is_inside = center and all(low <= at <= high for low, at, high in zip(bounds.min, center, bounds.max, strict=True))
    return bool(is_inside) and size < bounds.max[0] - bounds.min[0]


def _about_file(scene: Scene, shape: Mesh | Points) -> str | None:
    in_file = _span_of(shape.contents.points.reshape(-1, 3))
    corners, room = np.array(list(product(*zip(*in_file, strict=True)))), _room_of(scene)
    span = _span_of(shape.placed(corners))
    if span.size < SMALLEST_FILE and shape.scale < 1:
        return f"is only {1000 * span.size:.2g} mm across. Its file may be in metres already; remove `scale`."
    problem = _misfit(span, scene, math.inf if shape.moves else NEARBY)
    unscaled = span.scaled(1 / shape.scale, in_3d(shape.offset))
    if problem and shape.scale > 1 and not _misfit(unscaled, scene, NEARBY):
        return f"{problem}. Its file may be in metres already; remove `scale`."
    if problem and (unit := _unit_of(unscaled, scene, in_3d(shape.offset))) and UNITS[unit] != shape.scale:
        return f"{problem}. It may be in {unit}; if so, write `scale: {UNITS[unit]:g}`."
    other: Up = "y" if (shape.up or shape.contents.up) == "z" else "z"
    if span.share_in(room) < 0.65 and _span_of(shape.placed(corners, other)).share_in(room) > 0.9:
        return f"lies largely under the floor or outside the bounds, but would fit with `up: {other}`."
    if problem:
        return f"{problem}. Check its `scale`, `up` and `offset`."
    if (shape.min_height or 0) >= HIGHEST_FLOOR:
        return f"loses all of itself below {shape.min_height:g} m. Its `min_height` may be in centimetres, not metres."
    return _about_mesh_floor(scene, shape) if isinstance(shape, Mesh) else _about_cloud(scene, shape)


def _about_mesh_floor(scene: Scene, mesh: Mesh) -> str | None:
    """A floor that was not recognised is still among the obstacle's triangles, under a robot's start."""
    low = mesh.triangles[mesh.triangles[:, :, 2].max(axis=1) < scene.floor_z + THICKEST_FLOOR]
    normals = np.cross(low[:, 1] - low[:, 0], low[:, 2] - low[:, 0])
    level = low[abs(normals[:, 2]) > 0.9 * np.linalg.norm(normals, axis=1)]
    starts = [robot.start[:2] for robot in scene.robots if in_3d(robot.start)[2] <= scene.floor_z]
    if not len(heights := lying_under(level, starts)[:, :, 2] - scene.floor_z):
        return None
    top = heights[heights.mean(axis=1).argmax()]
    if np.ptp(top) > ON_FLOOR / 2 and abs(top).max() < THICKEST_FLOOR:
        return f"has an uneven or tilted floor, which counts as an obstacle. Write `min_height: {THICKEST_FLOOR:g}`."
    if abs(height := float(top.mean())) <= ON_FLOOR:
        return None
    return (
        f"has a floor {abs(height):.2f} m {'below' if height < 0 else 'above'} the scene's, which counts as an "
        f"obstacle. Give its `offset` a height of {in_3d(mesh.offset)[2] - height:.2f}, or if that floor is uneven, "
        "write a `min_height` too."
    )


def _about_cloud(scene: Scene, cloud: Points) -> str | None:
    lost = "has no point near the bounds between `min_height` and `max_height`, so it is not in any robot's way."
    return _about_cloud_floor(scene, cloud) or (lost if cloud.is_empty else None)


def _about_cloud_floor(scene: Scene, cloud: Points) -> str | None:
    """A scan's origin is often at its sensor. Low obstacles would then lie under the scene's floor, and be lost."""
    points = cloud.contents.points
    heights = cloud.placed(points[:: len(points) // 20_000 + 1])[:, 2] - scene.floor_z
    bottom = np.quantile(heights, 0.01)
    layer = heights[abs(heights - bottom) < THICKEST_FLOOR]
    level = float(np.median(layer)) if len(layer) else 0.0
    is_sunk = (heights < -THICKEST_FLOOR).mean() > FLOOR_SHARE
    is_raised = level > THICKEST_FLOOR and len(layer) > 3 * FLOOR_SHARE * len(heights) and cloud.min_height is None
    if not (is_sunk or is_raised):
        return None
    return (
        f"has its lowest layer {abs(level):.2f} m {'below' if is_sunk else 'above'} the scene's floor. "
        f"If that is the room's floor, give its `offset` a height of {in_3d(cloud.offset)[2] - level:.2f}."
    )


def _misfit(span: _Span, scene: Scene, far: float) -> str | None:
    room = _room_of(scene)
    if span.gap_to(room) > far:
        return "lies wholly outside the bounds, so it is not in any robot's way"
    is_too_large = span.size > OVERSIZE * _side_of(scene.bounds) and _unit_of(span, scene)
    return f"is {span.size:,.0f} m across, which reaches far outside the bounds" if is_too_large else None


def _unit_of(span: _Span, scene: Scene, offset: tuple[float, ...] = (0.0, 0.0, 0.0)) -> str | None:
    """The larger unit in which it would fit the bounds, or else the smaller if it then reaches into them."""
    room = _room_of(scene)
    spans = {unit: span.scaled(factor, offset) for unit, factor in UNITS.items()}
    inside = [unit for unit, scaled in spans.items() if scaled.gap_to(room) <= NEARBY / 10]
    for unit in inside:
        size, height = spans[unit].size, spans[unit].high[2] - spans[unit].low[2]
        if size <= 3 * _side_of(scene.bounds) and height <= max(TALLEST_ROOM, 2 * in_3d(scene.bounds.max)[2]):
            return unit
    return inside[-1] if inside else None


def _span_of(points: Floats) -> _Span:
    return _Span(np.array([axis.min() for axis in points.T]), np.array([axis.max() for axis in points.T]))


def _room_of(scene: Scene) -> _Span:
    """The bounds, from the floor up to any ceiling."""
    low, high = scene.bounds.min, scene.bounds.max
    top = max(in_3d(high)[2], TALLEST_ROOM)
    return _Span(np.array([*low[:2], scene.floor_z]), np.array([*high[:2], top]))


def _side_of(bounds: Bounds) -> float:
    return max(high - low for low, high in zip(bounds.min, bounds.max, strict=True))


def _far_in(scene: Scene) -> float:
    return max(NEARBY, _side_of(scene.bounds) / 2)
