"""Watches one robot for hazards. It reads measurements and commands, and never calls the planner."""

import math
from collections.abc import Iterator

import numpy as np

from bow_sim.backends.interface import Health, Response
from bow_sim.control.alarms import Alarm, Hazard
from bow_sim.control.tracking import Reference
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import SafetyConfig
from bow_sim.datatypes.signals import Command, Drive, Fly, RobotState, Vec3, format_point
from bow_sim.models.interface import POSITION, position_in
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import Bounds

GAPS = (Hazard.STALE_POSE, Hazard.LOST_LINK, Hazard.COMPUTER_STALL)  # which `safety.max_gap` waits out
GAP_SLACK = 0.1  # s by which an age outlasts its gap, since poses and replies come at intervals
FENCE_SLACK = 0.1  # m beyond the bounds that is put down to tracking
OFF_PLAN = 0.1  # m from the plan, beyond which it no longer vouches for a stop inside the bounds
HARD_BRAKING = 3.0  # m/s², about what a Crazyflie's tilt limit allows
RUNAWAY = 0.8  # m beyond the bounds at which a drone is better dropped than flown
OLDEST_ATTITUDE = 1.0  # s for which a robot goes on by its own heading
DRIFT_MEMORY = 2.0  # s
LIFTED = 0.03  # m
MOTION_SMOOTHING = 0.3  # s
LEAST_MISMATCH, LEAST_YAW_MISMATCH = 0.1, 0.25  # m/s and rad/s
NOISE_MISMATCH = 3.0  # m/s more for each m of a pose's deviation
MISMATCH_SHARE = 0.7  # of the expected speed
MISMATCH_TIME = 1.0  # s
# A Crazyflie's thrust takes seconds to build up, so at first its height says nothing about its health.
LIFT_OFF_TIME, SAGGING_TIME = 4.0, 5.0  # s
ALL, LEVEL = np.ones(4), np.array([1.0, 1.0, 0.0, 1.0])  # weights of x, y, z and yaw


def beyond(bounds: Bounds, point: Vec3) -> float:
    """How far in m the point is outside the bounds; negative inside. Being below them does not count."""
    over = max(at - high for at, high in zip(point, bounds.max, strict=False))
    return max(over, bounds.min[0] - point[0], bounds.min[1] - point[1])


class Supervisor:
    """Give it every frame.

    Attributes:
        tracking_error: m between the robot and the plan that it was following, in the latest frame; None without one.
    """

    def __init__(self, workspace: Workspace, response: Response, limits: SafetyConfig) -> None:
        self.tracking_error: float | None = None
        self._workspace, self._response, self._limits = workspace, response, limits
        self._scene, self._robot = workspace.scene, workspace.robot
        self._t = -math.inf
        self._drift, self._response_check, self._lift_off = _Drift(), _ResponseCheck(response), _LiftOff()

    def check(
        self, t: float, state: RobotState, health: Health, command: Command, reference: Reference | None
    ) -> list[Alarm]:
        """The hazards present now. `command` and `reference` are those in force since the last frame."""
        interval, self._t = min(max(t - self._t, 1e-3), 0.1), t
        alarms = self._device_alarms(health)
        self.tracking_error = None
        if health.pose_overdue > self._limits.max_pose_age:
            return alarms
        if self._robot.flies and beyond(self._scene.bounds, state.position) > RUNAWAY:
            alarms.append(self._alarm(Hazard.RUNAWAY, f"ran away to {format_point(state.position)}"))
        if reference is None:
            self._drift, self._response_check, self._lift_off = _Drift(), _ResponseCheck(self._response), _LiftOff()
            return alarms
        self.tracking_error = math.dist(position_in(reference.at(t)), state.position)
        if self._threatens_fence(state, is_off_plan=self.tracking_error > OFF_PLAN):
            alarms.append(self._alarm(Hazard.FENCE, f"was leaving the bounds at {format_point(state.position)}"))
        self._lift_off.update(interval, self._workspace.pads.height_of(state.position), command)
        axes = LEVEL if self._lift_off.time_aloft < SAGGING_TIME else ALL
        drift = self._drift.update(t, interval, state.position, reference, axes)
        is_astray = drift > self._limits.max_tracking_error
        response_check = self._response_check
        response_check.update(interval, state, command, axes, LEAST_MISMATCH + NOISE_MISMATCH * health.pose_deviation)
        is_stuck = self._lift_off.time_trying > LIFT_OFF_TIME or (is_astray and response_check.is_held_back)
        if is_stuck or response_check.unlike_for > MISMATCH_TIME:
            alarms.append(
                self._alarm(Hazard.NOT_MOVING, f"does not move as commanded at {format_point(state.position)}")
            )
        elif is_astray:
            what = f"was carried {drift:.2f} m off its plan at {format_point(state.position)}"
            alarms.append(self._alarm(Hazard.TRACKING_ERROR, what))
        return alarms

    def _device_alarms(self, health: Health) -> list[Alarm]:
        longest = self._limits.max_gap
        is_brief = longest > 0 and max(health.pose_age, health.link_age, health.stall) <= longest + GAP_SLACK
        return [alarm._replace(is_brief=is_brief and alarm.hazard in GAPS) for alarm in self._device_faults(health)]

    def _device_faults(self, health: Health) -> Iterator[Alarm]:
        if health.defect:
            yield self._alarm(Hazard.DEFECT, f"has stopped: {health.defect}")
        if health.stall > self._limits.max_link_age:
            what = f"This computer stalled for {health.stall:.2f} s, and left {self._robot.name} without commands."
            yield Alarm(Hazard.COMPUTER_STALL, what)
        if health.has_pose_jumped:
            yield self._alarm(Hazard.STALE_POSE, f"has lost its place: {health.pose_fault}")
        elif health.pose_overdue - health.stall > self._limits.max_pose_age:
            why = f": {health.pose_fault}" if health.pose_fault else ""
            yield self._alarm(Hazard.STALE_POSE, f"has had no believable pose for {health.pose_age:.2f} s{why}")
        elif health.attitude_age - health.pose_age > OLDEST_ATTITUDE:
            yield self._alarm(Hazard.STALE_ATTITUDE, f"has been seen flipped by mocap for {health.attitude_age:.2f} s")
        if health.link_age - health.stall > self._limits.max_link_age:
            yield self._alarm(Hazard.LOST_LINK, f"has not been heard from for {health.link_age:.2f} s")
        if health.is_battery_low:
            yield self._alarm(Hazard.LOW_BATTERY, f"has a low battery, at {health.battery or 0:.2f} V")

    def _threatens_fence(self, state: RobotState, is_off_plan: bool) -> bool:
        braking = max(HARD_BRAKING, min(self._robot.limits.max_accel, self._response.max_accel))
        stopping_time = self._response.level_lag + math.hypot(*state.velocity) / (2 * braking)
        x, y, z = (at + is_off_plan * stopping_time * v for at, v in zip(state.position, state.velocity, strict=True))
        return max(beyond(self._scene.bounds, point) for point in (state.position, (x, y, z))) > FENCE_SLACK

    def _alarm(self, hazard: Hazard, what: str) -> Alarm:
        return Alarm(hazard, f"{self._robot.name} {what}.")


