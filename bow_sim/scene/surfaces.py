"""The level surfaces that a drone can stand on: the floor, and the tops of obstacles that stand still.

Points are in m, world frame. Polygons and maps reach through the whole scene, and so have no top.
"""

import math
from collections.abc import Container
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.schema import FLOOR, Obstacle, Scene, Vec3

ON_SURFACE = 0.01  # m above or below a surface within which a point lies on it
LEVEL = 0.001  # m by which the heights of one level surface may differ
EDGE_ROUNDING = 1e-9  # m, or m² for a triangle
# A disc is tested at its centre, and on two rings.
_DISC = np.array([0j, *(share * np.exp(1j * math.tau * i / 16) for share in (0.5, 1.0) for i in range(16))])


class Surface(NamedTuple):
    """Its height in m, how messages name it, and the index of the obstacle whose top it is; None for the floor."""

    z: float
    label: str = FLOOR
    owner: int | None = None

    @property
    def is_raised(self) -> bool:
        return self.owner is not None


class _Faces(NamedTuple):
    """Level faces: first those of boxes and cylinders, which are rectangles with rounded corners, then triangles.

    Places are complex numbers, x + iy. `turns` take a place from the world's axes to a rectangle's.
    """

    owners: NDArray[np.int64]
    heights: NDArray[np.float64]
    centres: NDArray[np.complex128]
    turns: NDArray[np.complex128]
    half_sides: NDArray[np.complex128]
    radii: NDArray[np.float64]
    triangles: NDArray[np.complex128]

    def cover(self, place: complex) -> NDArray[np.bool_]:
        """For each face, whether the place lies in it when seen from above."""
        local = (place - self.centres) * self.turns
        beyond = np.maximum([abs(local.real) - self.half_sides.real, abs(local.imag) - self.half_sides.imag], 0)
        spokes = self.triangles - place
        areas = (spokes.conj() * np.roll(spokes, -1, axis=1)).imag
        in_triangles = (areas >= -EDGE_ROUNDING).all(axis=1) | (areas <= EDGE_ROUNDING).all(axis=1)
        return np.concatenate([np.hypot(*beyond) <= self.radii + EDGE_ROUNDING, in_triangles])


class Surfaces:
    """Those of a scene. If `present` is given, only the obstacles with those indices count."""

    def __init__(self, scene: Scene, present: Container[int] | None = None) -> None:
        self.floor, self._scene, self._present = Surface(scene.floor_z), scene, present

    def tops_over(self, point: Vec3) -> list[Surface]:
        """The tops on the vertical line through the point, highest first."""
        faces = self._faces
        if not len(faces.owners):
            return []
        inside = faces.cover(complex(point[0], point[1]))
        found = set(zip(faces.heights[inside].tolist(), faces.owners[inside].tolist(), strict=True))
        return [Surface(z, self._scene.label(owner), owner) for z, owner in sorted(found, reverse=True)]

    def below(self, point: Vec3, slack: float = ON_SURFACE) -> Surface:
        """The highest surface under the point, or at most `slack` m above it."""
        return next((top for top in self.tops_over(point) if top.z <= point[2] + slack), self.floor)

    def at(self, point: Vec3, tolerance: float = ON_SURFACE) -> Surface:
        """The top that is within `tolerance` m above or below the point, or else the floor."""
        surface = self.below(point, tolerance)
        return surface if point[2] - surface.z <= tolerance else self.floor

    def supports(self, pad: Vec3, radius: float) -> bool:
        """Whether a disc of this radius lies wholly on tops at the pad's height. Two tables side by side count."""
        faces = self._faces
        is_level = abs(faces.heights - pad[2]) <= LEVEL
        return all((faces.cover(place) & is_level).any() for place in complex(pad[0], pad[1]) + radius * _DISC)

    def labels_under(self, pad: Vec3, radius: float) -> set[str]:
        """Those of the tops that such a disc lies on."""
        places = complex(pad[0], pad[1]) + radius * _DISC
        tops = (top for place in places for top in self.tops_over((place.real, place.imag, pad[2])))
        return {top.label for top in tops if abs(top.z - pad[2]) <= LEVEL}

    @cached_property
    def _faces(self) -> _Faces:
        rounded, meshes, lowest = [], [np.empty((0, 10))], self.floor.z + ON_SURFACE
        for owner, each in enumerate(self._scene.obstacles if self._scene.is_3d else ()):
            if each.moves or (self._present is not None and owner not in self._present):
                continue
            if each.type == "mesh":
                level = each.triangles[_are_level(each.triangles) & (each.triangles[:, 0, 2] > lowest)]
                meshes.append(np.insert(level.reshape(-1, 9), 0, owner, axis=1))
            elif each.type == "box" and top_of(each) > lowest:
                rounded.append((owner, top_of(each), *each.center[:2], each.yaw, *each.size[:2], 0.0))
            elif each.type == "cylinder" and top_of(each) > lowest:
                rounded.append((owner, top_of(each), *each.center[:2], 0.0, 0.0, 0.0, each.radius))
        (owners, z, x, y, yaw, length, width, radii), rows = np.array(rounded).reshape(-1, 8).T, np.concatenate(meshes)
        return _Faces(
            np.concatenate([owners, rows[:, 0]]).astype(np.int64),
            np.concatenate([z, rows[:, 3::3].max(axis=1)]),
            x + 1j * y,
            np.exp(-1j * yaw),
            (length + 1j * width) / 2,
            radii,
            rows[:, 1::3] + 1j * rows[:, 2::3],
        )


def top_of(obstacle: Obstacle) -> float:
    """The height in m of its highest point, in a 3-D scene."""
    if obstacle.type == "box":
        return obstacle.center[2] + obstacle.size[2] / 2
    if obstacle.type == "cylinder":
        return obstacle.center[2] + (obstacle.height or 0.0) / 2
    if obstacle.type == "sphere":
        return obstacle.center[2] + obstacle.radius
    return float(obstacle.triangles[:, :, 2].max()) if obstacle.type == "mesh" else math.inf


def _are_level(triangles: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Slivers are left out, since they have no inside."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    level: NDArray[np.bool_] = (np.ptp(triangles[:, :, 2], axis=1) <= LEVEL) & (abs(normals[:, 2]) > 4 * EDGE_ROUNDING)
    return level
