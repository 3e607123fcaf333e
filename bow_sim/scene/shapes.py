"""The obstacles of a scene. Lengths are in metres, angles in radians, in the world frame."""

import logging
import math
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from bow_sim.core.errors import InputError
from bow_sim.core.wording import KeyedError, closest, quoted, suggestion
from bow_sim.scene.file_contents import Contents, Up
from bow_sim.scene.occupancy import Grid
from bow_sim.scene.quantities import (
    MAX_SPEED,
    Angle,
    Coordinate,
    Length,
    PathRow,
    Point,
    Speed,
    in_3d,
)
from bow_sim.scene.section import AnyCase, Section, lower_case
from bow_sim.scene.site import Site, floor_thickness, in_the_way, without_floor
from bow_sim.scene.voxels import boxes_round

MAX_PATH_ROWS = 100_000
MAX_CLOUD_BOXES = 200_000

# Each turns row vectors so that the named axis becomes z.
_UPRIGHT = {
    "x": np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]),
    "y": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "z": np.eye(3),
}


class Shape(Section):
    """From the moment the robots set out, the obstacle keeps its `velocity` in m/s, or follows its `path`.

    A path's rows are t in s, and x, y and in 3-D z of the centre. Straight lines join them, and at both ends it stands.
    """

    name: str | None = None
    velocity: Annotated[tuple[Speed, ...], Field(min_length=2, max_length=3)] | None = None
    path: Annotated[tuple[PathRow, ...], Field(fail_fast=True, min_length=1, max_length=MAX_PATH_ROWS)] | None = None

    @model_validator(mode="after")
    def _path_can_be_followed(self) -> Self:
        if self.path is None:
            return self
        if self.velocity and any(self.velocity):
            raise KeyedError(("path",), "is given as well as `velocity`. Keep one of the two.")
        if (first := self.path[0][0]) < 0:
            raise KeyedError(("path", 0), f"begins at t = {first:g} s, before the robots set out. Begin at 0 or later.")
        for row, ((before, *there), (t, *here)) in enumerate(pairwise(self.path), 1):
            if t <= before:
                remedy = "Put the time first in each row, and the rows in rising time."
                raise KeyedError(("path", row), f"t = {t:g} s is not after the {before:g} s of the row above. {remedy}")
            if len(here) == len(there) and math.dist(here, there) > MAX_SPEED * (t - before):
                raise KeyedError(("path", row), f"is reached at over {MAX_SPEED:g} m/s. Give it more time.")
        return self

    @field_validator("center", check_fields=False)
    @classmethod
    def _starts_on_its_path(cls, center: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        start: tuple[float, ...] = path[0][1:] if (path := info.data.get("path")) else center
        if len(start) != len(center):  # which the scene refuses
            return center
        if math.dist(start, center) > 0.01:
            message = "An obstacle's `center` is %s, but its `path` begins at %s. It starts where the path does."
            logging.getLogger(__name__).warning(message, list(center), list(start))
        return start

    @property
    def moves(self) -> bool:
        return self.path is not None or (self.velocity is not None and any(self.velocity))

    @property
    def is_empty(self) -> bool:
        """Whether nothing of it is in the way, as for the mesh of a floor."""
        return False


class Box(Shape):
    """`size` holds full side lengths; `yaw` turns the box about its centre."""

    type: Literal["box"] = "box"
    center: Point
    size: Annotated[tuple[Length, ...], Field(min_length=2, max_length=3)]
    yaw: Angle = 0.0


class Cylinder(Shape):
    """Upright. In 3-D `height` is required and `center` is halfway up."""

    type: Literal["cylinder"] = "cylinder"
    center: Point
    radius: Length
    height: Length | None = None


class Sphere(Shape):
    """A disc in 2-D."""

    type: Literal["sphere"] = "sphere"
    center: Point
    radius: Length


class Polygon(Shape):
    """A solid outline that may be non-convex. In 3-D it is a column through the whole scene."""

    type: Literal["polygon"] = "polygon"
    points: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=3)]

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if not encloses_area(self.points):
            raise KeyedError(("points",), "encloses no area. List the corners in order; for a thin wall use a box.")
        return self


class FileShape(Shape):
    """Its `file` is stood upright, scaled, turned by `yaw`, then moved by `offset`.

    `up` is the file's upward axis. By default it is what the file's format says, and otherwise z.
    What lies no more than `min_height` above the scene's floor is taken for floor.
    """

    file: Path
    up: Annotated[Up | None, AnyCase] = None
    scale: Length = 1.0
    yaw: Angle = 0.0
    offset: Point = (0.0, 0.0, 0.0)
    min_height: Coordinate | None = None
    _site: Site | None = None

    @cached_property
    def contents(self) -> Contents:
        """All that the file holds, in its own units and frame."""
        return self._read()

    def _read(self) -> Contents:
        raise NotImplementedError

    def placed(self, points: NDArray[np.float64], up: Up | None = None) -> NDArray[np.float64]:
        """Points of the file, shape (..., 3), in m, world frame. `up` replaces the obstacle's own."""
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        turn = _UPRIGHT[up or self.up or self.contents.up] @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        placed: NDArray[np.float64] = self.scale * points @ turn + in_3d(self.offset)
        return placed

    def on(self, site: Site) -> Self:
        """The same obstacle as part of a scene. Its file is not read again."""
        if site == self._site:
            return self
        copy = self.model_copy()
        copy._site = site
        for derived in vars(copy).keys() - type(self).model_fields.keys() - {"contents"}:
            del vars(copy)[derived]
        return copy

    def __eq__(self, other: object) -> bool:
        # Pydantic's own comparison trips over the cached arrays.
        return type(other) is type(self) and self.model_dump() == other.model_dump()


