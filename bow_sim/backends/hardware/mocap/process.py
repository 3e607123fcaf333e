"""Keeps the child process that reads motion capture running: it is killed and restarted when it goes quiet."""

import signal
import time
from collections.abc import Callable
from pathlib import Path
from threading import Event, Thread
from typing import Any

from bow_sim.backends.hardware.child import Child
from bow_sim.backends.hardware.rig.rig_file import MocapSettings

READER = Path(__file__).with_name("reader.py")
START_PATIENCE, PATIENCE = 6.0, 1.0  # s of silence before the first frame, and after it
RESTART_PAUSE = 0.25  # s


class MocapProcess:
    """`receive` is given the reader's lines, and a string of the same kind if it falls silent or crashes."""

    def __init__(self, settings: MocapSettings, receive: Callable[[Any], None]) -> None:
        self._arguments, self._receive = [str(READER), settings.model_dump_json()], receive
        self._deadline, self._has_complained, self._closing = 0.0, False, Event()
        self._thread = Thread(target=self._keep_reading, name="mocap watchdog", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3.0)

    def _keep_reading(self) -> None:
        while not self._closing.is_set():
            self._deadline, self._has_complained = time.monotonic() + START_PATIENCE, False
            child = Child(self._arguments, self._pass_on)
            while child.is_running and time.monotonic() < self._deadline and not self._closing.wait(0.1):
                pass
            status = child.exit_status
            child.kill()
            if not self._has_complained:
                self._receive("no answer" if status is None else f"its reader crashed ({_ending(status)})")
            self._closing.wait(RESTART_PAUSE)

    def _pass_on(self, line: Any) -> None:
        self._deadline, self._has_complained = time.monotonic() + PATIENCE, isinstance(line, str)
        self._receive(line)


def _ending(status: int) -> str:
    return (status < 0 and signal.strsignal(-status)) or f"exit status {status}"
