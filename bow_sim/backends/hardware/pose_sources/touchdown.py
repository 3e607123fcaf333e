"""Finds the floor or a top by feel, for a drone whose measured height is off by more in some places than in others."""

import math

from bow_sim.backends.hardware.mocap.track import Fix
from bow_sim.datatypes.signals import Fly

DESCENDING, SINKING = 0.1, 0.07  # m/s downwards: asked for, and measured
HELD_UP = 0.3  # s for which a drone that was sinking no longer does, although it is told to
LAST_DESCENT = Fly((0.0, 0.0, -0.25))


class Touchdown:
    """Give it every setpoint. The floor may seem up to `doubt` m higher or lower than where the drone took off.

    Attributes:
        is_held_up: it stands on a floor that seems higher.
    """

    def __init__(self, doubt: float) -> None:
        self.is_held_up, self._doubt = False, doubt
        self._sinking_at, self._descending_at = math.inf, -math.inf

    def applied(self, t: float, setpoint: Fly | None, fix: Fix, height: float) -> Fly | None:
        """The setpoint at `t` s, or in place of motors off the rest of a descent to a floor that seems lower."""
        is_low, is_sinking = height < self._doubt, fix.velocity[2] < -SINKING
        is_descending = is_low and setpoint is not None and setpoint.velocity[2] < -DESCENDING
        if is_descending:
            self._descending_at = t
        self._sinking_at = math.inf if not is_descending else t if is_sinking else self._sinking_at
        self.is_held_up = t - self._sinking_at > HELD_UP
        if setpoint is None and is_sinking and t - self._descending_at < self._doubt / -LAST_DESCENT.velocity[2]:
            return LAST_DESCENT
        return setpoint
