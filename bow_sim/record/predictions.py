"""Where a robot's planner expected the moving obstacles to go, for the flight record and the live view."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bow_sim.core.compilation import Floats, Records
from bow_sim.planning.moving_obstacles.clearance import travel

STEP, STEPS = 0.5, 6  # s between two points of a path, and how many follow the first; every planner looks that far
LIFETIME = 1.0  # s after which they are out of date, as when the robot has stopped planning


@dataclass(frozen=True, eq=False)
class Predictions:
    """Those of one window, which began at `t` s. `motions` are its traffic's, which nothing changes afterwards."""

    t: float
    motions: Records

    def paths(self) -> Floats:
        """Each obstacle's centre from `t` on, every `STEP` s; shape (obstacles, STEPS + 1, 3), m, world frame."""
        motions = self.motions[self.motions["is_last"]]
        velocity: Any = motions["velocity"].T[:, :, None]
        acceleration: Any = motions["acceleration"].T[:, :, None]
        times: Any = STEP * np.arange(STEPS + 1)
        paths: Floats = motions["centre"][:, None] + np.stack(travel(velocity, acceleration, times), axis=-1)
        return paths


def predictions_as_json(predictions: Predictions | None) -> dict[str, Any]:
    if predictions is None:
        return {"paths": []}
    return {"start": predictions.t, "step": STEP, "paths": predictions.paths().round(3).tolist()}
