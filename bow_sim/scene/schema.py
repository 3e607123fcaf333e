"""The scene: bounds, obstacles and robots. Lengths are in metres, angles in radians, in the world frame."""

import logging
import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from bow_sim.errors import InputError
from bow_sim.scene.file_reader import Contents, Up, file_reader
from bow_sim.scene.footprint import Footprint, outer_radius
from bow_sim.scene.occupancy import Grid
from bow_sim.scene.outline import signed_distances
from bow_sim.scene.section import (
    AnyCase,
    EmptyIfBlank,
    KeyedError,
    Keys,
    Section,
    Version,
    closest,
    lower_case,
    quoted,
    suggestion,
)
from bow_sim.scene.site import Site, floor_thickness, in_the_way, without_floor
from bow_sim.scene.voxels import boxes_round

FLOOR = "the floor"
MAX_OBSTACLES = 200_000
MAX_ROBOTS = 1000
MAX_PATH_ROWS = 100_000
MAX_CLOUD_BOXES = 200_000
MAX_SPEED = 1e3  # m/s
SURROUNDINGS = 2.0  # m beyond a robot's reach, within which a cloud's points are kept

# Each turns row vectors so that the named axis becomes z.
_UPRIGHT = {
    "x": np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]),
    "y": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "z": np.eye(3),
}

Vec3 = tuple[float, float, float]
Coordinate = Annotated[float, Field(ge=-2e7, le=2e7)]  # UTM northings reach 1e7
Length = Annotated[float, Field(gt=0, le=1e6)]
Limit = Annotated[float, Field(ge=1e-3, le=1e3)]
Point = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
PathRow = Annotated[tuple[Coordinate, ...], Field(min_length=3, max_length=4)]
Speed = Annotated[float, Field(ge=-MAX_SPEED, le=MAX_SPEED)]
Angle = Annotated[float, Field(ge=-1e3, le=1e3)]
Radius = Annotated[float, Field(ge=0.01, le=100)]
GoalRadius = Annotated[float, Field(ge=0.005, le=1e6)]
MinSpeed = Annotated[float, Field(ge=-1e3, le=0)]
Step = Annotated[float, Field(ge=0.01, le=0.1)]
Horizon = Annotated[float, Field(ge=0.1, le=30)]
PrefixSteps = Annotated[int, Field(ge=1, le=100)]
PaperSamples = Annotated[int, Field(ge=2, le=64)]


class Bounds(Section):
    """The fence round each robot's centre. Three numbers per corner make the scene 3-D."""

    min: Point
    max: Point

    @model_validator(mode="after")
    def _encloses_space(self) -> Self:
        if len(self.min) != len(self.max):
            raise KeyedError(("max",), f"has {len(self.max)} numbers but `min` has {len(self.min)}. Give both 2, or 3.")
        for axis, low, high in zip("xyz", self.min, self.max, strict=False):
            if low >= high:
                raise KeyedError(("max",), f"{axis} = {high:g} is not above the {low:g} in `min`. Raise it.")
        return self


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
    """

    file: Path
    up: Annotated[Up | None, AnyCase] = None
    scale: Length = 1.0
    yaw: Angle = 0.0
    offset: Point = (0.0, 0.0, 0.0)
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
        return file_reader().read_mesh(self.file)

    @cached_property
    def triangles(self) -> NDArray[np.float64]:
        """Contents in m, shape (n, 3, 3), world frame. In a scene the floor is left out, so n may be 0."""
        placed = self.placed(self.contents.points)
        return without_floor(placed, self._site) if self._site else placed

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
    min_height: Coordinate | None = None
    max_height: Length | None = None

    @model_validator(mode="after")
    def _stands_still_and_has_height(self) -> Self:
        _refuse_motion(self, "a point cloud")
        if self.max_height is not None and self.max_height <= (self.min_height or 0):
            raise KeyedError(("max_height",), "is not above `min_height`. Raise it.")
        return self

    def _read(self) -> Contents:
        return file_reader().read_points(self.file)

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
        return file_reader().read_grid(self.file)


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


class Limits(Section):
    """m/s, m/s², m/s³, rad/s and rad/s². A quadrotor's bound the 3-D norm; only it has `max_jerk`."""

    max_speed: Limit = 1.0
    min_speed: MinSpeed = 0.0
    max_accel: Limit = 0.5
    max_jerk: Limit = 5.0
    max_yaw_rate: Limit = 0.6981
    max_yaw_accel: Limit = 2.0472


