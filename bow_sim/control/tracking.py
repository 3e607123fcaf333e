"""Following a planned motion: its velocity is sent early by the robot's lag, and errors are fed back."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.backends.interface import Response
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Drive, Fly, RobotState
from bow_sim.geometry.vectors import TINY, clamp, shortened
from bow_sim.models.interface import POSITION, VELOCITY, YAW, YAW_RATE
from bow_sim.scene.schema import Robot

POSITION_GAIN, HEADING_GAIN = 2.0, 6.0  # 1/s
LOOP_GAIN = 0.65  # most that gain times lag may be; more would ring
STEERING_GAIN = 9.0  # rad/s for each m of sideways error at 1 m/s, critically damped with `HEADING_GAIN`


class Reference(NamedTuple):
    """Planned rows `dt` s apart from the time `start`. It holds its first row before them, and its last after."""

    rows: Floats
    start: float
    dt: float

    @property
    def end(self) -> float:
        return self.start + (len(self.rows) - 1) * self.dt

    def index_at(self, t: float) -> int:
        """The last row at or before the time."""
        return int(clamp((t - self.start) / self.dt, 0, len(self.rows) - 1))

    def at(self, t: float) -> Floats:
        """The row at a time, with the position on the parabola between its neighbours."""
        index = self.index_at(t)
        before, after = self.rows[index], self.rows[min(index + 1, len(self.rows) - 1)]
        share = clamp((t - self.start) / self.dt - index, 0.0, 1.0)
        row: Floats = before + share * (after - before)
        row[:4] -= (after[4:8] - before[4:8]) * (self.dt * share * (1 - share) / 2)
        return row


def braked(reference: Reference, t: float, lag: float, accel: float, yaw_accel: float) -> Reference:
    """The same path with its clock run down to a stop, beginning `lag` s after `t`, when the robot can react.

    It slows by `accel` m/s² or `yaw_accel` rad/s², whichever takes longer, or sooner where the plan itself does.
    """

    def stopping_time(row: Floats) -> float:
        return max(math.hypot(*row[VELOCITY].tolist()) / accel, abs(float(row[YAW_RATE])) / yaw_accel)

    dt, rows, clock, rate = reference.dt, [reference.at(t)], t, 1.0
    left = lag + stopping_time(reference.at(t + lag))
    while rate:
        left, earlier = left - dt, rate
        if len(rows) * dt > lag:
            rate = clamp(left / (stopping_time(reference.at(clock + rate * dt)) + TINY), 0.0, rate)
        clock += (earlier + rate) / 2 * dt
        rows.append(reference.at(clock))
        rows[-1][VELOCITY.start :] *= rate
    return Reference(np.array(rows), t, dt)


def moved_to(rows: Floats, planned: Floats, state: RobotState, turns: bool) -> Floats:
    """The rows moved to put `planned` on the measured pose. They turn with it if the robot `turns` to steer."""
    yaw_error = math.remainder(state.yaw - planned[YAW], math.tau)
    moved = rows.copy()
    moved[:, POSITION] -= planned[POSITION]
    moved[:, YAW] += yaw_error
    if turns:
        cos, sin = math.cos(yaw_error), math.sin(yaw_error)
        for column in (POSITION.start, VELOCITY.start):  # a matrix product would round as the processor does
            x, y = moved[:, column : column + 2].T.copy()
            moved[:, column], moved[:, column + 1] = cos * x - sin * y, sin * x + cos * y
    moved[:, POSITION] += state.position
    return moved


def track(robot: Robot, response: Response, reference: Reference, state: RobotState, t: float) -> Drive | Fly:
    """The setpoint at time `t`, within the robot's limits. The lags in `response` include any delay."""
    now, soon = reference.at(t), reference.at(t + response.level_lag)
    error_x, error_y, error_z = (now[POSITION] - state.position).tolist()
    vx, vy, _ = soon[VELOCITY].tolist()
    gain, heading_gain = _gain(POSITION_GAIN, response.level_lag), _gain(HEADING_GAIN, response.yaw_lag)
    limits = robot.limits
    yaw_rate = float(reference.at(t + response.yaw_lag)[YAW_RATE])
    yaw_rate += heading_gain * math.remainder(now[YAW] - state.yaw, math.tau)
    if robot.flies:
        vz = float(reference.at(t + response.climb_lag)[VELOCITY][2])
        velocity = (vx + gain * error_x, vy + gain * error_y, vz + _gain(POSITION_GAIN, response.climb_lag) * error_z)
        return Fly(shortened(velocity, limits.max_speed), clamp(yaw_rate, -limits.max_yaw_rate, limits.max_yaw_rate))
    cos, sin = math.cos(state.yaw), math.sin(state.yaw)
    speed = vx * math.cos(soon[YAW]) + vy * math.sin(soon[YAW])
    steering = STEERING_GAIN * (heading_gain / HEADING_GAIN) ** 2 * speed / max(speed * speed, 1.0)
    yaw_rate += steering * (cos * error_y - sin * error_x)
    speed += gain * (cos * error_x + sin * error_y)
    return Drive(
        clamp(speed, max(limits.min_speed, -limits.max_speed), limits.max_speed),
        clamp(yaw_rate, -limits.max_yaw_rate, limits.max_yaw_rate),
    )


def _gain(wanted: float, lag: float) -> float:
    return min(wanted, LOOP_GAIN / lag) if lag > 0 else wanted
