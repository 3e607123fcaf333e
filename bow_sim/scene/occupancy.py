"""A grid of blocked cells, and the few rectangles that every planner, simulator and plot uses in its place."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


@dataclass(frozen=True, eq=False)
class Grid:
    """All that lies off the grid is blocked too. A rim of blocked cells stands for it.

    Attributes:
        blocked: shape (rows, columns), with row 0 at the bottom.
        resolution: m per cell.
        origin: m, world frame: the outer corner of cell (0, 0).
        yaw: rad by which the grid is turned about its origin.
    """

    blocked: NDArray[np.bool_]
    resolution: float
    origin: tuple[float, float]
    yaw: float

    def blocks(self, x: float, y: float) -> bool:
        column, row = self._turn @ np.subtract((x, y), self.origin) / self.resolution
        rows, columns = self.blocked.shape
        return not (0 <= row < rows and 0 <= column < columns) or bool(self.blocked[int(row), int(column)])

    def extent(self) -> tuple[list[float], list[float]]:
        """The low and high corners in m of the grid's bounding box."""
        corners = self._in_world((_SQUARE + 0.5) * self.blocked.shape[::-1]).round(9)
        return corners.min(axis=0).tolist(), corners.max(axis=0).tolist()

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        """Centres and full side lengths in m, each shape (n, 2), of rectangles turned by `yaw` that tile the blocked
        cells and the rim exactly."""
        low, high = _rectangles(np.pad(self.blocked, 1, constant_values=True))
        return self._in_world((low + high) / 2 - 1), (high - low) * self.resolution

    def outlines(self) -> Floats:
        """The corners of the `boxes` in m, counter-clockwise, shape (n, 4, 2), world frame."""
        centers, sizes = self.boxes
        corners: Floats = centers[:, None] + _SQUARE * sizes[:, None] @ self._turn
        return corners

    @property
    def _turn(self) -> Floats:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, sin], [-sin, cos]])

    def _in_world(self, cells: Floats) -> Floats:
        return self.resolution * cells @ self._turn + self.origin


def count_runs(cells: NDArray[np.bool_]) -> int:
    """How many unbroken stretches of set cells the rows hold."""
    return int(np.count_nonzero(cells[:, 1:] > cells[:, :-1]) + np.count_nonzero(cells[:, 0]))


def _rectangles(cells: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Each row's runs, joined with equal runs above them, as low and high corners (column, row); shapes (n, 2)."""
    rows, columns = np.divmod(np.flatnonzero(np.diff(cells, prepend=False, append=False)), cells.shape[1] + 1)
    runs = np.column_stack([rows[::2], columns[::2], columns[1::2]])
    runs = runs[np.lexsort(runs.T)]
    is_new = (np.diff(runs, axis=0, prepend=-2) != (1, 0, 0)).any(axis=1)
    bottoms, tops = runs[is_new], runs[np.roll(is_new, -1)]
    return bottoms[:, [1, 0]].astype(float), tops[:, [2, 0]] + np.array([0.0, 1.0])
