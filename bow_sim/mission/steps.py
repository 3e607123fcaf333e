"""The steps that a mission is made of. Points are in m, world frame."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Fly, Vec3, format_point
from bow_sim.mission import landing
from bow_sim.mission.checks import check_goals
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Feedback, Step, Vehicle
from bow_sim.mission.verdict import timed_out
from bow_sim.models.interface import position_in
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.stalls import LONGEST_WAIT
from bow_sim.planning.navigation.task import Task
from bow_sim.scene.surfaces import ON_SURFACE

ON_POINT = 0.025  # m
NEAR_START, CLIMB_PATIENCE = 0.1, 0.5  # m, and s after a climb's end from which that is near enough in a draught
ON_HEADING = 0.03  # rad
ENTRY_DEPTH = 0.01  # m inside a goal at which a noisy position can be believed to be in it
PRESS = 0.03  # m below the surface that a landing aims for, so that it does touch
UNEVEN_SURFACE = 0.08  # m above a surface's nominal height at which a drone that no longer sinks has landed
TOUCHDOWN_SPEED, PRESSING_TIME = 0.25, 0.7  # m/s, and the s that it takes from `UNEVEN_SURFACE`
MOTORS_OFF_TIME = 0.3  # s for the rotors to stop
TRANSIT_TIME_LIMIT = 900.0  # s


@dataclass
class TakeOff(Step):
    """Climb from the pad to `point`. Nothing to do for a point at the pad's height, or in flight."""

    point: Vec3
    phase = Phase.CLIMB

    def begin(self, vehicle: Vehicle) -> Sequence[Step]:
        is_needed = vehicle.is_grounded and self.point[2] - vehicle.home[2] > ON_SURFACE
        return [_Climb(_in_floats(self.point), Phase.CLIMB)] if is_needed else []


@dataclass
class GoTo(Step):
    """Take off if need be, visit the task's goals, and land if the last is on the floor or a top."""

    task: Task
    phase = Phase.TASK

    def begin(self, vehicle: Vehicle) -> Sequence[Step]:
        navigator, task = vehicle.navigator, self.task._replace(goals=tuple(map(_in_floats, self.task.goals)))
        workspace, (approach, pad) = navigator.workspace, navigator.approach_for(task)
        steps: list[Step] = [_Visit(approach)]
        if vehicle.is_grounded and (vehicle.hovers_first or workspace.top_close_below(vehicle.home)):
            check_goals(navigator, vehicle.home, task)  # since it will rise before it plans a guide
            if vehicle.hovers_first and (hover := workspace.hover_above(vehicle.home)):
                steps.insert(0, _Climb(hover, Phase.TASK))
        if pad:
            workspace.pads.use(pad)  # a fault on the way may then land there too
            steps += [_Descend(Phase.TASK, pad, task), *_setting_down(Phase.TOUCHDOWN, task)]
        return steps


@dataclass
class Land(Step):
    """Come down on a clear pad and stop the motors. A ground robot just stops.

    A landing that `can_wait` does so until no moving obstacle is coming to the pad below.
    """

    can_wait: bool = False
    phase = Phase.LAND

    def begin(self, vehicle: Vehicle) -> Sequence[Step]:
        if not vehicle.is_flying:
            return []
        waits = self.can_wait and vehicle.navigator.prediction.has_movers
        return [*([_AwaitClearPad()] if waits else []), _Descend(Phase.LAND), *_setting_down(Phase.LAND)]


@dataclass
class Wait(Step):
    """Hold still until the team is released from this phase. It sets out together, and lands when all have arrived."""

    phase: Phase
    makes_way = True

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        return self.phase in feedback.released


class Brake(Step):
    """Follow what is left of the plan to rest."""

    phase = Phase.BRAKE

    def begin(self, vehicle: Vehicle) -> Sequence[Step] | None:
        vehicle.navigator.retire()
        return [] if vehicle.is_down else None

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        return feedback.has_stopped


@dataclass
class Idle(Step):
    """Hover or rest until the next orders. A drone that was stopped before it had really left its pad sets down."""

    makes_way: bool = True
    phase = Phase.HOVER

    def begin(self, vehicle: Vehicle) -> Sequence[Step] | None:
        is_low = vehicle.is_flying and vehicle.height_of(vehicle.navigator.local.position) < UNEVEN_SURFACE / 2
        return [*_setting_down(Phase.LAND), self] if is_low and vehicle.stops_motors else None


@dataclass
class _Climb(Step):
    """The point is only a place to begin from. If an obstacle is coming there, any other in the air will do."""

    point: Vec3
    phase: Phase
    goes_somewhere = True

    def script(self, vehicle: Vehicle) -> Script:
        return vehicle.navigator.fly_to(self.point)

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        _check_time(feedback, TRANSIT_TIME_LIMIT)
        navigator, here = vehicle.navigator, feedback.state.position
        is_aloft, at_rest_there = vehicle.height_of(here) > navigator.robot.radius, resting_row(self.point, 0.0)[None]
        if is_aloft and navigator.prediction.is_threatened(at_rest_there, navigator.timing.dt):
            return True
        miss = math.dist(here, self.point)
        return (miss < ON_POINT and feedback.has_settled) or (
            miss < NEAR_START and feedback.since_plan > CLIMB_PATIENCE
        )


