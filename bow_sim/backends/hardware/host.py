"""What the drivers need from the computer: a clock, threads and connections."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, Protocol

from bow_sim.backends.hardware.crazyflie.link import Link
from bow_sim.backends.hardware.mocap.process import MocapProcess
from bow_sim.backends.hardware.rig.rig_file import MocapSettings

LONGEST_PAUSE = 0.025  # s between two steps of a driver
CONNECT_LIMIT = 3.0  # s


class Bridge(Protocol):
    """A WebSocket. `recv` raises `TimeoutError` if nothing has come."""

    def send(self, message: str, /) -> None: ...

    def recv(self, timeout: float | None = None) -> str | bytes: ...


class Host:
    """This computer. The drivers touch it through nothing else, so a subclass can run them in simulated time."""

    keeps_real_time = True

    def now(self) -> float:
        """In s, on the monotonic clock."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))

    def start(self, name: str, steps: Iterator[None]) -> Callable[[], None]:
        """Run a driver on its own thread, so that a link that blocks holds up nothing else.

        Returns:
            A function that brings its next step forward to now. It is safe in a signal handler.
        """
        wake: SimpleQueue[None] = SimpleQueue()

        def run() -> None:
            for _ in steps:
                with suppress(Empty):
                    wake.get(timeout=LONGEST_PAUSE)
                    while True:
                        wake.get_nowait()

        Thread(target=run, name=name, daemon=True).start()
        return lambda: wake.put(None)

    def crazyflie_link(self, uri: str) -> Link:
        from bow_sim.backends.hardware.crazyflie.cflib_link import CflibLink

        return CflibLink(uri)

    def bridge(self, uri: str) -> AbstractContextManager[Bridge]:
        from websockets.sync.client import connect

        return connect(uri, compression=None, proxy=None, open_timeout=CONNECT_LIMIT, close_timeout=0.5)

    def read_mocap(self, settings: MocapSettings, receive: Callable[[Any], None]) -> Callable[[], None]:
        """Pass `receive` each of the lines that mocap/reader.py describes, until the function returned is called."""
        return MocapProcess(settings, receive).close
