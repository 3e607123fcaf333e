"""Simulators and devices behind one small interface."""

from bow_sim.backends.interface import Backend
from bow_sim.config import Config
from bow_sim.errors import InputError
from bow_sim.scene.schema import Scene


def create_backend(scene: Scene, config: Config) -> Backend:
    """The back end that `config.backend` names, not yet opened. Its libraries load only now."""
    if config.backend == "builtin":
        from bow_sim.backends.builtin import BuiltinBackend

        return BuiltinBackend(scene)
    raise InputError(f'The back end "{config.backend}" is not available in this version. Use "builtin".')
