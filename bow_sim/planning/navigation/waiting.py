"""How long a robot has been getting no nearer to its goal, over any number of guides."""

import math

PROGRESS = 0.1  # m


class WaitingTime:
    """Times are in s.

    Attributes:
        guides, stalls: how many there have been since the last progress.
    """

    def __init__(self, now: float) -> None:
        self.guides = self.stalls = 0
        self._least = self._least_at_recovery = math.inf
        self._progress_at, self._recovered_at = now, -math.inf

    def note(self, left: float, now: float) -> None:
        """The robot has `left` m to go."""
        if left < self._least - PROGRESS:
            self._least, self._progress_at, self.guides, self.stalls = left, now, 0, 0

    def note_guide(self, longer_by: float) -> None:
        """A way that turns out longer is no want of progress, and one that turns out shorter is none either."""
        self._least += longer_by
        self.guides += 1

    def note_recovery(self, now: float) -> None:
        self._least_at_recovery, self._recovered_at, self.guides = self._least, now, 0

    def excuse(self, duration: float) -> None:
        """The robot has waited so long for its turn."""
        self._progress_at += duration

    def since(self, now: float) -> float:
        return now - self._progress_at

    def is_due(self, now: float, interval: float) -> bool:
        """Whether the last progress and the last recovery are both that long ago."""
        return now - max(self._progress_at, self._recovered_at) > interval

    def has_come(self, distance: float) -> bool:
        """Whether it has come that many m since the last recovery."""
        return self._least < self._least_at_recovery - distance
