"""The level surfaces that a drone can stand on: the floor, and the tops of obstacles that stand still.

Points are in m, world frame. Polygons and maps reach through the whole scene, and a point cloud is too rough, so none
of these has a top.
"""

import math
from collections.abc import Container
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.quantities import Vec3
from bow_sim.scene.schema import FLOOR, Obstacle, Scene

ON_SURFACE = 0.01  # m above or below a surface within which a point lies on it
LEVEL = 0.001  # m by which the heights of one level surface may differ
EDGE_ROUNDING = 1e-9  # m, or m² for a triangle
# A disc is tested at its centre, and on two rings. The outermost place comes last.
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

    Places are complex numbers, x + iy. Each face lies within its `reach` of its centre. `turns` take a place from the
    world's axes to a rectangle's.
    """

    owners: NDArray[np.int64]
    heights: NDArray[np.float64]
    centres: NDArray[np.complex128]
    reaches: NDArray[np.float64]
    turns: NDArray[np.complex128]
    half_sides: NDArray[np.complex128]
    radii: NDArray[np.float64]
    triangles: NDArray[np.complex128]

    def under(self, point: Vec3, offsets: NDArray[np.complex128]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """The faces near the point as seen from above, and for each of the places round it whether it lies in each."""
        middle, count = complex(point[0], point[1]), len(self.turns)
        near = np.flatnonzero(abs(self.centres - middle) <= self.reaches + (abs(offsets[-1]) + LEVEL))
        rounded, places = near[near < count], middle + offsets[:, None]
        parts: list[NDArray[np.bool_]] = [np.empty((len(offsets), 0), bool)]
        if len(rounded):
            local, half = (places - self.centres[rounded]) * self.turns[rounded], self.half_sides[rounded]
            beyond = np.hypot(np.maximum(abs(local.real) - half.real, 0), np.maximum(abs(local.imag) - half.imag, 0))
            parts.append(beyond <= self.radii[rounded] + EDGE_ROUNDING)
        if len(near) > len(rounded):
            spokes = self.triangles[near[len(rounded) :] - count] - places[:, :, None]
            areas = (spokes.conj() * spokes[:, :, [1, 2, 0]]).imag
            parts.append((areas.min(axis=2) >= -EDGE_ROUNDING) | (areas.max(axis=2) <= EDGE_ROUNDING))
        return near, np.concatenate(parts, axis=1)


class Surfaces:
    """Those of a scene. If `present` is given, only the obstacles with those indices count."""

    def __init__(self, scene: Scene, present: Container[int] | None = None) -> None:
        self.floor, self._scene, self._present = Surface(scene.floor_z), scene, present

    def tops_over(self, point: Vec3) -> list[Surface]:
        """The tops on the vertical line through the point, highest first."""
        faces = self._faces
        if not len(faces.owners):
            return []
        near, holds = faces.under(point, _DISC[:1])
        inside = near[holds[0]]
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
        return bool(self._under_disc(pad, radius)[1].any(axis=1).all())

    def labels_under(self, pad: Vec3, radius: float) -> set[str]:
        """Those of the tops that such a disc lies on."""
        near, holds = self._under_disc(pad, radius)
        return set(map(self._scene.label, self._faces.owners[near[holds.any(axis=0)]].tolist()))

    def _under_disc(self, pad: Vec3, radius: float) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        near, holds = self._faces.under(pad, radius * _DISC)
        return near, holds & (abs(self._faces.heights[near] - pad[2]) <= LEVEL)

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
        triangles = rows[:, 1::3] + 1j * rows[:, 2::3]
        middles = triangles.mean(axis=1)
        return _Faces(
            np.concatenate([owners, rows[:, 0]]).astype(np.int64),
            np.concatenate([z, rows[:, 3::3].max(axis=1)]),
            np.concatenate([x + 1j * y, middles]),
            np.concatenate([np.hypot(length, width) / 2 + radii, abs(triangles - middles[:, None]).max(axis=1)]),
            np.exp(-1j * yaw),
            (length + 1j * width) / 2,
            radii,
            triangles,
        )


def top_of(obstacle: Obstacle) -> float:
    """The height in m of its highest point, in a 3-D scene."""
    if obstacle.type == "box":
        return obstacle.center[2] + obstacle.size[2] / 2
    if obstacle.type == "cylinder":
        return obstacle.center[2] + (obstacle.height or 0.0) / 2
    if obstacle.type == "sphere":
        return obstacle.center[2] + obstacle.radius
    return float(obstacle.triangles[:, :, 2].max(initial=-math.inf)) if obstacle.type == "mesh" else math.inf


def _are_level(triangles: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Slivers are left out, since they have no inside."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    level: NDArray[np.bool_] = (np.ptp(triangles[:, :, 2], axis=1) <= LEVEL) & (abs(normals[:, 2]) > 4 * EDGE_ROUNDING)
    return level
