"""A user's motion model, checked at every call and turned into rows."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.core.errors import InputError
from bow_sim.datatypes.extensions import MotionModel
from bow_sim.models.interface import VELOCITY, YAW_RATE

STILL = 0.01  # m/s and rad/s
LONGEST_STOP = 120.0  # s


class Motion(NamedTuple):
    """Rows `dt` apart, and the model's own state at each."""

    rows: Floats
    states: list[Any]

    def then(self, other: "Motion") -> "Motion":
        """This one, and then one that begins where it ends."""
        return Motion(np.concatenate([self.rows, other.rows[1:]]), self.states + other.states[1:])

    def part(self, first: int, last: int | None = None) -> "Motion":
        return Motion(self.rows[first:last], self.states[first:last])


class Dynamics:
    """A window lasts `steps` of `dt` s. Controls are given as points of the unit cube, mapped onto the window."""

    def __init__(self, model: MotionModel, dt: float, steps: int) -> None:
        self.model, self.dt, self.steps = model, dt, steps

    def window(self, state: Any) -> tuple[Floats, Floats]:
        ends = self.model.window(state, self.steps * self.dt)
        low, high = (np.atleast_1d(np.asarray(end, np.float64)) for end in ends)
        if low.ndim != 1 or low.shape != high.shape or not (np.isfinite(high - low) & (low <= high)).all():
            raise InputError(f"The model's window is {low} to {high}; give two finite vectors, the lower first.")
        return low, high

    def hold(self, state: Any, control: Floats, steps: int) -> Motion:
        return self._roll(state, lambda _: control, steps, until_rest=False)

    def stop(self, state: Any) -> Motion:
        stop = self._roll(state, self.model.brake, round(LONGEST_STOP / self.dt), until_rest=True)
        if not is_still(stop.rows[-1]):
            raise InputError(f"The model's `brake` did not bring it below {STILL} m/s and rad/s in {LONGEST_STOP:g} s.")
        return stop

    def _roll(self, state: Any, control_of: Callable[[Any], Any], steps: int, until_rest: bool) -> Motion:
        states, rows = [state], [self._row(state)]
        while len(rows) <= steps and not (until_rest and is_still(rows[-1])):
            control = np.array(control_of(states[-1]), np.float64, ndmin=1)
            states.append(self.model.step(states[-1], control, self.dt))
            rows.append(self._row(states[-1]))
        motion = Motion(np.array(rows), states)
        if not np.isfinite(motion.rows).all():
            raise InputError(f"The model's state is not finite: {self.model.observe(states[-1])}.")
        return motion

    def _row(self, state: Any) -> Any:
        seen = self.model.observe(state)
        return (*seen.position, seen.yaw, *seen.velocity, seen.yaw_rate, 0.0, 0.0, 0.0, 0.0)


def is_still(row: Floats) -> bool:
    return not math.hypot(*row[VELOCITY]) >= STILL and not abs(row[YAW_RATE]) >= STILL
