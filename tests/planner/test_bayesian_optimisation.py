import numpy as np
import pytest
from scipy import integrate, stats

import bow_sim
from bow_sim.api.plan import plan_with_navigators
from bow_sim.bench.fitting import Sampled, fit, sample_windows
from bow_sim.core.compilation import kernel
from bow_sim.planning.bow.acquisition import most_promising, new_posterior
from bow_sim.planning.bow.gaussian_process import new_gaussian_process
from bow_sim.planning.bow.gpy_surrogate import GPySurrogate
from bow_sim.planning.bow.hyperparameters import Hyperparameters
from bow_sim.planning.bow.search import best_feasible, new_search, optimise, scatter_candidates

PILLAR = {"type": "cylinder", "center": [3, 3.1], "radius": 0.5}


def sampled_search(controls, samples, seed=0):
    random = np.random.default_rng(seed)
    search = new_search(controls, 64, samples, seed)
    scatter_candidates(search)
    search.points[:] = random.random(search.points.shape)
    search.costs[:] = 10 + np.sin(4 * search.points).sum(axis=1)
    search.constraints[:] = search.points[:, 0] - 0.5
    return search


@kernel
def propose(surrogate, search, known, count):
    return surrogate.propose(search, known, count)


@pytest.mark.parametrize("controls", [2, 4])
def test_the_compiled_posterior_matches_gpy_as_samples_are_added(controls):
    search = sampled_search(controls, 12)
    hyperparameters = Hyperparameters((0.7, 0.3, 1.1, 0.5)[:controls], 1.7, 0.01)
    compiled, reference = new_gaussian_process(hyperparameters, search), GPySurrogate(hyperparameters, search)
    for known, count in [(0, 3), *((n, n + 1) for n in range(3, 12))]:
        assert propose(compiled, search, known, count) == reference.propose(search, known, count)
        assert np.array(compiled.posterior) == pytest.approx(np.array(reference.posterior), abs=1e-5)


def test_cei_matches_quadrature():
    search, posterior, random = sampled_search(2, 6), new_posterior(64), np.random.default_rng(1)
    posterior.cost[:], posterior.constraint[:] = random.normal(size=(2, 64))
    posterior.variance[:] = random.uniform(0.02, 2, 64)
    chosen = most_promising(search, posterior, 6)

    best = (search.costs[search.constraints <= 0].min() - search.costs.mean()) / search.costs.std()
    limit = -search.constraints.mean() / search.constraints.std()
    expected = []
    for cost, constraint, variance, _ in zip(*posterior, strict=True):
        spread = np.sqrt(variance)
        gain = integrate.quad(lambda y, m=cost, s=spread: (best - y) * stats.norm.pdf(y, m, s), best - 15, best)[0]
        expected.append(gain * integrate.quad(stats.norm.pdf, limit - 15, limit, args=(constraint, spread))[0])
    assert posterior.acquisition == pytest.approx(expected, abs=1e-7)
    assert chosen == np.argmax(expected)


def test_until_a_sample_is_feasible_feasibility_alone_chooses():
    search, posterior = sampled_search(2, 6), new_posterior(64)
    search.constraints[:] += 1
    posterior.variance[:], posterior.cost[:], posterior.constraint[:] = (
        1,
        np.linspace(-3, 3, 64),
        np.linspace(0, -3, 64),
    )
    assert most_promising(search, posterior, 6) == 63


def test_cei_finds_a_constrained_optimum_far_sooner_than_chance():
    class Bowl:
        def evaluate(self, point):
            return np.hypot(point[0] - 0.8, point[1] - 0.3) ** 2, point[0] - 0.6

    guided, blind = [], []
    for seed in range(20):
        search = sampled_search(2, 10, seed)
        costs, constraints = np.transpose([Bowl().evaluate(point) for point in search.points])
        blind.append(costs[constraints <= 0].min() - 0.04)
        optimise(Bowl(), search, new_gaussian_process(Hyperparameters((0.7, 0.7), 2.0, 1e-4), search), 2)
        guided.append(search.costs[best_feasible(search, 10)] - 0.04)
    assert np.median(guided) < np.median(blind) / 2


def test_samples_chosen_by_cei_win_windows(ground):
    """Once in 2.5 s of travel. A choice is carried on into the next windows, which do not count it again."""
    scene = ground([PILLAR | {"center": [7, 3.1], "velocity": [-0.4, 0]}])
    result, (navigator,) = plan_with_navigators(scene, bow_sim.Config())
    assert navigator.local.counts["surrogate_wins"] > result.robots[0].duration_s / 2.5


@pytest.mark.parametrize("method", ["bow", "bow-paper"])
def test_gpy_plans_the_same_trajectory(ground, method):
    scene = ground([PILLAR], goal=[4.5, 4], stop_at_goal=False)
    compiled, reference = (
        bow_sim.plan(scene, config=bow_sim.Config(time_limit=6, planner={"method": method, "surrogate": surrogate}))
        for surrogate in ("compiled", "gpy")
    )
    assert compiled.robots[0].length_m > 1
    assert reference.robots[0].trajectory == pytest.approx(compiled.robots[0].trajectory, abs=1e-6)


def test_fitting_recovers_known_length_scales():
    random, scales, windows = np.random.default_rng(0), np.array([0.9, 0.25]), []
    for _ in range(7):
        points = random.random((24, 2))
        covariance = np.exp(-(((points[:, None] - points) / scales) ** 2).sum(axis=2) / 2) + 1e-4 * np.eye(24)
        windows.append(Sampled(points, *random.multivariate_normal(np.zeros(24), covariance, 2)))
    assert fit(windows).length_scales == pytest.approx(scales, rel=0.25)


def test_fitting_samples_the_same_windows_every_time(ground):
    first, second = (sample_windows(ground([PILLAR], goal=[3, 4.5]), "bow") for _ in range(2))
    assert len(first) > 2
    assert [window.costs.tolist() for window in first] == [window.costs.tolist() for window in second]
