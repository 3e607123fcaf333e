"""The 5-D unicycle, commanded by (forward speed in m/s, yaw rate in rad/s). See `Model` for the methods."""

import math
from typing import NamedTuple

from bow_sim.compilation import Floats, compiled_methods
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.vectors import TINY, clamp, norm, turned
from bow_sim.models.interface import REST, Control, Window
from bow_sim.signals import Vec3

REVERSING_BIAS = 1.15  # long trips are driven forwards even where reversing is as fast
TAIL_BULGE = 0.01  # m by which a predicted tail may stray from each of its chords
TURNING_WEIGHT = 0.5  # share of the time spent turning in which no progress is made


class UnicycleState(NamedTuple):
    """x and y in m and yaw in rad, world frame; forward speed in m/s and yaw rate in rad/s."""

    x: float
    y: float
    yaw: float
    speed: float
    yaw_rate: float


@compiled_methods
class Unicycle(NamedTuple):
    """A differential-drive robot's limits, in SI units. A negative `min_speed` allows reversing."""

    max_speed: float
    min_speed: float
    max_accel: float
    max_yaw_rate: float
    max_yaw_accel: float

    def load(self, row: Floats) -> UnicycleState:
        cos, sin = cos_sin(row[3])
        speed = clamp(row[4] * cos + row[5] * sin, self.min_speed, self.max_speed)
        return UnicycleState(row[0], row[1], row[3], speed, row[7])

    def store(self, state: UnicycleState, row: Floats) -> None:
        row[0], row[1], row[2], row[3], row[7] = state.x, state.y, 0.0, state.yaw, state.yaw_rate
        row[4], row[5], row[6] = self.velocity_of(state)
        row[8] = row[9] = row[10] = row[11] = 0.0

    def position_of(self, state: UnicycleState) -> Vec3:
        return (state.x, state.y, 0.0)

    def velocity_of(self, state: UnicycleState) -> Vec3:
        cos, sin = cos_sin(state.yaw)
        return (state.speed * cos, state.speed * sin, 0.0)

    def commanded_speed(self, state: UnicycleState) -> float:
        return abs(state.speed)

    def step(self, state: UnicycleState, control: Control, dt: float) -> UnicycleState:
        """RK4 on x' = v cos(yaw), y' = v sin(yaw), yaw' = w, with v' and w' constant over the step."""
        x, y, yaw, speed, yaw_rate = state
        end_speed = clamp(control[0], speed - self.max_accel * dt, speed + self.max_accel * dt)
        end_rate = clamp(control[1], yaw_rate - self.max_yaw_accel * dt, yaw_rate + self.max_yaw_accel * dt)
        mid_speed, mid_rate = (speed + end_speed) / 2, (yaw_rate + end_rate) / 2
        cos1, sin1 = cos_sin(yaw)
        cos2, sin2 = cos_sin(yaw + yaw_rate * dt / 2)
        cos3, sin3 = (cos2, sin2) if mid_rate == yaw_rate else cos_sin(yaw + mid_rate * dt / 2)
        cos4, sin4 = cos_sin(yaw + mid_rate * dt)
        x += dt / 6 * (speed * cos1 + 2 * mid_speed * (cos2 + cos3) + end_speed * cos4)
        y += dt / 6 * (speed * sin1 + 2 * mid_speed * (sin2 + sin3) + end_speed * sin4)
        return UnicycleState(x, y, yaw + mid_rate * dt, end_speed, end_rate)

    def stopping_time(self, state: UnicycleState) -> float:
        return max(abs(state.speed) / self.max_accel, abs(state.yaw_rate) / self.max_yaw_accel)

    def braking(self, state: UnicycleState, dt: float) -> Control:
        """Both rates fall in proportion, so the robot stays on its arc."""
        kept = max(1 - dt / (self.stopping_time(state) + TINY), 0.0)
        return (state.speed * kept, state.yaw_rate * kept)

    def at_rest(self, state: UnicycleState) -> bool:
        return abs(state.speed) + abs(state.yaw_rate) < REST

    def stopping_distance(self, state: UnicycleState) -> float:
        return abs(state.speed) * (self.stopping_time(state) + 0.1) / 2

    def tail_stride(self, state: UnicycleState, shortest: float) -> float:
        """The tail is an arc, so a gentle one needs few chords."""
        longest = math.sqrt(8 * TAIL_BULGE / (abs(state.speed * state.yaw_rate) + TINY))
        duration = self.stopping_time(state) * (1 + 1e-9)
        return max(duration / math.ceil(duration / longest + 1e-9), shortest)

    def response_time(self) -> float:
        return 0.0

    def window(self, state: UnicycleState, period: float, speed_cap: float) -> Window:
        slowest = max(state.speed - self.max_accel * period, self.min_speed)
        fastest = min(state.speed + self.max_accel * period, self.max_speed)
        rightmost = clamp(state.yaw_rate - self.max_yaw_accel * period, -self.max_yaw_rate, self.max_yaw_rate)
        leftmost = clamp(state.yaw_rate + self.max_yaw_accel * period, -self.max_yaw_rate, self.max_yaw_rate)
        low, high = clamp(-speed_cap, slowest, fastest), clamp(speed_cap, slowest, fastest)
        return Window((low, rightmost), (high, leftmost), max(-low, high))

    def control_at(self, window: Window, point: Floats) -> Control:
        low, high = window.low, window.high
        return (low[0] + point[0] * (high[0] - low[0]), low[1] + point[1] * (high[1] - low[1]))

    def holding(self, state: UnicycleState) -> Control:
        return (state.speed, state.yaw_rate)

    def pursuing(self, state: UnicycleState, window: Window, offset: Vec3, remaining: float, period: float) -> Control:
        """Pure pursuit, slowing to a turn on the spot as the bearing grows."""
        cos, sin = cos_sin(state.yaw)
        ahead, left, _ = turned(offset, cos, -sin)
        distance = norm(offset) + TINY
        forwards, backwards = self.costs_each_way(ahead / distance, remaining)
        way = 1.0 if forwards <= backwards else -1.0
        bearing = math.atan2(way * left, way * ahead)
        arc_speed = self.max_yaw_rate * distance / (2 * abs(bearing) + TINY)
        speed = way * min(window.top_speed, arc_speed) * clamp(2 - 2 * abs(bearing), 0.0, 1.0)
        speed = clamp(speed, window.low[0], window.high[0])
        settling = period + math.sqrt(abs(bearing) / self.max_yaw_accel)
        return (speed, bearing * min(max(2 * abs(speed) / distance, 1 / (period + settling)), 1 / settling))

    def costs_each_way(self, facing: float, remaining: float) -> tuple[float, float]:
        """The distance forfeited by going on forwards and backwards, given the cosine of the bearing."""
        turning = TURNING_WEIGHT * min(self.max_speed, math.sqrt(self.max_accel * remaining)) / self.max_yaw_rate
        slowness = REVERSING_BIAS * max(self.max_speed / (TINY - self.min_speed), 1.0) - 1
        return turning * (1 - facing), turning * (1 + facing) + (remaining + 1e-6) * slowness

    def turning_cost(self, state: UnicycleState, direction: Vec3, remaining: float) -> float:
        cos, sin = cos_sin(state.yaw + state.yaw_rate * abs(state.yaw_rate) / (2 * self.max_yaw_accel))
        forwards, backwards = self.costs_each_way(cos * direction[0] + sin * direction[1], remaining)
        return min(forwards, backwards)

    def cornering_speed(self, radius: float) -> float:
        return min(self.max_yaw_rate * radius, math.sqrt(self.max_yaw_accel) * radius)
