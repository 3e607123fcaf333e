"""Symmetric positive-definite banded systems, solved in place. `bands[i, k]` is the matrix's entry (i, i + k)."""

from bow_sim.core.compilation import Floats, inner


@inner
def solve_banded(bands: Floats, values: Floats) -> None:
    """Replace `values` by the solution, by LDLᵀ. It overwrites `bands`. SciPy's solver cannot be compiled in."""
    size, width = bands.shape
    for i in range(size):
        inverse = bands[i, 0] = 1 / bands[i, 0]
        for k in range(1, min(width, size - i)):
            factor = bands[i, k] * inverse
            for j in range(k, width):
                bands[i + k, j - k] -= factor * bands[i, j]
            values[i + k] -= factor * values[i]
    for i in range(size - 1, -1, -1):
        for k in range(1, min(width, size - i)):
            values[i] -= bands[i, k] * values[i + k]
        values[i] *= bands[i, 0]
