"""What one robot has been told to do, turned into commands: take off, visit goals, stop, land."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

import numpy as np

from bow_sim.control import takeoff_landing
from bow_sim.control.tracker import Tracker
from bow_sim.control.tracking import Reference
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Command, Fly, MotorsOff, RobotState, Vec3, format_point
from bow_sim.mission.verdict import check_apart, check_goal_is_free, timed_out
from bow_sim.models.interface import position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.task import Task, task_of
from bow_sim.scene.schema import in_3d
from bow_sim.scene.surfaces import ON_SURFACE

UNEVEN_SURFACE = 0.08  # m above a surface's nominal height at which a drone that no longer sinks has landed
ON_START = 0.025  # m
NEAR_START, CLIMB_PATIENCE = 0.1, 0.5  # m, and s after a climb's end from which that is near enough in a draught
TOUCHDOWN_SPEED, PRESSING_TIME = 0.25, 0.7  # m/s, and the s that it takes from `UNEVEN_SURFACE`
MOTORS_OFF_TIME = 0.3  # s for the rotors to stop
TRANSIT_TIME_LIMIT = 900.0  # s
LONGEST_WAIT = 60.0  # s for moving obstacles to pass, before a take-off fails or a landing goes ahead


@dataclass(frozen=True)
class TakeOff:
    """Climb from the pad to `point`, in m, world frame. Nothing to do for a point at the pad's height, or in flight."""

    point: Vec3


@dataclass(frozen=True)
class Land:
    """Come down on a clear pad and stop the motors. A ground robot just stops.

    A landing that `can_wait` does so until no moving obstacle is coming to the pad below.
    """

    can_wait: bool = False


@dataclass(eq=False)
class Gate:
    """Hold still until another thread opens it. A team sets out together, and lands only when all have arrived."""

    phase: "Phase"
    is_open: bool = False


@dataclass(frozen=True)
class _Touchdown:
    """What is left of a task once the drone hovers above the `pad` of its last goal."""

    task: Task
    pad: Vec3


Order = TakeOff | Task | Land | Gate | _Touchdown


class Phase(Enum):
    CLIMB = "Climbing to the start"
    READY = "Waiting for the others to be ready"
    TASK = "Heading for the goal"
    TOUCHDOWN = "Landing on the goal"
    BRAKE = "Stopping"
    ARRIVED = "Waiting for the others to arrive"
    MAKING_WAY = "Making way"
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


@dataclass(frozen=True)
class Step:
    """A mission's answer to one frame. Nothing in it changes afterwards, so it can cross to another thread.

    Attributes:
        reference: the motion being tracked, ending at rest; None while the motors are off.
        failure: why the present orders were given up, if they were.
    """

    command: Command
    phase: Phase
    reference: Reference | None = None
    failure: GoalNotReachedError | None = None


def home_of(navigator: Navigator, surveyed: bool) -> Vec3:
    """The pad where the robot is put. Raises what would end its task, before it has moved."""
    robot, workspace = navigator.robot, navigator.workspace
    start = in_3d(robot.start)
    workspace.check_start(start)
    check_apart(workspace.scene, robot)
    if surveyed:
        check_goal_is_free(navigator.prediction.member)
        navigator.survey(start, task_of(robot))
    home = takeoff_landing.pad_for(navigator, start) if robot.flies else start
    navigator.prediction.publish(0.0, np.array([(*home, robot.yaw)]))
    return home


