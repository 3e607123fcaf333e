"""The quickest way to close a gap with a rate that can change only so fast, in steps of `dt` s.

The rate is linear within a step. The gap may be a distance, an angle or a speed, and `limit` bounds the rate's rate.
"""

import math

from bow_sim.core.compilation import inlined


@inlined
def gap_closed(rate: float, limit: float, dt: float) -> float:
    """What a rate (>= 0) at the end of this step adds: its half of the step, and its whole ramp down to zero."""
    change = limit * dt
    steps = math.floor(rate / change)
    return dt * (steps + 1) * (rate - change * steps / 2)


@inlined
def closing_rate(gap: float, limit: float, dt: float) -> float:
    """The inverse of `gap_closed`: the rate that closes a gap (>= 0) exactly."""
    units = gap / (limit * dt * dt)
    steps = math.floor((math.sqrt(1 + 8 * units) - 1) / 2)
    return limit * dt * (steps / 2 + units / (steps + 1))


@inlined
def turning_rate(angle: float, yaw_rate: float, max_yaw_rate: float, max_yaw_accel: float, dt: float) -> float:
    """The yaw rate in rad/s to command, to turn through `angle` the short way round and stop there."""
    left = wrapped(angle) - yaw_rate * dt / 2
    return math.copysign(min(closing_rate(abs(left), max_yaw_accel, dt), max_yaw_rate), left)


@inlined
def wrapped(angle: float) -> float:
    """The same direction, between -pi and pi."""
    return angle - math.tau * math.floor(angle * (1 / math.tau) + 0.5)
