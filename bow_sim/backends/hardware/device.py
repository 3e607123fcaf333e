"""What every robot's driver shares: a thread of its own, so that a link that blocks holds up nothing else."""

import math
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event, Thread

from bow_sim.backends.hardware.rig import Unit
from bow_sim.backends.hardware.track import Track
from bow_sim.backends.interface import Finding, Health
from bow_sim.errors import BackendError
from bow_sim.signals import Command, MotorsOff, RobotState, Scan, is_finite

LONGEST_PAUSE = 0.025  # s after which the last command is sent again
ABANDONED = 0.3  # s without a new command after which the driver stops the robot by itself
LINK_IS_UP = 0.3  # s since the robot was heard from
BATTERY_SMOOTHING = 1.0  # s; a burst of thrust makes the voltage dip


class Device(ABC):
    """Only the newest command is ever sent, and none before `arm`.

    Attributes:
        is_set_up: set once connecting has succeeded or failed.
        is_released: set once the robot has been left safe and the link is closed.
        failure: why the link could not be set up or has ended, or "".
    """

    def __init__(self, unit: Unit, track: Track) -> None:
        self.unit, self.track, self.failure = unit, track, ""
        self.is_set_up, self.is_released = Event(), Event()
        self._heard_at = self._battery_at = -math.inf
        self._battery: float | None = None
        self._latest: tuple[Command, float] = (MotorsOff(), -math.inf)
        self._is_armed = self._is_killed = self._is_closing = False
        self._wake: SimpleQueue[None] = SimpleQueue()  # unlike an Event, safe in a signal handler

    def start(self) -> None:
        Thread(target=self._serve_guarded, name=f"driver of {self.unit.name}", daemon=True).start()

    def arm(self) -> None:
        self._is_armed = True

    def command(self, command: Command) -> None:
        if not is_finite(command):
            raise BackendError(f"{self.unit.name} was about to be sent {command}, which is not finite.")
        if self._is_armed:
            self._latest = (command, time.monotonic())
            self.track.is_parked = isinstance(command, MotorsOff)
            self._wake.put(None)

    def emergency_stop(self) -> None:
        self._is_killed = True
        self._wake.put(None)

    def release(self) -> None:
        """Have the robot stopped and the link closed. It does not wait."""
        self._is_closing = True
        self._wake.put(None)

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        """The robot in the world frame, at the height of its markers; None if it has never been seen."""
        fix, volts = self.track.fix, self._battery
        is_low = volts is not None and volts < self.unit.profile.battery.low
        health = Health(self.track.age(t), max(t - self._heard_at, 0.0), battery=volts, is_battery_low=is_low)
        return fix.state_at(t) if fix else None, health

    def take_scan(self, t: float) -> Scan | None:
        """The newest, once, with its age at `t` s on the monotonic clock."""
        return None

    @abstractmethod
    def findings(self) -> list[Finding]:
        """The driver's rows of the pre-flight table."""

    @abstractmethod
    def _serve(self) -> None:
        """Connect, pass commands on until released, and leave the robot safe."""

    def _serve_guarded(self) -> None:
        try:
            self._serve()
        except Exception as error:  # the supervisor sees the link go quiet
            self.failure = self.failure or f"the driver failed with {error!r}"
        finally:
            self.is_set_up.set()
            self.is_released.set()

    def _pause(self) -> None:
        """Until there is a new command, or the last is due again."""
        with suppress(Empty):
            self._wake.get(timeout=LONGEST_PAUSE)
            while True:
                self._wake.get_nowait()

    @property
    def _is_link_up(self) -> bool:
        return time.monotonic() - self._heard_at < LINK_IS_UP

    def _note_battery(self, volts: float) -> None:
        if math.isfinite(volts):
            now, earlier = time.monotonic(), self._battery or volts
            self._battery = earlier + min((now - self._battery_at) / BATTERY_SMOOTHING, 1.0) * (volts - earlier)
            self._battery_at = now

    def _finding(self, subject: str, ok: bool, detail: str) -> Finding:
        return Finding(f"{self.unit.name}: {subject}", ok, detail)

    def _battery_finding(self, volts: float) -> Finding:
        least = self.unit.profile.battery.start
        remedy = "" if volts >= least else f", under the {least:g} V to start with. Charge it."
        return self._finding("battery", volts >= least, f"{volts:.2f} V{remedy}")
