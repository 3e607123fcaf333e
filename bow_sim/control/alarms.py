"""What can go wrong on the way, the ways to react, and the events that the control loop reports."""

from enum import IntEnum, StrEnum
from typing import NamedTuple


class Reaction(IntEnum):
    """In rising order of force. After each a drone is on the floor, and a ground robot at rest."""

    LAND = 1  # the planner ends its motion and picks the landing spot
    FINISH_PLAN = 2  # the supervisor follows the last plan to the end of its backup
    BRAKE_ON_PATH = 3  # the supervisor stops early, on the path that was checked
    BRAKE = 4  # zero velocity, for a robot that is not on its path
    MOTORS_OFF = 5


class Hazard(StrEnum):
    INTERRUPT = "interrupt"
    LOW_BATTERY = "low_battery"
    PLANNER = "planner"
    STALE_POSE = "stale_pose"
    LOST_LINK = "lost_link"
    STALE_ATTITUDE = "stale_attitude"
    COMPUTER_STALL = "computer_stall"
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


class Alarm(NamedTuple):
    """A hazard, with a sentence about it."""

    hazard: Hazard
    cause: str


class Event(NamedTuple):
    """What befell a robot at `t` s: its `kind` is `phase`, `failure`, `hold`, `resume` or a hazard."""

    t: float
    robot: str
    kind: str
    message: str
    reaction: Reaction | None = None
