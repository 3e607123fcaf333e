"""The planning methods, and what sets each apart outside its own search."""

from typing import NamedTuple

from bow_sim.config import Config


class Method(NamedTuple):
    """One row of `METHODS`.

    Attributes:
        module: where in `bow_sim.planners` its search is. It is imported on first use.
        prefix_steps: steps committed per window, unless a setting says otherwise.
        is_guided: whether it follows the guide.
        creeps: whether a stall is ended by an exact move along the guide, rather than by giving up.
    """

    module: str
    prefix_steps: int
    is_guided: bool = False
    creeps: bool = False


METHODS = {
    "bow": Method("bow.guided", 5, is_guided=True, creeps=True),
    "bow-paper": Method("bow.paper", 7),
}


def method_of(config: Config) -> Method:
    return METHODS[config.planner.method]
