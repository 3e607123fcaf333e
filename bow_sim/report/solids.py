"""Obstacles as arrays to draw, in batches of one shape. Lengths are in m, in the world frame."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.schema import Box, Cylinder, Map, Mesh, Polygon, Scene, Sphere, in_3d

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_CORNERS_OF_A_CIRCLE = 36
_SPHERE_RINGS = 8


class Solids(Protocol):
    def extent(self) -> tuple[Floats, Floats]:
        """The low and high corners of each solid's bounding box, shape (n, 3)."""

    def silhouettes(self, axes: tuple[int, int]) -> Floats:
        """Each solid as seen on the plane of two axes, shape (n, corners, 2)."""

    def faces(self, chosen: Indices) -> list[Floats]:
        """The surfaces of the chosen solids, in arrays of shape (faces, corners, 3)."""


@dataclass(frozen=True)
class _Prisms:
    outlines: Floats  # (n, corners, 2)
    levels: Floats  # (n, 2): bottom and top
    stride: int = 1  # a round outline needs fewer corners in perspective than in plan

    def extent(self) -> tuple[Floats, Floats]:
        return (
            np.column_stack([self.outlines.min(axis=1), self.levels[:, 0]]),
            np.column_stack([self.outlines.max(axis=1), self.levels[:, 1]]),
        )

    def silhouettes(self, axes: tuple[int, int]) -> Floats:
        if axes == (0, 1):
            return self.outlines
        low, high = (corner[:, None, axes] for corner in self.extent())
        rectangles: Floats = low + (_SQUARE + 0.5) * (high - low)
        return rectangles

    def faces(self, chosen: Indices) -> list[Floats]:
        outlines, levels = self.outlines[chosen, :: self.stride], self.levels[chosen]
        rings = np.empty((len(outlines), 2, outlines.shape[1], 3))
        rings[..., :2], rings[..., 2] = outlines[:, None], levels[:, :, None]
        return [_skin(rings), rings[:, 1]]


@dataclass(frozen=True)
class _Balls:
    centers: Floats  # (n, 3)
    radii: Floats  # (n, 1)

    def extent(self) -> tuple[Floats, Floats]:
        return self.centers - self.radii, self.centers + self.radii

    def silhouettes(self, axes: tuple[int, int]) -> Floats:
        return self.centers[:, None, axes] + self.radii[:, None] * _circle(_CORNERS_OF_A_CIRCLE)

    def faces(self, chosen: Indices) -> list[Floats]:
        polar = np.linspace(np.pi, 0, _SPHERE_RINGS + 1)[:, None]
        unit = np.empty((_SPHERE_RINGS + 1, 2 * _SPHERE_RINGS, 3))
        unit[..., :2], unit[..., 2] = np.sin(polar)[..., None] * _circle(2 * _SPHERE_RINGS), np.cos(polar)
        return [_skin(self.centers[chosen, None, None] + self.radii[chosen, None, None] * unit)]


@dataclass(frozen=True)
class _Triangles:
    corners: Floats  # (n, 3, 3)

    def extent(self) -> tuple[Floats, Floats]:
        return self.corners.min(axis=1), self.corners.max(axis=1)

    def silhouettes(self, axes: tuple[int, int]) -> Floats:
        return self.corners[:, :, axes]

    def faces(self, chosen: Indices) -> list[Floats]:
        return [self.corners[chosen]]


def solids_of(scene: Scene) -> list[Solids]:
    batches: list[Solids] = []
    if boxes := [shape for shape in scene.obstacles if type(shape) is Box]:
        sizes, yaws = np.array([in_3d(box.size) for box in boxes]), np.array([box.yaw for box in boxes])
        turns = np.array([[np.cos(yaws), np.sin(yaws)], [-np.sin(yaws), np.cos(yaws)]]).transpose(2, 0, 1)
        batches.append(_upright(boxes, _SQUARE * sizes[:, None, :2] @ turns, sizes[:, 2]))
    if cylinders := [shape for shape in scene.obstacles if type(shape) is Cylinder]:
        radii, heights = np.array([(cylinder.radius, cylinder.height or 0.0) for cylinder in cylinders]).T
        batches.append(_upright(cylinders, radii[:, None, None] * _circle(_CORNERS_OF_A_CIRCLE), heights, stride=3))
    if spheres := [shape for shape in scene.obstacles if type(shape) is Sphere]:
        centers = np.array([in_3d(sphere.center) for sphere in spheres])
        batches.append(_Balls(centers, np.array([[sphere.radius] for sphere in spheres])))
    if meshes := [shape.triangles for shape in scene.obstacles if type(shape) is Mesh]:
        batches.append(_Triangles(np.concatenate(meshes)))
    by_corner_count = defaultdict(list)
    for shape in scene.obstacles:
        if type(shape) is Polygon:
            by_corner_count[len(shape.points)].append(shape.points)
    column = (scene.floor_z, in_3d(scene.bounds.max)[2])
    groups = [np.array(group) for group in by_corner_count.values()]
    groups += [shape.grid.outlines() for shape in scene.obstacles if type(shape) is Map]
    batches += [_Prisms(group, np.tile(column, (len(group), 1))) for group in groups]
    return batches


def _upright(shapes: list[Box] | list[Cylinder], outlines: Floats, heights: Floats, stride: int = 1) -> _Prisms:
    centers = np.array([in_3d(shape.center) for shape in shapes])
    return _Prisms(centers[:, None, :2] + outlines, centers[:, 2:] + np.outer(heights, [-0.5, 0.5]), stride)


def _circle(corners: int) -> Floats:
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _skin(rings: Floats) -> Floats:
    """The quadrilaterals that join each solid's successive rings, shape (n, rings, corners, 3)."""
    onward = np.roll(rings, -1, axis=2)
    return np.stack([rings[:, :-1], onward[:, :-1], onward[:, 1:], rings[:, 1:]], axis=3).reshape(-1, 4, 3)
