"""Looks a scene or a rig over, and words a warning for each length or angle that is in doubt."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bow_sim.core.wording import Keys
from bow_sim.scene.doubts.files import about_file
from bow_sim.scene.doubts.spans import NEARBY, Span, misfit, room_of, side_of, span_of, unit_of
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

Doubt = tuple[Keys, str]

MOST_OF_A_KIND = 3
FULL_TURN = 6.3  # rad, generously rounded
ANGLES = ("yaw", "goal_yaw", "body_yaw")
FASTEST_TURN = {"max_yaw_rate": 15.0, "max_yaw_accel": 100.0}  # rad/s and rad/s²
LARGEST_RADIUS, LARGEST_FENCE = 4.0, 150.0  # m
# A value is in doubt once it reaches both a size of its own, in m or m/s, and a share of the bounds' longest side.
TOO_LARGE = {"margin": (2.0, 0.3), "goal_radius": (2.0, 0.3), "max_speed": (15.0, 1.0), "voxel": (1.0, 0.1)}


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
    if (side := side_of(fence)) > LARGEST_FENCE:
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
        span = span_of(np.array([in_3d(point) for point in points]))
        if span.gap_to(room_of(scene)) > _far_in(scene) and (unit := unit_of(span, scene)):
            yield ("robots", index, key), f"lies far outside the bounds, and may be in {unit}. Lengths are in metres."


def _about_sizes(scene: Scene, block: Section, keys: Keys) -> Iterator[Doubt]:
    side = side_of(scene.bounds)
    for key, (size, share) in TOO_LARGE.items():
        if (value := vars(block).get(key, 0.0)) >= max(size, share * side):
            doubt = f"{value:g} is very large for bounds that are {side:g} m across, so it may be in centimetres."
            yield (*keys, key), f"{doubt} Lengths are in metres."


def _noun_for(obstacle: Obstacle) -> str:
    kind = "point cloud" if obstacle.type == "points" else obstacle.type
    return f'{kind} "{obstacle.name}"' if obstacle.name else kind


def _about_place(scene: Scene, obstacle: Obstacle) -> str | None:
    if isinstance(obstacle, Mesh | Points):
        return about_file(scene, obstacle)
    if isinstance(obstacle, Map) or (obstacle.moves and not obstacle.path) or _is_plainly_in_place(scene, obstacle):
        return None
    if isinstance(obstacle, Polygon):
        corners = np.insert(obstacle.points, 2, 0.0, axis=1)
    else:
        corners = np.outer((-0.5, 0.5), _sides_of(obstacle)) + in_3d(obstacle.center)
        if _fills(solid := span_of(corners), scene.bounds):
            return f"is {solid.size:g} m across, and fills the bounds. Its size may be in centimetres, not metres."
    span = span_of(np.concatenate([corners, *([in_3d(row[1:])] for row in obstacle.path or ())]))
    if not (problem := misfit(span, scene, _far_in(scene))):
        return None
    unit = unit_of(span, scene)
    return f"{problem}. " + (f"It may be in {unit}; lengths are in metres." if unit else "Check its place and size.")


def _sides_of(solid: Box | Cylinder | Sphere) -> tuple[float, ...]:
    if isinstance(solid, Box):
        return in_3d(solid.size)
    return (2 * solid.radius, 2 * solid.radius, getattr(solid, "height", None) or 2 * solid.radius)


def _fills(span: Span, bounds: Bounds) -> bool:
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


def _far_in(scene: Scene) -> float:
    return max(NEARBY, side_of(scene.bounds) / 2)
