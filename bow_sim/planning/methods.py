"""The planning methods, and what sets each apart outside its own search."""

from typing import NamedTuple

from bow_sim.config import Config
from bow_sim.errors import InputError
from bow_sim.scene.schema import Robot


class Method(NamedTuple):
    """One row of `METHODS`.

    Attributes:
        module: where in `bow_sim.planning` its search is. It is imported on first use.
        prefix_steps: steps committed per window, unless a setting says otherwise.
        is_guided: whether it follows the guide.
        creeps: whether a stall is ended by an exact move along the guide, rather than by giving up.
        needs_map: whether it plans the whole way at once, and so cannot drive by lidar.
        models: the robots that it can plan for.
        can_always_stop: whether it commits only motion whose braking tail is clear.
        boldness: what a ground robot's speeds for the guide's bends are multiplied by; 1 or 1.3, whichever suits it.
    """

    module: str
    prefix_steps: int
    is_guided: bool = False
    creeps: bool = False
    needs_map: bool = False
    models: tuple[str, ...] = ("unicycle", "quadrotor")
    can_always_stop: bool = True
    boldness: float = 1.0

    @property
    def is_baseline(self) -> bool:
        return self.module.startswith("baselines.")


METHODS = {
    "bow": Method("bow.guided", 5, is_guided=True, creeps=True, boldness=1.3),
    "bow-paper": Method("bow.paper", 7, can_always_stop=False),
    "dwa": Method("baselines.dwa", 3, is_guided=True),
    "mppi": Method("baselines.mppi", 3, is_guided=True, boldness=1.3),
    "rrt": Method("baselines.rrt", 10, needs_map=True),
    "hrvo": Method("baselines.hrvo", 1, is_guided=True, models=("unicycle",), boldness=1.3),
    "cbf": Method("baselines.cbf", 1, is_guided=True, models=("unicycle",)),
}


def method_of(config: Config) -> Method:
    """The config's method, without its guide if the config says so."""
    name, guide = config.planner.method, config.planner.guide
    method = METHODS[name]
    if guide in (None, method.is_guided):
        return method
    if not (method.is_guided and method.is_baseline):
        raise InputError(f"planner.guide cannot be {str(guide).lower()} for {name}. Remove it, or change the planner.")
    return method._replace(is_guided=False)


def check_model(config: Config, robot: Robot) -> None:
    if robot.model not in method_of(config).models:
        able = ", ".join(name for name, method in METHODS.items() if robot.model in method.models)
        raise InputError(f"The planner {config.planner.method} cannot plan for a {robot.model}. Use one of {able}.")
    if robot.lidar and method_of(config).needs_map:
        raise InputError(f"The planner {config.planner.method} needs the whole map. Remove the lidar, or use bow.")
