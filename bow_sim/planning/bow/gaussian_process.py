"""The compiled surrogate: squared-exponential ARD GPs for cost and constraint that share one Cholesky factor."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, compiled_methods
from bow_sim.geometry.elementary import bell
from bow_sim.planning.bow.acquisition import Posterior, mean_and_spread, most_promising, new_posterior
from bow_sim.planning.bow.hyperparameters import Hyperparameters
from bow_sim.planning.bow.search import Search


@compiled_methods
class GaussianProcess(NamedTuple):
    """With K + noise I = L Lᵀ over the samples and P = L⁻¹ K(samples, candidates), the posterior at the candidates has
    mean Pᵀ L⁻¹ y and variance `signal` - Σ P². A new sample adds one row to L and one to P.

    Attributes:
        sharpness: shape (controls,), one over each length scale squared.
        factor: L, shape (samples, samples).
        projections: P, shape (samples, candidates).
        weights: L⁻¹ y, shape (samples,); scratch.
    """

    sharpness: Floats
    signal: float
    noise: float
    factor: Floats
    projections: Floats
    weights: Floats
    posterior: Posterior

    def propose(self, search: Search, known: int, count: int) -> int:
        """See `Surrogate`."""
        for new in range(known, count):
            self.grow_factor(search.points, new)
            self.grow_projections(search, new)
        self.predict_mean(search.costs, count, self.posterior.cost)
        self.predict_mean(search.constraints, count, self.posterior.constraint)
        return most_promising(search, self.posterior, count)

    def grow_factor(self, points: Floats, new: int) -> None:
        factor = self.factor
        for old in range(new + 1):
            square = 0.0
            for axis in range(len(self.sharpness)):
                square += self.sharpness[axis] * (points[new, axis] - points[old, axis]) ** 2
            covariance = self.signal * bell(square)
            for k in range(old):
                covariance -= factor[new, k] * factor[old, k]
            factor[new, old] = covariance / factor[old, old] if old < new else math.sqrt(covariance + self.noise)

    def grow_projections(self, search: Search, new: int) -> None:
        row, variance = self.projections[new], self.posterior.variance
        for i in range(len(row)):
            row[i] = 0.0
        for axis in range(len(self.sharpness)):
            sharpness, coordinate = self.sharpness[axis], search.points[new, axis]
            for i in range(len(row)):
                row[i] += sharpness * (search.candidates[axis, i] - coordinate) ** 2
        for i in range(len(row)):
            row[i] = self.signal * bell(row[i])
        for old in range(new):
            overlap = self.factor[new, old]
            for i in range(len(row)):
                row[i] -= overlap * self.projections[old, i]
        inverse = 1 / self.factor[new, new]
        for i in range(len(row)):
            row[i] *= inverse
            variance[i] = (variance[i] if new else self.signal) - row[i] * row[i]

    def predict_mean(self, values: Floats, count: int, mean: Floats) -> None:
        centre, spread = mean_and_spread(values, count)
        for i in range(len(mean)):
            mean[i] = 0.0
        for sample in range(count):
            residual = (values[sample] - centre) / spread
            for k in range(sample):
                residual -= self.factor[sample, k] * self.weights[k]
            weight = self.weights[sample] = residual / self.factor[sample, sample]
            for i in range(len(mean)):
                mean[i] += weight * self.projections[sample, i]


def new_gaussian_process(hyperparameters: Hyperparameters, search: Search) -> GaussianProcess:
    samples, candidates = len(search.costs), len(search.taken)
    return GaussianProcess(
        sharpness=np.array([scale**-2 for scale in hyperparameters.length_scales]),
        signal=hyperparameters.signal,
        noise=hyperparameters.noise,
        factor=np.empty((samples, samples)),
        projections=np.empty((samples, candidates)),
        weights=np.empty(samples),
        posterior=new_posterior(candidates),
    )
