"""The planner's settings in force for one robot: the config's, else the scene's, else the method's defaults."""

from typing import Any, NamedTuple

from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.methods import METHODS, Method
from bow_sim.models import model_of
from bow_sim.models.interface import Model
from bow_sim.planning.leg import Timing
from bow_sim.planning.team.members import Team
from bow_sim.scene.schema import Robot, Scene

DT, HORIZON = 0.1, 3.0  # s, as in the paper
MOST_PREFIXES = 6


class Settings(NamedTuple):
    """What a planner's `prepare` is given.

    Attributes:
        name: the method's.
        seeds: for its random numbers.
        has_momentum: the robot is physical, and cannot just end its plan at speed.
    """

    robot: Robot
    model: Model
    name: str
    method: Method
    timing: Timing
    surrogate: str
    samples: int | None
    paper_samples: int | None
    seeds: tuple[int, int]
    has_momentum: bool


def settings_for(scene: Scene, robot: Robot, config: Config, has_momentum: bool) -> Settings:
    number = next((number for number, other in enumerate(scene.robots) if other.name == robot.name), 0)
    return Settings(
        robot,
        model_of(robot),
        config.planner.method,
        method_of(config),
        timing_for(scene, config),
        config.planner.surrogate,
        _setting("samples", scene, config),
        _setting("paper_samples", scene, config),
        (config.seed, number),
        has_momentum,
    )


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
    may_lengthen = method is METHODS["bow"] and not config.planner.prefix_steps
    most_prefixes = min(MOST_PREFIXES, round(horizon / dt) // prefix_steps) if may_lengthen else 1
    return Timing(dt, prefix_steps, round(horizon / dt), most_prefixes)


def method_of(config: Config) -> Method:
    """The config's method, without its guide if the config says so."""
    name, guide = config.planner.method, config.planner.guide
    method = METHODS[name]
    if guide in (None, method.is_guided):
        return method
    if not (method.is_guided and method.is_baseline):
        raise InputError(f"planner.guide cannot be {str(guide).lower()} for {name}. Remove it, or change the planner.")
    return method._replace(is_guided=False, patience=METHODS["bow-paper"].patience)


def check_model(config: Config, robot: Robot) -> None:
    if robot.model not in method_of(config).models:
        able = ", ".join(name for name, method in METHODS.items() if robot.model in method.models)
        raise InputError(f"The planner {config.planner.method} cannot plan for a {robot.model}. Use one of {able}.")
    if robot.lidar and method_of(config).needs_map:
        raise InputError(f"The planner {config.planner.method} needs the whole map. Remove the lidar, or use bow.")
    if config.planner.surrogate == "sobol" and config.planner.method != "bow":
        raise InputError(f"planner.surrogate: sobol is for bow, not {config.planner.method}. Remove it.")


def team_for(scene: Scene, config: Config, allowance: float) -> Team | None:
    """What the scene's robots tell each other; None for a robot that is alone."""
    return Team(scene.robots, timing_for(scene, config).dt, allowance) if len(scene.robots) > 1 else None


def _setting(name: str, scene: Scene, config: Config) -> Any:
    return getattr(config.planner, name) or getattr(scene.planner, name)
