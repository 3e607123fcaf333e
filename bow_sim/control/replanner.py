"""The planner in closed loop: takes a snapshot, and returns a plan that carries one robot's mission on from there."""

import math
import time

import numpy as np

from bow_sim.backends.interface import Response
from bow_sim.control.plan import Plan, Snapshot
from bow_sim.control.tracking import Reference, moved_to
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import RobotState, format_point
from bow_sim.geometry.vectors import clamp, shortened
from bow_sim.mission.mission import Mission, has_a_goal
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import SETTLING_LIMIT, Feedback, Step, Vehicle
from bow_sim.models.interface import POSITION, VELOCITY, YAW_RATE, position_in
from bow_sim.models.manoeuvres import joined, resting_row
from bow_sim.planning.failure import GoalNotReachedError

ASTRAY = 0.25  # m from the plan at which it is dropped, and planning starts afresh from the measured velocity too
ASTRAY_TIME = 0.1  # s for which that must last, since one pose may be the start of a jump that is not yet noticed
MOST_RESTARTS = 8  # in a row, without getting anywhere
AT_REST = 0.025  # m/s
SPEED_SMOOTHING = 0.1  # s


class Replanner:
    """It commits one window at a time, just before that is needed. One thread at a time may call it.

    Args:
        may_be_late: its plan may have to serve for the next measurement too, so it plans that much sooner.

    Attributes:
        response: the robot's lags, with any command delay added.
        plan_ms: the time spent planning so far.
    """

    def __init__(self, vehicle: Vehicle, response: Response, may_be_late: bool = True) -> None:
        self.navigator, self.response, self.plan_ms = vehicle.navigator, response, 0.0
        self._mission, self._local, self._may_be_late = Mission(vehicle), vehicle.navigator.local, may_be_late
        self._local.lower_limits(response.max_accel, response.max_jerk)
        self._now = Snapshot(-math.inf, RobotState(vehicle.home))
        self._velocity, self._interval = np.zeros(3), 0.0
        self._off_plan_since = math.inf
        self._answer = Plan()
        self._reference = Reference(self._local.backup, -math.inf, self._local.timing.dt)
        self._committed = 1  # rows of the reference before its backup
        self._is_binding = False  # the reference is a stop that the loop has made, and is followed to its end
        self._new_from: int | None = None
        self._step: Step | None = None
        self._began, self._restarts, self._restarted_at = 0.0, 0, vehicle.home

    def plan(self, snapshot: Snapshot) -> Plan:
        """Raises `GoalNotReachedError` if a landing fails."""
        started, mission = time.perf_counter(), self._mission
        has_new_orders, self._new_from = snapshot.orders.number != self._answer.order_number, None
        self._observe(snapshot)
        try:
            self._go_on_from(snapshot.reference, has_new_orders)
            self._plan_ahead()
        except GoalNotReachedError as failure:
            mission.give_up(failure)
            self._plan_ahead()
        finally:
            self.plan_ms += (time.perf_counter() - started) * 1e3
        # With its motors off and nothing to plan, a robot may be picked up and put elsewhere.
        is_standing = (
            mission.setpoint
            and mission.vehicle.is_down
            and not (mission.is_planning or mission.steps[0].goes_somewhere)
        )
        self._answer = Plan(
            None if is_standing else self._reference,
            mission.setpoint,
            self._new_from,
            mission.phase,
            snapshot.orders.number,
            has_a_goal(mission.steps),
            mission.failure,
        )
        return self._answer

    @property
    def _lead(self) -> float:
        """How far ahead in s the plan is read before the next measurement."""
        return max(self.response.level_lag, self.response.climb_lag, self.response.yaw_lag) + self._interval

    def _observe(self, snapshot: Snapshot) -> None:
        earlier, self._now, workspace = self._now, snapshot, self.navigator.workspace
        interval = snapshot.t - earlier.t
        self._velocity += min(interval / SPEED_SMOOTHING, 1.0) * (np.array(snapshot.state.velocity) - self._velocity)
        self._interval = min(interval, SPEED_SMOOTHING) if self._may_be_late and interval < math.inf else 0.0
        self.navigator.prediction.sees(snapshot.sightings, snapshot.t)
        self.navigator.prediction.claims = snapshot.claims
        workspace.see(*snapshot.views)
        if snapshot.world and snapshot.world is not earlier.world:
            workspace.change_world(*snapshot.world)

    def _go_on_from(self, in_force: Reference | None, has_new_orders: bool) -> None:
        """Decide which motion stands, and have the mission plan anew if that is not what it last planned."""
        mission, now, own = self._mission, self._now, self._answer.reference
        if in_force and own and in_force.rows is own.rows:
            self._reference = in_force  # which begins later, if the robot had to wait for it
        elif in_force:
            self._reference, self._committed, self._is_binding = in_force, len(in_force.rows), True
            self.navigator.retire()
            mission.restart()
        if not mission.is_planning:  # the robot has gone on along its backup
            self._committed = max(self._committed, self._reference.index_at(now.t + self._lead) + 1)
        is_off_plan = math.dist(self._reference.at(now.t)[POSITION], now.state.position) > ASTRAY
        self._off_plan_since = min(self._off_plan_since, now.t) if is_off_plan else math.inf
        is_astray = now.t > self._off_plan_since + ASTRAY_TIME
        has_missed = mission.steps[0].goes_somewhere and self._since_plan > SETTLING_LIMIT
        if in_force is None or is_astray or has_missed:
            self._stop_from_measured()
            if in_force or own:
                mission.restart()
        self._tell_navigator()
        if has_new_orders:
            if mission.phase is not Phase.CLEARING:
                self._shorten_commitment()
            if self.navigator.robot.flies:
                self.navigator.workspace.refresh()
            mission.order(now.orders.steps)
        elif in_force and (is_astray or has_missed) and mission.steps[0].goes_somewhere:
            self._count_restart()
        if mission.clear_descents():
            self._shorten_commitment()
        elif self._since_plan >= 0 or (in_force is None and not mission.is_planning):
            mission.stand_by()

    def _plan_ahead(self) -> None:
        """Go through the steps that are done, and plan on whenever the tracker is about to read beyond what is."""
        mission, now = self._mission, self._now
        while True:
            if mission.steps[0] is not self._step:
                self._step, self._began, self._restarts = mission.steps[0], now.t, 0
            is_still, end = math.hypot(*self._velocity) < AT_REST, position_in(self._reference.rows[-1])
            if mission.review(Feedback(now.state, is_still, now.t - self._began, self._since_plan, end, now.released)):
                continue
            if not mission.is_planning or now.t + self._lead < self._time_of(self._committed - 1):
                return
            self._extend()

    @property
    def _since_plan(self) -> float:
        return -math.inf if self._mission.is_planning else self._now.t - self._reference.end

    def _time_of(self, row: int) -> float:
        return self._reference.start + row * self._reference.dt

    def _tell_navigator(self) -> None:
        """Where and when its next motion begins."""
        self._local.backup = self._reference.rows[self._committed - 1 :]
        self.navigator.prediction.now = max(self._time_of(self._committed - 1), self._now.t)

    def _shorten_commitment(self) -> None:
        """To at most one prefix. What lay beyond that is clear and ends at rest, so it serves as the backup."""
        soonest = self._reference.index_at(self._now.t + self._lead) + 2
        if not self._is_binding and self._committed > soonest + self._local.timing.prefix_steps:
            self._committed = soonest
            self._tell_navigator()

    def _count_restart(self) -> None:
        here = self._now.state.position
        has_moved = not self._restarts or math.dist(here, self._restarted_at) > 2 * ASTRAY
        self._restarts, self._restarted_at = (1, here) if has_moved else (self._restarts + 1, self._restarted_at)
        if self._restarts > MOST_RESTARTS:
            raise GoalNotReachedError(Outcome.STUCK, f"The robot does not follow its plan at {format_point(here)}.")

    def _stop_from_measured(self) -> None:
        """Make the reference a straight stop from the measured state."""
        robot, state, t = self.navigator.robot, self._now.state, self._now.t
        row = resting_row((*state.position[:2], state.position[2] * robot.flies), state.yaw)
        if is_moving := math.hypot(*state.velocity) > 4 * AT_REST:
            row[VELOCITY] = shortened(state.velocity, robot.limits.max_speed)
            row[YAW_RATE] = clamp(state.yaw_rate, -robot.limits.max_yaw_rate, robot.limits.max_yaw_rate)
        self._local.start_from(row)
        self._reference = Reference(self._local.backup, t if is_moving else t + self._lead, self._local.timing.dt)
        self._committed, self._is_binding = 1, False

    def _extend(self) -> None:
        (rows, start, dt), t = self._reference, self._now.t
        passed = min(self._reference.index_at(t), self._committed - 1)
        rows, start, committed = rows[passed:], start + passed * dt, self._committed - passed
        if len(rows) == 1:  # it is at rest, and sets off as soon as it can react
            start = max(start, t + self._lead)
        elif self._mission.steps[0].shifts_plan and self.navigator.can_be_moved and self._new_from is None:
            rows = self._shifted(Reference(rows, start, dt))
        self._local.backup, self.navigator.prediction.now = rows[committed - 1 :], start + (committed - 1) * dt
        if (motion := self._mission.next_motion()) is not None:
            self._reference = Reference(joined(rows[:committed], motion, self._local.backup), start, dt)
            self._committed, self._is_binding = committed + len(motion) - 1, False
            self._new_from = committed - 1 if self._new_from is None else max(self._new_from - passed, 0)
        self._tell_navigator()

    def _shifted(self, reference: Reference) -> Floats:
        """The rows moved onto the measured pose, unless they would then not be clear.

        Otherwise the plan stays where it was checked, and feedback draws the robot back to it.
        """
        local, prediction, flies = self._local, self.navigator.prediction, self.navigator.robot.flies
        moved = moved_to(reference.rows, reference.at(self._now.t), self._now.state, turns=not flies)
        moved[:, 2] *= flies
        prediction.now = reference.start
        is_clear = local.is_clear(moved, local.workspace.seen_part(local.space))
        return (
            moved
            if is_clear and prediction.passage_of(moved, reference.dt, strictly=True).team >= 0
            else reference.rows
        )
