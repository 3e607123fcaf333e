"""A constraint and a cost of your own: stay off a wet patch of floor, and turn gently."""

import numpy as np
from numpy.typing import NDArray

import bow_sim

PATCH_CENTRE, PATCH_RADIUS = np.array([5.0, 3.1]), 1.2  # m

SCENE = bow_sim.Scene.model_validate(
    {
        "bounds": {"min": [0, 0], "max": [10, 6]},
        "robots": [{"model": "unicycle", "radius": 0.3, "start": [1, 3], "goal": [9, 3]}],
    }
)


def depth_in_patch(rollout: NDArray[np.float64]) -> float:
    """A constraint holds where it is at most zero. The columns are t, x, y, z, yaw, vx, vy, vz and yaw_rate."""
    return float(PATCH_RADIUS - np.linalg.norm(rollout[:, 1:3] - PATCH_CENTRE, axis=1).min())


def sharp_turning(rollout: NDArray[np.float64]) -> float:
    """A cost is in metres, like the distance to go that it is added to."""
    return float(0.2 * np.mean(rollout[:, 8] ** 2))


if __name__ == "__main__":
    result = bow_sim.plan(SCENE, costs=[sharp_turning], constraints=[depth_in_patch])
    print(f"{result.outcome}: {-depth_in_patch(result.robots[0].trajectory):.2f} m clear of the patch")
