"""Picks out the few of many boxes that can be the nearest to a path, so that the audit need not build the rest."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STRETCHES = 24


class Vicinity(NamedTuple):
    """A `path` of shape (n, 3), which may have rows of NaN, and the `reach` of a body from it; m, world frame."""

    path: Floats
    reach: float

    def among(self, centers: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Boxes along the world's axes, shapes (m, 2) or (m, 3), without those that cannot be the nearest."""
        path = self.path[~np.isnan(self.path).any(axis=1), : centers.shape[1]]
        if not len(path):
            return centers, sizes
        middles, halves = centers.T.copy(), sizes.T / 2

        def gaps_to(stretch: Floats) -> Floats:
            """From its bounding box to each box."""
            low, high = stretch.min(axis=0)[:, None], stretch.max(axis=0)[:, None]
            outside = np.maximum(abs(middles - (low + high) / 2) - halves - (high - low) / 2, 0)
            gaps: Floats = np.sqrt(np.einsum("ij,ij->j", outside, outside))
            return gaps

        cuts = np.linspace(0, len(path) - 1, STRETCHES + 1).astype(int)
        at_most = min(gaps_to(path[cut, None]).min() for cut in cuts)
        at_least = np.min([gaps_to(path[first : last + 1]) for first, last in pairwise(cuts)], axis=0)
        is_near = at_least <= at_most + self.reach + 1e-6
        return centers[is_near], sizes[is_near]
