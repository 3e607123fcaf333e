"""The built-in ground robot over the range of sizes and limits that it is meant for."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from bow_sim.datatypes.signals import Drive
from tests.backends.harness import POSITION_GAIN, angle_between, flat_scene, rover

BRISK = {"max_speed": 3, "min_speed": -3, "max_accel": 3, "max_yaw_rate": 4, "max_yaw_accel": 8}
each_radius = pytest.mark.parametrize("radius", [0.05, 0.1, 0.345, 1.0, 3.0])


@each_radius
@pytest.mark.parametrize(("top_speed", "top_yaw_rate"), [(1, 0.7), (3, 4), (-3, 4), (3, 0), (0, 4)])
def test_a_slalom_is_tracked_within_a_centimetre(start_builtin, radius, top_speed, top_yaw_rate):
    driver = start_builtin(flat_scene(rover(radius=radius, **BRISK)))
    times = np.arange(0, 7, 0.001)
    speeds = np.interp(times, [0.2, 1.2, 5, 6], [0, top_speed, top_speed, 0])
    yaw_rates = np.interp(times, [1, 1.5, 2.5, 3.5, 5, 5.5], top_yaw_rate * np.array([0, 1, 1, -1, -1, 0]))
    yaws = cumulative_trapezoid(yaw_rates, times, initial=0)
    places = cumulative_trapezoid(speeds * np.exp(1j * yaws), times, initial=0)

    worst = 0.0
    for index in range(0, len(times), round(driver.backend.period / 0.001)):
        state, t = driver.state, times[index]
        error = (places[index] - complex(*state.position[:2])) * np.exp(-1j * state.yaw)
        worst = max(worst, abs(error))
        speed = np.interp(t + driver.response.level_lag, times, speeds)
        steering = 6 * math.remainder(yaws[index] - state.yaw, math.tau) + 9 * speed * error.imag
        yaw_rate = np.interp(t + driver.response.yaw_lag, times, yaw_rates) + steering
        driver.send(Drive(speed + POSITION_GAIN * error.real, yaw_rate))
    assert worst < 0.01
    assert not driver.touched()


@each_radius
def test_spinning_does_not_wander(start_builtin, radius):
    states = start_builtin(flat_scene(rover(radius=radius, **BRISK))).hold(Drive(0, 4), 10)
    assert max(math.hypot(*state.position) for state in states) < 0.001
    assert states[-1].yaw_rate == pytest.approx(4, rel=0.01)


@each_radius
def test_slamming_into_reverse_keeps_it_level_and_straight(start_builtin, radius):
    driver = start_builtin(flat_scene(rover(radius=radius, **BRISK)))
    states = driver.hold(Drive(3), 1.5) + driver.hold(Drive(-3), 2)
    assert states[-1].velocity == pytest.approx((-3, 0, 0), abs=0.01)
    assert angle_between(states[-1].yaw, 0) < 0.01
    assert not driver.touched()


def test_the_motors_torque_bounds_the_acceleration(start_builtin):
    state = start_builtin(flat_scene(rover())).hold(Drive(10), 0.5)[-1]
    assert state.velocity[0] == pytest.approx(4.0 * 0.5, rel=0.05)
