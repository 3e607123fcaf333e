"""What each request may hold. None can name a file, or anything to run."""

from typing import Annotated, Any, Literal

from pydantic import Field, Strict

from bow_sim.core.wording import Keys, key_path, quoted, suggestion
from bow_sim.datatypes.signals import Scan
from bow_sim.formats.document import Document
from bow_sim.scene.quantities import Angle, Coordinate, GoalRadius, Length
from bow_sim.scene.section import Section, lower_case
from bow_sim.service.protocol import VERSION, Json, RequestError

INLINE_SHAPES = ("box", "cylinder", "sphere", "polygon")
MOST_WAYPOINTS = 100

_Number = Annotated[Coordinate, Strict()]
_Point = Annotated[tuple[_Number, ...], Field(min_length=2, max_length=3)]
_Vector = tuple[_Number, _Number, _Number]


class Request(Section):
    """One with no fields, and the base of the others."""


class ToRobot(Request):
    robot: str | None = None


class TakeOffRequest(ToRobot):
    height: Annotated[Length, Strict()] | None = None
    all: Annotated[bool, Strict()] = False


class GotoRequest(ToRobot):
    goal: _Point
    via: Annotated[tuple[_Point, ...], Field(max_length=MOST_WAYPOINTS)] = ()
    yaw: Annotated[Angle, Strict()] | None = None
    radius: Annotated[GoalRadius, Strict()] | None = None


class OrderRequest(Request):
    order: Annotated[int, Strict()]


class AddObstacle(Request):
    obstacle: dict[str, Any]


class RemoveObstacle(Request):
    name: str


class MoveObstacle(RemoveObstacle):
    center: _Point


class PlanRequest(Request):
    scene: dict[str, Any] | None = None
    seed: Annotated[int, Strict()] | None = None
    planner: str | None = None


class OpenPlanner(PlanRequest):
    lag: Annotated[float, Strict()] = 0.0


class ToPlanner(Request):
    session: str


class State(Section):
    position: _Vector
    yaw: _Number = 0.0
    velocity: _Vector = (0.0, 0.0, 0.0)
    yaw_rate: _Number = 0.0


class Sweep(Section):
    """A `Scan`. JSON has no infinity and no NaN, so a clear beam is "inf", and one that tells nothing is null."""

    ranges: Annotated[tuple[float | Literal["inf"] | None, ...], Field(max_length=8192)]
    angle_min: _Number
    angle_increment: _Number
    range_min: _Number
    range_max: _Number
    mount: _Vector = (0.0, 0.0, 0.0)
    age: _Number = 0.0
    trust: _Number | None = None

    def as_scan(self) -> Scan:
        ranges = [float("nan" if each is None else each) for each in self.ranges]
        return Scan(ranges, **self.model_dump(exclude={"ranges"}))


class NextCommand(ToPlanner):
    state: State
    scan: Sweep | None = None
    t: Annotated[float, Strict()]


REQUESTS: dict[str, type[Request]] = {
    "status": Request,
    "scene": Request,
    "take_off": TakeOffRequest,
    "goto": GotoRequest,
    "stop": ToRobot,
    "land": ToRobot,
    "order": OrderRequest,
    "emergency_stop": Request,
    "add_obstacle": AddObstacle,
    "move_obstacle": MoveObstacle,
    "remove_obstacle": RemoveObstacle,
    "plan": PlanRequest,
    "open_planner": OpenPlanner,
    "next_command": NextCommand,
    "close_planner": ToPlanner,
}


def operation_of(request: Json) -> str:
    """An emergency stop is understood whatever else the request holds, its version included."""
    op, version = request.get("op"), request.get("version")
    if op == "emergency_stop":
        return "emergency_stop"
    if version != VERSION or isinstance(version, bool):
        given = "has no version" if version is None else f"has version {quoted(version)}"
        raise RequestError("version", f'The request {given}. This service speaks "version": {VERSION}.')
    if not isinstance(op, str) or op not in REQUESTS:
        raise RequestError("invalid", f"op: {quoted(op)} is unknown. {suggestion(quoted(op).strip(chr(39)), REQUESTS)}")
    return op


def fields_of(op: str, request: Json) -> Any:
    """The request as its class in `REQUESTS`."""
    fields = {key: value for key, value in request.items() if key not in ("version", "op")}
    if fields and REQUESTS[op] is Request:
        raise RequestError("invalid", f"{quoted(next(iter(fields)))}: unknown key. {op} takes none.")
    return Document(fields).validated(REQUESTS[op])


def check_inline(obstacle: object, keys: Keys) -> None:
    """Refuse an obstacle that would be read from a file, before anything else looks at it."""
    if isinstance(obstacle, dict) and (kind := lower_case(obstacle.get("type"))) not in INLINE_SHAPES:
        raise RequestError(
            "invalid",
            f"{key_path((*keys, 'type'))}: {quoted(kind)} cannot be sent, since a request holds whole shapes and "
            f"names no file. Use one of {', '.join(INLINE_SHAPES)}.",
        )
