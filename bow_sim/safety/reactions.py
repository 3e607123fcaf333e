"""The reaction to each hazard, and which hazards are faults."""

from bow_sim.control.alarms import Hazard, Reaction

REACTIONS = {
    Hazard.INTERRUPT: Reaction.LAND,
    Hazard.LOW_BATTERY: Reaction.LAND,
    Hazard.PLANNER: Reaction.FINISH_PLAN,
    Hazard.STALE_POSE: Reaction.BRAKE_ON_PATH,
    Hazard.LOST_LINK: Reaction.BRAKE_ON_PATH,
    Hazard.STALE_ATTITUDE: Reaction.LAND,
    Hazard.COMPUTER_STALL: Reaction.BRAKE_ON_PATH,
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
        Hazard.STALE_ATTITUDE,
        Hazard.COMPUTER_STALL,
        Hazard.STALE_SCAN,
        Hazard.LOST_OBSTACLE,
        Hazard.NOT_MOVING,
        Hazard.RUNAWAY,
        Hazard.DEFECT,
    }
)
GAPS = frozenset({Hazard.STALE_POSE, Hazard.LOST_LINK, Hazard.COMPUTER_STALL})  # which `safety.max_gap` waits out
OPERATORS_WISHES = frozenset({Hazard.INTERRUPT, Hazard.EMERGENCY_STOP})
