"""Holds a simulator to the wall clock, for when people watch or command it."""

import time


class Pace:
    """Call it once per frame, and it waits until `period` s have passed. Time that was lost is not made up."""

    def __init__(self, period: float) -> None:
        self._period, self._due = period, 0.0

    def __call__(self) -> None:
        now = time.monotonic()
        self._due = max(self._due + self._period, now - self._period)
        if self._due > now:
            time.sleep(self._due - now)
