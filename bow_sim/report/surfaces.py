"""Obstacles and bounds as a browser draws them. Lengths are in m, in the world frame."""

from collections.abc import Iterable
from itertools import combinations, product

import numpy as np
from mapbox_earcut import triangulate_float64

from bow_sim.report.solids import Floats, Indices, solids_of
from bow_sim.scene.schema import Obstacle, Scene, in_3d

FLAT_HEIGHT = 0.3  # given to the obstacles of a 2-D scene


def surface_of(scene: Scene, obstacles: Iterable[Obstacle]) -> tuple[Floats, Indices]:
    """The obstacles' corners, shape (n, 3), and the triangles that join them, shape (m, 3)."""
    shown = scene.model_copy(update={"obstacles": tuple(obstacles)})
    triangles = [np.empty((0, 3, 3))]
    for solids in solids_of(shown if scene.is_3d else _raised(shown)):
        triangles += map(_triangles_of, solids.faces(np.arange(len(solids.extent()[0]))))
    corners, numbers = np.unique(np.concatenate(triangles).reshape(-1, 3).round(3), axis=0, return_inverse=True)
    return corners, numbers.reshape(-1, 3)


def fence_of(scene: Scene) -> Floats:
    """The edges of the bounds, shape (n, 2, 3)."""
    corners = sorted(set(product(*zip(in_3d(scene.bounds.min), in_3d(scene.bounds.max), strict=True))))
    return np.array([(a, b) for a, b in combinations(corners, 2) if np.count_nonzero(np.subtract(a, b)) == 1])


def _raised(scene: Scene) -> Scene:
    def raised(obstacle: Obstacle) -> Obstacle:
        if obstacle.type == "box":
            update: dict[str, object] = {"size": (*obstacle.size, FLAT_HEIGHT)}
        elif obstacle.type == "cylinder":
            update = {"height": FLAT_HEIGHT}
        else:
            return obstacle
        return obstacle.model_copy(update=update | {"center": (*obstacle.center, FLAT_HEIGHT / 2)})

    bounds = scene.bounds.model_copy(update={"max": (*scene.bounds.max, FLAT_HEIGHT)})
    return scene.model_copy(update={"bounds": bounds, "obstacles": tuple(map(raised, scene.obstacles))})


def _triangles_of(faces: Floats) -> Floats:
    """Only a level face can be a polygon's lid, and so not convex."""
    count = faces.shape[1]
    if count > 3 and not np.ptp(faces[:, :, 2], axis=1).any():
        ends = np.array([count], np.uint32)
        pieces = [face[triangulate_float64(np.ascontiguousarray(face[:, :2]), ends)] for face in faces]
        return np.concatenate(pieces).reshape(-1, 3, 3)
    fan: Floats = faces[:, [(0, corner, corner + 1) for corner in range(1, count - 1)]].reshape(-1, 3, 3)
    return fan
