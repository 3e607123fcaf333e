"""The built-in simulator: MuJoCo physics in `world`, and the `Backend` over it in `adapter`."""

from bow_sim.backends.builtin.adapter import BuiltinBackend

__all__ = ["BuiltinBackend"]
