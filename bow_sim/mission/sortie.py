"""One robot's whole outing under `run`: up to its start, through its task, and down again."""

import math
from collections.abc import Iterator
from enum import Enum

import numpy as np

from bow_sim.backends.interface import Contact
from bow_sim.compilation import Floats
from bow_sim.mission import transit
from bow_sim.mission.pilot import Pilot
from bow_sim.mission.progress import Progress
from bow_sim.mission.verdict import timed_out
from bow_sim.planners.failure import GoalNotReachedError, spoken
from bow_sim.planners.navigator import Navigator, task_of
from bow_sim.result import Outcome
from bow_sim.scene.schema import FLOOR, in_3d
from bow_sim.signals import Command, MotorsOff, RobotState, Vec3

ON_FLOOR = 0.01  # m
ON_START = 0.025  # m
MOTORS_OFF_TIME = 0.3  # s for the rotors to stop
TRANSIT_TIME_LIMIT = 900.0  # s


class Phase(Enum):
    CLIMB = "Climbing to the start"
    TASK = "Heading for the goal"
    BRAKE = "Stopping"
    LAND = "Landing"
    OVER = "Done"


def home_of(navigator: Navigator, surveyed: bool) -> Vec3:
    """The spot of floor where the robot is put. Raises what would end its task, before it has moved."""
    robot, workspace = navigator.robot, navigator.workspace
    start = in_3d(robot.start)
    workspace.check_start(start)
    if surveyed:
        navigator.survey(start, task_of(robot))
    return transit.pad_for(workspace, start) if robot.model == "quadrotor" else start


class Sortie:
    """Feed it every frame with `step` until its `phase` is `OVER`.

    Attributes:
        failure: why the task ended short of the goal, or the robot came to harm; else None.
    """

    def __init__(self, pilot: Pilot, home: Vec3, time_limit: float) -> None:
        self.pilot, self.robot = pilot, pilot.navigator.robot
        self.phase = Phase.CLIMB
        self.failure: GoalNotReachedError | None = None
        self._home, self._time_limit = home, time_limit
        self._is_airborne = False
        self._rows: list[tuple[float, ...]] = []
        self._commands = self._command_stream()

    def step(self, t: float, state: RobotState, sensed: RobotState, contacts: tuple[Contact, ...]) -> Command:
        """The next command. `state` is what the back end measured, and `sensed` what the controller may know of it."""
        was_on_task = self.phase is Phase.TASK
        self.pilot.observe(sensed, t)
        self._check_contacts(state, contacts)
        command = MotorsOff() if self.phase is Phase.OVER else next(self._commands)
        if was_on_task or self.phase is Phase.TASK:
            self._rows.append((t, *state.position, state.yaw, *state.velocity, state.yaw_rate))
        return command

    def abort(self, cause: str) -> None:
        """End at once. A task that is already over keeps its outcome."""
        if self.phase in (Phase.CLIMB, Phase.TASK):
            self.failure = GoalNotReachedError(Outcome.ABORTED, cause)
        self.phase = Phase.OVER

    def trajectory(self) -> Floats | None:
        """The measured motion from the start to the goal, in the result's columns; None if the task never began."""
        return np.array(self._rows) - (self._rows[0][0], *(0.0,) * 8) if self._rows else None

    def progress(self) -> Progress:
        start, goal = in_3d(self.robot.start), self.robot.waypoints[-1]
        left = math.dist(self.pilot.state.position, goal) / (math.dist(start, goal) + self.robot.goal_radius)
        return Progress(self.phase.value, {Phase.CLIMB: 0.0, Phase.TASK: max(1 - left, 0.0)}.get(self.phase, 1.0))

    def _height(self, state: RobotState) -> float:
        return state.position[2] - self._home[2]

    def _check_contacts(self, state: RobotState, contacts: tuple[Contact, ...]) -> None:
        self._is_airborne = self._is_airborne or self._height(state) > self.robot.radius
        floor_is_safe = not self._is_airborne or self.phase is Phase.LAND
        for contact in contacts:
            is_harmless = contact.other == FLOOR and floor_is_safe
            if contact.robot == self.robot.name and not is_harmless and self.phase is not Phase.OVER:
                where = f"{spoken(state.position)} while {self.phase.value.lower()}"
                self.failure = GoalNotReachedError(
                    Outcome.COLLISION, f"{self.robot.name} touched {contact.other} at {where}."
                )
                self.phase = Phase.OVER

    def _command_stream(self) -> Iterator[Command]:
        pilot, navigator, start = self.pilot, self.pilot.navigator, in_3d(self.robot.start)
        try:
            if start[2] - self._home[2] > ON_FLOOR:
                climb = pilot.follow(
                    lambda row: transit.climb(navigator, self._home, start, row),
                    lambda: pilot.has_settled() and math.dist(pilot.state.position, start) < ON_START,
                )
                yield from self._within(TRANSIT_TIME_LIMIT, climb)
            self.phase = Phase.TASK
            yield pilot.command()  # even a robot that starts at its goal is measured twice
            yield from self._within(self._time_limit, pilot.perform(task_of(self.robot)))
        except GoalNotReachedError as failure:
            self.failure = failure
        self.phase = Phase.BRAKE
        yield from pilot.brake()
        if self.robot.model == "quadrotor":
            self.phase = Phase.LAND
            yield from self._landing()
        self.phase = Phase.OVER
        yield MotorsOff()

    def _landing(self) -> Iterator[Command]:
        pilot = self.pilot
        descent = pilot.follow(
            lambda row: transit.land(pilot.navigator, self._home, row), lambda: self._height(pilot.state) < ON_FLOOR
        )
        try:
            yield from self._within(TRANSIT_TIME_LIMIT, descent)
        except GoalNotReachedError as failure:
            self.failure = self.failure or GoalNotReachedError(Outcome.ABORTED, f"The landing failed. {failure.cause}")
        until = pilot.t + MOTORS_OFF_TIME
        while pilot.t < until:
            yield MotorsOff()

    def _within(self, limit: float, commands: Iterator[Command]) -> Iterator[Command]:
        deadline = self.pilot.t + limit
        for command in commands:
            if self.pilot.t >= deadline:
                raise timed_out(limit)
            yield command
