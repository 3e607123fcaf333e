"""The outline of a mesh seen from above."""

import numpy as np
from numpy.typing import NDArray

DECIMALS = 5  # corners within about 0.01 mm are one corner
FLAT_AREA = 1e-12  # m²; an upright triangle covers no ground


def footprint_edges(triangles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Edges that lie in the footprint and include its whole outline.

    Args:
        triangles: m, shape (n, 3, 3), world frame.

    Returns:
        End points in m, shape (m, 2, 2). An edge with a triangle on each side is interior and is left out.
    """
    corners, corner_ids = np.unique(triangles[:, :, :2].reshape(-1, 2).round(DECIMALS), axis=0, return_inverse=True)
    corner_ids = corner_ids.reshape(-1, 3)
    ends = np.sort(np.stack([corner_ids, np.roll(corner_ids, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    along = corners[ends[:, 1]] - corners[ends[:, 0]]
    across = corners[np.roll(corner_ids, -2, axis=1).ravel()] - corners[ends[:, 0]]
    side = along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0]

    edges, edge_ids = np.unique(ends, axis=0, return_inverse=True)
    edge_ids = edge_ids.ravel()
    interior = np.intersect1d(edge_ids[side > FLAT_AREA], edge_ids[side < -FLAT_AREA])
    edges = np.delete(edges, interior, axis=0)
    outline: NDArray[np.float64] = corners[edges[edges[:, 0] != edges[:, 1]]]
    return outline
