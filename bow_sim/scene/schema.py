"""The scene: bounds, obstacles and robots. Lengths are in metres, angles in radians, in the world frame."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from bow_sim.core.wording import KeyedError, Keys, quoted
from bow_sim.scene.footprint import Footprint, outer_radius
from bow_sim.scene.outline import signed_distances
from bow_sim.scene.quantities import (
    FULL_CIRCLE,
    Angle,
    GoalRadius,
    Horizon,
    Limit,
    MinSpeed,
    PaperSamples,
    Point,
    PrefixSteps,
    Radius,
    Sector,
    Step,
    in_3d,
)
from bow_sim.scene.section import AnyCase, EmptyIfBlank, Section, Version
from bow_sim.scene.shapes import Box, Cylinder, FileShape, Map, Mesh, Obstacle, Points, Polygon, Sphere
from bow_sim.scene.site import Site

# A scene's parts can all be imported from here.
__all__ = [
    "FLOOR",
    "Bounds",
    "Box",
    "Cylinder",
    "Lidar",
    "Limits",
    "Map",
    "Mesh",
    "Obstacle",
    "Points",
    "Polygon",
    "Robot",
    "Scene",
    "Sphere",
    "Tuning",
    "in_3d",
]

FLOOR = "the floor"
MAX_OBSTACLES = 200_000
MAX_ROBOTS = 1000
SURROUNDINGS = 2.0  # m beyond a robot's reach, within which a cloud's points are kept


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
    fov: Sector = FULL_CIRCLE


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

    @field_validator("goal", mode="before")
    @classmethod
    def _is_one_point(cls, goal: Any) -> Any:
        if isinstance(goal, list | tuple) and goal and isinstance(goal[0], list | tuple):
            raise ValueError("is a list of points. Give one point, or write the list as `goals`.")
        return goal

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
    def flies(self) -> bool:
        """Whether it moves in three dimensions, and so takes off and lands."""
        return self.model == "quadrotor"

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
            if robot.flies and not self.is_3d:
                remedy = "Give `bounds` and every point 3 numbers, or change the model."
                raise KeyedError(("robots", index, "model"), f"a quadrotor needs a 3-D scene. {remedy}")
            if not robot.flies and self.is_3d:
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
                problem = f"has {len(point)} numbers, but `bounds` makes the scene {count}-D. Give {count}."
                heading = {"start": "yaw", "goal": "goal_yaw"}.get(str(keys[-1])) if count == 2 else None
                raise KeyedError(keys, f"{problem} A heading goes in the robot's `{heading}`." if heading else problem)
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
                # In 2-D too, an offset may have a height, which brings a file's floor to the scene's.
                if (key in ("center", "size", "velocity") and value) or (key == "offset" and self.is_3d):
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
