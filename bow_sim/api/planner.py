"""The planner for people who run their own control loop."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from bow_sim.api.sightings import Seen, sightings_in
from bow_sim.api.targets import SceneSource, scene_and_config
from bow_sim.backends.interface import Response
from bow_sim.control.tracker import Tracker
from bow_sim.core.arguments import number_in, public_methods, vector_of
from bow_sim.core.errors import InputError
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config, configured, extended
from bow_sim.datatypes.extensions import Extensions, MotionModel, Term, as_rollout
from bow_sim.datatypes.result import COLUMNS, Outcome
from bow_sim.datatypes.signals import Command, RobotState, Scan, as_state, check_scan, format_point, goal_fault
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.view import view_of
from bow_sim.mission.verdict import timed_out
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.task import Task, task_of
from bow_sim.planning.own_model.navigator import navigator_for
from bow_sim.planning.workspace.lidar import LidarWorkspace, workspace_for
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Robot

START_TOLERANCE = 0.01  # m of overlap at the first measured pose that is put down to noise
LATE = 0.25  # s between two calls
LAG_ERROR = 0.35  # a first-order lag strays from its plan by less than this times lag² times the acceleration
HEADING_ERROR = 0.07  # rad


@public_methods
class Planner:
    """Gives one command per call that takes the scene's robot from wherever it is first seen to its goals.

    Args:
        scene, seed, planner, config, costs, constraints, model: as for `plan`.
        lag: s by which the robot's velocity trails its command, delays included; about 0.3 for a Crazyflie.
            Accelerations are lowered to what such a robot can follow within its margin.

    Attributes:
        outcome: None until the task ends. The commands after that brake the robot and hold it still, but for
            making way at its goal if `control.make_way` allows that.
        cause: a sentence that explains any outcome but `reached`.
    """

    def __init__(
        self,
        scene: SceneSource,
        seed: int | None = None,
        planner: str | None = None,
        *,
        config: Config | None = None,
        lag: float = 0.0,
        costs: Sequence[Term] = (),
        constraints: Sequence[Term] = (),
        model: MotionModel | None = None,
    ) -> None:
        lag = number_in(lag, "lag", "the seconds by which the robot trails its commands, from 0 to 2", 0, 2)
        scene, config = scene_and_config(scene, config)
        config = extended(configured(config, seed=seed, planner=planner), Extensions(costs, constraints, model))
        if len(scene.robots) > 1:
            raise InputError(f"Planner drives one robot, and the scene has {len(scene.robots)}. For a team use `run`.")
        warm_up(scene, config, ignore)
        (robot,) = scene.robots
        allowance = config.control.min_margin
        robot = _within_reach(robot, lag, max(robot.margin, allowance))
        navigator = navigator_for(workspace_for(scene, robot, Obstacles(scene), allowance), config)
        self.outcome: Outcome | None = None
        self.cause = ""
        self._tracker = Tracker(navigator, Response(lag, lag, lag), allowance, may_be_late=False)
        self._tolerance = min(START_TOLERANCE, navigator.workspace.space.outline.core / 2)
        self._has_own_model = model is not None
        self._lag, self._time_limit = lag, config.time_limit
        self._scene, self._schedule, self._began = scene, Schedule(scene), math.inf
        self._has_started, self._set_out = False, math.inf
        self._commands = self._command_stream(task_of(robot))

    @property
    def path(self) -> NDArray[np.float64]:
        """The motion that is planned from now on: what is committed, then its braking tail, which ends at rest.

        Shape (n, 9), in a trajectory's columns, with t on the clock of `step`; SI units, world frame. It has no rows
        before the first `step`.
        """
        reference, now = self._tracker.reference, self._tracker.t
        if reference is None:
            return np.empty((0, len(COLUMNS)))
        first = reference.index_at(now)
        rows = as_rollout(reference.rows[first:], reference.dt)
        rows[:, 0] += now if now > reference.end else reference.start + first * reference.dt
        return rows

    @property
    def guide(self) -> NDArray[np.float64]:
        """The whole way to the goal, as last planned; shape (n, 3), m, world frame. No rows while there is none."""
        routes = self._tracker.navigator.guide if self.outcome is None else ()
        return np.concatenate([np.empty((0, 3)), *(route.nodes["point"] for route in routes)])

    def set_goal(self, point: Sequence[float], yaw: float | None = None) -> None:
        """Head for this goal from the next `step` on, in place of any other. `outcome` is None again.

        Args:
            point: m, world frame.
            yaw: rad, the heading to end with; by default any.
        """
        robot, goal = self._scene.robots[0], vector_of(point, "point", "m")
        if fault := goal_fault(robot, goal):
            raise InputError(f"point is {goal}, but {fault}")
        task = task_of(robot.replace(goal=goal, goal_yaw=yaw))
        self.outcome, self.cause, self._commands = None, "", self._command_stream(task)

    def step(
        self, state: RobotState, t: float, scan: Scan | None = None, *, sightings: Sequence[Seen] | None = None
    ) -> Command:
        """The `Drive` or `Fly` setpoint to hold until the next call. Call it at 10 Hz or more.

        Args:
            state: the robot's measured motion.
            t: s, on any clock that does not run backwards.
            scan: for a robot with a `lidar`, its new scan, whenever there is one.
            sightings: the moving obstacles: each a `Box`, `Cylinder`, `Sphere` or `Polygon` where it is now, with its
                `velocity` and a lasting `name`, or a `Sighting`. By default the scene's, moving from the first call.
        """
        state, tracker = as_state(state), self._tracker
        t = number_in(t, "t", "the time in s, as a finite number", -sys.float_info.max, sys.float_info.max)
        seen = None if sightings is None else sightings_in(sightings, self._scene)
        if t < tracker.t:
            raise InputError(f"t is {t}, before the last call's {tracker.t}; use a monotonic clock.")
        if seen and self._has_own_model:
            raise InputError("A model of your own plans among still obstacles only. Leave out `sightings`.")
        if scan is not None:
            self._see(scan, state, t)
        if tracker.t > -math.inf:
            lag = self._lag + min(t - tracker.t, 0.2) / 2  # a held command is on average half a period old
            tracker.response = Response(lag, lag, lag)
            if t - tracker.t > LATE and tracker.t == self._set_out:
                tracker.postpone(t - tracker.t)  # a task's first plan took long, and the robot has been waiting for it
        self._began = min(self._began, t)
        tracker.see(self._schedule.sightings(t - self._began) if seen is None else seen, t)
        tracker.observe(state, t)
        return next(self._commands)

    def _see(self, scan: Scan, state: RobotState, t: float) -> None:
        workspace = self._tracker.workspace
        check_scan(scan)
        if not isinstance(workspace, LidarWorkspace):
            raise InputError(f"{workspace.robot.name} was given a scan, but has no `lidar`. Add one in the scene.")
        workspace.see(view_of(scan, workspace.robot, (), {workspace.robot.name: state}, t))

    def _command_stream(self, task: Task) -> Iterator[Command]:
        tracker, navigator = self._tracker, self._tracker.navigator
        deadline = tracker.t + self._time_limit
        if tracker.reference is None or tracker.t >= tracker.reference.end:
            self._set_out = tracker.t
        try:
            if not self._has_started:
                navigator.workspace.check_start(tracker.state.position, START_TOLERANCE, tracker.state.yaw)
                self._has_started = True
            for command in tracker.perform(task):
                if blocker := self._touched():
                    cause = (
                        f"The robot was {blocker[1]:.3f} m from an obstacle at {format_point(tracker.state.position)}."
                    )
                    raise GoalNotReachedError(Outcome.COLLISION, cause)
                if tracker.t > deadline:
                    raise timed_out(self._time_limit)
                yield command
            self.outcome = Outcome.REACHED
        except GoalNotReachedError as failure:
            self.outcome, self.cause = failure.outcome, failure.cause
        while True:
            if self.outcome is Outcome.REACHED and tracker.stand_by():
                with suppress(GoalNotReachedError):  # it then stays where it is
                    yield from tracker.make_way()
            yield tracker.command()

    def _touched(self) -> tuple[int, float] | None:
        """The obstacle's index, and its distance in m. The top that a drone takes off from or lands on is none."""
        workspace, position = self._tracker.workspace, self._tracker.state.position
        if top := workspace.top_close_below(position):
            workspace, position = workspace.over(top), (*position[:2], max(position[2], top.z + START_TOLERANCE))
        return workspace.touched_at(position, self._tracker.state.yaw, self._tolerance)


def _within_reach(robot: Robot, lag: float, margin: float) -> Robot:
    limits, straying = robot.limits, LAG_ERROR * lag**2 + 1e-9
    max_accel = min(limits.max_accel, max(margin, 0.01) / straying)
    max_yaw_accel = min(limits.max_yaw_accel, HEADING_ERROR / straying)
    return robot.model_copy(
        update={"limits": limits.model_copy(update={"max_accel": max_accel, "max_yaw_accel": max_yaw_accel})}
    )