class _LiftOff:
    """For how many seconds a drone has been off its pad, and has been told to climb while still on it."""

    def __init__(self) -> None:
        self.time_aloft = self.time_trying = 0.0

    def update(self, interval: float, height: float, command: Command) -> None:
        if height > LIFTED:
            self.time_aloft, self.time_trying = self.time_aloft + interval, 0.0
        elif isinstance(command, Fly) and command.velocity[2] > LEAST_MISMATCH:
            self.time_trying += interval


class _Drift:
    """The tracking error, with the recent errors that the tracker forgave by replanning from where the robot was."""

    def __init__(self) -> None:
        self._reference: Reference | None = None
        self._forgiven = np.zeros(3)

    def update(self, t: float, interval: float, position: Vec3, reference: Reference, axes: Floats) -> float:
        """The drift in m."""
        self._forgiven *= 1 - interval / DRIFT_MEMORY
        if self._reference is not None and self._reference.rows is not reference.rows:
            self._forgiven += reference.at(t - interval)[POSITION] - self._reference.at(t - interval)[POSITION]
        self._reference = reference
        self._forgiven *= axes[POSITION]
        return math.hypot(*(self._forgiven + axes[POSITION] * (position - reference.at(t)[POSITION])).tolist())


class _ResponseCheck:
    """Holds the measured velocity and yaw rate against those that the commands should have caused.

    Attributes:
        unlike_for: s for which the two have differed, on end.
        is_held_back: the robot is much slower than it should be.
    """

    def __init__(self, response: Response) -> None:
        self.unlike_for, self.is_held_back = 0.0, False
        self._lags = np.array([response.level_lag, response.level_lag, response.climb_lag, response.yaw_lag])
        self._expected, self._usual, self._mismatch = np.zeros(4), np.zeros(4), np.zeros(4)

    def update(self, interval: float, state: RobotState, command: Command, axes: Floats, least: float) -> None:
        """A mismatch of up to `least` m/s never counts."""
        measured = (*state.velocity, state.yaw_rate)
        if isinstance(command, Fly):
            wanted = (*command.velocity, command.yaw_rate)
        else:
            drive = command if isinstance(command, Drive) else Drive()
            wanted = (drive.speed, 0.0, 0.0, drive.yaw_rate)
            measured = (measured[0] * math.cos(state.yaw) + measured[1] * math.sin(state.yaw), 0.0, 0.0, measured[3])
        self._expected += interval / (self._lags + interval) * (wanted - self._expected)
        share = interval / (MOTION_SMOOTHING + interval)
        self._usual += share * (axes * self._expected - self._usual)
        self._mismatch += share * (axes * (measured - self._expected) - self._mismatch)
        (*mismatch, yaw_mismatch), (*usual, usual_yaw) = self._mismatch.tolist(), self._usual.tolist()
        is_unlike = math.hypot(*mismatch) > max(least, MISMATCH_SHARE * math.hypot(*usual))
        is_unlike |= abs(yaw_mismatch) > max(LEAST_YAW_MISMATCH, MISMATCH_SHARE * abs(usual_yaw))
        self.unlike_for = self.unlike_for + interval if is_unlike else 0.0
        self.is_held_back = math.hypot(*state.velocity) < (1 - MISMATCH_SHARE) * math.hypot(*usual)
