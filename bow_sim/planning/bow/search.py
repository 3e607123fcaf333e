"""One window's Bayesian optimisation. Controls are points of the unit cube, which the model maps onto the window."""

from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from bow_sim.core.cache import read_cached, write_cached
from bow_sim.core.compilation import Floats, Ints, inlined
from bow_sim.planning.random_numbers import new_state, uniform


class Search(NamedTuple):
    """A window's candidates and samples, allocated once and reused.

    Attributes:
        sobol: shape (controls, candidates), the fixed set that each window shifts at random.
        candidates: the same shape; the points among which CEI chooses.
        taken: shape (candidates,); 1 where a candidate has been sampled.
        points: shape (samples, controls).
        costs: shape (samples,); in s for `bow`, and in m for `bow-paper`.
        constraints: shape (samples,), in m; the paper's c, feasible at or below zero.
        random: the generator's state (one element).
    """

    sobol: Floats
    candidates: Floats
    taken: Floats
    points: Floats
    costs: Floats
    constraints: Floats
    random: Ints


class Problem(Protocol):
    def evaluate(self, point: Floats) -> tuple[float, float]:
        """The cost and the constraint of the control at a point of the unit cube."""


class Surrogate(Protocol):
    def propose(self, search: Search, known: int, count: int) -> int:
        """The candidate to sample next, given `count` samples, of which earlier calls have seen the first `known`."""


def new_search(controls: int, candidates: int, samples: int, *seeds: int) -> Search:
    sobol = sobol_points(controls, candidates)
    return Search(
        sobol=sobol,
        candidates=np.empty((controls, candidates)),
        taken=np.empty(candidates),
        points=np.empty((samples, controls)),
        costs=np.empty(samples),
        constraints=np.empty(samples),
        random=new_state(*seeds),
    )


@cache
def sobol_points(dimensions: int, count: int) -> Floats:
    """Shape (dimensions, count). Kept on disk, because importing scipy.stats takes as long as a whole command."""
    name = f"sobol-{dimensions}-{count}"
    if (content := read_cached(name)) is None:
        from scipy.stats import qmc

        content = qmc.Sobol(dimensions, scramble=False).random(count).T.tobytes()
        write_cached(name, content)
    return np.frombuffer(content).reshape(dimensions, count).copy()


@inlined
def scatter_candidates(search: Search) -> None:
    """Spread the candidates over the window: the Sobol set, shifted at random and wrapped round."""
    for axis in range(len(search.sobol)):
        shift = uniform(search.random)
        for i in range(len(search.taken)):
            value = search.sobol[axis, i] + shift
            search.candidates[axis, i] = value - np.floor(value)
    for i in range(len(search.taken)):
        search.taken[i] = 0.0


@inlined
def optimise(problem: Problem, search: Search, surrogate: Surrogate, given: int) -> None:
    """Evaluate the first `given` points, then let the surrogate choose each of the others in turn."""
    known = 0
    for count in range(len(search.costs)):
        if count >= given:
            chosen = surrogate.propose(search, known, count)
            known = count
            search.taken[chosen] = 1.0
            for axis in range(len(search.candidates)):
                search.points[count, axis] = search.candidates[axis, chosen]
        search.costs[count], search.constraints[count] = problem.evaluate(search.points[count])


@inlined
def best_feasible(search: Search, count: int) -> int:
    """The cheapest feasible sample of the first `count`, or -1."""
    best = -1
    for i in range(count):
        if search.constraints[i] <= 0 and (best < 0 or search.costs[i] < search.costs[best]):
            best = i
    return best
