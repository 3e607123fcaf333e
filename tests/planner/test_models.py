import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bow_sim.models import model_of
from bow_sim.models.manoeuvres import joined, move_to, resting_row, turn_to
from tests.planner.worlds import faults_of, random_world

DT = 0.1


def wild_ride(model, random, steps):
    """The states under controls that jump about their windows."""
    states = [model.load(resting_row((0.0, 0.0, 0.0), 0.3))]
    while len(states) < steps:
        window = model.window(states[-1], 3.0, model.max_speed)
        control = model.control_at(window, random.choice([0, 0.4, 1], len(window.low)))
        for _ in range(random.integers(1, 20)):
            states.append(model.step(states[-1], control, DT))
    return states


def as_trajectory(rows):
    return np.c_[np.arange(len(rows)) * DT, rows[:, :8]]


def limit_faults(scene, rows):
    return [fault for fault in faults_of(scene, as_trajectory(rows)) if not fault.startswith(("margin", "bounds"))]


def test_unicycle_rk4_matches_scipy(ground):
    model = model_of(ground(limits={"min_speed": -0.5, "max_yaw_rate": 2}).robots[0])
    states = np.array(wild_ride(model, np.random.default_rng(0), 100))
    exact = states[0]
    for accelerations in np.diff(states[:, 3:], axis=0) / DT:

        def rates(t, state, accelerations=accelerations):
            return [state[3] * np.cos(state[2]), state[3] * np.sin(state[2]), state[4], *accelerations]

        exact = solve_ivp(rates, (0, DT), exact, rtol=1e-11, atol=1e-12).y[:, -1]
    assert np.hypot(*exact[:2]) > 0.3
    assert states[-1] == pytest.approx(exact, abs=2e-5)


def test_quadrotor_rk4_matches_scipy(room):
    model = model_of(room().robots[0])
    states = wild_ride(model, np.random.default_rng(0), 100)
    rows = np.empty((len(states), 12))
    for state, row in zip(states, rows, strict=True):
        model.store(state, row)
    exact = rows[0]
    for row in rows[1:]:
        jerk = [*(row[8:11] - exact[8:11]) / DT, 0]
        start = [*exact[:11], row[11]]
        exact = solve_ivp(lambda t, x, jerk=jerk: [*x[4:], *jerk], (0, DT), start, rtol=1e-11, atol=1e-12).y[:, -1]
    assert np.linalg.norm(exact[:3]) > 0.3
    assert rows[-1] == pytest.approx(exact, abs=1e-8)


def test_quadrotor_controls_are_in_the_body_frame(room):
    model = model_of(room().robots[0])
    state = model.load(resting_row((0.0, 0.0, 0.0), np.pi / 2))
    for _ in range(50):
        state = model.step(state, (0.6, 0.3, 0.2, 0.0), DT)
    assert state.velocity == pytest.approx((-0.3, 0.6, 0.2), abs=1e-6)


@pytest.mark.parametrize("kind", ["unicycle", "quadrotor"])
@pytest.mark.parametrize("seed", range(25))
def test_no_control_breaks_a_limit_and_braking_ends_at_rest(kind, seed):
    scene = random_world(seed, kind)
    model = model_of(scene.robots[0])
    states = wild_ride(model, np.random.default_rng(seed), 200)
    braking_from = len(states) - 1
    while not model.at_rest(states[-1]):
        states.append(model.step(states[-1], model.braking(states[-1], DT), DT))
        assert len(states) < 1000
    rows = np.empty((len(states), 12))
    for state, row in zip(states, rows, strict=True):
        model.store(state, row)
    assert limit_faults(scene, rows) == []
    steps = np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1)
    for i in range(braking_from, len(steps)):
        assert steps[i:].sum() <= model.stopping_distance(states[i]) + 1e-9


@pytest.mark.parametrize("kind", ["unicycle", "quadrotor"])
@pytest.mark.parametrize("seed", range(10))
def test_manoeuvres_end_exactly_and_within_the_limits(kind, seed):
    scene = random_world(seed, kind)
    robot, end = scene.robots[0], (0.3 * seed, -0.01, 0.5 * (kind == "quadrotor"))
    move = move_to(robot, resting_row((0.0, 0.0, 0.0), 2.0), end, DT)
    rows = joined(move, turn_to(robot, move[-1], -1.0, DT))
    assert limit_faults(scene, rows) == []
    assert rows[-1, :3] == pytest.approx(end)
    assert np.exp(1j * rows[-1, 3]) == pytest.approx(np.exp(-1j))
    assert rows[-1, 4:] == pytest.approx(0)
