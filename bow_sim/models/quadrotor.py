"""The 12-D quadrotor, commanded by three body-frame velocities in m/s and a yaw rate. See `Model` for the methods.

The limits hold by construction. The settling velocity is the one that the drone would have after ramping its
acceleration down to zero. No step lets that exceed `max_speed`, and the velocity only ever moves towards it.
"""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, compiled_methods, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.vectors import TINY, along, between, clamp, dot, gap, norm, scale, shortened, sub, turned
from bow_sim.models.interface import REST, Aim, Control, Window
from bow_sim.models.ramps import closing_rate, gap_closed, turning_rate

ACCEL_SHARE, JERK_SHARE = 0.92, 0.7  # of the limits, that a route's bends may use; the rest corrects errors
LEAST_SPARE = 0.39  # share of the acceleration and of the jerk that is always left for changing speed
URGENT_SHARE = 0.7  # of the acceleration, that braking may take from a bend when the robot is too fast
DIP_JERK, STOP_JERK = 0.55, 0.9  # shares of the jerk that are counted on, to slow down for a bend and to stop
SWING_JERK = 0.19  # a third of the share of the jerk that a change of speed in a bend may use
COURSE_TIME = 0.25  # s in which a small error in the direction of flight is corrected
BISECTIONS = 6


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

    def step(self, state: QuadrotorState, control: Control, dt: float) -> QuadrotorState:
        """RK4 with constant jerk and yaw acceleration. On a chain of integrators its stages sum to these terms."""
        position, yaw, velocity, yaw_rate, acceleration, _ = state
        cos, sin = cos_sin(yaw)
        end_acceleration = _next_acceleration(self, state, turned((control[0], control[1], control[2]), cos, sin), dt)
        end_rate = clamp(control[3], yaw_rate - self.max_yaw_accel * dt, yaw_rate + self.max_yaw_accel * dt)
        return QuadrotorState(
            along(along(position, velocity, dt), between(acceleration, end_acceleration, 1 / 3), dt * dt / 2),
            yaw + (yaw_rate + end_rate) * dt / 2,
            along(velocity, between(acceleration, end_acceleration, 1 / 2), dt),
            end_rate,
            end_acceleration,
            (end_rate - yaw_rate) / dt,
        )

    def braking(self, state: QuadrotorState, dt: float) -> Control:
        return (0.0, 0.0, 0.0, 0.0)

    def at_rest(self, state: QuadrotorState) -> bool:
        motion = dot(state.velocity, state.velocity) + dot(state.acceleration, state.acceleration)
        return motion < REST * REST and abs(state.yaw_rate) < REST

    def stopping_distance(self, state: QuadrotorState) -> float:
        lag = self.response_time() + 0.1
        speed = norm(state.velocity) + norm(state.acceleration) * lag
        return speed * (speed / (2 * self.max_accel) + 2 * lag)

    def slowing_distance(self, state: QuadrotorState, direction: Vec3, speed: float, grip: float, dt: float) -> float:
        push = dot(state.acceleration, direction)
        trial = min(push + self.max_jerk * dt, self.max_accel)
        return _distance_to_slow(self, dot(state.velocity, direction), push, trial, speed, grip, dt)

    def settling_time(self, state: QuadrotorState, direction: Vec3) -> float:
        return max(dot(state.acceleration, direction), 0.0) / self.max_jerk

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
        forward, left, up = shortened(velocity, window.speed_cap)
        return (forward, left, up, low[3] + point[3] * (window.high[3] - low[3]))

    def holding(self, state: QuadrotorState) -> Control:
        return _in_body_frame(state, _settling_velocity(self, state), state.yaw_rate)

    def pursuing(self, state: QuadrotorState, window: Window, offset: Vec3, remaining: float, period: float) -> Control:
        """Straight at the point, from where the robot will be by the time it has answered."""
        aim, velocity = along(offset, state.velocity, -self.response_time() / 2), _settling_velocity(self, state)
        change = sub(scale(aim, window.speed_cap / (norm(aim) + TINY)), velocity)
        return _in_body_frame(state, along(velocity, shortened(change, self.max_accel * period), 1.0), 0.0)

    def steering(self, state: QuadrotorState, aim: Aim, dt: float) -> Control:
        """Keeping to the course comes first. What is left of the acceleration and the jerk changes the speed."""
        direction, jerk_step = aim.direction, self.max_jerk * dt
        coasting = along(state.velocity, state.acceleration, dt / 2)
        speed, push = dot(coasting, direction), dot(state.acceleration, direction)

        drift = along(along(coasting, aim.curvature, -speed * speed * dt / 2), direction, -speed)
        correction = min(closing_rate(norm(drift), JERK_SHARE * self.max_jerk, dt), norm(drift) / COURSE_TIME)
        across = along(scale(aim.curvature, (speed + push * dt / 2) ** 2), drift, -correction / (norm(drift) + TINY))
        present = along(along(state.acceleration, direction, -push), aim.curvature, -push * speed * dt)
        change = shortened(sub(shortened(across, self.max_accel), present), jerk_step)
        across = along(present, change, 1.0)

        most = min(_spare(self.max_accel, norm(across)), self.spare_accel(speed, norm(aim.curvature)))
        hard = URGENT_SHARE * self.max_accel
        if speed > aim.speed:  # too fast a bend leaves ever less for braking, so braking then takes more
            most = max(most, hard)
        step = _spare(jerk_step, norm(change))
        easing = self.max_jerk / (1 + norm(across) / (abs(push) + jerk_step))  # it shares the jerk with the bend
        wanted = math.copysign(min(closing_rate(abs(aim.speed - speed), easing, dt), most), aim.speed - speed)
        wanted = clamp(wanted, push - step, push + step)
        if speed > 0 and aim.within * aim.grip < self.stopping_distance(state):
            excess = max(speed - aim.slow_to, 0.0)
            hardest = min(
                wanted,
                -min(
                    closing_rate(excess, self.max_jerk, dt),
                    min(max(most, hard), max(step, STOP_JERK * jerk_step) - push),
                ),
            )
            wanted = _push_to_slow(self, dot(state.velocity, direction), push, hardest, wanted, aim, dt)

        onward = along(direction, aim.curvature, speed * dt)  # the way that it will be going after the step
        command = along(coasting, _velocity_gained(self, along(across, onward, wanted), dt), 1.0)
        yaw_rate = 0.0 if math.isnan(aim.yaw) else self.facing(state, aim.yaw, dt)[3]
        return _in_body_frame(state, shortened(command, self.max_speed), yaw_rate)

    def facing(self, state: QuadrotorState, yaw: float, dt: float) -> Control:
        return (0.0, 0.0, 0.0, turning_rate(yaw - state.yaw, state.yaw_rate, self.max_yaw_rate, self.max_yaw_accel, dt))

    def time_lost(self, state: QuadrotorState, direction: Vec3, speed: float, gear: float) -> float:
        velocity = _settling_velocity(self, state)
        shortfall, fastest = along(velocity, direction, -speed), max(speed, norm(velocity))
        return dot(shortfall, shortfall) / (2 * self.max_accel * (fastest + TINY))

    def top_speed(self, gear: float) -> float:
        return self.max_speed if gear > 0 else 0.0

    def cornering_speed(self, curvature: float, sharpness: float) -> float:
        by_accel = math.sqrt(ACCEL_SHARE * self.max_accel / (curvature + TINY))
        return min(by_accel, float((JERK_SHARE * self.max_jerk / (sharpness + TINY)) ** (1 / 3)))

    def turning_radius(self, speed: float) -> float:
        return speed * max(speed / self.max_accel, math.sqrt(speed / self.max_jerk))

    def spare_accel(self, speed: float, curvature: float) -> float:
        """Changing speed in a bend also swings the acceleration round, which takes jerk."""
        by_jerk = SWING_JERK * self.max_jerk / (abs(speed) * curvature + TINY)
        return min(_spare(self.max_accel, speed * speed * curvature), by_jerk)

    def pivot_time(self, angle: float) -> float:
        return 0.0


