"""The scene: bounds, obstacles and robots. Lengths are in metres, angles in radians, in the world frame."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

FLOOR = "the floor"

Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Length = Annotated[float, Field(gt=0, le=1e6)]
Limit = Annotated[float, Field(ge=1e-3, le=1e3)]
Point = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]


class Section(BaseModel):
    """A block of a scene or config file: immutable, finite, and without unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Bounds(Section):
    """The fence round each robot's centre. Three numbers per corner make the scene 3-D."""

    min: Point
    max: Point


class Shape(Section):
    name: str | None = None


class Box(Shape):
    """`size` holds full side lengths; `yaw` turns the box about its centre."""

    type: Literal["box"] = "box"
    center: Point
    size: Annotated[tuple[Length, ...], Field(min_length=2, max_length=3)]
    yaw: float = 0.0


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


class Mesh(Shape):
    """An STL or OBJ file, scaled, turned by `yaw`, then moved by `offset`. In 2-D its footprint counts."""

    type: Literal["mesh"] = "mesh"
    file: Path
    scale: Length = 1.0
    yaw: float = 0.0
    offset: Point = (0.0, 0.0, 0.0)

    @cached_property
    def triangles(self) -> NDArray[np.float64]:
        """Corners in m, shape (n, 3, 3), world frame."""
        from bow_sim.scene.meshes import read_triangles

        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        turn = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
        placed: NDArray[np.float64] = self.scale * read_triangles(self.file) @ turn + in_3d(self.offset)
        return placed


Obstacle = Annotated[Box | Cylinder | Sphere | Polygon | Mesh, Field(discriminator="type")]


class Limits(Section):
    """m/s, m/s², m/s³, rad/s and rad/s². A quadrotor's bound the 3-D norm; only it has `max_jerk`."""

    max_speed: Limit = 1.0
    min_speed: Annotated[float, Field(ge=-1e3, le=0)] = 0.0
    max_accel: Limit = 0.5
    max_jerk: Limit = 5.0
    max_yaw_rate: Limit = 0.6981
    max_yaw_accel: Limit = 2.0472


class Robot(Section):
    """A robot and its task. Exactly one of `goal` and `goals` is set; `waypoints` gives either as a list."""

    name: str = "rover"
    model: Literal["unicycle", "quadrotor"]
    radius: Annotated[float, Field(ge=0.01, le=100)]
    margin: Annotated[float, Field(ge=0, le=100)] = 0.05
    start: Point
    yaw: float = 0.0
    goal: Point | None = None
    goals: Annotated[tuple[Point, ...], Field(min_length=1)] | None = None
    goal_yaw: float | None = None
    goal_radius: Annotated[float, Field(ge=0.005, le=1e6)] = 0.3
    stop_at_goal: bool = True
    limits: Limits = Limits()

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

    dt: Annotated[float, Field(ge=0.01, le=0.1)] | None = None
    horizon: Annotated[float, Field(ge=0.1, le=30)] | None = None
    prefix_steps: Annotated[int, Field(ge=1, le=100)] | None = None
    samples: Annotated[int, Field(ge=3, le=64)] | None = None
    paper_samples: Annotated[int, Field(ge=2, le=64)] | None = None


class Scene(Section):
    """A world and the robots' tasks in it."""

    version: Literal[1] = 1
    name: str = "scene"
    description: str = ""
    bounds: Bounds
    obstacles: tuple[Obstacle, ...] = ()
    robots: Annotated[tuple[Robot, ...], Field(min_length=1)]
    planner: Tuning = Tuning()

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


def in_3d(point: tuple[float, ...]) -> tuple[float, float, float]:
    """The point, at height zero if it has none."""
    return (point[0], point[1], point[2] if len(point) > 2 else 0.0)
