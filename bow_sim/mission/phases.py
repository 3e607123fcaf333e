"""What a robot is doing, in the words of the service's messages and the flight record."""

from enum import Enum


class Phase(Enum):
    CLIMB = "Climbing to the start"
    READY = "Waiting for the others to be ready"
    TASK = "Heading for the goal"
    TOUCHDOWN = "Landing on the goal"
    BRAKE = "Stopping"
    ARRIVED = "Waiting for the others to arrive"
    MAKING_WAY = "Making way"
    CLEARING = "Leaving the way of a drone that is coming down"
    WAITING_TO_LAND = "Waiting for the floor to be clear"
    LAND = "Landing"
    HOVER = "Hovering"
    REST = "At rest"
    RECOVERY = "Stopping after a fault"

    @property
    def is_landing(self) -> bool:
        return self in (Phase.TOUCHDOWN, Phase.LAND)

    @property
    def is_on_task(self) -> bool:
        return self in (Phase.TASK, Phase.TOUCHDOWN)
