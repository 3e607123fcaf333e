"""The words that pictures and tables share."""

from bow_sim.datatypes.config import Config
from bow_sim.scene.schema import Scene

FAR = 10_000.0  # m from zero at which WebGL's 32-bit numbers are a millimetre apart
_LONGEST_NAME = 20


def backend_label(config: Config, backend: str | None) -> str:
    """What the robots moved on. A `backend` of None stands for a plan. A rehearsal's files say `hardware`."""
    if backend is None:
        return "the ideal model"
    return "the virtual rig (rehearsal)" if config.is_rehearsal else backend


def setting_of(config: Config, backend: str | None) -> str:
    """Such as `bow on builtin, seed 0`."""
    return f"{config.planner.method} on {backend_label(config, backend)}, seed {config.seed}"


def short_name(name: str) -> str:
    """A robot's name, short enough to stand beside it."""
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def goal_labels(name: str, count: int) -> list[str]:
    """One for each of a robot's goals, in order."""
    name = short_name(name)
    return [f"{name}: goal {order}" for order in range(1, count + 1)] if count > 1 else [f"{name}: goal"] * count


def picture_origin(scene: Scene) -> tuple[float, float, float]:
    """The point that pictures count from; m, world frame. Zero, or a whole kilometre in a far scene, as in UTM."""
    middle = ((low + high) / 2 for low, high in zip(scene.bounds.min[:2], scene.bounds.max[:2], strict=True))
    x, y = (round(at, -3) if abs(at) > FAR else 0.0 for at in middle)
    return x, y, 0.0


def axis_titles(scene: Scene) -> list[str]:
    """For x, y and z as counted from the `picture_origin`, such as `x (m from 388000)`."""
    origins = zip("xyz", picture_origin(scene), strict=True)
    return [f"{axis} (m from {origin:.0f})" if origin else f"{axis} (m)" for axis, origin in origins]