class Mission:
    """All the planning for one robot that stands at `home`. A landing that fails raises from `step`.

    Args:
        hovers_first: a drone that begins a task on its pad settles in a hover before it sets off, while its driver
            learns its weight.
    """

    def __init__(self, tracker: Tracker, home: Vec3, time_limit: float, *, hovers_first: bool) -> None:
        self.tracker, self._home, self._time_limit, self._hovers_first = tracker, home, time_limit, hovers_first
        self._phase, self._is_flying = Phase.REST, False
        self._failure: GoalNotReachedError | None = None
        self._left: list[Order] = []  # the order under way, less the goals that it has passed, and those after it
        self._is_climbing, self._deadline = False, math.inf
        self._commands = self._carry_out()

    def step(
        self, t: float, state: RobotState, orders: Sequence[Order] | None, waited: float, was_paused: bool = False
    ) -> Step:
        """The next command.

        Args:
            orders: if given, they replace what the robot is doing. With none left it stops, and hovers or rests.
            waited: s for which the robot stood still because the last step was late. The plan starts that much later.
            was_paused: the robot has been stopped without the mission since the last step, so its plan is void.
        """
        tracker = self.tracker
        if was_paused:
            tracker.forget_plan()
        tracker.observe(state, t)
        tracker.postpone(waited)
        if tracker.robot.flies and (self._phase is not Phase.TASK or orders is not None):
            tracker.workspace.refresh()  # a task takes in new obstacles by itself, but a landing would not
        if orders is not None:
            self._failure, self._left, self._is_climbing, self._deadline = None, list(orders), False, math.inf
        if orders is not None or was_paused:
            self._commands = self._carry_out()
        command = next(self._commands)
        if isinstance(command, MotorsOff):
            tracker.forget_plan()  # the robot may be picked up and put elsewhere
        elif tracker.robot.flies:
            self._is_flying = True
        live = tracker.reference
        return Step(command, self._phase, live and Reference(live.rows, live.start, live.dt), self._failure)

    def _carry_out(self) -> Iterator[Command]:
        """After an order that fails, only a landing is still carried out."""
        order = None
        while self._left:
            order = self._left[0]
            if isinstance(order, Land):
                if order.can_wait and self._is_flying:
                    yield from self._wait_to_land()
                yield from self._land_nearby() if self._is_flying else self._stop()  # a landing does its own braking
            elif self._failure is None:
                try:
                    if isinstance(order, TakeOff):
                        yield from self._take_off(_in_floats(order.point))
                    elif isinstance(order, Gate):
                        yield from self._wait_at(order)
                    elif isinstance(order, _Touchdown):
                        yield from self._touch_down(order.task, order.pad)
                    else:
                        yield from self._perform(order._replace(goals=tuple(map(_in_floats, order.goals))))
                except GoalNotReachedError as failure:
                    self._failure = failure
            self._left, self._is_climbing, self._deadline = self._left[1:], False, math.inf
        yield from self._stop()
        while True:
            if not isinstance(order, Land):
                with suppress(GoalNotReachedError):  # it then stays where it is
                    yield from self._make_way(Phase.MAKING_WAY)
            self._phase = Phase.HOVER if self._is_flying else Phase.REST
            yield self._holding()

    def _holding(self) -> Command:
        return self.tracker.command() if self._is_flying else MotorsOff()

    def _wait_at(self, gate: Gate) -> Iterator[Command]:
        self._phase = gate.phase
        while not gate.is_open:
            # Before its task a robot need not return, and so does not keep the others waiting.
            for command in self._make_way(gate.phase if gate.phase is Phase.READY else Phase.MAKING_WAY):
                yield command
                if gate.is_open:
                    return
            self._phase = gate.phase
            yield self._holding()

    def _make_way(self, phase: Phase) -> Iterator[Command]:
        if not self._is_grounded and self.tracker.stand_by():
            self._phase = phase
            yield from self.tracker.make_way()

    def _wait_to_take_off(self) -> Iterator[Command]:
        tracker, until = self.tracker, self.tracker.t + LONGEST_WAIT
        hover = tracker.workspace.hover_above(self._home)
        while hover and not tracker.can_go_straight_to(hover):
            if tracker.t > until:
                cause = (
                    f"Obstacles kept the drone from taking off at {format_point(self._home)} for {LONGEST_WAIT:g} s."
                )
                raise GoalNotReachedError(Outcome.STUCK, cause)
            yield MotorsOff()

    def _wait_to_land(self) -> Iterator[Command]:
        tracker = self.tracker
        if tracker.navigator.prediction.has_movers:
            self._phase, until = Phase.WAITING_TO_LAND, tracker.t + LONGEST_WAIT
            with suppress(GoalNotReachedError):  # the landing deals with that
                yield from tracker.follow(
                    lambda: takeoff_landing.wait_for_clear_pad(tracker.navigator, self._home),
                    lambda: not tracker.is_planning or tracker.t > until,
                )

    def _take_off(self, point: Vec3) -> Iterator[Command]:
        if self._is_climbing or (not self._is_flying and point[2] - self._home[2] > ON_SURFACE):
            self._phase = Phase.CLIMB
            if not self._is_flying:
                self._home = self._take_off_spot()
                yield from self._wait_to_take_off()
            yield from self._climb(point)

    def _climb(self, point: Vec3) -> Iterator[Command]:
        tracker = self.tracker

        def has_arrived() -> bool:
            miss = math.dist(tracker.state.position, point)
            has_waited = tracker.reference is not None and tracker.t > tracker.reference.end + CLIMB_PATIENCE
            return (miss < ON_START and tracker.has_settled()) or (miss < NEAR_START and has_waited)

        self._is_climbing = True
        climb = tracker.follow(lambda: takeoff_landing.climb(tracker.navigator, point), has_arrived)
        yield from self._within(TRANSIT_TIME_LIMIT, climb)

    def _take_off_spot(self) -> Vec3:
        here = self.tracker.workspace.pads.stand_at(self.tracker.state.position)
        return self._home if math.dist(here, self._home) < ON_START else here

    def _perform(self, task: Task) -> Iterator[Command]:
        self._phase = Phase.TASK
        tracker, is_grounded = self.tracker, self._is_grounded
        if is_grounded:
            self._home = self._take_off_spot()
            self._check_before_take_off(task)
            yield from self._wait_to_take_off()
        yield tracker.command()  # even a robot that starts at its goal is measured twice
        if is_grounded and self._hovers_first and (hover := tracker.workspace.hover_above(self._home)):
            yield from self._climb(hover)
        self._deadline = min(self._deadline, tracker.t + self._time_limit)
        approach, pad = tracker.navigator.approach_for(task)
        if pad:
            tracker.workspace.pads.use(pad)  # a fault on the way may then land there too
        for command in tracker.perform(approach):
            if tracker.t >= self._deadline:
                raise timed_out(self._time_limit)
            if len(task.goals) > 1 and math.dist(tracker.state.position, task.goals[0]) < task.radius + ON_START:
                self._left[0] = task = task._replace(goals=task.goals[1:])
            yield command
        if pad:
            self._left.insert(1, _Touchdown(task, pad))  # so that it does not climb again after a pause

    def _touch_down(self, task: Task, pad: Vec3) -> Iterator[Command]:
        self._phase, tracker = Phase.TOUCHDOWN, self.tracker
        if self._is_flying:
            yield from self._land(lambda: tracker.navigator.land_on(pad, task.yaw, takeoff_landing.PRESS))
        position = tracker.workspace.pads.below(tracker.state.position)
        if (miss := math.dist(position, task.goals[-1])) > task.radius:
            cause = f"The drone landed at {format_point(position)}, {miss:.2f} m from the goal and outside its radius."
            raise GoalNotReachedError(Outcome.STUCK, cause)

    @property
    def _is_grounded(self) -> bool:
        """Whether it is a drone whose motors are off."""
        return self.tracker.robot.flies and not self._is_flying

    def _check_before_take_off(self, task: Task) -> None:
        """Raise what would end the task, as far as that can be known on the pad."""
        navigator = self.tracker.navigator
        if navigator.method.is_guided:
            navigator.survey(self._home, task)
        else:
            for goal in navigator.approach_for(task)[0].goals:
                navigator.workspace.target_in(goal, task.radius)

    def _stop(self) -> Iterator[Command]:
        if not self._is_grounded:
            self._phase = Phase.BRAKE
            yield from self.tracker.brake()

    def _land_nearby(self) -> Iterator[Command]:
        self._phase = Phase.LAND
        return self._land(lambda: takeoff_landing.land(self.tracker.navigator, self._home))

    def _land(self, new_script: Callable[[], Script]) -> Iterator[Command]:
        tracker = self.tracker

        def height() -> float:
            return tracker.workspace.pads.height_of(tracker.state.position)

        def is_nearly_down() -> bool:
            reference = tracker.reference
            planned = tracker.workspace.pads.height_of(position_in(reference.rows[-1])) if reference else math.inf
            return height() < ON_SURFACE or max(height(), planned) < UNEVEN_SURFACE

        yield from self._within(TRANSIT_TIME_LIMIT, tracker.follow(new_script, is_nearly_down))
        until = tracker.t + PRESSING_TIME  # a plan may end just above the surface, or that be higher than the scene's
        while height() >= ON_SURFACE and tracker.t < until:
            yield Fly((0.0, 0.0, -TOUCHDOWN_SPEED))
        self._is_flying, until = False, tracker.t + MOTORS_OFF_TIME
        while tracker.t < until:
            yield MotorsOff()

    def _within(self, limit: float, commands: Iterator[Command]) -> Iterator[Command]:
        deadline = self.tracker.t + limit
        for command in commands:
            if self.tracker.t >= deadline:
                raise timed_out(limit)
            yield command


def _in_floats(point: Vec3) -> Vec3:
    """A whole number would have the planner compiled anew, in flight."""
    return (float(point[0]), float(point[1]), float(point[2]))
