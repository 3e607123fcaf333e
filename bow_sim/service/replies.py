"""What the service says, as Python types. Units are SI, in the world frame."""

from dataclasses import dataclass, fields
from typing import Any, Self

from bow_sim.service.protocol import Json

Vec3 = tuple[float, float, float]  # not imported, so that `bow-sim estop` loads as little as it can


def _known(kind: Any, content: Json, **converted: Any) -> Json:
    """The fields of a class, with tuples for lists. A newer service may send more."""
    names = {field.name for field in fields(kind)}
    known = {key: tuple(value) if isinstance(value, list) else value for key, value in content.items() if key in names}
    return known | converted


@dataclass(frozen=True)
class Order:
    """What a robot was told to do.

    Attributes:
        op: `take_off`, `goto`, `stop` or `land`.
        outcome: None until it is over; then `reached`, or another outcome that `cause` explains.
    """

    id: int
    robot: str
    op: str
    goal: Vec3 | None = None
    outcome: str | None = None
    cause: str = ""

    @classmethod
    def from_json(cls, content: Json) -> Self:
        return cls(**_known(cls, content))


@dataclass(frozen=True)
class RobotStatus:
    """One robot, as last measured.

    Attributes:
        phase: `rest`, `task`, `brake`, `hover`, `land` or `recovery`.
        battery: V; None if the robot does not report it.
        link_age, pose_age: s since the robot was heard from, and since it was seen; None for never.
        alarms: a sentence for each that was raised since its latest order.
    """

    name: str
    model: str
    phase: str
    position: Vec3
    yaw: float
    velocity: Vec3
    yaw_rate: float
    motors_on: bool
    battery: float | None
    battery_low: bool
    link_age: float | None
    pose_age: float | None
    alarms: tuple[str, ...]
    order: Order | None

    @classmethod
    def from_json(cls, content: Json) -> Self:
        return cls(**_known(cls, content, order=content["order"] and Order.from_json(content["order"])))


@dataclass(frozen=True)
class Status:
    """The whole service.

    Attributes:
        backend: None for a service that only plans.
        rehearsal: the back end is `hardware`, and its devices are the virtual rig's.
        t: s since the back end opened.
        rate_hz, longest_gap_s: the control loop's frames per second of wall time, and the longest wait between two,
            over the latest 250.
    """

    scene: str
    backend: str | None
    stream_port: int
    t: float
    rate_hz: float
    longest_gap_s: float
    emergency_stop: bool
    stopping: bool
    robots: tuple[RobotStatus, ...]
    rehearsal: bool = False

    @classmethod
    def from_json(cls, content: Json) -> Self:
        return cls(**_known(cls, content, robots=tuple(map(RobotStatus.from_json, content["robots"]))))


@dataclass(frozen=True)
class Event:
    """What happened at `t` s. Its `kind` is `phase`, `order`, `obstacle`, `failure` or the name of a hazard."""

    t: float
    robot: str
    kind: str
    message: str
    order: Order | None = None

    @classmethod
    def from_json(cls, content: Json) -> Self:
        order = content.get("order")
        return cls(**_known(cls, content, order=order and Order.from_json(order)))
