"""What can go wrong on the way, the modes that answer it, and the events that the control loop reports."""

from enum import IntEnum, StrEnum
from typing import NamedTuple


class Mode(IntEnum):
    """Who moves a robot, in rising order of strength. From `FINISH_PLAN` on it is no longer the planner."""

    FOLLOW_ORDERS = 0
    LAND = 1  # the orders are replaced by a landing, or for a ground robot by a stop
    FINISH_PLAN = 2  # follow the last plan to the end of its backup, then come down
    HOLD = 3  # stop on the path that was checked, and wait there
    BRAKE_ON_PATH = 4  # the same, then come down
    BRAKE = 5  # zero velocity, for a robot that is not on its path; then come down
    MOTORS_OFF = 6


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
    """A hazard, with a sentence about it. One that `is_brief` is a gap that `safety.max_gap` still waits out."""

    hazard: Hazard
    cause: str
    is_brief: bool = False


class Event(NamedTuple):
    """What befell a robot at `t` s: its `kind` is `phase`, `failure`, `hold`, `resume` or a hazard."""

    t: float
    robot: str
    kind: str
    message: str
    reaction: Mode | None = None
