"""What can go wrong on the way, and the reaction to each."""

from enum import IntEnum, StrEnum
from typing import NamedTuple


class Reaction(IntEnum):
    """In rising order of force. After each a drone is on the floor, and a ground robot at rest."""

    LAND = 1  # the planner ends its motion and picks the landing spot
    FINISH_PLAN = 2  # the supervisor follows the last plan to the end of its braking tail
    BRAKE_ON_PATH = 3  # the supervisor stops early, on the path that was checked
    BRAKE = 4  # zero velocity, for a robot that is not on its path
    MOTORS_OFF = 5


class Hazard(StrEnum):
    INTERRUPT = "interrupt"
    LOW_BATTERY = "low_battery"
    PLANNER = "planner"
    STALE_POSE = "stale_pose"
    LOST_LINK = "lost_link"
    STALE_SCAN = "stale_scan"
    LOST_OBSTACLE = "lost_obstacle"
    INTRUSION = "intrusion"
    FENCE = "fence"
    TRACKING_ERROR = "tracking_error"
    NOT_MOVING = "not_moving"
    RUNAWAY = "runaway"
    DEFECT = "defect"
    COLLISION = "collision"
    EMERGENCY_STOP = "emergency_stop"


REACTIONS = {
    Hazard.INTERRUPT: Reaction.LAND,
    Hazard.LOW_BATTERY: Reaction.LAND,
    Hazard.PLANNER: Reaction.FINISH_PLAN,
    Hazard.STALE_POSE: Reaction.BRAKE_ON_PATH,
    Hazard.LOST_LINK: Reaction.BRAKE_ON_PATH,
    Hazard.STALE_SCAN: Reaction.BRAKE_ON_PATH,
    Hazard.LOST_OBSTACLE: Reaction.LAND,
    Hazard.INTRUSION: Reaction.BRAKE,  # the shape only encloses someone, and a drone must not be dropped on them
    Hazard.FENCE: Reaction.BRAKE,
    Hazard.TRACKING_ERROR: Reaction.BRAKE,
    Hazard.NOT_MOVING: Reaction.BRAKE,
    Hazard.RUNAWAY: Reaction.MOTORS_OFF,
    Hazard.DEFECT: Reaction.MOTORS_OFF,
    Hazard.COLLISION: Reaction.MOTORS_OFF,
    Hazard.EMERGENCY_STOP: Reaction.MOTORS_OFF,
}
DEVICE_FAULTS = frozenset(
    {
        Hazard.LOW_BATTERY,
        Hazard.STALE_POSE,
        Hazard.LOST_LINK,
        Hazard.STALE_SCAN,
        Hazard.LOST_OBSTACLE,
        Hazard.NOT_MOVING,
        Hazard.RUNAWAY,
        Hazard.DEFECT,
    }
)
OPERATORS_WISHES = frozenset({Hazard.INTERRUPT, Hazard.EMERGENCY_STOP})


class Alarm(NamedTuple):
    """A hazard, with a sentence about it."""

    hazard: Hazard
    cause: str

    @property
    def reaction(self) -> Reaction:
        return REACTIONS[self.hazard]


class Event(NamedTuple):
    """What befell a robot at `t` s: its `kind` is `phase`, `failure` or a hazard."""

    t: float
    robot: str
    kind: str
    message: str
    reaction: Reaction | None = None
