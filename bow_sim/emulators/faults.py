"""When each of the config's faults befalls one robot."""

import math
from collections.abc import Iterable

from bow_sim.datatypes.config import Fault
from bow_sim.datatypes.signals import Vec3

SET_OFF = 0.05  # m over the floor
JUMP = 1.0  # m along y, of a `pose_jump`


class Faults:
    """`fault in faults` says whether one of that kind is present now.

    Attributes:
        present: by kind.
    """

    def __init__(self, faults: Iterable[Fault], home: Vec3) -> None:
        self.present: dict[str, Fault] = {}
        self._faults, self._home = list(faults), home
        self._set_off_at = math.inf
        self._timed: list[tuple[float, Fault]] = []  # each with its beginning
        self.update(0.0, home)

    def __contains__(self, kind: str) -> bool:
        return kind in self.present

    def schedule(self, fault: Fault, now: float) -> None:
        """Add one whose `at` counts from `now`, in s, whether the robot has set off or not."""
        self._timed.append((now + (fault.at or 0.0), fault))

    def update(self, t: float, position: Vec3) -> None:
        if not self._faults and not self._timed:
            return
        if math.dist(position[:2], self._home[:2]) > SET_OFF:
            self._set_off_at = min(self._set_off_at, t)
        ages = [(t if fault.at is None else t - self._set_off_at - fault.at, fault) for fault in self._faults]
        ages += [(t - begins, fault) for begins, fault in self._timed]
        self.present = {fault.kind: fault for age, fault in ages if 0 <= age < (fault.duration or math.inf)}
