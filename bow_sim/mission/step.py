"""What every step of a mission has, and what it is told. Points are in m, world frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bow_sim.datatypes.signals import Command, RobotState, Vec3
from bow_sim.mission.phases import Phase
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.navigator import Navigator

SETTLING_TIME, SETTLING_LIMIT = 0.3, 4.0  # s after a plan's end: the least wait, and the most before trying again


@dataclass
class Vehicle:
    """The robot that the steps move.

    Attributes:
        home: the pad that it last took off from.
        time_limit: s for one task.
        allowance: m of tracking error to allow for.
        stops_motors: a landing presses it onto the surface and stops its motors. Otherwise it ends at the surface.
        hovers_first: it settles in a hover before it sets off, while its driver learns its weight.
        is_down: a drone stands on its pad, or a ground robot rests, with the motors off.
    """

    navigator: Navigator
    home: Vec3
    time_limit: float = math.inf
    allowance: float = 0.0
    stops_motors: bool = False
    hovers_first: bool = False
    is_down: bool = True

    @property
    def is_flying(self) -> bool:
        return self.navigator.robot.flies and not self.is_down

    @property
    def is_grounded(self) -> bool:
        return self.navigator.robot.flies and self.is_down

    def height_of(self, point: Vec3) -> float:
        """In m above the surface that it would land on there."""
        return self.navigator.workspace.pads.height_of(point)


class Feedback(NamedTuple):
    """How a physical robot is getting on with a step.

    Attributes:
        elapsed: s since the step began.
        since_plan: s since its last motion ran out, and the backup after it. It is -inf while more may come.
        plan_end: where the plan comes to rest.
        released: the phases in which the team waits no longer.
    """

    state: RobotState
    is_still: bool
    elapsed: float
    since_plan: float
    plan_end: Vec3
    released: frozenset[Phase]

    @property
    def has_settled(self) -> bool:
        return self.is_still and self.since_plan >= SETTLING_TIME

    @property
    def has_stopped(self) -> bool:
        """Whether it has settled, or has had all the time for that."""
        return self.has_settled or self.since_plan > SETTLING_LIMIT


class Step:
    """One part of a mission. On the ideal model it is done when its script ends, and otherwise when it `is_done`.

    Attributes:
        setpoint: a command to send in place of following the plan.
        goes_somewhere: its script is begun again if the robot strays or ends up elsewhere.
        shifts_plan: each window begins where the robot really is. Otherwise feedback alone draws it back, so that a
            drone that sags does not drag its take-off down.
        makes_way: once its script has ended, the robot gets out of the way of teammates and moving obstacles.
    """

    phase: Phase
    setpoint: Command | None = None
    goes_somewhere = shifts_plan = makes_way = False

    def begin(self, vehicle: Vehicle) -> Sequence["Step"] | None:
        """Called when its turn comes. It may give steps to take its place, or raise `GoalNotReachedError`."""
        return None

    def script(self, vehicle: Vehicle) -> Script:
        """The motions that are left, from wherever the robot is. It may be asked for again at any time."""
        return iter(())

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        """It may raise `GoalNotReachedError`."""
        return False
