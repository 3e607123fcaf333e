"""What a user may add to the search from Python: costs, constraints, or a whole motion model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bow_sim.core.arguments import check_function, listed, wrong_type
from bow_sim.core.errors import InputError
from bow_sim.datatypes.signals import RobotState, as_state
from bow_sim.scene.schema import Robot

Rollout = NDArray[np.float64]
"""Shape (n, 9): t in s from the window's start, x, y, z, yaw, vx, vy, vz and yaw_rate; SI units, world frame."""

Term = Callable[[Rollout], float]

_MODEL_METHODS = {
    "start": ("robot",),
    "window": ("state", "period"),
    "step": ("state", "control", "dt"),
    "brake": ("state",),
    "observe": ("state",),
}


class MotionModel(Protocol):
    """A robot of your own. Its state is any object, which `step` must not change; a control is a vector."""

    def start(self, robot: Robot) -> Any:
        """The state at rest at the robot's `start` and `yaw`."""

    def window(self, state: Any, period: float) -> tuple[ArrayLike, ArrayLike]:
        """The least and greatest controls worth trying for the next `period` s."""

    def step(self, state: Any, control: NDArray[np.float64], dt: float) -> Any:
        """The state `dt` s later."""

    def brake(self, state: Any) -> ArrayLike:
        """The control that, chosen again at every step, brings the robot to rest."""

    def observe(self, state: Any) -> RobotState:
        """The state's pose and velocity."""


@dataclass(frozen=True)
class Extensions:
    """A cost is in m, like the distance to go that it is added to. A constraint holds where it is at most zero."""

    costs: Sequence[Term] = ()
    constraints: Sequence[Term] = ()
    model: MotionModel | None = None

    def __post_init__(self) -> None:
        for name, terms in (("costs", self.costs), ("constraints", self.constraints)):
            if not isinstance(terms, list | tuple) or not all(map(callable, terms)):
                raise InputError(f"{name} is {terms!r}; give a list of functions that each take a rollout.")
            for index, term in enumerate(terms):
                check_function(term, f"{name}[{index}]", "rollout")
        if self.model is not None:
            _check_methods(self.model)

    def __bool__(self) -> bool:
        return bool(self.costs or self.constraints) or self.model is not None

    def cost(self, rollout: Rollout) -> float:
        return sum(_value(term, rollout) for term in self.costs)

    def violation(self, rollout: Rollout) -> float:
        """The worst of the constraints."""
        return max((_value(term, rollout) for term in self.constraints), default=-math.inf)


def as_rollout(rows: NDArray[np.float64], dt: float) -> Rollout:
    """From a model's rows."""
    return np.column_stack([np.arange(len(rows)) * dt, rows[:, :8]])


def check_answers(model: MotionModel, robot: Robot, period: float) -> None:
    """Ask the model about its first state, so that an answer of the wrong kind is blamed on its method."""
    state = model.start(robot)
    as_state(model.observe(state), "What the model's observe returned")
    name, wanted = "What the model's window returned", "two vectors: the least control and the greatest"
    if len(ends := listed(model.window(state, period), name, wanted)) != 2:
        raise wrong_type(name, ends, wanted)


def _check_methods(model: MotionModel) -> None:
    if missing := [name for name in _MODEL_METHODS if not hasattr(model, name)]:
        raise InputError(f"The model lacks {', '.join(missing)}. See `bow_sim.MotionModel`.")
    try:
        for name, parameters in _MODEL_METHODS.items():
            check_function(getattr(model, name), f"The model's {name}", *parameters)
    except InputError:
        if isinstance(model, type):
            raise wrong_type("model", model, f"an instance, as in model={model.__name__}()") from None
        raise


def _value(term: Term, rollout: Rollout) -> float:
    value = term(rollout)
    if np.ndim(value) != 0 or not isinstance(value, int | float | np.number) or not math.isfinite(value):
        raise InputError(f"{getattr(term, '__name__', term)} returned {value!r}; it must return one finite number.")
    return float(value)
