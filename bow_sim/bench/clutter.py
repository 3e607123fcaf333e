"""How cluttered a scene is. The paper's Table II names these two measures; it defines only the first."""

import math

import numpy as np
from scipy.spatial.distance import pdist

from bow_sim.geometry.index import build_index
from bow_sim.geometry.obstacles import Obstacles, footprints
from bow_sim.geometry.primitives import KIND, OWNER, TRIANGLE
from bow_sim.planning.bow.search import sobol_points
from bow_sim.scene.schema import Scene

PROBES = 8192
MOST_CENTRES = 2000


def density(scene: Scene) -> float:
    """The share of the floor inside the bounds that lies under an obstacle that stands still."""
    flat = Obstacles(scene)
    flat.index = build_index(footprints(flat.index.pieces, math.inf))
    low, high = np.array(scene.bounds.min[:2]), np.array(scene.bounds.max[:2])
    points = (low + sobol_points(2, PROBES).T * (high - low)).tolist()
    return sum(flat.blocker((x, y, 0.0), 1e-9) is not None for x, y in points) / PROBES


def dispersity(scene: Scene) -> float | None:
    """The mean distance in m between two obstacles' centres, seen from above."""
    pieces = Obstacles(scene).index.pieces
    is_triangle = pieces[:, KIND, None] == TRIANGLE
    middles = np.where(is_triangle, pieces[:, 2:].reshape(-1, 3, 3)[:, :, :2].mean(axis=1), pieces[:, 2:4])
    owners = np.unique(pieces[:, OWNER])
    owners = np.random.default_rng(0).permutation(owners)[:MOST_CENTRES]
    centres = [middles[pieces[:, OWNER] == owner].mean(axis=0) for owner in owners]
    return float(pdist(centres).mean()) if len(centres) > 1 else None
