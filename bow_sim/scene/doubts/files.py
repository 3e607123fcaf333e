"""Doubts about a mesh or a point cloud: its scale, its upward axis and its floor."""

import math
from itertools import product

import numpy as np

from bow_sim.scene.doubts.spans import NEARBY, UNITS, misfit, room_of, span_of, unit_of
from bow_sim.scene.file_contents import Up
from bow_sim.scene.schema import Mesh, Points, Scene, in_3d
from bow_sim.scene.site import ON_FLOOR, THICKEST_FLOOR, lying_under

SMALLEST_FILE = 0.02  # m across
HIGHEST_FLOOR = 1.0  # m, as a `min_height`
FLOOR_SHARE = 0.1  # of a cloud's points, in one level layer


def about_file(scene: Scene, shape: Mesh | Points) -> str | None:
    in_file = span_of(shape.contents.points.reshape(-1, 3))
    corners, room = np.array(list(product(*zip(*in_file, strict=True)))), room_of(scene)
    span = span_of(shape.placed(corners))
    if span.size < SMALLEST_FILE and shape.scale < 1:
        return f"is only {1000 * span.size:.2g} mm across. Its file may be in metres already; remove `scale`."
    problem = misfit(span, scene, math.inf if shape.moves else NEARBY)
    unscaled = span.scaled(1 / shape.scale, in_3d(shape.offset))
    if problem and shape.scale > 1 and not misfit(unscaled, scene, NEARBY):
        return f"{problem}. Its file may be in metres already; remove `scale`."
    if problem and (unit := unit_of(unscaled, scene, in_3d(shape.offset))) and UNITS[unit] != shape.scale:
        return f"{problem}. It may be in {unit}; if so, write `scale: {UNITS[unit]:g}`."
    other: Up = "y" if (shape.up or shape.contents.up) == "z" else "z"
    if span.share_in(room) < 0.65 and span_of(shape.placed(corners, other)).share_in(room) > 0.9:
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
