"""The planner for people who run their own control loop."""

import math
import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bow_sim.api.sightings import Seen, sightings_in
from bow_sim.api.targets import SceneSource, scene_and_config
from bow_sim.backends.interface import Response
from bow_sim.control.plan import Orders, Plan, Snapshot
from bow_sim.control.replanner import Replanner
from bow_sim.control.tracking import braked, track
from bow_sim.core.arguments import number_in, public_methods, vector_of
from bow_sim.core.errors import InputError
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config, configured, extended
from bow_sim.datatypes.extensions import Extensions, MotionModel, Term, as_rollout
from bow_sim.datatypes.result import COLUMNS, Outcome
from bow_sim.datatypes.signals import Command, RobotState, Scan, as_state, check_scan, format_point, goal_fault
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.view import View, view_of
from bow_sim.mission.step import Step, Vehicle
from bow_sim.mission.steps import Brake, GoTo, Idle
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.own_model.navigator import navigator_for
from bow_sim.planning.workspace.lidar import workspace_for
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Robot
from bow_sim.scene.surfaces import ON_SURFACE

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
        self._navigator, self._vehicle = (
            navigator,
            Vehicle(navigator, navigator.local.position, config.time_limit, allowance),
        )
        self._planner = Replanner(self._vehicle, Response(lag, lag, lag), may_be_late=False)
        self._plan, self._orders = Plan(), Orders(1, (GoTo(task_of(robot)),))
        self._tolerance = min(START_TOLERANCE, navigator.workspace.space.outline.core / 2)
        self._has_own_model, self._lag = model is not None, lag
        self._scene, self._schedule, self._began = scene, Schedule(scene), math.inf
        self._t = -math.inf
        self._has_started = self._has_just_set_out = self._must_brake = False

    @property
    def path(self) -> NDArray[np.float64]:
        """The motion that is planned from now on: what is committed, then its braking tail, which ends at rest.

        Shape (n, 9), in a trajectory's columns, with t on the clock of `step`; SI units, world frame. It has no rows
        before the first `step`.
        """
        reference, now = self._plan.reference, self._t
        if reference is None:
            return np.empty((0, len(COLUMNS)))
        first = reference.index_at(now)
        rows = as_rollout(reference.rows[first:], reference.dt)
        rows[:, 0] += now if now > reference.end else reference.start + first * reference.dt
        return rows

    @property
    def guide(self) -> NDArray[np.float64]:
        """The whole way to the goal, as last planned; shape (n, 3), m, world frame. No rows while there is none."""
        routes = self._navigator.guide if self.outcome is None else ()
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
        has_landed_there = self.outcome is Outcome.REACHED and self._vehicle.is_grounded
        if self._orders.steps != (GoTo(task),) or not (self.outcome is None or has_landed_there):
            self._order(GoTo(task))  # or a goal that is sent again and again would begin anew each time
        self.outcome, self.cause = None, ""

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

        Raises:
            Whatever your own cost, constraint or model raises. The outcome is then `aborted`, and later calls brake.
        """
        state = as_state(state)
        t = number_in(t, "t", "the time in s, as a finite number", -sys.float_info.max, sys.float_info.max)
        seen = None if sightings is None else sightings_in(sightings, self._scene)
        if t < self._t:
            raise InputError(f"t is {t}, before the last call's {self._t}; use a monotonic clock.")
        if seen and self._has_own_model:
            raise InputError("A model of your own plans among still obstacles only. Leave out `sightings`.")
        views = [] if scan is None else [self._view_of(scan, state, t)]
        self._keep_time(t)
        if self.outcome is None:
            self._check_place(state)
        if self._must_brake:
            self._brake(t)
        earlier, movers = self._plan, self._schedule.sightings(t - self._began) if seen is None else seen
        try:
            self._plan = plan = self._planner.plan(Snapshot(t, state, earlier.reference, self._orders, movers, views))
        except BaseException as error:
            self._give_up(Outcome.ABORTED, f"The planner failed with {error!r}.")
            raise
        is_from_rest = earlier.reference is None or t >= earlier.reference.end
        self._has_just_set_out = is_from_rest and plan.order_number != earlier.order_number
        if self.outcome is None and plan.failure:
            self._give_up(plan.failure.outcome, plan.failure.cause)
        elif self.outcome is None and not plan.has_a_goal:
            self.outcome = Outcome.REACHED
        assert self._plan.reference
        return track(self._navigator.robot, self._planner.response, self._plan.reference, state, t)

    def _view_of(self, scan: Scan, state: RobotState, t: float) -> View:
        robot = self._navigator.workspace.robot
        check_scan(scan)
        if not robot.lidar:
            raise InputError(f"{robot.name} was given a scan, but has no `lidar`. Add one in the scene.")
        return view_of(scan, robot, (), {robot.name: state}, t)

    def _keep_time(self, t: float) -> None:
        interval, self._t, self._began, reference = t - self._t, t, min(self._began, t), self._plan.reference
        if interval < math.inf:
            lag = self._lag + min(interval, 0.2) / 2  # a held command is on average half a period old
            self._planner.response = Response(lag, lag, lag)
        if reference and interval > LATE and self._has_just_set_out:  # the robot has been waiting for its first plan
            self._plan = self._plan._replace(reference=reference._replace(start=reference.start + interval))

    def _order(self, *steps: Step) -> None:
        self._orders = Orders(self._orders.number + 1, steps)

    def _give_up(self, outcome: Outcome, cause: str) -> None:
        """Brake on the planned path, and hold still."""
        if self.outcome is None:
            self.outcome, self.cause = outcome, cause
        self._order(Brake(), Idle(makes_way=False))
        self._must_brake = not self._has_own_model  # which has its own way to stop

    def _brake(self, t: float) -> None:
        self._must_brake, limits = False, self._navigator.robot.limits
        if (reference := self._plan.reference) and t < reference.end:
            stop = braked(reference, t, self._planner.response.level_lag, limits.max_accel, limits.max_yaw_accel)
            self._plan = self._plan._replace(reference=stop)

    def _check_place(self, state: RobotState) -> None:
        """Give up if the robot cannot start where it is first seen, or touches something later."""
        workspace, vehicle, position = self._navigator.workspace, self._vehicle, state.position
        if not self._has_started:
            try:
                workspace.check_start(position, START_TOLERANCE, state.yaw)
            except GoalNotReachedError as failure:
                self._give_up(failure.outcome, failure.cause)
                return
            self._has_started, vehicle.home = True, position
            vehicle.is_down = vehicle.height_of(position) <= ON_SURFACE
        if top := workspace.top_close_below(position):  # the one that a drone takes off from or lands on is no obstacle
            workspace, position = workspace.over(top), (*position[:2], max(position[2], top.z + START_TOLERANCE))
        if blocker := workspace.touched_at(position, state.yaw, self._tolerance):
            cause = f"The robot was {blocker[1]:.3f} m from an obstacle at {format_point(state.position)}."
            self._give_up(Outcome.COLLISION, cause)


def _within_reach(robot: Robot, lag: float, margin: float) -> Robot:
    limits, straying = robot.limits, LAG_ERROR * lag**2 + 1e-9
    max_accel = min(limits.max_accel, max(margin, 0.01) / straying)
    max_yaw_accel = min(limits.max_yaw_accel, HEADING_ERROR / straying)
    return robot.model_copy(
        update={"limits": limits.model_copy(update={"max_accel": max_accel, "max_yaw_accel": max_yaw_accel})}
    )