class Mesh(FileShape):
    """An STL, OBJ, PLY, GLB or DAE file. In 2-D its footprint counts. A floor that it includes is no obstacle."""

    type: Literal["mesh"] = "mesh"

    def _read(self) -> Contents:
        from bow_sim.formats.meshes import read_mesh

        return read_mesh(self.file)

    @cached_property
    def triangles(self) -> NDArray[np.float64]:
        """Contents in m, shape (n, 3, 3), world frame. In a scene the floor is left out, so n may be 0."""
        placed = self.placed(self.contents.points)
        return without_floor(placed, self._site, self.min_height) if self._site else placed

    @property
    def is_empty(self) -> bool:
        return not len(self.triangles)


class Points(FileShape):
    """A PCD or PLY point cloud. Each cube of side `voxel` that holds a point is solid.

    Only points between `min_height` and `max_height` above the floor count. By default that leaves out the floor,
    and in 2-D the ceiling.
    """

    type: Literal["points"] = "points"
    voxel: Annotated[float, Field(ge=0.005, le=10)] = 0.05
    max_height: Length | None = None

    @model_validator(mode="after")
    def _stands_still_and_has_height(self) -> Self:
        _refuse_motion(self, "a point cloud")
        if self.max_height is not None and self.max_height <= (self.min_height or 0):
            raise KeyedError(("max_height",), "is not above `min_height`. Raise it.")
        return self

    def _read(self) -> Contents:
        from bow_sim.formats.point_clouds import read_points

        return Contents(read_points(self.file))

    @cached_property
    def boxes(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Centres and full side lengths in m of boxes along the world's axes that hold the voxels.

        Each has shape (n, 2) in a 2-D scene, and else (n, 3). n may be 0.
        """
        points, site = self.placed(self.contents.points), self._site or Site(0.0, True, (), (), (), 0.0)
        lowest = floor_thickness(points[:, 2] - site.floor_z) if self.min_height is None else self.min_height
        points = in_the_way(points, site, lowest, self.max_height)
        low, high = boxes_round(points if site.is_3d else points[:, :2], self.voxel, site.narrowest)
        if len(low) > MAX_CLOUD_BOXES:
            raise InputError(
                f"{self.file} makes {len(low):,} boxes of voxels, and the limit is {MAX_CLOUD_BOXES:,}. "
                f"Write a larger `voxel`, such as {2 * self.voxel:g}, or narrow the `bounds`."
            )
        if site.is_3d:  # or a small robot could slip under a wall, where its foot was taken for floor
            is_standing = low[:, 2] <= site.floor_z + lowest + self.voxel
            low[is_standing, 2] = np.minimum(low[is_standing, 2], site.floor_z)
        return (low + high) / 2, high - low

    @property
    def is_empty(self) -> bool:
        return not len(self.boxes[0])


class Map(Shape):
    """A ROS map's YAML file. All but its free cells are blocked; in 3-D, as columns through the whole scene."""

    type: Literal["map"] = "map"
    file: Path

    @model_validator(mode="after")
    def _stands_still(self) -> Self:
        _refuse_motion(self, "a map")
        return self

    @cached_property
    def grid(self) -> Grid:
        from bow_sim.formats.ros_map import read_grid

        return read_grid(self.file)


def _refuse_motion(shape: Shape, kind: str) -> None:
    if shape.moves:
        raise KeyedError(("path" if shape.path else "velocity",), f"{kind} cannot move. Remove it.")


_TYPES = ("box", "cylinder", "sphere", "polygon", "mesh", "points", "map")


def _with_known_type(given: Any) -> Any:
    if not isinstance(given, dict) or given.get("type") in _TYPES:
        return given
    if "type" not in given:
        if misspelt := closest("type", map(str, given)):
            raise KeyedError((misspelt,), "unknown key. Did you mean 'type'?")
        raise KeyedError(("type",), f"is missing. Add one of {', '.join(_TYPES)}.")
    kind = lower_case(given["type"])
    if kind not in _TYPES:
        raise KeyedError(("type",), f"{quoted(kind)} is unknown. {suggestion(kind, _TYPES)}")
    return given | {"type": kind}


Obstacle = Annotated[
    Box | Cylinder | Sphere | Polygon | Mesh | Points | Map,
    Field(discriminator="type"),
    BeforeValidator(_with_known_type),
]


def encloses_area(corners: tuple[tuple[float, float], ...]) -> bool:
    x0, y0 = corners[0]
    return abs(sum((ax - x0) * (by - y0) - (bx - x0) * (ay - y0) for (ax, ay), (bx, by) in pairwise(corners))) > 1e-10
