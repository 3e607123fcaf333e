"""Optimal reciprocal collision avoidance for equal discs (van den Berg, Guy, Lin and Manocha, 2011).

Vectors in the plane are complex numbers here.
"""

import daqp
import numpy as np

from bow_sim.core.compilation import Floats

_TOP_SPEED_SIDES = np.exp(2j * np.pi * np.arange(32) / 32)  # a polygon stands for the circle of allowed speeds
_SLACK_PRICE = 1e6  # a walker who is hemmed in breaks all its half-planes by the same, least amount


def avoiding_velocities(
    places: Floats, velocities: Floats, wanted: Floats, top_speeds: Floats, apart: float, horizon: float, period: float
) -> Floats:
    """Each disc's next velocity: the nearest to the one it wants with which it does its half to avoid every other.

    Args:
        places, velocities, wanted: m and m/s, shape (discs, 2), as is the result.
        top_speeds: m/s, shape (discs,).
        apart: m that their centres keep between them.
        horizon: s for which they must stay apart.
        period: s until the next choice, within which discs that overlap move apart.
    """
    place, velocity = places @ [1, 1j], velocities @ [1, 1j]
    chosen = []
    for own in range(len(place)):
        others = np.arange(len(place)) != own
        normals, change = _least_change(
            place[others] - place[own], velocity[own] - velocity[others], apart, horizon, period
        )
        least = (normals.conj() * velocity[own]).real + change / 2
        chosen.append(_nearest_allowed(wanted[own], normals, least, top_speeds[own]))
    return np.array(chosen)


def _least_change(
    offsets: np.ndarray, closing: np.ndarray, apart: float, horizon: float, period: float
) -> tuple[np.ndarray, Floats]:
    """Where each velocity obstacle's edge is nearest to the closing velocity: its outward normal, and the m/s to it."""
    distances = abs(offsets)
    overlaps = distances <= apart
    within = np.where(overlaps, period, horizon)
    from_cap = closing - offsets / within  # the obstacle is a cone, capped by a circle round `offsets / within`
    bearing, to_tangent = np.angle(from_cap / -offsets), np.arccos(np.minimum(apart / distances, 1))
    turn = np.where(overlaps, bearing, np.clip(bearing, -to_tangent, to_tangent))
    normals = -offsets / distances * np.exp(1j * turn)
    return normals, apart / within - (normals.conj() * from_cap).real


def _nearest_allowed(wanted: Floats, normals: np.ndarray, least: Floats, top_speed: float) -> Floats:
    """The velocity nearest to `wanted` that has at least `least` m/s along each normal."""
    directions = np.concatenate([-normals, _TOP_SPEED_SIDES])
    slack = np.concatenate([-np.ones(len(normals)), np.zeros(len(_TOP_SPEED_SIDES))])
    most = np.concatenate([-least, np.full(len(_TOP_SPEED_SIDES), top_speed)])
    rows = np.column_stack([directions.real, directions.imag, slack])
    solution: Floats = daqp.solve(np.diag([1, 1, _SLACK_PRICE]), np.append(-wanted, 0), rows, most)[0]
    return solution[:2]