class Lidar(Section):
    """A level scanner at the robot's centre: `range` in m, and `beams` spread over the `fov` in rad ahead."""

    range: Annotated[float, Field(ge=0.1, le=100)] = 8.0
    beams: Annotated[int, Field(ge=8, le=8192)] = 360
    fov: Annotated[float, Field(ge=0.1, le=6.2832)] = 6.2832


class Robot(Section):
    """A robot and its task. Exactly one of `goal` and `goals` is set; `waypoints` gives either as a list.

    Its body is a disc of `radius`, or for a ground robot a `footprint`: corners in m, x ahead of the axle's middle and
    y to the left. With a footprint, `radius` reads as that of the circle round the axle that holds it.
    """

    model_config = ConfigDict(json_schema_extra={"anyOf": [{"required": ["radius"]}, {"required": ["footprint"]}]})

    name: Annotated[str, Field(min_length=1)] = "rover"
    model: Annotated[Literal["unicycle", "quadrotor"], AnyCase]
    footprint: Footprint = None
    radius: Radius = Field(default_factory=float)
    margin: Annotated[float, Field(ge=0, le=100)] = 0.05
    start: Point
    yaw: Angle = 0.0
    goal: Point | None = None
    goals: Annotated[tuple[Point, ...], Field(min_length=1)] | None = None
    goal_yaw: Angle | None = None
    goal_radius: GoalRadius = 0.3
    stop_at_goal: bool = True
    limits: Limits = Limits()
    lidar: Lidar | None = None

    @model_validator(mode="after")
    def _has_one_body(self) -> Self:
        if self.footprint is None:
            if not self.radius:
                choice = ", or `footprint` for a robot that is not round" if self.model == "unicycle" else ""
                raise KeyedError(("radius",), f"is missing. Add it{choice}.")
        elif self.model != "unicycle":
            raise KeyedError(("footprint",), "is for ground robots only. Give `radius` instead.")
        elif "radius" in self.model_fields_set:
            raise KeyedError(("footprint",), "is given as well as `radius`. Keep one of the two.")
        else:
            vars(self)["radius"] = outer_radius(self.footprint)
        return self

    @model_serializer(mode="wrap")
    def _with_one_body(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        written: dict[str, Any] = serialize(self)
        written.pop("radius" if self.footprint else "footprint", None)
        return written

    @model_validator(mode="after")
    def _has_one_task(self) -> Self:
        if self.goal is None and self.goals is None:
            raise KeyedError(("goal",), "is missing. Add `goal`, or `goals` for a list of them.")
        if self.goal is not None and self.goals is not None:
            raise KeyedError(("goals",), "is given as well as `goal`. Keep one of the two.")
        if self.lidar and self.model != "unicycle":
            raise KeyedError(("lidar",), "is for ground robots only. Remove it.")
        return self

    @property
    def waypoints(self) -> tuple[tuple[float, float, float], ...]:
        """The goals in order, each with a height."""
        return tuple(in_3d(point) for point in ((self.goal,) if self.goal else self.goals or ()))


class Tuning(Section):
    """Search settings that a scene or a config may give. None leaves the choice to the planner.

    Attributes:
        dt: s per integration step and per trajectory row.
        horizon: s that each sampled control is rolled out for.
        prefix_steps: steps committed per window (the paper's l).
        samples: evaluations per window for `bow`.
        paper_samples: random samples per window for `bow-paper` (the paper's p).
    """

    dt: Step | None = None
    horizon: Horizon | None = None
    prefix_steps: PrefixSteps | None = None
    samples: Annotated[int, Field(ge=3, le=64)] | None = None
    paper_samples: PaperSamples | None = None


class Scene(Section):
    """A world and the robots' tasks in it."""

    version: Version = 1
    name: str = "scene"
    description: Annotated[str, BeforeValidator(lambda text: "" if text is None else text)] = ""
    bounds: Bounds
    obstacles: Annotated[tuple[Obstacle, ...], Field(fail_fast=True, max_length=MAX_OBSTACLES), EmptyIfBlank] = ()
    robots: Annotated[tuple[Robot, ...], Field(min_length=1, max_length=MAX_ROBOTS)]
    planner: Tuning = Tuning()

    @model_validator(mode="after")
    def _robots_fit(self) -> Self:
        names = set()
        for index, robot in enumerate(self.robots):
            if robot.name in names:
                raise KeyedError(("robots", index, "name"), f"{quoted(robot.name)} is taken. Give each robot its own.")
            names.add(robot.name)
            if robot.model == "quadrotor" and not self.is_3d:
                remedy = "Give `bounds` and every point 3 numbers, or change the model."
                raise KeyedError(("robots", index, "model"), f"a quadrotor needs a 3-D scene. {remedy}")
            if robot.model == "unicycle" and self.is_3d:
                heights = [point[2] for point in (in_3d(robot.start), *robot.waypoints, in_3d(self.bounds.min))]
                if any(heights):
                    remedy = "Give its start, its goals and `bounds.min` a height of 0."
                    raise KeyedError(("robots", index, "model"), f"a unicycle drives on the floor. {remedy}")
        return self

    @model_validator(mode="after")
    def _dimensions_agree(self) -> Self:
        count = len(self.bounds.min)
        for keys, point in self._points():
            if len(point) != count:
                raise KeyedError(
                    keys, f"has {len(point)} numbers, but `bounds` makes the scene {count}-D. Give {count}."
                )
        for index, obstacle in enumerate(self.obstacles):
            if type(obstacle) is Cylinder and (obstacle.height is None) == self.is_3d:
                problem = "is missing. A 3-D scene needs it." if self.is_3d else "has no meaning in 2-D. Remove it."
                raise KeyedError(("obstacles", index, "height"), problem)
            for row, numbers in enumerate(obstacle.path or ()):
                if len(numbers) != count + 1:
                    problem = f"has {len(numbers)} numbers, but `bounds` makes the scene {count}-D."
                    raise KeyedError(
                        ("obstacles", index, "path", row), f"{problem} Give {', '.join('txyz'[: count + 1])}."
                    )
        return self

    @model_validator(mode="after")
    def _files_know_their_site(self) -> Self:
        if not {Mesh, Points}.isdisjoint(map(type, self.obstacles)):
            site = self._site()
            vars(self)["obstacles"] = tuple(o.on(site) if isinstance(o, FileShape) else o for o in self.obstacles)
        return self

    def _site(self) -> Site:
        reach = SURROUNDINGS + max(robot.radius + robot.margin for robot in self.robots)
        low, high = tuple(at - reach for at in self.bounds.min), tuple(at + reach for at in self.bounds.max)
        widths = (-signed_distances(r.footprint, (0, 0)) if r.footprint else r.radius for r in self.robots)
        starts = tuple(robot.start[:2] for robot in self.robots)
        return Site(self.floor_z, self.is_3d, low, high, starts, min(map(float, widths)))

    def _points(self) -> Iterator[tuple[Keys, tuple[float, ...]]]:
        """Every value that has one number per axis."""
        for index, obstacle in enumerate(self.obstacles):
            for key, value in vars(obstacle).items():
                # The default offset has a height of zero, which suits 2-D too.
                if (key in ("center", "size", "velocity") and value) or (
                    key == "offset" and (self.is_3d or in_3d(value)[2])
                ):
                    yield ("obstacles", index, key), value
        for index, robot in enumerate(self.robots):
            yield ("robots", index, "start"), robot.start
            if robot.goal:
                yield ("robots", index, "goal"), robot.goal
            for order, goal in enumerate(robot.goals or ()):
                yield ("robots", index, "goals", order), goal

    @property
    def is_3d(self) -> bool:
        return len(self.bounds.min) == 3

    @property
    def floor_z(self) -> float:
        """The floor's height in m: zero, unless the bounds reach lower."""
        return min(0.0, in_3d(self.bounds.min)[2])

    def label(self, index: int) -> str:
        """How messages name an obstacle, such as `obstacles[2] (box "desk")`."""
        obstacle = self.obstacles[index]
        name = f' "{obstacle.name}"' if obstacle.name else ""
        return f"obstacles[{index}] ({obstacle.type}{name})"


def encloses_area(corners: tuple[tuple[float, float], ...]) -> bool:
    x0, y0 = corners[0]
    return abs(sum((ax - x0) * (by - y0) - (bx - x0) * (ay - y0) for (ax, ay), (bx, by) in pairwise(corners))) > 1e-10


def in_3d(point: tuple[float, ...]) -> tuple[float, float, float]:
    """The point, at height zero if it has none."""
    return (point[0], point[1], point[2] if len(point) > 2 else 0.0)
