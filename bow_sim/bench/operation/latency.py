"""Planners that answer late, as they do beside real devices, but by the spell's clock."""

from collections.abc import Callable
from random import Random

from bow_sim.control.plan import Plan

LATE_SHARE = 0.3  # of the answers that hold new motion


class LateWorker:
    """Stands in for a planner's thread. It plans at once, but may keep the plan back for up to `longest` s."""

    def __init__(self, clock: Callable[[], float], chance: Random, longest: float) -> None:
        self._clock, self._chance, self._longest = clock, chance, longest
        self._answer: Plan | BaseException | None = None
        self._due = 0.0

    def begin(self, job: Callable[[], Plan]) -> None:
        self._due = self._clock()
        try:
            self._answer = job()
        except Exception as error:
            self._answer = error
            return
        if self._answer.new_from is not None and self._chance.random() < LATE_SHARE:
            self._due += self._longest * self._chance.random() ** 2

    def collect(self, timeout: float) -> Plan | BaseException | None:
        return self._answer if self._clock() >= self._due else None

    def close(self) -> None:
        pass
