"""A Kalman filter for many bodies at once, each of which keeps its velocity but for random accelerations.

A state is x and y in m and their rates in m/s, world frame. `states` has the shape (n, 4), and `covariances`
(n, 4, 4). Both are changed in place.
"""

import numpy as np

from bow_sim.core.compilation import Floats

WANDER = 0.15  # m²/s³ by which the variance of a velocity grows, as suits people who turn and stop
POSE_NOISE = 0.008  # m by which a whole scan may be misplaced
FIRST_COVARIANCE = np.diag([0.05, 0.05, 1.0, 1.0]) ** 2  # of a body that is seen for the first time

_RATES, _EYE = np.eye(4, k=2), np.eye(2)
_NOISE = WANDER * np.array([np.diag([0, 0, 1, 1]), (_RATES + _RATES.T) / 2, np.diag([1, 1, 0, 0]) / 3])  # by dt's power


def predict(states: Floats, covariances: Floats, dt: float) -> None:
    """Move on by `dt` s."""
    transition = np.eye(4) + dt * _RATES
    states[:] = states @ transition.T
    covariances[:] = transition @ covariances @ transition.T + dt * (_NOISE[0] + dt * (_NOISE[1] + dt * _NOISE[2]))


def correct(states: Floats, covariances: Floats, places: Floats, information: Floats) -> None:
    """Take in measured places, shape (n, 2), with their inverse covariances, which are zero for a body not seen."""
    # Written with the information, which need not have an inverse.
    spread = covariances[:, :2, :2] + POSE_NOISE**2 * _EYE
    gains = covariances[:, :, :2] @ np.linalg.solve(information @ spread + _EYE, information)
    states += (gains @ (places - states[:, :2])[:, :, None])[:, :, 0]
    covariances -= gains @ covariances[:, :2]
