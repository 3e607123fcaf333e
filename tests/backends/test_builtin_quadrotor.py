"""The built-in quadrotor against the Crazyflie firmware's step response, and under a tracker."""

import csv
import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from bow_sim.datatypes.signals import Fly
from tests.backends.harness import POSITION_GAIN, drone, room_scene


def motion(state):
    return (*state.velocity, state.yaw_rate)


def step_response(driver, axis, size):
    """The velocity on one of the axes x, y, z and yaw, as a share of a step that lasts 3 s, and for 2.5 s after."""
    setpoint = np.eye(4)[axis] * size
    states = [driver.take_off().state, *driver.hold(Fly(tuple(setpoint[:3]), setpoint[3]), 3), *driver.hold(Fly(), 2.5)]
    return np.array([motion(state)[axis] for state in states]) / size


def time_to_reach(share, response, period):
    rising = response[: np.argmax(response > share) + 1]
    return np.interp(share, rising[-2:], period * np.arange(len(rising))[-2:])


@pytest.mark.parametrize(
    ("axis", "size", "time_to_63", "time_to_90", "peak_accel"),
    [
        (0, 0.5, 0.32, 0.45, 1.5),
        (0, 1.0, 0.35, 0.48, 2.8),
        (0, 2.0, 0.53, 0.73, 3.3),
        (2, 0.5, 0.19, 0.31, 2.3),
        (3, math.radians(45), 0.22, 0.34, None),
    ],
)
def test_steps_rise_as_a_crazyflies_do(start_builtin, axis, size, time_to_63, time_to_90, peak_accel):
    driver = start_builtin(room_scene(drone()))
    response, period = step_response(driver, axis, size), driver.backend.period
    assert time_to_reach(0.63, response, period) == pytest.approx(time_to_63, abs=0.03)
    assert time_to_reach(0.9, response, period) == pytest.approx(time_to_90, abs=0.04)
    assert 0.999 < response.max() < 1.05
    if peak_accel:
        assert np.diff(response).max() * size / period == pytest.approx(peak_accel, rel=0.15)


@pytest.mark.parametrize(
    ("case", "axis", "column"),
    [
        ("tuned_vx0.5", 0, "vx"),
        ("tuned_vx1.0", 0, "vx"),
        ("tuned_vy1.0", 1, "vy"),
        ("tuned_vx2.0", 0, "vx"),
        ("tuned_vz0.5", 2, "vz"),
        ("tuned_yaw45", 3, "yawrate_dps"),
    ],
)
def test_steps_match_the_recorded_ones(start_builtin, shared, case, axis, column):
    with (shared / "facts" / "crazyflie_step_response.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["case"] == case and float(row["t_s"]) >= 0]
    size = float(rows[0][f"cmd_{column}"])
    recorded = np.array([float(row[column]) for row in rows]) / size
    simulated = step_response(start_builtin(room_scene(drone())), axis, math.radians(size) if axis == 3 else size)
    error = simulated - recorded
    assert np.sqrt(np.mean(error**2)) < 0.06
    assert np.abs(error).max() < 0.13


def dashes(times):
    """Out and back at 1.5 m/s and 1.5 m/s², climbing and sinking, with each change eased over 0.3 s."""
    speed = np.interp(times, [1, 2, 4, 6, 7, 8], [0, 1.5, 1.5, -1.5, -1.5, 0])
    return np.outer(np.convolve(speed, np.full(15, 1 / 15), "same"), (0.8, 0.48, 0.36))


def circle(times):
    """A radius of 1 m at 1 m/s."""
    speed = np.interp(times, [1, 2], [0, 1])
    angle = cumulative_trapezoid(speed, times, initial=0)
    return speed[:, None] * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])


@pytest.mark.parametrize("plan", [dashes, circle])
@pytest.mark.parametrize("yaw_rate", [0.0, 1.5])
def test_feeding_the_lag_forward_tracks_within_two_centimetres(start_builtin, plan, yaw_rate):
    driver = start_builtin(room_scene(drone())).take_off()
    times = np.arange(0, 10, driver.backend.period)
    velocities = plan(times)
    positions = driver.state.position + cumulative_trapezoid(velocities, times, axis=0, initial=0)
    lags = (driver.response.level_lag, driver.response.level_lag, driver.response.climb_lag)
    ahead = np.column_stack([np.interp(times + lag, times, velocities[:, axis]) for axis, lag in enumerate(lags)])
    worst = 0.0
    for position, velocity in zip(positions[:-25], ahead, strict=False):
        error = position - driver.state.position
        worst = max(worst, np.linalg.norm(error))
        driver.send(Fly(tuple(velocity + POSITION_GAIN * error), yaw_rate))
    assert worst < 0.02


def test_a_hover_does_not_drift(start_builtin):
    driver = start_builtin(room_scene(drone())).take_off()
    before, after = driver.state, driver.hold(Fly(), 30)[-1]
    assert after.position == pytest.approx(before.position, abs=1e-4)
    assert after.yaw == pytest.approx(before.yaw, abs=1e-4)


def test_wild_setpoints_saturate_without_toppling_it(start_builtin):
    driver = start_builtin(room_scene(drone())).take_off(3.0)
    random = np.random.default_rng(0)
    states = [driver.state]
    for _ in range(12):
        states += driver.hold(Fly((*random.uniform(-50, 50, 2), random.uniform(-1, 3)), random.uniform(-10, 10)), 0.5)
    level_accels = np.diff([state.velocity[:2] for state in states], axis=0) / driver.backend.period
    assert np.linalg.norm(level_accels, axis=1).max() < 9.81
    assert motion(driver.hold(Fly(), 4)[-1]) == pytest.approx((0, 0, 0, 0), abs=0.01)
    assert not driver.touched()
