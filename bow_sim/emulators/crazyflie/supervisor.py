"""The firmware's state machine: arming, the setpoint watchdog, the emergency stop, tumbling and the lock."""

import math

LEVEL_OUT, SHUT_DOWN = 0.5, 2.0  # s since the last setpoint
FLYING_TIME, LANDED_TIME, REARM_TIME = 2.0, 3.0, 0.15  # s
SPIN_UP_TIME = 1.0  # s from arming until a drone that has to be armed can fly
KEEP_ALIVE_TIMEOUT = 1.0  # s
TUMBLE_RULES = ((0.5, 1.0), (-0.2, 0.1))  # uprightness under the first for the second, in s


class Supervisor:
    """Times are in s on the drone's clock. Nothing but a reboot clears the lock.

    Attributes:
        is_levelling: setpoints stopped in flight, and the drone coasts until they resume or it locks.
    """

    def __init__(self, arms_itself: bool) -> None:
        self.is_locked = self.is_levelling = self.is_tumbled = self.is_crashed = False
        self._arms_itself, self._t = arms_itself, 0.0
        self._armed_at = -math.inf if arms_itself else math.inf
        self._setpoint_at = self._keep_alive_at = math.inf
        self._motors_at, self._has_flown, self._must_stop = -math.inf, False, False
        self._upright_at = [0.0] * len(TUMBLE_RULES)

    @property
    def can_fly(self) -> bool:
        return self._t >= self._armed_at and not (self.is_locked or self.is_crashed)

    @property
    def is_flying(self) -> bool:
        return self._t - self._motors_at < FLYING_TIME and self.can_fly

    @property
    def status(self) -> str:
        states = {
            "locked": self.is_locked,
            "crashed": self.is_crashed,
            "flying": self.is_flying,
            "idling": self._armed_at < math.inf and not self._arms_itself,  # its propellers turn
        }
        return next((name for name, holds in states.items() if holds), "ready")

    @property
    def bits(self) -> int:
        is_well = not (self.is_locked or self.is_crashed)
        flags = (
            is_well and not self.can_fly,
            is_well and self._armed_at < math.inf,
            self._arms_itself,
            self.can_fly,
            self.is_flying,
            self.is_tumbled,
            self.is_locked,
            self.is_crashed,
        )
        return sum(flag << bit for bit, flag in enumerate(flags))

    def note_setpoint(self) -> None:
        self._setpoint_at, self.is_levelling = self._t, False

    def note_end_of_setpoints(self) -> None:
        self._setpoint_at, self.is_levelling = math.inf, False

    def keep_alive(self) -> None:
        self._keep_alive_at = self._t

    def emergency_stop(self) -> None:
        self._must_stop = True

    def arm(self, wanted: bool) -> bool:
        """Whether the request is accepted. A drone that arms itself is disarmed only for a moment."""
        if not wanted:
            self._armed_at = self._t + REARM_TIME if self._arms_itself else math.inf
        elif self.is_locked or self.is_crashed:
            return False
        else:
            self._armed_at = min(self._armed_at, self._t + (0.0 if self._arms_itself else SPIN_UP_TIME))
        return True

    def recover(self) -> bool:
        self.is_crashed = self.is_tumbled
        return not self.is_crashed

    def update(self, t: float, uprightness: float, motors_run: bool) -> None:
        """`uprightness` is the cosine of the tilt."""
        self._t = t
        if motors_run:
            self._motors_at, self._has_flown = t, True
        elif self._has_flown and t - self._motors_at > FLYING_TIME + LANDED_TIME:
            self._has_flown = False
            self.arm(False)
        self.is_tumbled = False
        for rule, (least, limit) in enumerate(TUMBLE_RULES):
            if uprightness >= least:
                self._upright_at[rule] = t
            self.is_tumbled |= t - self._upright_at[rule] > limit
        self.is_crashed |= self.is_tumbled
        self.is_levelling |= self.is_flying and t - self._setpoint_at > LEVEL_OUT
        self._must_stop |= t - self._keep_alive_at > KEEP_ALIVE_TIMEOUT
        has_just_landed = self._has_flown and t - self._motors_at >= FLYING_TIME
        self.is_locked |= (self._must_stop and not has_just_landed) or (
            self.is_levelling and t - self._setpoint_at > SHUT_DOWN
        )
