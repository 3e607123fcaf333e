"""The 12-D quadrotor, commanded by three body-frame velocities in m/s and a yaw rate. See `Model` for the methods.

The limits hold by construction. The lead velocity, v + tau a, runs straight at the command no faster than `max_accel`.
The velocity and the acceleration are weighted averages of the lead and of its rate, so they stay in the same balls.
"""

import math
from typing import NamedTuple

from bow_sim.compilation import Floats, compiled_methods
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.vectors import TINY, along, between, clamp, dot, gap, norm, scale, shortened, sub, turned
from bow_sim.models.interface import REST, Control, Window
from bow_sim.signals import Vec3

SPINNING_COST = 0.1  # m at the full yaw rate: yawing bends the path usefully, but should not be free


class QuadrotorState(NamedTuple):
    """Position in m and yaw in rad, their rates and their accelerations; world frame."""

    position: Vec3
    yaw: float
    velocity: Vec3
    yaw_rate: float
    acceleration: Vec3
    yaw_accel: float


@compiled_methods
class Quadrotor(NamedTuple):
    """A quadrotor's limits, in SI units. Speed, acceleration and jerk bound the 3-D norm."""

    max_speed: float
    max_accel: float
    max_jerk: float
    max_yaw_rate: float
    max_yaw_accel: float

    def load(self, row: Floats) -> QuadrotorState:
        position, velocity, acceleration = (row[0], row[1], row[2]), (row[4], row[5], row[6]), (row[8], row[9], row[10])
        return QuadrotorState(position, row[3], velocity, row[7], acceleration, row[11])

    def store(self, state: QuadrotorState, row: Floats) -> None:
        row[0], row[1], row[2] = state.position
        row[4], row[5], row[6] = state.velocity
        row[8], row[9], row[10] = state.acceleration
        row[3], row[7], row[11] = state.yaw, state.yaw_rate, state.yaw_accel

    def position_of(self, state: QuadrotorState) -> Vec3:
        return state.position

    def velocity_of(self, state: QuadrotorState) -> Vec3:
        return state.velocity

    def commanded_speed(self, state: QuadrotorState) -> float:
        return norm(along(state.velocity, state.acceleration, self.response_time()))

    def step(self, state: QuadrotorState, control: Control, dt: float) -> QuadrotorState:
        """RK4 with constant jerk and yaw acceleration. On a chain of integrators its stages sum to these terms."""
        position, yaw, velocity, yaw_rate, acceleration, _ = state
        cos, sin = cos_sin(yaw)
        end_acceleration = self.next_acceleration(state, turned((control[0], control[1], control[2]), cos, sin), dt)
        end_rate = clamp(control[3], yaw_rate - self.max_yaw_accel * dt, yaw_rate + self.max_yaw_accel * dt)
        return QuadrotorState(
            along(along(position, velocity, dt), between(acceleration, end_acceleration, 1 / 3), dt * dt / 2),
            yaw + (yaw_rate + end_rate) * dt / 2,
            along(velocity, between(acceleration, end_acceleration, 1 / 2), dt),
            end_rate,
            end_acceleration,
            (end_rate - yaw_rate) / dt,
        )

    def next_acceleration(self, state: QuadrotorState, command: Vec3, dt: float) -> Vec3:
        """The acceleration after a step towards the world-frame velocity `command`."""
        velocity, acceleration = state.velocity, state.acceleration
        if dot(command, command) == 0:
            # Averaging only tends to rest; two steps reach it exactly once the limits allow them.
            last = scale(along(velocity, acceleration, dt / 2), -1 / dt)
            if max(norm(last), gap(last, acceleration)) <= self.max_jerk * dt and norm(last) <= self.max_accel:
                return last
        smoothing = max(dt, self.response_time())
        lead = along(velocity, acceleration, smoothing - dt / 2)
        lead_rate = shortened(scale(sub(command, lead), 1 / dt), self.max_accel)
        change, largest_change = sub(lead_rate, acceleration), self.max_jerk * smoothing
        if dot(change, change) > largest_change * largest_change:
            # Slow the lead down, keeping its direction, until the jerk is at its limit.
            square, overlap = dot(lead_rate, lead_rate) + TINY, dot(lead_rate, acceleration)
            spare = max(largest_change * largest_change - dot(acceleration, acceleration), 0.0)
            lead_rate = scale(lead_rate, (overlap + math.sqrt(overlap * overlap + square * spare)) / square)
        return between(acceleration, lead_rate, dt / smoothing)

    def braking(self, state: QuadrotorState, dt: float) -> Control:
        return (0.0, 0.0, 0.0, 0.0)

    def at_rest(self, state: QuadrotorState) -> bool:
        motion = dot(state.velocity, state.velocity) + dot(state.acceleration, state.acceleration)
        return motion < REST * REST and abs(state.yaw_rate) < REST

    def stopping_distance(self, state: QuadrotorState) -> float:
        lag = self.response_time() + 0.1
        speed = norm(state.velocity) + norm(state.acceleration) * lag
        return speed * (speed / (2 * self.max_accel) + 2 * lag)

    def tail_stride(self, state: QuadrotorState, shortest: float) -> float:
        return shortest

    def response_time(self) -> float:
        return self.max_accel / self.max_jerk

    def window(self, state: QuadrotorState, period: float, speed_cap: float) -> Window:
        forward, left, up, yaw_rate = self.holding(state)
        reach, speed = self.max_accel * period, norm((forward, left, up))
        top = min(max(speed_cap, speed - reach), self.max_speed)
        rightmost = clamp(yaw_rate - self.max_yaw_accel * period, -self.max_yaw_rate, self.max_yaw_rate)
        leftmost = clamp(yaw_rate + self.max_yaw_accel * period, -self.max_yaw_rate, self.max_yaw_rate)
        low = (clamp(forward - reach, -top, top), clamp(left - reach, -top, top), clamp(up - reach, -top, top))
        high = (clamp(forward + reach, -top, top), clamp(left + reach, -top, top), clamp(up + reach, -top, top))
        return Window((low[0], low[1], low[2], rightmost), (high[0], high[1], high[2], leftmost), top)

    def control_at(self, window: Window, point: Floats) -> Control:
        low, span = window.low, (window.high[0], window.high[1], window.high[2])
        span = sub(span, (low[0], low[1], low[2]))
        velocity = (low[0] + point[0] * span[0], low[1] + point[1] * span[1], low[2] + point[2] * span[2])
        forward, left, up = shortened(velocity, window.top_speed)
        return (forward, left, up, low[3] + point[3] * (window.high[3] - low[3]))

    def holding(self, state: QuadrotorState) -> Control:
        cos, sin = cos_sin(state.yaw)
        forward, left, up = turned(along(state.velocity, state.acceleration, self.response_time()), cos, -sin)
        return (forward, left, up, state.yaw_rate)

    def pursuing(self, state: QuadrotorState, window: Window, offset: Vec3, remaining: float, period: float) -> Control:
        """Straight at the point, from where the robot will be by the time it has answered."""
        cos, sin = cos_sin(state.yaw)
        aim = turned(along(offset, state.velocity, -self.response_time()), cos, -sin)
        now = self.holding(state)
        velocity = (now[0], now[1], now[2])
        change = sub(scale(aim, window.top_speed / (norm(aim) + TINY)), velocity)
        forward, left, up = along(velocity, shortened(change, self.max_accel * period), 1.0)
        return (forward, left, up, 0.0)

    def turning_cost(self, state: QuadrotorState, direction: Vec3, remaining: float) -> float:
        closing = max(dot(state.velocity, direction), 0.0)
        astray = dot(state.velocity, state.velocity) - closing * closing
        return astray / (2 * self.max_accel) + SPINNING_COST * (state.yaw_rate / self.max_yaw_rate) ** 2

    def cornering_speed(self, radius: float) -> float:
        return min(math.sqrt(self.max_accel * radius), radius / (self.response_time() + TINY))
