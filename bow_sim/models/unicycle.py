"""The 5-D unicycle, commanded by (forward speed in m/s, yaw rate in rad/s). See `Model` for the methods."""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, compiled_methods
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.vectors import TINY, clamp, norm, turned
from bow_sim.models.interface import REST, Aim, Control, Window
from bow_sim.models.ramps import closing_rate, turning_rate

REVERSING_BIAS = 1.15  # long trips are driven forwards even where reversing is as fast
TURNING_WEIGHT = 0.5  # share of the time spent turning in which no progress is made
YAW_RATE_SHARE, YAW_ACCEL_SHARE = 0.96, 0.7  # of the limits, that a route may use; the rest corrects errors
HEADING_TIME = 0.17  # s in which a small heading error is corrected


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

    def slowing_distance(self, state: UnicycleState, direction: Vec3, speed: float, grip: float, dt: float) -> float:
        return max((abs(state.speed) + self.max_accel * dt) ** 2 - speed * speed, 0.0) / (2 * grip * self.max_accel)

    def settling_time(self, state: UnicycleState, direction: Vec3) -> float:
        return 0.0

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
        speed = way * min(window.speed_cap, arc_speed) * clamp(2 - 2 * abs(bearing), 0.0, 1.0)
        speed = clamp(speed, window.low[0], window.high[0])
        settling = period + math.sqrt(abs(bearing) / self.max_yaw_accel)
        return (speed, bearing * min(max(2 * abs(speed) / distance, 1 / (period + settling)), 1 / settling))

    def costs_each_way(self, facing: float, remaining: float) -> tuple[float, float]:
        """The distance forfeited by going on forwards and backwards, given the cosine of the bearing."""
        turning = TURNING_WEIGHT * min(self.max_speed, math.sqrt(self.max_accel * remaining)) / self.max_yaw_rate
        slowness = REVERSING_BIAS * max(self.max_speed / (TINY - self.min_speed), 1.0) - 1
        return turning * (1 - facing), turning * (1 + facing) + (remaining + 1e-6) * slowness

    def steering(self, state: UnicycleState, aim: Aim, dt: float) -> Control:
        """The route's own yaw rate plus a correction, at a speed that keeps the robot near it meanwhile."""
        cos, sin = cos_sin(state.yaw)
        ahead, left, _ = turned(aim.direction, aim.gear * cos, -aim.gear * sin)
        error, onward = math.atan2(left, ahead), aim.gear * state.speed
        curvature = aim.direction[0] * aim.curvature[1] - aim.direction[1] * aim.curvature[0]
        change = self.spare_accel(onward, abs(curvature)) * dt

        straying = abs(error) * self.pivot_time(abs(error)) / 2  # m for each m/s, until the error is turned away
        # A bend the same way leaves less of the yaw rate for that.
        straying += aim.tolerance * abs(curvature) * (curvature * error > 0) / self.max_yaw_rate
        stopping = closing_rate(max(aim.within - onward * dt / 2, 0.0), self.max_accel, dt) + aim.slow_to
        speed = min(aim.speed, min(stopping, aim.tolerance * max(ahead, 0.0) / (straying + TINY)))
        speed = clamp(aim.gear * clamp(speed, onward - change, onward + change), self.min_speed, self.max_speed)

        error += (onward * curvature - state.yaw_rate) * dt / 2
        correction = min(closing_rate(abs(error), YAW_ACCEL_SHARE * self.max_yaw_accel, dt), abs(error) / HEADING_TIME)
        yaw_rate = aim.gear * speed * curvature + math.copysign(correction, error)
        return (speed, clamp(yaw_rate, -self.max_yaw_rate, self.max_yaw_rate))

    def facing(self, state: UnicycleState, yaw: float, dt: float) -> Control:
        return (0.0, turning_rate(yaw - state.yaw, state.yaw_rate, self.max_yaw_rate, self.max_yaw_accel, dt))

    def time_lost(self, state: UnicycleState, direction: Vec3, speed: float, gear: float) -> float:
        """Speeding up, and turning. A turn at speed through an angle costs its excess over its sine."""
        cos, sin = cos_sin(state.yaw)
        ahead, left, _ = turned(direction, gear * cos, -gear * sin)
        angle, shortfall = abs(math.atan2(left, ahead)), speed - gear * state.speed
        turning = (angle - abs(left) + TURNING_WEIGHT * min(1 - ahead, 1.0)) / self.max_yaw_rate
        return turning + shortfall * shortfall / (2 * self.max_accel * (max(speed, abs(state.speed)) + TINY))

    def top_speed(self, gear: float) -> float:
        return self.max_speed if gear > 0 else -self.min_speed

    def cornering_speed(self, curvature: float, sharpness: float) -> float:
        by_rate = YAW_RATE_SHARE * self.max_yaw_rate / (curvature + TINY)
        return min(by_rate, math.sqrt(YAW_ACCEL_SHARE * self.max_yaw_accel / (sharpness + TINY)))

    def turning_radius(self, speed: float) -> float:
        return speed / min(self.max_yaw_rate, math.sqrt(self.max_yaw_accel))

    def spare_accel(self, speed: float, curvature: float) -> float:
        return min(self.max_accel, self.max_yaw_accel / (curvature + TINY))

    def pivot_time(self, angle: float) -> float:
        return max(angle / self.max_yaw_rate, math.sqrt(2 * angle / self.max_yaw_accel))
