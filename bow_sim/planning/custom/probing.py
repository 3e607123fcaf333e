"""Lets the guide learn where the user's constraints forbid a robot to be, by asking them along each way it finds."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.extensions import Extensions
from bow_sim.geometry.free_space import FreeSpace, with_loose
from bow_sim.geometry.primitives import SPHERE
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.result import Outcome
from bow_sim.signals import format_point

MOST_WAYS = 200


def allowed_corners(extensions: Extensions, space: FreeSpace, corners_in: Callable[[FreeSpace], Floats]) -> Floats:
    """A way on which a robot at rest breaks no constraint. Places where it would are kept away from."""
    corners, forbidden = corners_in(space), np.empty((0, 3))
    for _ in range(MOST_WAYS if extensions.constraints else 0):
        found = _forbidden_on(extensions, corners, space.keep_out)
        if not found:
            break
        forbidden = np.concatenate([forbidden, found])
        pieces = np.zeros((len(forbidden), space.obstacles.loose.shape[1]))
        pieces[:, 0], pieces[:, 2:5] = SPHERE, forbidden
        try:
            corners = corners_in(with_loose(space, pieces))
        except GoalNotReachedError:
            cause = f"The constraints close every way to {format_point(tuple(corners[-1]))}."
            raise GoalNotReachedError(Outcome.NO_PATH, cause) from None
    return corners


def _forbidden_on(extensions: Extensions, corners: Floats, keep_out: float) -> list[Floats]:
    """Points near either end are left to the window search, or they would wall that end in."""
    found = []
    for start, end in pairwise(corners):
        yaw = math.atan2(end[1] - start[1], end[0] - start[0])
        for point in np.linspace(start, end, math.ceil(2 * math.dist(start, end) / keep_out), endpoint=False):
            is_midway = min(math.dist(point, corners[0]), math.dist(point, corners[-1])) > 1.1 * keep_out
            if is_midway and extensions.violation(np.array([[0, *point, yaw, 0, 0, 0, 0]])) > 0:
                found.append(point)
    return found
