"""Constrained expected improvement: CEI(u) = EI(u) P(c(u) <= 0)."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, inlined, inner
from bow_sim.geometry.elementary import bell
from bow_sim.geometry.vectors import clamp
from bow_sim.planning.bow.search import Search, best_feasible

LEAST_SPREAD = 1e-3  # m; keeps the scale of equal samples finite
WIDEST_Z = 7.0  # the tail formula's range


class Posterior(NamedTuple):
    """Both GPs' predictions at the candidates, for standardised samples, and CEI there; each of shape (candidates,).

    Cost and constraint have the same kernel and the same sample points, so they have the same variance.
    """

    cost: Floats
    constraint: Floats
    variance: Floats
    acquisition: Floats


def new_posterior(candidates: int) -> Posterior:
    return Posterior(np.empty(candidates), np.empty(candidates), np.empty(candidates), np.empty(candidates))


@inner
def mean_and_spread(values: Floats, count: int) -> tuple[float, float]:
    """What standardises the first `count` values."""
    mean, squares = 0.0, 0.0
    for i in range(count):
        mean += values[i] / count
    for i in range(count):
        squares += (values[i] - mean) ** 2
    return mean, max(math.sqrt(squares / count), LEAST_SPREAD)


@inlined
def normal(z: float) -> tuple[float, float]:
    """The standard normal CDF and PDF, by Hart's rational approximation (1968)."""
    x = abs(z)
    top = 6.37396220353165 + x * (0.700383064443688 + x * 0.0352624965998911)
    top = 220.206867912376 + x * (221.213596169931 + x * (112.079291497871 + x * (33.912866078383 + x * top)))
    bottom = 86.7807322029461 + x * (16.064177579207 + x * (1.75566716318264 + x * 0.0883883476483184))
    bottom = 440.413735824752 + x * (793.826512519948 + x * (637.333633378831 + x * (296.564248779674 + x * bottom)))
    height = bell(x * x)
    tail = height * top / bottom
    return (tail if z < 0 else 1 - tail), height * (1 / math.sqrt(math.tau))


@inlined
def expected_improvement(best: float, mean: float, deviation: float) -> float:
    """E[max(best - y, 0)] for a normal y."""
    z = (best - mean) / deviation
    below, density = normal(clamp(z, -WIDEST_Z, WIDEST_Z))
    return deviation * ((z if z > -WIDEST_Z else -WIDEST_Z) * below + density)


@inlined
def feasibility(limit: float, mean: float, deviation: float) -> float:
    """P(c <= limit) for a normal c."""
    return normal(clamp((limit - mean) / deviation, -WIDEST_Z, WIDEST_Z))[0]


@inlined
def most_promising(search: Search, posterior: Posterior, count: int) -> int:
    """The unsampled candidate of greatest CEI. Until a sample is feasible, that of greatest feasibility."""
    cost_mean, cost_spread = mean_and_spread(search.costs, count)
    constraint_mean, constraint_spread = mean_and_spread(search.constraints, count)
    incumbent = best_feasible(search, count)
    best, limit = (search.costs[max(incumbent, 0)] - cost_mean) / cost_spread, -constraint_mean / constraint_spread
    cost, constraint, variance, acquisition = posterior
    for i in range(len(acquisition)):
        deviation = math.sqrt(abs(variance[i]) + 1e-12)
        improvement = expected_improvement(best, cost[i], deviation)
        acquisition[i] = (improvement if incumbent >= 0 else 1.0) * feasibility(limit, constraint[i], deviation)
    chosen, greatest = 0, -math.inf
    for i in range(len(acquisition)):
        if acquisition[i] > greatest and not search.taken[i]:
            chosen, greatest = i, acquisition[i]
    return chosen