@inlined
def _in_body_frame(state: QuadrotorState, velocity: Vec3, yaw_rate: float) -> Control:
    cos, sin = cos_sin(state.yaw)
    forward, left, up = turned(velocity, cos, -sin)
    return (forward, left, up, yaw_rate)


@inlined
def _spare(limit: float, used: float) -> float:
    """What a limit on a norm leaves at right angles to what is used."""
    return math.sqrt(max(limit * limit - used * used, (LEAST_SPARE * limit) ** 2))


@inlined
def _settling_velocity(model: Quadrotor, state: QuadrotorState) -> Vec3:
    return along(state.velocity, state.acceleration, norm(state.acceleration) / (2 * model.max_jerk))


@inlined
def _velocity_gained(model: Quadrotor, acceleration: Vec3, dt: float) -> Vec3:
    size = norm(acceleration)
    return scale(acceleration, gap_closed(size, model.max_jerk, dt) / (size + TINY))


@inner
def _next_acceleration(model: Quadrotor, state: QuadrotorState, command: Vec3, dt: float) -> Vec3:
    """The acceleration after a step on the quickest way to the world-frame velocity `command`."""
    present, jerk_step = state.acceleration, model.max_jerk * dt
    coasting = along(state.velocity, present, dt / 2)
    shortfall = sub(command, coasting)
    size = min(closing_rate(norm(shortfall), model.max_jerk, dt), model.max_accel)
    wanted = scale(shortfall, size / (norm(shortfall) + TINY))
    if gap(wanted, present) <= jerk_step:
        return wanted
    wanted = along(present, shortened(sub(wanted, present), jerk_step), 1.0)
    if norm(along(coasting, _velocity_gained(model, wanted, dt), 1.0)) <= model.max_speed:
        return wanted
    # Ramping down leaves the settling velocity as it is, so it is always allowed.
    allowed = sub(present, shortened(present, jerk_step))
    for _ in range(BISECTIONS):
        middle = between(allowed, wanted, 0.5)
        if norm(along(coasting, _velocity_gained(model, middle, dt), 1.0)) <= model.max_speed:
            allowed = middle
        else:
            wanted = middle
    return allowed


