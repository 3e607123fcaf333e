"""What passes between the control loop and a planner. Nothing in it changes, so it can cross between threads."""

from collections.abc import Sequence
from typing import NamedTuple

from bow_sim.control.tracking import Reference
from bow_sim.datatypes.signals import Command, MotorsOff, RobotState, Sighting
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.view import View
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Step
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.team.claims import Claims
from bow_sim.scene.schema import Scene


class Orders(NamedTuple):
    """The steps that replace whatever the robot was doing. Later orders have a higher number."""

    number: int = 0
    steps: Sequence[Step] = ()


class Plan(NamedTuple):
    """A planner's answer.

    Attributes:
        reference: the committed motion and its backup, which ends at rest; None while the robot just stands.
        setpoint: a command to send in place of tracking that.
        new_from: the first row of the reference that is newly planned; None if none is.
        order_number: that of the orders which it carries out.
        has_a_goal: some of those have yet to get somewhere.
        failure: why they were given up, if they were.
    """

    reference: Reference | None = None
    setpoint: Command | None = MotorsOff()
    new_from: int | None = None
    phase: Phase = Phase.REST
    order_number: int = 0
    has_a_goal: bool = False
    failure: GoalNotReachedError | None = None


class Snapshot(NamedTuple):
    """All that a planner is told at `t` s.

    Attributes:
        reference: the one in force. If it is not the planner's last, the robot has been stopped or that was refused.
        views: the lidar's scans since the last snapshot.
        claims: the team's.
        world: the obstacles, if they are no longer the scene's.
        released: the phases in which the team waits no longer.
    """

    t: float
    state: RobotState
    reference: Reference | None = None
    orders: Orders = Orders()
    sightings: Sequence[Sighting] = ()
    views: Sequence[View] = ()
    claims: Claims | None = None
    world: tuple[Scene, Obstacles] | None = None
    released: frozenset[Phase] = frozenset()
