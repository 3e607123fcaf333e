"""Branch-free elementary functions. The C library's are calls, which stop a loop from vectorising."""

import math

import numpy as np

from bow_sim.core.compilation import inlined


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    """Cosine and sine to 1e-10: Taylor series at a quarter of the angle, doubled twice."""
    x = 0.25 * (angle - math.tau * np.floor(angle * (1 / math.tau) + 0.5))
    s = x * x
    sin = x * (1 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * (-1 / 39916800))))))
    cos = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600))))))
    cos, sin = cos * cos - sin * sin, 2 * sin * cos
    return cos * cos - sin * sin, 2 * sin * cos


@inlined
def bell(square: float) -> float:
    """exp(-square / 2) for square >= 0, never below exp(-50): a Taylor series at 1/256 of it, squared eight times."""
    x = (square if square < 100.0 else 100.0) * (-0.5 / 256)
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))))
    for _ in range(8):
        value *= value
    return value
