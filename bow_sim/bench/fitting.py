"""Fits the kernel's default hyperparameters with GPy: `make fit`.

The windows come from plans of the bundled scenes, and are sampled at Sobol points.
Each window gets its own maximum-likelihood fit, and the medians are kept.
"""

import json
from typing import NamedTuple

import numpy as np

from bow_sim.bench.contenders import scenes_for
from bow_sim.bench.watching import WatchedPlan
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import Config, PlannerConfig
from bow_sim.planning.bow.gpy_surrogate import regression
from bow_sim.planning.bow.hyperparameters import DEFAULTS_FILE, Hyperparameters
from bow_sim.planning.bow.paper import PaperWindow
from bow_sim.planning.bow.planner import Bow
from bow_sim.planning.bow.search import Problem, sobol_points
from bow_sim.planning.bow.window import GuidedWindow, set_box
from bow_sim.planning.leg import Policy, Situation
from bow_sim.planning.step import situation_at
from bow_sim.scene.schema import Scene

SAMPLES = 32
WINDOWS_PER_SCENE = 8
PLANNED_TIME = 15.0  # s of each scene


class Sampled(NamedTuple):
    points: Floats
    costs: Floats
    constraints: Floats


def sample_windows(scene: Scene, kernel: str) -> list[Sampled]:
    """Some of the windows of a plan that use this kernel, searched anew at evenly spread points."""
    method = "bow-paper" if kernel == "bow-paper" else "bow"
    settings = PlannerConfig.model_validate({"method": method, "surrogate": "sobol" if method == "bow" else "compiled"})
    beginnings = WatchedPlan(scene, Config(planner=settings, time_limit=PLANNED_TIME), steps=1).beginnings
    problems = [
        _problem(policy, situation_at(course, row, row[None].copy()))
        for policy, course, row in beginnings
        if isinstance(policy, Bow) == (method == "bow")  # `bow` flies every planner's take-off
    ]
    problems = [(problem, size) for problem, size in problems if (size > 4) == (kernel == "bow-traffic")]
    windows = []
    for problem, size in problems[:: max(len(problems) // WINDOWS_PER_SCENE, 1)]:
        points = np.ascontiguousarray(sobol_points(size, SAMPLES * (2 if size > 4 else 1)).T)
        windows.append(Sampled(points, *np.transpose([problem.evaluate(point) for point in points])))
    return windows


def _problem(policy: Policy, situation: Situation) -> tuple[Problem, int]:
    """The window, and its number of dimensions."""
    if isinstance(policy, Bow):
        box = np.empty_like(policy.box)
        set_box(situation, box)
        return GuidedWindow(situation, box), box.shape[1]
    model, timing = situation.course.model, situation.course.timing
    controls = model.window(situation.start.state, timing.prefix_steps * timing.dt, model.max_speed)
    return PaperWindow(situation, controls), len(controls.low)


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
    everything, still = (scenes_for(["unicycle", "quadrotor"], (), still) for still in (False, True))
    fitted: dict[str, dict[str, object]] = {"bow": {}, "bow-traffic": {}, "bow-paper": {}}
    for method, by_model in fitted.items():
        scenes = [scene for scene in everything if scene not in still] if method == "bow-traffic" else still
        for model in ("unicycle", "quadrotor"):
            own = [scene for scene in scenes if [robot.model for robot in scene.robots] == [model]]
            windows = [window for scene in own for window in sample_windows(scene, method)]
            by_model[model] = fit(windows)._asdict()
            print(f"{method}, {model}: {by_model[model]} from {len(windows)} windows")
    DEFAULTS_FILE.write_text(json.dumps(fitted, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
