"""The few boxes that every planner, simulator and plot uses in the place of a point cloud."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def boxes_round(points: Floats, voxel: float, widest_gap: float) -> tuple[Floats, Floats]:
    """The low and high corners of boxes that hold every voxel with a point in it.

    Args:
        points: m, shape (n, 2) or (n, 3). The corners have as many columns.
        voxel: m along a voxel's side.
        widest_gap: m between two voxels in a row, up to which they are joined.
    """
    if not len(points):
        return points, points
    low = np.floor(points / voxel).astype(np.int64)
    low = low[np.unique(_keys_of(low), return_index=True)[1]]
    high = low + 1
    for axis in reversed(range(points.shape[1])):  # upwards first, since most things are upright
        low, high = _joined(low, high, axis, int(widest_gap / voxel + 1e-9))
    return voxel * low.astype(np.float64), voxel * high.astype(np.float64)


def _joined(low: Ints, high: Ints, axis: int, gap: int) -> tuple[Ints, Ints]:
    """Join the boxes that have the same cross-section and are at most `gap` voxels apart along the axis."""
    sections = _keys_of(np.column_stack([np.delete(low, axis, axis=1), np.delete(high - low, axis, axis=1)]))
    order = np.lexsort((low[:, axis], sections))
    low, high, sections = low[order], high[order], sections[order]
    is_first = np.append(True, (sections[1:] != sections[:-1]) | (low[1:, axis] - high[:-1, axis] > gap))
    return low[is_first], high[np.roll(is_first, -1)]


def _keys_of(rows: Ints) -> Ints:
    """One number for each row, which only equal rows share."""
    columns = [column - column.min() for column in rows.T]
    spans = [int(column.max()) + 1 for column in columns]
    if math.prod(spans) < 2**63:
        return np.asarray(np.ravel_multi_index(columns, spans))
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()
