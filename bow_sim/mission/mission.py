"""One robot's list of steps, turned into motions. `plan`, `run`, `Planner` and the service all run this."""

from collections.abc import Sequence

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Command, MotorsOff
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Feedback, Step, Vehicle
from bow_sim.mission.steps import Brake, Idle, Land
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.clearing import is_under_a_descent, leave_descents
from bow_sim.planning.navigation.local_planner import Script

LIFT = 1e-6  # m that a motion must move a drone for its motors to start


def has_a_goal(steps: Sequence[Step]) -> bool:
    """Whether any of them has to get somewhere, so that giving them up is a failure."""
    return any(step.phase is Phase.CLIMB or step.phase.is_on_task for step in steps)


class Mission:
    """Its driver asks for motions, and says when a step is done. After the last, the robot stops and is idle.

    Any method may raise `GoalNotReachedError`, which the driver passes to `give_up`.

    Attributes:
        steps: the one under way, and those after it.
        is_planning: more motions may come.
        failure: why the present steps were given up, if they were.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.navigator, self.is_planning = vehicle, vehicle.navigator, False
        self.steps: list[Step] = [Idle()]
        self.failure: GoalNotReachedError | None = None
        self._script: Script | None = None
        self._detour: Phase | None = None  # while the script is not the step's own

    @property
    def phase(self) -> Phase:
        phase = self.steps[0].phase
        if phase is Phase.READY and self._detour is Phase.MAKING_WAY:
            return phase  # it need not return before its task, and so keeps no one waiting
        return self._detour or (Phase.REST if phase is Phase.HOVER and not self.vehicle.is_flying else phase)

    @property
    def setpoint(self) -> Command | None:
        """The command to send in place of following the plan."""
        return MotorsOff() if self.vehicle.is_down and self.vehicle.stops_motors else self.steps[0].setpoint

    def order(self, steps: Sequence[Step]) -> None:
        """Replace what the robot is doing, once it has left the way of any drone that is coming down."""
        self.failure = None
        self._go_on_with([*steps, Brake(), Idle(makes_way=not (steps and isinstance(steps[-1], Land)))])

    def finish_step(self) -> None:
        self._go_on_with(self.steps[1:])

    def give_up(self, failure: GoalNotReachedError) -> None:
        """Only a landing is still carried out, and its own failure is raised. One that was making way just stays."""
        if self._detour is Phase.MAKING_WAY:
            self.navigator.retire()
            self._script, self.is_planning = None, False
        elif self.steps[0].phase is Phase.LAND:
            raise failure
        else:
            self.order([step for step in self.steps[1:] if isinstance(step, Land)])
            self.failure = failure

    def review(self, feedback: Feedback) -> bool:
        """Go on to the next step if the measured robot has done this one. Returns whether it has."""
        step, vehicle = self.steps[0], self.vehicle
        if self._detour and feedback.has_stopped:
            self.restart()
        elif self._detour is not Phase.CLEARING and step.is_done(vehicle, feedback):
            self.finish_step()
            return True
        if step.phase in (Phase.READY, Phase.ARRIVED, Phase.HOVER) and not (self._detour or vehicle.is_flying):
            vehicle.is_down = True
        return False

    def restart(self) -> None:
        """Plan the rest of the step anew, from wherever the robot will be."""
        self._script, self._detour, self.is_planning = None, None, True

    def clear_descents(self) -> bool:
        """Interrupt the step if a teammate is coming down on the robot and it can move. Returns whether it does."""
        if self._detour is Phase.CLEARING or self.vehicle.is_grounded or self.steps[0].setpoint:
            return False
        if is_under := is_under_a_descent(self.navigator.local):
            self.navigator.retire()
            self._script, self._detour, self.is_planning = leave_descents(self.navigator.local), Phase.CLEARING, True
        return is_under

    def stand_by(self) -> bool:
        """Call it again and again while the robot is at rest with nothing planned. Returns whether it makes way."""
        if self.steps[0].makes_way and not self.vehicle.is_grounded and self.navigator.stand_by():
            self._script, self._detour, self.is_planning = self.navigator.make_way(), Phase.MAKING_WAY, True
        return self.is_planning

    def next_motion(self) -> Floats | None:
        """It begins where the last one ended. None once the script has ended."""
        self._script = self._script or self.steps[0].script(self.vehicle)
        if (motion := next(self._script, None)) is None:
            self.is_planning = False
        elif not self.navigator.robot.flies or abs(motion[-1, :3] - motion[0, :3]).max() > LIFT:
            self.vehicle.is_down = False
        return motion

    def _go_on_with(self, steps: list[Step]) -> None:
        self.steps, vehicle = steps, self.vehicle
        if self._detour is not Phase.CLEARING:
            self.restart()
        if vehicle.is_grounded and vehicle.stops_motors:
            vehicle.home = self.navigator.workspace.pads.stand_at(self.navigator.local.position)
        while (parts := steps[0].begin(vehicle)) is not None:
            steps[:1] = parts
