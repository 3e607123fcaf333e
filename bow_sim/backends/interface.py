"""What the control loop needs from a simulator or a rig."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from bow_sim.signals import Command, RobotState


@dataclass(frozen=True)
class Contact:
    """The robot named `robot` touches `other`: an obstacle's label, another robot's name or `FLOOR`."""

    robot: str
    other: str


@dataclass(frozen=True)
class Frame:
    """Every robot's state at `t` seconds after opening, and the contacts made since the last frame.

    A quadrotor on the floor reports that contact. A ground robot's wheels on the floor are not reported.
    """

    t: float
    states: Mapping[str, RobotState]
    contacts: tuple[Contact, ...] = ()


@dataclass(frozen=True)
class Response:
    """How a robot follows a velocity setpoint: the seconds by which it trails a ramp, per axis."""

    level_lag: float
    climb_lag: float
    yaw_lag: float


class Backend(Protocol):
    """A world with robots in it. Faults raise `BackendError`."""

    @property
    def period(self) -> float:
        """Seconds between frames."""

    def open(self, placements: Mapping[str, RobotState]) -> Frame:
        """Connect, with motors off. A simulator stands each robot on the floor at its placement."""

    def response(self, robot: str) -> Response:
        """How the named robot follows its setpoints."""

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        """Hold each robot's command for one period. A robot left out keeps its last command."""

    def close(self) -> None:
        """Release everything. Safe at any time, and more than once."""
