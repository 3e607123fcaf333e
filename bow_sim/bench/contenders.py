"""The planners and scenes that a suite compares, and one planner's trial on one scene."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from bow_sim.api.plan import plan_with_navigators
from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Row
from bow_sim.core.errors import InputError
from bow_sim.core.wording import quoted, suggestion
from bow_sim.datatypes.config import Config, PlannerConfig
from bow_sim.datatypes.methods import METHODS
from bow_sim.formats.bundled import bundled_scenes
from bow_sim.formats.loading import load_scene
from bow_sim.planning.leg import COUNTS
from bow_sim.planning.settings import check_model
from bow_sim.scene.schema import Scene

UNGUIDED, SOBOL = "-unguided", "bow-sobol"


def planners_for(model: str, chosen: Sequence[str]) -> list[str]:
    """The chosen names, or else all that can plan for the model. A local baseline counts again without its guide,
    and `bow` without its surrogate."""
    known = []
    for name, method in METHODS.items():
        if model in method.models:
            known += [name, name + UNGUIDED] if method.is_guided and method.is_baseline else [name]
            known += [SOBOL] * (name == "bow")
    chosen = list(dict.fromkeys(name.strip().lower() for names in chosen for name in names.split(",")))
    for name in chosen:
        if name not in known:
            raise InputError(f"--planner: {quoted(name)} is no planner for a {model}. {suggestion(name, known)}")
    return list(chosen) or known


def config_for(planner: str, seed: int) -> Config:
    if planner == SOBOL:
        return Config(seed=seed, planner=PlannerConfig(surrogate="sobol"))
    settings = {"method": planner.removesuffix(UNGUIDED), "guide": False if planner.endswith(UNGUIDED) else None}
    return Config(seed=seed, planner=PlannerConfig.model_validate(settings))


def check_planners(scene: Scene, planners: Sequence[str]) -> None:
    """So that a sweep does not stop halfway, at a planner that refuses the scene."""
    for planner, robot in product(planners, scene.robots):
        try:
            check_model(config_for(planner, 0), robot)
        except InputError as error:
            raise InputError(f"{scene.name}: {error} --planner chooses the planners.") from None


def scenes_for(models: Sequence[str], chosen: Sequence[str], still: bool = False) -> list[Scene]:
    """The chosen scenes, each under a name of its own, or else the bundled ones with one robot and a known map.

    `still` admits only scenes in which the map is known and nothing but one robot moves.
    """
    if not chosen:
        bundled = [scene for scene in map(load_scene, bundled_scenes().values()) if _is_plain(scene, still)]
        return [scene for scene in bundled if scene.robots[0].model in models]
    scenes: dict[str, Scene] = {}
    for written in chosen:
        scene = load_scene(written)
        if other := next((robot for robot in scene.robots if robot.model not in models), None):
            raise InputError(f"{written} has a {other.model}, but this suite is for a {models[0]}. Leave it out.")
        if still and not _is_plain(scene, still):
            raise InputError(f"This suite takes one robot, no lidar and no moving obstacle. Leave out {written}.")
        name = stem = Path(written).stem
        while name in scenes:
            name = f"{stem}-{len(scenes) + 1}" if name == stem else f"{name}+"
        scenes[name] = scene.model_copy(update={"name": name})
    return list(scenes.values())


def _is_plain(scene: Scene, still: bool) -> bool:
    has_movers = any(obstacle.moves for obstacle in scene.obstacles)
    return len(scene.robots) == 1 and not scene.robots[0].lidar and not (still and has_movers)


def planned(scene: Scene, planner: str, config: Config) -> list[Row]:
    """Plan, audit and measure."""
    result, navigators = plan_with_navigators(scene, config)
    row = {"scene": scene.name, "planner": planner, "seed": config.seed, "plan_ms": result.plan_ms}
    counts = {
        name: sum(int(navigator.local.counts[0][name]) for navigator in navigators) for name in COUNTS.names or ()
    }
    counts["recoveries"] = sum(navigator.recoveries for navigator in navigators)
    return [row | measured(scene, result.robots, result.outcome) | counts]
