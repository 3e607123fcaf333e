"""Ways to spend a few evaluations on one of `bow`'s windows. Points lie in the unit cube."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from bow_sim.core.compilation import Floats, kernel
from bow_sim.planning.baselines.mppi import GUIDED as MPPI
from bow_sim.planning.bow.search import Search, Surrogate, optimise
from bow_sim.planning.bow.window import GuidedWindow

DENSE_GRIDS = {2: (61, 61), 3: (21, 21, 21)}  # points on each axis, by the number of dimensions
GIVEN_SAMPLES = 2
MPPI_TEMPERATURE = 0.01  # s


@kernel
def _optimise(problem: GuidedWindow, search: Search, surrogate: Surrogate, given: int) -> None:
    optimise(problem, search, surrogate, given)


class Searcher:
    """Evaluates one window. Costs are in s, and infinite where the control is infeasible."""

    def __init__(self, problem: GuidedWindow, search: Search, surrogate: Surrogate) -> None:
        self._problem, self._search, self._surrogate = problem, search, surrogate

    def costs_at(self, points: Floats) -> Floats:
        costs, constraints = np.empty((2, len(points)))
        search = self._search._replace(points=np.ascontiguousarray(points), costs=costs, constraints=constraints)
        _optimise(self._problem, search, self._surrogate, len(points))
        return np.where(constraints > 0, math.inf, costs)

    def optimum(self) -> float:
        return float(self.costs_at(grid(DENSE_GRIDS[len(self._search.candidates)])).min())

    def by_cei(self, first: Floats, candidates: Floats, is_taken: bool = False) -> Floats:
        """The costs in the order in which CEI comes to them. `is_taken` if `first` begins the candidates."""
        search = self._search
        search.points[:GIVEN_SAMPLES], search.candidates[:], search.taken[:] = first, candidates.T, 0.0
        search.taken[:GIVEN_SAMPLES] = is_taken
        _optimise(self._problem, search, self._surrogate, GIVEN_SAMPLES)
        return np.where(search.constraints > 0, math.inf, search.costs)

    def by_mppi(self, nominal: Floats, budget: int, random: np.random.Generator) -> Floats:
        """The costs of Gaussian samples round the nominal point, and last that of their weighted mean."""
        points = np.clip(nominal + MPPI.spread * random.standard_normal((budget - 1, len(nominal))), 0, 1)
        costs = self.costs_at(points)
        if not np.isfinite(costs).any():
            return costs
        weights = np.exp((costs.min() - costs) / MPPI_TEMPERATURE)
        return np.append(costs, self.costs_at((weights @ points / weights.sum())[None]))


@cache
def grid(sizes: tuple[int, ...]) -> Floats:
    """A regular grid from edge to edge; an axis with one point has it in the middle."""
    return np.array(list(product(*(np.linspace(0, 1, size) if size > 1 else (0.5,) for size in sizes))))


def grid_within(controls: int, budget: int) -> Floats:
    """DWA's grid, as fine as the budget allows."""
    return grid(max((sizes for sizes in _growing(controls, budget) if math.prod(sizes) <= budget), key=math.prod))


def _growing(controls: int, budget: int) -> Iterator[tuple[int, ...]]:
    sizes, order = [1] * controls, (1, 0) if controls == 2 else (1, 0, 2)
    for step in range(budget):
        yield tuple(sizes)
        sizes[order[step % len(order)]] += 1
