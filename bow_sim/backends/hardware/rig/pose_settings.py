"""How a rig file says where a robot's pose comes from, and how that source's frame lies in the world."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bow_sim.backends.hardware.rig.profile import Profile, Topic
from bow_sim.core.wording import KeyedError
from bow_sim.scene.quantities import Angle, Coordinate
from bow_sim.scene.section import AnyCase, Section

Text = Annotated[str, Field(min_length=1)]
PoseType = Literal["mocap", "onboard", "odometry", "map", "topic"]

_KEYS = {  # that each type takes, besides `type` and `least_margin`
    "mocap": (),
    "onboard": ("to_world",),
    "odometry": (),
    "map": ("to_world", "topic", "frame"),
    "topic": ("to_world", "topic"),
}


class Transform(Section):
    """To the world frame: scale to metres, stand the `up` axis upright, turn by `yaw` in rad, add `offset` in m."""

    scale: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    up: Annotated[Literal["z", "y"], AnyCase] = "z"
    yaw: Angle = 0.0
    offset: tuple[Coordinate, Coordinate, Coordinate] = (0.0, 0.0, 0.0)


class PoseSettings(Section):
    """Where a robot's pose comes from.

    Attributes:
        type: `onboard` is a drone's own estimate, and a ground robot's `odometry`. `map` corrects odometry by the
            transform of AMCL or SLAM, and `topic` by any pose topic.
        topic: the pose topic, or the transforms'. That is by default /tf in the robot's namespace.
        frame: the map's.
        least_margin: m, in place of the source's own.
    """

    type: Annotated[PoseType, AnyCase]
    topic: Topic | None = None
    frame: Text = "map"
    to_world: Transform = Transform()
    least_margin: Annotated[float, Field(ge=0.02, le=100)] | None = None

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        for key in ("topic", "frame", "to_world"):
            if key in self.model_fields_set and key not in _KEYS[self.type]:
                raise KeyedError((key,), f"has no meaning for the type {self.type}. Remove it.")
        if self.type == "topic" and self.topic is None:
            raise KeyedError(("topic",), "is missing. Write one like {type: topic, topic: /robot1/pose}.")
        if self.type != "topic" and (self.to_world.scale, self.to_world.up) != (1.0, "z"):
            raise KeyedError(("to_world",), "takes only `yaw` and `offset` here: this source is in metres, with z up.")
        return self

    def for_robot(self, profile: Profile, namespace: str | None = None) -> Self:
        """With what is left to the robot filled in. Raises `KeyedError` if the source does not suit it."""
        if profile.flies:
            if self.type not in ("mocap", "onboard"):
                raise KeyedError((), f"{self.type} is for ground robots. A drone takes mocap or onboard.")
            return self
        if self.type == "onboard":
            if "to_world" in self.model_fields_set:
                raise KeyedError(("to_world",), "has no meaning for odometry, which begins at the start. Remove it.")
            return self.model_copy(update={"type": "odometry"})
        if self.topic and self.topic.lstrip("/") == profile.ros.odom.lstrip("/"):
            raise KeyedError(("topic",), "is the robot's odometry. Name another topic, or write `pose: odometry`.")
        if self.type == "map" and self.topic is None:
            return self.model_copy(update={"topic": f"/{namespace.strip('/')}/tf" if namespace else "/tf"})
        return self


def _spelled_out(given: Any) -> Any:
    return given if isinstance(given, dict | PoseSettings) else {"type": given}


PoseEntry = Annotated[PoseSettings, BeforeValidator(_spelled_out, json_schema_input_type=PoseType | PoseSettings)]
MOCAP = PoseSettings(type="mocap")
