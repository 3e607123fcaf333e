"""The BOW motion planner for quadrotors and ground robots, from simulation to flight."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bow_sim.api.plan import plan
    from bow_sim.api.planner import Planner
    from bow_sim.api.run import run
    from bow_sim.core.errors import BackendError, BowSimError, InputError
    from bow_sim.datatypes.config import Config
    from bow_sim.datatypes.extensions import MotionModel
    from bow_sim.datatypes.result import Outcome, Result
    from bow_sim.datatypes.signals import Drive, Fly, MotorsOff, RobotState, Scan, Sighting
    from bow_sim.formats.loading import load_scene
    from bow_sim.mission.flight_record import read_flight
    from bow_sim.scene.schema import Box, Cylinder, Polygon, Robot, Scene, Sphere
    from bow_sim.service.client import Client
    from bow_sim.service.protocol import RequestError

# Resolved on first use, so that `bow-sim --help` does not wait for numba.
_HOMES = {
    "BackendError": "core.errors",
    "BowSimError": "core.errors",
    "Box": "scene.schema",
    "Client": "service.client",
    "Config": "datatypes.config",
    "Cylinder": "scene.schema",
    "Drive": "datatypes.signals",
    "Fly": "datatypes.signals",
    "InputError": "core.errors",
    "MotionModel": "datatypes.extensions",
    "MotorsOff": "datatypes.signals",
    "Outcome": "datatypes.result",
    "Planner": "api.planner",
    "Polygon": "scene.schema",
    "RequestError": "service.protocol",
    "Result": "datatypes.result",
    "Robot": "scene.schema",
    "RobotState": "datatypes.signals",
    "Scan": "datatypes.signals",
    "Scene": "scene.schema",
    "Sighting": "datatypes.signals",
    "Sphere": "scene.schema",
    "load_scene": "formats.loading",
    "plan": "api.plan",
    "read_flight": "mission.flight_record",
    "run": "api.run",
}

__all__ = [
    "BackendError",
    "BowSimError",
    "Box",
    "Client",
    "Config",
    "Cylinder",
    "Drive",
    "Fly",
    "InputError",
    "MotionModel",
    "MotorsOff",
    "Outcome",
    "Planner",
    "Polygon",
    "RequestError",
    "Result",
    "Robot",
    "RobotState",
    "Scan",
    "Scene",
    "Sighting",
    "Sphere",
    "load_scene",
    "plan",
    "read_flight",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bow_sim' has no attribute {name!r}")
    return getattr(import_module(f"bow_sim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
