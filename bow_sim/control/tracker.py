"""Closes the loop for one robot: replans from its measured state and tracks the plan between windows."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from bow_sim.backends.interface import Response
from bow_sim.control.tracking import Reference, moved_to, track
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Command, RobotState, Sighting, Vec3, format_point
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.geometry.vectors import clamp, shortened
from bow_sim.models.interface import POSITION, VELOCITY, YAW_RATE
from bow_sim.models.manoeuvres import joined, resting_row
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.settings import team_for
from bow_sim.planning.workspace.lidar import LidarWorkspace, workspace_for
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import Robot, Scene

ASTRAY = 0.25  # m from the plan at which it is dropped, and planning starts afresh from the measured velocity too
MOST_RESTARTS = 8  # in a row, without getting anywhere
AT_REST = 0.025  # m/s
ON_HEADING = 0.03  # rad
SETTLING_TIME, SETTLING_LIMIT = 0.3, 4.0  # s after the plan's end: the least wait, and the most before trying again
SPEED_SMOOTHING = 0.1  # s
ENTRY_DEPTH = 0.01  # m inside a goal at which a noisy position can be believed to be in it


class Tracker:
    """Give it each measurement with `observe`, then take one command from the iterator that is in charge.

    Args:
        may_be_late: its plan may have to serve for the next measurement too, so it plans that much sooner.

    Attributes:
        response: the robot's lags, with any command delay added.
        reference: the committed motion followed by its backup.
        plan_ms: the time spent planning so far.
    """

    def __init__(self, navigator: Navigator, response: Response, allowance: float, may_be_late: bool = True) -> None:
        self.navigator, self.response = navigator, response
        self.state, self.t = RobotState((0.0, 0.0, 0.0)), -math.inf
        self.reference: Reference | None = None
        self.plan_ms = 0.0
        self._allowance, self._may_be_late = allowance, may_be_late
        self._committed = 0  # rows of the reference before its backup
        self._script: Script | None = None
        self._velocity, self._interval = np.zeros(3), 0.0
        team = navigator.prediction.team
        self._turn: AbstractContextManager[object] = team.lock if team else nullcontext()

    @property
    def robot(self) -> Robot:
        return self.navigator.robot

    @property
    def workspace(self) -> Workspace:
        return self.navigator.workspace

    @property
    def is_planning(self) -> bool:
        """Whether the script has more motions to give."""
        return self._script is not None

    def adapt_to(self, response: Response) -> None:
        """Allow for the robot's lags, and plan nothing that it cannot follow."""
        self.response = response
        self.navigator.local.lower_limits(response.max_accel, response.max_jerk)

    def see(self, sightings: Sequence[Sighting], t: float) -> None:
        """Take in the moving obstacles as they are seen at `t` s. Any thread may call it."""
        self.navigator.prediction.sees(sightings, t)

    def postpone(self, delay: float) -> None:
        """Start the plan, if there is one, `delay` s later."""
        if self.reference is not None:
            self.reference.start += delay

    def forget_plan(self) -> None:
        self.reference = None

    def warn_team(self, t: float, position: Vec3, descent_speed: float) -> None:
        """Tell the team that this robot has failed, and is an obstacle: where it is, and all the way down.

        The team's lock is not taken, since a planner that hangs may hold it.
        """
        navigator = self.navigator
        if navigator.prediction.team:
            pad = self.workspace.pads.below(position)
            steps = max(round((position[2] - pad[2]) / descent_speed / navigator.timing.dt), 0)
            navigator.retire()
            navigator.prediction.publish(t, np.linspace((*position, self.state.yaw), (*pad, self.state.yaw), steps + 1))

    def observe(self, state: RobotState, t: float) -> None:
        share = min((t - self.t) / SPEED_SMOOTHING, 1.0)
        self._velocity += share * (np.array(state.velocity) - self._velocity)
        self._interval = t - self.t if self._may_be_late and self.t > -math.inf else 0.0
        self.state, self.t = state, t
        if isinstance(workspace := self.navigator.workspace, LidarWorkspace):
            started = time.perf_counter()
            workspace.update_map()
            self.plan_ms += (time.perf_counter() - started) * 1e3
        if member := self.navigator.prediction.member:
            # At rest, pushed aside or running late: the others must plan round where it really is.
            if self.reference is None or self._has_strayed():
                with self._turn:
                    self.navigator.prediction.publish(t, np.array([(*state.position, state.yaw)]))
            elif self.reference.start != member.team.starts[member.number]:
                with self._turn:
                    self.navigator.prediction.publish(self.reference.start, self.reference.rows)

    def perform(self, task: Task) -> Iterator[Command]:
        """Commands until the measured robot has done the task. Raises `GoalNotReachedError` if it cannot."""
        navigator, goals, task = self.navigator, task.goals, self.navigator.as_done(task)
        has_begun = False

        def new_script() -> Script:
            nonlocal goals, has_begun
            goals, has_begun = goals[min(navigator.goals_entered * has_begun, len(goals) - 1) :], True
            inner_radius = task.radius - min(self._allowance, task.radius / 2)
            return navigator.perform(task._replace(goals=goals, radius=inner_radius))

        def is_done() -> bool:
            if math.dist(self.state.position, goals[-1]) > task.radius - min(ENTRY_DEPTH, task.radius / 4):
                return False
            if not task.must_stop:
                return len(goals) == 1 or self._script is None
            on_heading = task.yaw is None or abs(math.remainder(task.yaw - self.state.yaw, math.tau)) < ON_HEADING
            return on_heading and self.has_settled()

        return self.follow(new_script, is_done, moves_plan=navigator.can_be_moved)

    def follow(
        self, new_script: Callable[[], Script], is_done: Callable[[], bool], moves_plan: bool = False
    ) -> Iterator[Command]:
        """Commands that follow a script until `is_done`. It is begun again if the robot strays or ends up elsewhere.

        With `moves_plan`, each window begins from where the robot really is. Otherwise feedback alone draws it back,
        so that a drone that sags does not drag its take-off down.
        """
        restarts, last_restart = 0, self.state.position
        self._begin(new_script, self._has_strayed())
        while not is_done():
            assert self.reference is not None
            if self._has_strayed() or (self._script is None and self.t > self.reference.end + SETTLING_LIMIT):
                has_moved = math.dist(self.state.position, last_restart) > 2 * ASTRAY
                restarts, last_restart = (0, self.state.position) if has_moved else (restarts + 1, last_restart)
                if restarts > MOST_RESTARTS:
                    cause = f"The robot does not follow its plan at {format_point(self.state.position)}."
                    raise GoalNotReachedError(Outcome.STUCK, cause)
                self._begin(new_script, afresh=True)
            self._replan(moves_plan)
            yield self.command()

    def stand_by(self) -> bool:
        """Call it in every frame in which the robot has nothing to do. Returns whether it must `make_way`."""
        navigator = self.navigator
        if not navigator.makes_way or navigator.prediction.is_alone:
            return False
        if self.reference is not None and self.t < self.reference.end:
            return False
        with self._turn:
            self._plan_from_rest()
            return navigator.stand_by()

    def make_way(self) -> Iterator[Command]:
        """Commands until the robot is back where it stood. Raises `GoalNotReachedError` if it cannot return."""
        return self.follow(self.navigator.make_way, self.has_settled, moves_plan=True)

    def can_go_straight_to(self, point: Vec3) -> bool:
        """Whether no moving obstacle is coming to the line from a robot at rest to the point."""
        with self._turn:
            self._plan_from_rest()
            return self.navigator.local.can_go_straight_to(point)

    def brake(self) -> Iterator[Command]:
        """Commands that follow the committed motion and its backup to rest."""
        self._script = None
        self.navigator.retire()
        while self.reference is not None and not self.has_settled() and self.t < self.reference.end + SETTLING_LIMIT:
            yield self.command()

    def command(self) -> Command:
        """The setpoint that tracks the reference now; if the robot is far from it, one that stops it where it is."""
        if self._has_strayed():
            self._script = None
            self._restart()
        assert self.reference is not None
        return track(self.navigator.robot, self.response, self.reference, self.state, self.t)

    def has_settled(self) -> bool:
        """Whether the script and its backup have run out, and the robot is at rest."""
        has_ended = self._script is None and (self.reference is None or self.t >= self.reference.end + SETTLING_TIME)
        return has_ended and float(np.linalg.norm(self._velocity)) < AT_REST

    @property
    def _lead(self) -> float:
        """How far ahead in s the plan is read before the next measurement."""
        return max(self.response.level_lag, self.response.climb_lag, self.response.yaw_lag) + self._interval

    def _has_strayed(self) -> bool:
        return self.reference is None or math.dist(self.reference.at(self.t)[POSITION], self.state.position) > ASTRAY

    def _plan_from_rest(self) -> None:
        row = self._measured_row() if self.reference is None else self.reference.rows[-1]
        self.navigator.local.backup, self.navigator.prediction.now = row[None], self.t

    def _measured_row(self) -> Floats:
        x, y, z = self.state.position
        return resting_row((x, y, z if self.navigator.robot.flies else 0.0), self.state.yaw)

    def _restart(self) -> None:
        """Make the reference a straight stop from the measured state."""
        robot, state, row = self.navigator.robot, self.state, self._measured_row()
        is_moving = math.hypot(*state.velocity) > 4 * AT_REST
        if is_moving:
            row[VELOCITY] = shortened(state.velocity, robot.limits.max_speed)
            row[YAW_RATE] = clamp(state.yaw_rate, -robot.limits.max_yaw_rate, robot.limits.max_yaw_rate)
        start = self.t if is_moving else self.t + self._lead
        self.navigator.local.start_from(row)
        self.reference, self._committed = Reference(self.navigator.local.backup, start, self.navigator.timing.dt), 1

    def _begin(self, new_script: Callable[[], Script], afresh: bool) -> None:
        """Start a script from the measured state, or else where the present reference can still be changed."""
        if afresh:
            self._restart()
        else:
            assert self.reference is not None
            reference, change = self.reference, self.t + self._lead
            if change >= reference.end:
                self.reference, self._committed = Reference(reference.rows[-1:], change, reference.dt), 1
            else:
                self._committed = max(self._committed, reference.index_at(change) + 1)
        assert self.reference is not None
        self._script = new_script()
        with self._turn:
            self._extend()

    def _replan(self, moves_plan: bool) -> None:
        """Plan on whenever `command` is about to read beyond what is committed."""
        assert self.reference is not None
        while self._script and self.t + self._lead >= self.reference.start + (self._committed - 1) * self.reference.dt:
            with self._turn:
                self._drop_past()
                if moves_plan:
                    self._move_to_measured()
                self._extend()

    def _extend(self) -> None:
        assert self.reference is not None and self._script is not None
        started = time.perf_counter()
        prediction = self.navigator.prediction
        prediction.now = self.reference.start + (self._committed - 1) * self.reference.dt
        local = self.navigator.local
        local.backup = self.reference.rows[self._committed - 1 :]
        try:
            motion = next(self._script)
            self.reference.rows = joined(self.reference.rows[: self._committed], motion, local.backup)
            self._committed += len(motion) - 1
        except StopIteration:
            self._script = None
        finally:
            prediction.publish(self.reference.start, self.reference.rows)
            self.plan_ms += (time.perf_counter() - started) * 1e3

    def _drop_past(self) -> None:
        assert self.reference is not None
        reference = self.reference
        passed = min(reference.index_at(self.t), self._committed - 1)
        reference.rows, reference.start = reference.rows[passed:], reference.start + passed * reference.dt
        self._committed -= passed

    def _move_to_measured(self) -> None:
        """Move what is left of the plan onto the measured pose, unless it or its backup would then not be clear.

        Otherwise the plan stays where it was checked, and feedback draws the robot back to it.
        """
        assert self.reference is not None
        started = time.perf_counter()
        reference, navigator = self.reference, self.navigator
        turns = not navigator.robot.flies
        moved = moved_to(reference.rows, reference.at(self.t), self.state, turns)
        if turns:
            moved[:, 2] = 0.0
        navigator.prediction.now = reference.start
        if (
            navigator.local.is_clear(moved, navigator.workspace.seen_part(navigator.local.space))
            and navigator.prediction.passage_of(moved, reference.dt, strictly=True).team >= 0
        ):
            reference.rows = moved
        self.plan_ms += (time.perf_counter() - started) * 1e3


TrackerFactory = Callable[[Robot], Tracker]


def tracker_factory(scene: Scene, config: Config, navigator_type: type[Navigator] = Navigator) -> TrackerFactory:
    """Makes each robot's tracker, and a new one after a fault. The safety monitor fills in its `response`."""
    obstacles, allowance = Obstacles(scene), config.control.min_margin
    team = team_for(scene, config, allowance)

    def tracker_for(robot: Robot) -> Tracker:
        navigator = navigator_type(workspace_for(scene, robot, obstacles, allowance), config, team)
        return Tracker(navigator, Response(0.0, 0.0, 0.0), allowance)

    return tracker_for
