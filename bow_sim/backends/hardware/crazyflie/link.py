"""What the Crazyflie's driver needs from a connection."""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

from bow_sim.backends.hardware.poses import Quaternion
from bow_sim.datatypes.signals import Fly, Vec3

Waiting = Iterator[None]  # yields while it waits, so that its thread can do other work
Receiver = Callable[[Mapping[str, float]], None]


class LinkError(Exception):
    """The message says what went wrong and what to do."""


def until(clock: Callable[[], float], is_done: Callable[[], object], limit: float, complaint: str | None) -> Waiting:
    """Wait at most `limit` s, and then raise the complaint if there is one."""
    deadline = clock() + limit
    while not is_done():
        if clock() > deadline:
            if complaint:
                raise LinkError(complaint)
            return
        yield


class Link(Protocol):
    """One connection. Once it is made, only `close` ends it, however long the drone is out of reach.

    Attributes:
        protocol, device_name: as the firmware gives them.
        decks: the decks that the firmware has found, by the names of its `deck` parameters.
    """

    protocol: int
    device_name: str
    decks: frozenset[str]

    def connect(self) -> Waiting: ...

    def set(self, values: Mapping[str, float], *, verify: bool = True) -> Waiting:
        """Write the parameters in order, and read each back."""

    def log(self, blocks: Mapping[tuple[str, ...], int], receive: Receiver) -> None:
        """Replace all log blocks. Each is a list of variables with its period in ms."""

    def send_pose(self, position: Vec3, attitude: Quaternion | None) -> None: ...

    def send_setpoint(self, setpoint: Fly | None) -> None:
        """None stops the motors, and ends the stream so that the silence that follows does not lock the drone."""

    def send_arming(self, is_armed: bool) -> None: ...

    def send_emergency_stop(self) -> None: ...

    def close(self) -> None:
        """Sends nothing."""
