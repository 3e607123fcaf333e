"""Mocap bodies that are obstacles: how a rig file names them, and what the planner is told of them."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bow_sim.core.wording import KeyedError
from bow_sim.datatypes.signals import Sighting, Vec3
from bow_sim.scene.motion import STILL
from bow_sim.scene.quantities import Length
from bow_sim.scene.schema import Cylinder, Obstacle, Scene, Sphere
from bow_sim.scene.section import AnyCase, Section

VELOCITY_WINDOW = 0.3  # s; longer than a robot's, since the planner looks seconds ahead along this velocity
LEAST_SPEED = 0.05  # m/s; less is put down to noise, or to the sway of someone who stands
LONGEST_COAST = 1.0  # s for which one that is out of view is taken to move on


@dataclass(frozen=True)
class TrackedObstacle:
    """A shape that follows a mocap `body`, without turning.

    Attributes:
        anchor: where the body is while the `shape` is not displaced; m, world frame.
        is_grounded: the shape keeps its height, whatever the body's.
    """

    label: str
    body: str
    shape: Obstacle
    anchor: Vec3
    is_grounded: bool

    def sighting(self, position: Vec3, velocity: Vec3, age: float) -> Sighting:
        """From the body's latest position and velocity, which are `age` s old. One that stays unseen stands still."""
        lift = 0.0 if self.is_grounded else 1.0
        velocity = (velocity[0], velocity[1], lift * velocity[2])
        if math.hypot(*velocity) < LEAST_SPEED:
            velocity = STILL
        ahead = min(age, LONGEST_COAST)
        x, y, z = (at - home + ahead * v for at, home, v in zip(position, self.anchor, velocity, strict=True))
        return Sighting(self.label, self.shape, (x, y, lift * z), velocity if age <= LONGEST_COAST else STILL)


class ObstacleEntry(Section):
    """A shape that encloses a mocap `body`, which by default has the obstacle's name. Lengths are in m.

    A cylinder stands on the floor below the body, and is `height` tall. A sphere is centred on the body.
    """

    type: Annotated[Literal["cylinder", "sphere"], AnyCase]
    radius: Length
    height: Length | None = None
    body: Annotated[str, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _height_fits(self) -> Self:
        if self.type == "cylinder" and self.height is None:
            raise KeyedError(("height",), "is missing. Add the cylinder's height above the floor, in m.")
        if self.type == "sphere" and self.height is not None:
            raise KeyedError(("height",), "has no meaning for a sphere. Remove it.")
        return self

    def placed_in(self, scene: Scene, name: str) -> TrackedObstacle:
        shape: Obstacle
        if self.height is None:
            shape = Sphere(center=STILL[: len(scene.bounds.min)], radius=self.radius)
        elif scene.is_3d:
            shape = Cylinder(center=(0, 0, self.height / 2), radius=self.radius, height=self.height)
        else:
            shape = Cylinder(center=(0, 0), radius=self.radius)
        is_grounded = self.type == "cylinder" or not scene.is_3d
        return TrackedObstacle(f"obstacles.{name} ({self.type})", self.body or name, shape, STILL, is_grounded)
