"""A scene's obstacles in the form that the planner queries."""

import copy
import math
from collections.abc import Container, Iterable, Iterator
from itertools import chain
from typing import Self

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import MIN_ROOM
from bow_sim.geometry.index import NOTHING, build_index, copy_of, nearest, pieces_near
from bow_sim.geometry.outline import Outline, is_round, overlaps_piece
from bow_sim.geometry.primitives import KIND, OWNER, PRISM, SPHERE, TRIANGLE, WIDTH, offset_from
from bow_sim.scene.footprint import edges_of, is_inside
from bow_sim.scene.schema import Box, Cylinder, Mesh, Obstacle, Polygon, Robot, Scene, Sphere, in_3d
from bow_sim.scene.site import ON_FLOOR

TALL = 1e7  # m, the half height of what has no top: beyond any height that a robot reaches
GROUND_ROBOT_HEIGHT = 2.0  # radii; in a 3-D scene a ground robot passes only under what is higher than this
MOST_TOUCHED = 256  # pieces that are tested against a footprint at rest


class Obstacles:
    """The indexed obstacles that stand still. A 2-D scene lies in the plane z = 0.

    Polygons and meshes are indexed by their surfaces, which nothing can cross unseen; `blocker` also looks inside them,
    and beyond the rim of a map. The obstacles whose indices are `absent` are left out.
    """

    def __init__(self, scene: Scene, absent: Container[int] = ()) -> None:
        still = [(owner, each) for owner, each in enumerate(scene.obstacles) if not (each.moves or owner in absent)]
        shells = ("polygon", "map", "mesh") if scene.is_3d else ("polygon", "map")
        self._shells = [(owner, obstacle) for owner, obstacle in still if obstacle.type in shells]
        self.index = build_index(pieces_of(still, scene.is_3d))

    def for_robot(self, robot: Robot, scene: Scene) -> Self:
        """What one robot must avoid, with scratch space of its own so that it can plan on its own thread."""
        own = copy.copy(self)
        if not robot.flies and scene.is_3d:
            own.index = build_index(footprints(self.index.pieces, GROUND_ROBOT_HEIGHT * robot.radius))
        else:
            own.index = copy_of(self.index)
        return own

    def blocker(self, point: Vec3, reach: float) -> tuple[int, float] | None:
        """The nearest obstacle within `reach` m of the point, as its index and its distance, which is 0 inside it."""
        for owner, shell in self._shells:
            if _encloses(shell, point):
                return owner, 0.0
        distance, _, owner = nearest(self.index, point, reach)
        return None if owner == NOTHING else (owner, distance)

    def touched_by(self, outline: Outline, point: Vec3, yaw: float, tolerance: float) -> tuple[int, float] | None:
        """An obstacle that a robot overlaps by more than `tolerance` m: its index, and its m from the centre."""
        blocker = self.blocker(point, max(outline.outer - tolerance, MIN_ROOM))
        if not blocker or not blocker[1] or is_round(outline):
            return blocker
        found = np.empty(MOST_TOUCHED, np.int64)
        for piece in self.index.pieces[found[: pieces_near(self.index, point, outline.outer, found)]]:
            if overlaps_piece(outline, point, yaw, piece, tolerance):
                return int(piece[OWNER]), math.hypot(*offset_from(piece, point))
        return None


def pieces_of(obstacles: Iterable[tuple[int, Obstacle]], is_3d: bool) -> Floats:
    """The convex pieces of obstacles, each given with its index; shape (n, WIDTH)."""
    rows: list[tuple[float, ...]] = []
    batches = []
    for owner, obstacle in obstacles:
        if obstacle.type == "mesh":
            batches.append(_mesh_pieces(owner, obstacle, is_3d))
        elif obstacle.type == "map":
            batches.append(_box_pieces(owner, *obstacle.grid.boxes, obstacle.grid.yaw))
        elif obstacle.type == "points":
            batches.append(_box_pieces(owner, *obstacle.boxes, 0.0))
        elif obstacle.type == "polygon":
            rows.extend(_edge_pieces(owner, obstacle))
        else:
            rows.append(_convex_piece(owner, obstacle))
    pieces = np.fromiter(chain.from_iterable(rows), np.float64, WIDTH * len(rows)).reshape(-1, WIDTH)
    return np.concatenate([pieces, *batches]) if batches else pieces


