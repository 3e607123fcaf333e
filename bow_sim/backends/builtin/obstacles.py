"""The scene's obstacles as convex MuJoCo shapes.

MuJoCo collides a mesh as its convex hull, which would close every doorway. So polygons and meshes
become a thin skin of convex pieces: a wall per edge of an outline, a prism per triangle of a surface.
Point clouds are left to `clouds.py`.
"""

import math
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from bow_sim.backends.builtin.footprint import footprint_edges
from bow_sim.backends.builtin.mjcf import Document, add
from bow_sim.core.errors import InputError
from bow_sim.scene.schema import Box, Cylinder, Map, Mesh, Obstacle, Polygon, Scene, Sphere, in_3d

HALF_SKIN = 0.0005  # m on each side of the true surface
MAX_SHAPES = 100_000  # every shape costs time at every step; this many run at about real time
HEADROOM = 3.0  # m by which walls rise above the highest robot


def add_obstacles(document: Document, scene: Scene) -> list[str]:
    """Add one fixed body named `obstacles`, then a mocap body for each that moves. Returns each geom's label."""
    still = add(document.world, "body", name="obstacles")
    labels: list[str] = []
    for index, obstacle in sorted(enumerate(scene.obstacles), key=lambda numbered: numbered[1].moves):
        if isinstance(obstacle, Mesh) and scene.is_3d and len(labels) + len(obstacle.triangles) > MAX_SHAPES:
            raise InputError(
                f"{scene.label(index)} has {len(obstacle.triangles):,} triangles, and the built-in simulator "
                f"takes {MAX_SHAPES:,} in a 3-D scene. Simplify the meshes."
            )
        if isinstance(obstacle, Map) and len(labels) + len(obstacle.grid.boxes[0]) > MAX_SHAPES:
            raise InputError(
                f"{scene.label(index)} makes {len(obstacle.grid.boxes[0]):,} rectangles, and the built-in simulator "
                f"takes {MAX_SHAPES:,}. Crop the map, or remove its speckle."
            )
        body = add(document.world, "body", mocap="true") if obstacle.moves else still
        earlier = len(body)
        if not obstacle.is_empty:
            _Builder(document.assets, body, scene).add(obstacle)
        labels += [scene.label(index)] * (len(body) - earlier)
    return labels


class _Builder:
    def __init__(self, assets: Element, body: Element, scene: Scene) -> None:
        self._assets = assets
        self._body = body
        self._is_3d = scene.is_3d
        top = in_3d(scene.bounds.max)[2] + max(robot.radius for robot in scene.robots) + HEADROOM
        # Walls reach as far below the floor as above it, so a robot is never pushed out underneath one.
        self._wall_middle = scene.floor_z
        self._wall_half_height = top - scene.floor_z

    def add(self, obstacle: Obstacle) -> None:
        match obstacle:
            case Box(center=center, size=size, yaw=yaw):
                self._box(center, size, yaw)
            case Map(grid=grid):
                for middle, sides in np.stack(grid.boxes, axis=1).tolist():
                    self._box(middle, sides, grid.yaw)
            case Cylinder(center=center, radius=radius, height=height):
                self._cylinder(center, radius, height)
            case Sphere(center=center, radius=radius) if self._is_3d:
                self._geom("sphere", pos=in_3d(center), size=radius)
            case Sphere(center=center, radius=radius):
                self._cylinder(center, radius, None)
            case Polygon(points=points):
                self._walls(np.stack([points, np.roll(points, -1, axis=0)], axis=1))
            case Mesh() if self._is_3d:
                self._surface(obstacle.triangles)
            case Mesh():
                self._walls(footprint_edges(obstacle.triangles))

    def _geom(self, kind: str, **attributes: object) -> None:
        add(self._body, "geom", type=kind, **attributes)

    def _upright(self, center: tuple[float, ...], height: float | None) -> tuple[tuple[float, ...], float]:
        """The centre and half height of a shape, which is a wall unless it has a height in a 3-D scene."""
        if self._is_3d and height is not None:
            return in_3d(center), height / 2
        return (center[0], center[1], self._wall_middle), self._wall_half_height

    def _box(self, center: tuple[float, ...], size: tuple[float, ...], yaw: float) -> None:
        position, half_height = self._upright(center, size[2] if len(size) > 2 else None)
        self._geom("box", pos=position, size=(size[0] / 2, size[1] / 2, half_height), euler=(0, 0, yaw))

    def _cylinder(self, center: tuple[float, ...], radius: float, height: float | None) -> None:
        position, half_height = self._upright(center, height)
        self._geom("cylinder", pos=position, size=(radius, half_height))

    def _walls(self, edges: NDArray[np.float64]) -> None:
        for (x0, y0), (x1, y1) in edges.tolist():
            position, half_height = self._upright(((x0 + x1) / 2, (y0 + y1) / 2), None)
            half_length = max(math.hypot(x1 - x0, y1 - y0) / 2, HALF_SKIN)
            heading = math.atan2(y1 - y0, x1 - x0)
            self._geom("box", pos=position, size=(half_length, HALF_SKIN, half_height), euler=(0, 0, heading))

    def _surface(self, triangles: NDArray[np.float64]) -> None:
        sides = np.roll(triangles, -1, axis=1) - triangles
        lengths = np.linalg.norm(sides, axis=2)
        normals = np.cross(sides[:, 0], sides[:, 1])
        double_areas = np.linalg.norm(normals, axis=1)
        for corners, length, normal, double_area in zip(triangles, lengths, normals, double_areas, strict=True):
            longest = int(length.argmax())
            if double_area > HALF_SKIN * length[longest]:
                self._prism(corners, normal / double_area)
            else:
                self._rod(corners[longest], corners[(longest + 1) % 3])

    def _prism(self, corners: NDArray[np.float64], normal: NDArray[np.float64]) -> None:
        # MuJoCo keeps vertices in single precision, so they are given about their own centre.
        center = corners.mean(axis=0)
        vertices = np.concatenate([corners + HALF_SKIN * normal, corners - HALF_SKIN * normal]) - center
        name = f"prism{len(self._assets)}"
        add(self._assets, "mesh", name=name, vertex=vertices.ravel().tolist())
        self._geom("mesh", mesh=name, pos=center.tolist())

    def _rod(self, start: NDArray[np.float64], end: NDArray[np.float64]) -> None:
        """Stands for a triangle too narrow to have a hull."""
        if math.dist(start, end) > HALF_SKIN:
            self._geom("capsule", fromto=(*start, *end), size=HALF_SKIN)
        else:
            self._geom("sphere", pos=start, size=HALF_SKIN)
