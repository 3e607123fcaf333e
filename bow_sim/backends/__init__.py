"""Simulators and devices behind one small interface."""

from pathlib import Path

from bow_sim.backends.interface import Backend
from bow_sim.datatypes.config import Config
from bow_sim.scene.schema import Scene


def create_backend(scene: Scene, config: Config) -> Backend:
    """The back end that `config.backend` names, not yet opened. Its libraries load only now."""
    if config.backend == "builtin":
        from bow_sim.backends.builtin import BuiltinBackend

        return BuiltinBackend(scene)
    if config.backend == "coppeliasim":
        from bow_sim.backends.coppeliasim.adapter import CoppeliaSimBackend

        return CoppeliaSimBackend(scene, config)
    from bow_sim.backends.hardware.adapter import HardwareBackend
    from bow_sim.backends.hardware.rig.rig_file import load_rig
    from bow_sim.backends.hardware.virtual.adapter import VirtualBackend

    if config.hardware.rig.lower() == "virtual":
        return VirtualBackend(scene, config.hardware.virtual)
    return HardwareBackend(scene, load_rig(Path(config.hardware.rig), scene))