@dataclass
class _Visit(Step):
    """Go through the goals, of which so many are `entered` already."""

    task: Task
    entered: int = 0
    phase = Phase.TASK
    goes_somewhere = shifts_plan = True

    def script(self, vehicle: Vehicle) -> Script:
        task, before = self.task, min(self.entered, len(self.task.goals) - 1)
        inner_radius = task.radius - min(vehicle.allowance, task.radius / 2)
        for motion in vehicle.navigator.visit(task._replace(goals=task.goals[before:], radius=inner_radius)):
            yield motion  # which may yet be cut short, so its goals count only once the next is asked for
            self.entered = max(self.entered, before + vehicle.navigator.goals_entered)

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        _check_time(feedback, vehicle.time_limit)
        task, state = self.task, feedback.state
        if self.entered + 1 < len(task.goals):
            self.entered += math.dist(state.position, task.goals[self.entered]) < task.radius + ON_POINT
        # Even a robot that starts at its goal is measured twice.
        if not (feedback.elapsed and _is_in_goal(task, state.position)):
            return False
        if not task.must_stop:
            return self.entered + 1 >= len(task.goals)
        on_heading = task.yaw is None or abs(math.remainder(task.yaw - state.yaw, math.tau)) < ON_HEADING
        return on_heading and feedback.has_settled


class _AwaitClearPad(Step):
    phase = Phase.WAITING_TO_LAND

    def script(self, vehicle: Vehicle) -> Script:
        with suppress(GoalNotReachedError):  # the landing deals with that
            yield from landing.wait_for_clear_pad(vehicle.navigator, vehicle.home)

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        return feedback.since_plan > -math.inf or feedback.elapsed > LONGEST_WAIT


@dataclass
class _Descend(Step):
    """Down to the `pad` in the last goal of a `task`, or else to any that is clear."""

    phase: Phase
    pad: Vec3 | None = None
    task: Task | None = None
    goes_somewhere = True

    def script(self, vehicle: Vehicle) -> Script:
        navigator, depth = vehicle.navigator, PRESS * vehicle.stops_motors
        if not (self.pad and self.task):
            yield from landing.land_nearby(navigator, vehicle.home, depth)
            return
        pad = (navigator.prediction.team and landing.pad_in_goal(navigator, self.task)) or self.pad
        for motion in navigator.land_on(pad, depth, self.task):
            is_sinking = vehicle.height_of(position_in(motion[-1])) < navigator.robot.radius
            self.phase = Phase.TOUCHDOWN if is_sinking else Phase.TASK  # while it waits, it takes other orders
            yield motion

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        _check_time(feedback, TRANSIT_TIME_LIMIT)
        if not vehicle.stops_motors:
            return feedback.has_settled and (self.task is None or _is_in_goal(self.task, feedback.state.position))
        height = vehicle.height_of(feedback.state.position)
        return height < ON_SURFACE or max(height, vehicle.height_of(feedback.plan_end)) < UNEVEN_SURFACE


@dataclass
class _Press(Step):
    """A plan may end just above the surface, or that be higher than the scene's."""

    phase: Phase
    setpoint = Fly((0.0, 0.0, -TOUCHDOWN_SPEED))

    def begin(self, vehicle: Vehicle) -> Sequence[Step] | None:
        vehicle.navigator.retire()
        return None if vehicle.stops_motors else []

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        return vehicle.height_of(feedback.state.position) < ON_SURFACE or feedback.elapsed >= PRESSING_TIME


@dataclass
class _StopMotors(Step):
    phase: Phase
    task: Task | None

    def begin(self, vehicle: Vehicle) -> Sequence[Step] | None:
        vehicle.is_down = True
        return None if vehicle.stops_motors else []

    def is_done(self, vehicle: Vehicle, feedback: Feedback) -> bool:
        if feedback.elapsed < MOTORS_OFF_TIME:
            return False
        position = vehicle.navigator.workspace.pads.below(feedback.state.position)
        if self.task and (miss := math.dist(position, self.task.goals[-1])) > self.task.radius:
            cause = f"The drone landed at {format_point(position)}, {miss:.2f} m from the goal and outside its radius."
            raise GoalNotReachedError(Outcome.STUCK, cause)
        return True


def _setting_down(phase: Phase, task: Task | None = None) -> list[Step]:
    return [_Press(phase), _StopMotors(phase, task)]


def _is_in_goal(task: Task, position: Vec3) -> bool:
    return math.dist(position, task.goals[-1]) <= task.radius - min(ENTRY_DEPTH, task.radius / 4)


def _check_time(feedback: Feedback, limit: float) -> None:
    if feedback.elapsed >= limit:
        raise timed_out(limit)


def _in_floats(point: Vec3) -> Vec3:
    """A whole number would have the planner compiled anew, in flight."""
    return (float(point[0]), float(point[1]), float(point[2]))
