"""Which mode answers a set of hazards. It is a pure function of its arguments, with no clock and no physics."""

from collections.abc import Collection, Iterable
from enum import Enum, auto
from typing import NamedTuple

from bow_sim.control.alarms import Alarm, Hazard, Mode


class Clears(Enum):
    """When an alarm that is no longer raised stops counting."""

    ONCE_STOPPED = auto()
    WITH_NEW_ORDERS = auto()  # which are taken only once the robot is at rest
    NEVER = auto()


class Rule(NamedTuple):
    """A hazard that `is_a_fault` is a device's, and gives the exit status 3."""

    mode: Mode
    is_a_fault: bool = False
    clears: Clears = Clears.WITH_NEW_ORDERS


RULES = {
    Hazard.INTERRUPT: Rule(Mode.LAND),
    Hazard.LOW_BATTERY: Rule(Mode.LAND, is_a_fault=True),
    Hazard.STALE_ATTITUDE: Rule(Mode.LAND, is_a_fault=True),
    Hazard.LOST_OBSTACLE: Rule(Mode.LAND, is_a_fault=True),
    Hazard.PLANNER: Rule(Mode.FINISH_PLAN),
    Hazard.STALE_POSE: Rule(Mode.BRAKE_ON_PATH, is_a_fault=True),
    Hazard.LOST_LINK: Rule(Mode.BRAKE_ON_PATH, is_a_fault=True),
    Hazard.COMPUTER_STALL: Rule(Mode.BRAKE_ON_PATH, is_a_fault=True),
    Hazard.STALE_SCAN: Rule(Mode.BRAKE_ON_PATH, is_a_fault=True),
    Hazard.INTRUSION: Rule(Mode.BRAKE),  # the shape only encloses someone, and a drone must not be dropped on them
    Hazard.FENCE: Rule(Mode.BRAKE),
    Hazard.TRACKING_ERROR: Rule(Mode.BRAKE),
    Hazard.NOT_MOVING: Rule(Mode.BRAKE, is_a_fault=True),
    Hazard.RUNAWAY: Rule(Mode.MOTORS_OFF, is_a_fault=True),
    Hazard.DEFECT: Rule(Mode.MOTORS_OFF, is_a_fault=True),
    Hazard.COLLISION: Rule(Mode.MOTORS_OFF),
    Hazard.EMERGENCY_STOP: Rule(Mode.MOTORS_OFF, clears=Clears.NEVER),
}
BRIEF_GAP = Rule(Mode.HOLD, clears=Clears.ONCE_STOPPED)


class Safety(NamedTuple):
    """The alarms that count, oldest first and one for each hazard, and the mode that answers them."""

    mode: Mode = Mode.FOLLOW_ORDERS
    alarms: tuple[Alarm, ...] = ()


def rule_for(alarm: Alarm) -> Rule:
    return BRIEF_GAP if alarm.is_brief else RULES[alarm.hazard]


def decide(before: Safety, raised: Iterable[Alarm], happened: Collection[Clears] = ()) -> Safety:
    """The strongest mode that any alarm calls for: those `raised` now, and the earlier ones that have not cleared."""
    alarms = {alarm.hazard: alarm for alarm in before.alarms if rule_for(alarm).clears not in happened}
    for alarm in raised:
        if Hazard.EMERGENCY_STOP in alarms:  # it locks a drone, which is no news
            break
        if alarm.hazard not in alarms or (alarms[alarm.hazard].is_brief and not alarm.is_brief):
            alarms[alarm.hazard] = alarm
    mode = max((rule_for(alarm).mode for alarm in alarms.values()), default=Mode.FOLLOW_ORDERS)
    return Safety(mode, tuple(alarms.values()))
