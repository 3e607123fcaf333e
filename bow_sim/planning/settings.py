"""The search settings in force: the config's, else the scene's, else the method's defaults."""

from typing import Any, NamedTuple

import numpy as np

from bow_sim.config import Config
from bow_sim.errors import InputError
from bow_sim.planning.bow.gaussian_process import new_gaussian_process
from bow_sim.planning.bow.hyperparameters import default_hyperparameters
from bow_sim.planning.bow.search import Search, Surrogate, new_search
from bow_sim.planning.course import Timing
from bow_sim.planning.methods import method_of
from bow_sim.planning.team import Team
from bow_sim.scene.schema import Robot, Scene

DT, HORIZON = 0.1, 3.0  # s, as in the paper
PAPER_SAMPLES = 5


class SearchSize(NamedTuple):
    controls: int
    candidates: int
    samples: int


SEARCH_SIZES = {"unicycle": SearchSize(2, 64, 8), "quadrotor": SearchSize(4, 128, 12)}


def timing_for(scene: Scene, config: Config) -> Timing:
    dt, horizon = _setting("dt", scene, config) or DT, _setting("horizon", scene, config) or HORIZON
    method = method_of(config)
    if method.is_baseline:  # a scene's prefix is BOW's l
        prefix_steps = config.planner.prefix_steps or min(round(method.prefix_steps * DT / dt), round(horizon / dt))
    else:
        prefix_steps = _setting("prefix_steps", scene, config) or method.prefix_steps
    if prefix_steps > round(horizon / dt):
        raise InputError(
            f"planner.prefix_steps is {prefix_steps}, which at {dt:g} s a step is longer than planner.horizon "
            f"({horizon:g} s). Commit fewer steps or lengthen the horizon."
        )
    return Timing(dt, prefix_steps, round(horizon / dt))


def search_for(scene: Scene, robot: Robot, config: Config) -> Search:
    controls, candidates, samples = SEARCH_SIZES[robot.model]
    if config.planner.method == "bow-paper":
        samples = (_setting("paper_samples", scene, config) or PAPER_SAMPLES) + 1  # and the one that CEI chooses
    else:
        samples = _setting("samples", scene, config) or samples
    return new_search(controls, candidates, samples, config.seed, _number_of(scene, robot))


def random_for(scene: Scene, robot: Robot, config: Config) -> np.random.Generator:
    number = _number_of(scene, robot)
    return np.random.default_rng([config.seed, 0, number] if number else config.seed)


def surrogate_for(robot: Robot, config: Config, search: Search) -> Surrogate:
    hyperparameters = default_hyperparameters(
        "bow" if method_of(config).is_baseline else config.planner.method, robot.model
    )
    if config.planner.surrogate == "compiled":
        return new_gaussian_process(hyperparameters, search)
    from bow_sim.planning.bow.gpy_surrogate import GPySurrogate

    return GPySurrogate(hyperparameters, search)


def team_for(scene: Scene, config: Config, allowance: float) -> Team | None:
    """The board that the scene's robots share; None for a robot that is alone."""
    return Team(scene.robots, timing_for(scene, config).dt, allowance) if len(scene.robots) > 1 else None


def _number_of(scene: Scene, robot: Robot) -> int:
    return next((number for number, other in enumerate(scene.robots) if other.name == robot.name), 0)


def _setting(name: str, scene: Scene, config: Config) -> Any:
    return getattr(config.planner, name) or getattr(scene.planner, name)
