"""The reference surrogate: the same GPs, computed by GPy."""

from typing import Any

import GPy
import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.planning.bow.acquisition import mean_and_spread, most_promising, new_posterior
from bow_sim.planning.bow.hyperparameters import Hyperparameters
from bow_sim.planning.bow.search import Search


class GPySurrogate:
    def __init__(self, hyperparameters: Hyperparameters, search: Search) -> None:
        self.hyperparameters = hyperparameters
        self.posterior = new_posterior(len(search.taken))

    def propose(self, search: Search, known: int, count: int) -> int:
        """See `Surrogate`."""
        model = regression(self.hyperparameters, search.points[:count], search.costs, search.constraints)
        means, variance = model.predict_noiseless(search.candidates.T)
        self.posterior.cost[:], self.posterior.constraint[:] = means.T
        self.posterior.variance[:] = variance[:, 0]
        return most_promising(search, self.posterior, count)


def regression(hyperparameters: Hyperparameters, points: Floats, *outputs: Floats) -> Any:
    """A GPy model of the standardised outputs at `points`, shape (samples, controls)."""
    count, controls = points.shape
    columns = []
    for values in outputs:
        mean, spread = mean_and_spread(values, count)
        columns.append((values[:count] - mean) / spread)
    kernel = GPy.kern.RBF(controls, hyperparameters.signal, np.array(hyperparameters.length_scales), ARD=True)
    return GPy.models.GPRegression(points.copy(), np.stack(columns, axis=1), kernel, noise_var=hyperparameters.noise)
