"""What a recorded window's two GPs believed once all of its samples were in."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from bow_sim.planning.bow.acquisition import mean_and_spread
from bow_sim.report.solids import Floats


class Belief(NamedTuple):
    """The expected cost in m, and the probability that the constraint holds; each of shape (points,)."""

    cost: Floats
    feasibility: Floats


def belief_at(window: dict[str, Any], points: Floats) -> Belief:
    """`window` is a message of the flight record, and `points` lie in its unit cube, shape (n, controls)."""
    samples, scales, signal = np.array(window["points"]), np.array(window["length_scales"]), window["signal"]

    def covariance(others: Floats) -> Floats:
        squares: Floats = (((samples[:, None] - others) / scales) ** 2).sum(axis=2)
        return np.exp(-squares / 2) * float(signal)

    cross = covariance(points)
    gains = np.linalg.solve(covariance(samples) + window["noise"] * np.eye(len(samples)), cross)
    deviation = np.sqrt(np.maximum(signal - (gains * cross).sum(axis=0), 1e-12))

    def predicted(values: Floats) -> tuple[Floats, Floats]:
        mean, spread = mean_and_spread(values, len(values))
        return mean + (values - mean) @ gains, spread * deviation

    constraint, doubt = predicted(np.array(window["constraints"]))
    return Belief(predicted(np.array(window["costs"]))[0], ndtr(-constraint / doubt))


def slice_of(window: dict[str, Any], size: int) -> Floats:
    """A grid over the first two controls, with any others as in the chosen sample; shape (size², controls)."""
    through = window.get("chosen", int(np.argmin(window["constraints"])))
    points = np.tile(np.array(window["points"][through], np.float64), (size * size, 1))
    points[:, :2] = np.stack(np.meshgrid(*[np.linspace(0, 1, size)] * 2), axis=-1).reshape(-1, 2)
    return points
