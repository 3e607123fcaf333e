"""Fits the kernel's default hyperparameters with GPy: `make fit`.

The windows come from plans of the bundled scenes whose samples are Sobol points, so the fit does not depend on the
hyperparameters that it replaces. Each window gets its own maximum-likelihood fit, and the medians are kept.
"""

import json
from typing import NamedTuple

import numpy as np

from bow_sim.bench.contenders import scenes_for
from bow_sim.compilation import Floats
from bow_sim.config import Config, PlannerConfig
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.planning.bow.gpy_surrogate import regression
from bow_sim.planning.bow.hyperparameters import DEFAULTS_FILE, Hyperparameters
from bow_sim.planning.bow.search import Search
from bow_sim.planning.ideal import roll_out
from bow_sim.planning.navigator import Navigator
from bow_sim.planning.workspace import Workspace
from bow_sim.progress import ignore
from bow_sim.scene.schema import Scene

SAMPLES = 24
WINDOWS_PER_SCENE = 8
PLANNED_TIME = 15.0  # s of each scene


class Sampled(NamedTuple):
    points: Floats
    costs: Floats
    constraints: Floats


class SobolRecorder:
    """A surrogate that takes the evenly spread candidates in order, and keeps each window's samples."""

    def __init__(self) -> None:
        self.windows: list[Sampled] = []

    def propose(self, search: Search, known: int, count: int) -> int:
        if count == len(search.costs) - 1:
            samples = (search.points, search.costs, search.constraints)
            self.windows.append(Sampled(*(values[:count].copy() for values in samples)))
        return len(search.taken) - 1 - count


def sample_windows(scene: Scene, method: str) -> list[Sampled]:
    settings = PlannerConfig.model_validate({"method": method, "samples": SAMPLES, "paper_samples": SAMPLES})
    config = Config(planner=settings, time_limit=PLANNED_TIME)
    navigator = Navigator(Workspace(scene, scene.robots[0], Obstacles(scene), allowance=0.0), config, windows=1)
    navigator.surrogate = recorder = SobolRecorder()
    roll_out([navigator], config, ignore)
    return recorder.windows[:: max(len(recorder.windows) // WINDOWS_PER_SCENE, 1)]


def fit(windows: list[Sampled]) -> Hyperparameters:
    """The median of each hyperparameter over the windows, to three figures."""
    fits = []
    for points, costs, constraints in windows:
        # A constraint that is the same all over a window says nothing about length scales.
        outputs = [values for values in (costs, constraints) if values.std() > 1e-3]
        if outputs:
            model = regression(Hyperparameters((0.5,) * points.shape[1], 1.0, 0.01), points, *outputs)
            model.kern.lengthscale.constrain_bounded(0.05, 5.0, warning=False)
            model.likelihood.variance.constrain_bounded(1e-4, 1.0, warning=False)
            model.optimize(max_iters=100)
            fits.append([*model.kern.lengthscale, model.kern.variance[0], model.likelihood.variance[0]])
    *length_scales, signal, noise = (float(f"{median:.3g}") for median in np.median(fits, axis=0))
    return Hyperparameters(tuple(length_scales), signal, noise)


def main() -> None:
    scenes = scenes_for(["unicycle", "quadrotor"], (), still=True)
    fitted: dict[str, dict[str, object]] = {"bow": {}, "bow-paper": {}}
    for method, by_model in fitted.items():
        for model in ("unicycle", "quadrotor"):
            own = [scene for scene in scenes if [robot.model for robot in scene.robots] == [model]]
            windows = [window for scene in own for window in sample_windows(scene, method)]
            by_model[model] = fit(windows)._asdict()
            print(f"{method}, {model}: {by_model[model]} from {len(windows)} windows")
    DEFAULTS_FILE.write_text(json.dumps(fitted, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
