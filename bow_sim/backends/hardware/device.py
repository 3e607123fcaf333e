"""What every robot's driver shares. Each runs in steps, apart from the control loop and from the others."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.pose_sources.interface import PoseSource
from bow_sim.backends.interface import LINK_IS_UP, Finding, Health
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Command, MotorsOff, RobotState, Scan, is_finite

ABANDONED = 0.3  # s without a new command after which the driver stops the robot by itself
BATTERY_SMOOTHING = 1.0  # s; a burst of thrust makes the voltage dip

Source = TypeVar("Source", bound=PoseSource, covariant=True)


class Device(ABC, Generic[Source]):
    """Only the newest command is ever sent, and none before `arm`.

    Attributes:
        pose: where the robot's pose comes from.
        is_set_up: connecting has succeeded or failed.
        is_released: the robot has been left safe and the link is closed.
        failure: why the link could not be set up or has ended, or "".
    """

    def __init__(self, pose: Source, host: Host) -> None:
        self.unit, self.pose, self.failure = pose.unit, pose, ""
        self.is_set_up = self.is_released = False
        self._host, self._now = host, host.now
        self._heard_at = self._battery_at = -math.inf
        self._battery: float | None = None
        self._latest: tuple[Command, float] = (MotorsOff(), -math.inf)
        self._is_armed = self._is_killed = self._is_closing = False
        self._wake: Callable[[], None] = lambda: None

    def start(self) -> None:
        self._wake = self._host.start(f"driver of {self.unit.name}", self._serve_guarded())

    def arm(self) -> None:
        self._is_armed = True

    def command(self, command: Command) -> None:
        if not is_finite(command):
            raise BackendError(f"{self.unit.name} was about to be sent {command}, which is not finite.")
        if self._is_armed:
            self._latest = (command, self._now())
            self.pose.is_parked = isinstance(command, MotorsOff)
            self._wake()

    def emergency_stop(self) -> None:
        self._is_killed = True
        self._wake()

    def release(self) -> None:
        """Have the robot stopped and the link closed. It does not wait."""
        self._is_closing = True
        self._wake()

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        """The robot in the world frame, at the height of its markers or deck; None if it has never been seen."""
        (state, health), rules, volts = self.pose.observe(t), self.pose.rules, self._battery
        return state, health.updated(
            link_age=max(t - self._heard_at, 0.0),
            battery=volts,
            is_battery_low=volts is not None and volts < self.unit.profile.battery.low,
            pose_source=rules.name,
            pose_grace=rules.grace,
        )

    def take_scan(self, t: float) -> Scan | None:
        """The newest, once, with its age at `t` s on the host's clock."""
        return None

    @abstractmethod
    def findings(self) -> list[Finding]:
        """The driver's rows of the pre-flight table."""

    @abstractmethod
    def _serve(self) -> Iterator[None]:
        """Connect, pass commands on until released, and leave the robot safe. It yields between steps."""

    def _serve_guarded(self) -> Iterator[None]:
        try:
            yield from self._serve()
        except Exception as error:  # the supervisor sees the link go quiet
            self.failure = self.failure or f"the driver failed with {error!r}"
        finally:
            self.is_set_up = self.is_released = True

    @property
    def _is_link_up(self) -> bool:
        return self._now() - self._heard_at < LINK_IS_UP

    def _note_battery(self, volts: float) -> None:
        if math.isfinite(volts):
            now, earlier = self._now(), self._battery or volts
            self._battery = earlier + min((now - self._battery_at) / BATTERY_SMOOTHING, 1.0) * (volts - earlier)
            self._battery_at = now

    def _finding(self, subject: str, ok: bool, detail: str) -> Finding:
        return Finding(f"{self.unit.name}: {subject}", ok, detail)

    def _battery_finding(self, volts: float) -> Finding:
        least = self.unit.profile.battery.start
        remedy = "" if volts >= least else f", under the {least:g} V to start with. Charge it."
        return self._finding("battery", volts >= least, f"{volts:.2f} V{remedy}")