def footprints(pieces: Floats, height: float) -> Floats:
    """The pieces that reach into the lowest `height` m, pressed onto the floor."""
    is_triangle = pieces[:, KIND] == TRIANGLE
    half_heights = np.where(pieces[:, KIND] == SPHERE, pieces[:, 5], pieces[:, 7])
    bottoms = np.where(is_triangle, pieces[:, 4::3].min(axis=1), pieces[:, 4] - half_heights)
    flat = pieces.copy()
    flat[:, 4], flat[is_triangle, 4::3] = 0.0, 0.0
    low: Floats = flat[bottoms < height]
    return low


def _convex_piece(owner: float, obstacle: Box | Cylinder | Sphere) -> tuple[float, ...]:
    x, y, z = in_3d(obstacle.center)
    if obstacle.type == "box":
        (length, width, height), yaw = in_3d(obstacle.size), obstacle.yaw
        return (PRISM, owner, x, y, z, length / 2, width / 2, height / 2, math.cos(yaw), math.sin(yaw), 0.0)
    if obstacle.type == "cylinder":
        return (PRISM, owner, x, y, z, 0.0, 0.0, (obstacle.height or 0.0) / 2, 1.0, 0.0, obstacle.radius)
    return (SPHERE, owner, x, y, z, obstacle.radius, 0.0, 0.0, 0.0, 0.0, 0.0)


def _edge_pieces(owner: int, polygon: Polygon) -> Iterator[tuple[float, ...]]:
    for (x0, y0), (x1, y1) in edges_of(polygon.points):
        if length := math.hypot(x1 - x0, y1 - y0):
            cos, sin = (x1 - x0) / length, (y1 - y0) / length
            yield (PRISM, owner, (x0 + x1) / 2, (y0 + y1) / 2, 0, length / 2, 0, TALL, cos, sin, 0)


def _mesh_pieces(owner: int, mesh: Mesh, is_3d: bool) -> Floats:
    pieces = np.empty((len(mesh.triangles), WIDTH))
    pieces[:, KIND], pieces[:, OWNER] = TRIANGLE, owner
    pieces[:, 2:] = (mesh.triangles * (1, 1, is_3d)).reshape(-1, 9)
    return pieces


def _box_pieces(owner: int, centers: Floats, sizes: Floats, yaw: float) -> Floats:
    """Boxes that are given in two dimensions have no top."""
    pieces = np.tile((PRISM, owner, 0, 0, 0, 0, 0, TALL, math.cos(yaw), math.sin(yaw), 0), (len(centers), 1))
    axes = centers.shape[1]
    pieces[:, 2 : 2 + axes], pieces[:, 5 : 5 + axes] = centers, sizes / 2
    return pieces


def _encloses(shell: Obstacle, point: Vec3) -> bool:
    if shell.type == "map":
        return shell.grid.blocks(point[0], point[1])
    if shell.type == "polygon":
        return is_inside(edges_of(shell.points), point[:2])
    return shell.type == "mesh" and _in_mesh(shell, point)


def _in_mesh(mesh: Mesh, point: Vec3) -> bool:
    """By winding number. It is 1 inside a solid, and less inside an open or inward-facing shell such as a room."""
    if mesh.is_empty:
        return False
    # The floor closes a solid that stands on it, so it counts here. What rests on it is not inside it.
    corners = mesh.placed(mesh.contents.points) - np.add(point, (0, 0, max(mesh.min_height or 0.0, 0.0) + 2 * ON_FLOOR))
    if (corners.min(axis=(0, 1)) > 0).any() or (corners.max(axis=(0, 1)) < 0).any():
        return False
    a, b, c = np.moveaxis(corners / np.maximum(np.linalg.norm(corners, axis=2, keepdims=True), 1e-12), 1, 0)
    half_solid_angles = np.arctan2((a * np.cross(b, c)).sum(axis=1), 1 + (a * b + b * c + c * a).sum(axis=1))
    return bool(half_solid_angles.sum() / math.tau > 0.99)