@inner
def _push_to_slow(model: Quadrotor, speed: float, push: float, least: float, most: float, aim: Aim, dt: float) -> float:
    """The greatest acceleration along the way, from `least` to `most`, after which it can still slow down in time."""
    trial = most
    for _ in range(BISECTIONS + 2):
        if _distance_to_slow(model, speed, push, trial, aim.slow_to, aim.grip, dt) > aim.within:
            most = trial
        elif trial == most:
            return most
        else:
            least = trial
        trial = (least + most) / 2
    return least


@inner
def _distance_to_slow(
    model: Quadrotor, speed: float, push: float, trial: float, slow_to: float, grip: float, dt: float
) -> float:
    """In a straight line: a step from the acceleration `push` to `trial`, a ramp to full braking, and one to zero."""
    distance, speed = dt * (speed + dt * (2 * push + trial) / 6), speed + (push + trial) * dt / 2
    jerk = (DIP_JERK if slow_to else DIP_JERK + grip * grip * (STOP_JERK - DIP_JERK)) * model.max_jerk
    square = jerk * (speed - slow_to) + trial * trial / 2
    if slow_to and jerk * (speed - slow_to) + trial * abs(trial) / 2 <= 0:
        return 0.0
    peak = max(min(grip * ACCEL_SHARE * model.max_accel, math.sqrt(max(square, TINY))), -trial)
    rising, falling = (trial + peak) / jerk, peak / jerk
    distance += rising * (speed + rising * (trial / 2 - jerk * rising / 6))
    speed += rising * (trial - peak) / 2
    last_speed = slow_to + peak * falling / 2
    holding = max(speed * speed - last_speed * last_speed, 0.0) / (2 * peak)
    return distance + holding + falling * (slow_to + peak * falling / 6)
