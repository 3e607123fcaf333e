"""The BOW motion planner for quadrotors and ground robots, from simulation to flight."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bow_sim.formats.obstacle_files import ObstacleFileReader
from bow_sim.scene.file_reader import install_file_reader

if TYPE_CHECKING:
    from bow_sim.config import Config
    from bow_sim.control.planner import Planner
    from bow_sim.errors import BackendError, BowSimError, InputError
    from bow_sim.extensions import MotionModel
    from bow_sim.formats.loading import load_scene
    from bow_sim.mission.closed_loop import run
    from bow_sim.planning.ideal import plan
    from bow_sim.result import Outcome, Result
    from bow_sim.scene.schema import Scene
    from bow_sim.service.client import Client
    from bow_sim.service.protocol import RequestError
    from bow_sim.signals import Drive, Fly, RobotState, Scan, Sighting

install_file_reader(ObstacleFileReader())

# Resolved on first use, so that `bow-sim --help` does not wait for numba.
_HOMES = {
    "BackendError": "errors",
    "BowSimError": "errors",
    "Client": "service.client",
    "Config": "config",
    "Drive": "signals",
    "Fly": "signals",
    "InputError": "errors",
    "MotionModel": "extensions",
    "Outcome": "result",
    "Planner": "control.planner",
    "RequestError": "service.protocol",
    "Result": "result",
    "RobotState": "signals",
    "Scan": "signals",
    "Scene": "scene.schema",
    "Sighting": "signals",
    "load_scene": "formats.loading",
    "plan": "planning.ideal",
    "run": "mission.closed_loop",
}

__all__ = [
    "BackendError",
    "BowSimError",
    "Client",
    "Config",
    "Drive",
    "Fly",
    "InputError",
    "MotionModel",
    "Outcome",
    "Planner",
    "RequestError",
    "Result",
    "RobotState",
    "Scan",
    "Scene",
    "Sighting",
    "load_scene",
    "plan",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bow_sim' has no attribute {name!r}")
    return getattr(import_module(f"bow_sim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
