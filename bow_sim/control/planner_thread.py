"""Runs a mission on a thread of its own, so that the robot gets a command however long the planner takes."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bow_sim.control.mission import Mission, Order, Phase, Step
from bow_sim.control.tracking import Reference, track
from bow_sim.control.worker import Worker
from bow_sim.datatypes.signals import Command, MotorsOff, RobotState, is_finite
from bow_sim.models.interface import VELOCITY
from bow_sim.planning.failure import GoalNotReachedError

LIVE_WAIT = 0.003  # s that devices wait for the planner before its last plan is tracked without it
WAIT_SLICE = 0.05  # s after which a simulator that waits for the planner looks for an emergency stop
LIVE_TIMEOUT, SIMULATED_TIMEOUT = 3.0, 60.0  # s
LATE = 0.1  # s


class PlannerError(Exception):
    """The planner hung, raised or gave nonsense. The message completes "The planner ..."."""


class PlannerThread:
    """A simulator waits for every step, which keeps it deterministic. Devices cannot wait.

    Attributes:
        step: the mission's latest sound answer.
        has_news: orders have been given that `step` does not reflect yet.
    """

    def __init__(self, mission: Mission, timeout: float | None, is_live: bool) -> None:
        self.step, self.has_news = Step(MotorsOff(), Phase.REST), False
        self._mission, self._is_live = mission, is_live
        self._timeout = timeout or (LIVE_TIMEOUT if is_live else SIMULATED_TIMEOUT)
        self._worker: Worker[Step] = Worker(f"planner of {mission.tracker.robot.name}")
        self._orders: Sequence[Order] | None = None
        self._was_paused = False
        self._asked_at = self._deadline = self._waited = 0.0

    @property
    def plan_ms(self) -> float:
        return self._mission.tracker.plan_ms

    @property
    def is_busy(self) -> bool:
        return self._worker.is_busy

    def order(self, orders: Sequence[Order]) -> None:
        self._orders, self.has_news = orders, True

    def resume(self) -> None:
        """After the robot was stopped without the mission, have it plan the rest anew from where the robot is."""
        self._was_paused = self.has_news = True
        self._deadline = time.monotonic() + self._timeout

    def command(self, t: float, state: RobotState, is_urgent: Callable[[], bool]) -> Command:
        """The mission's command or, while that is late, one that tracks its last plan, which ends at rest.

        Raises:
            PlannerError: after which this object is of no more use.
        """
        worker = self._worker
        if not worker.is_busy or self._accept(worker.collect(0.0), t):
            worker.begin(partial(self._mission.step, t, state, self._orders, self._waited, self._was_paused))
            self._orders, self._waited, self._was_paused = None, 0.0, False
            self._asked_at, self._deadline = t, time.monotonic() + self._timeout
            while not self._accept(worker.collect(LIVE_WAIT if self._is_live else WAIT_SLICE), t):
                if self._is_live or is_urgent():
                    break
            else:
                return self.step.command
        tracker, plan = self._mission.tracker, self.step.reference
        return MotorsOff() if plan is None else track(tracker.robot, tracker.response, plan, state, t)

    def close(self) -> None:
        self._worker.close()

    def _accept(self, answer: Step | BaseException | None, t: float) -> bool:
        if answer is None:
            if time.monotonic() > self._deadline:
                raise PlannerError(f"has not answered for {self._timeout:g} s.")
            return False
        if isinstance(answer, GoalNotReachedError):
            raise PlannerError(f"found no way to land. {answer.cause}")
        if isinstance(answer, BaseException):
            raise PlannerError(f"failed with {answer!r}.")
        old, new = self.step.reference, answer.reference
        is_new = new is not None and (old is None or new.rows is not old.rows)
        if not is_finite(answer.command) or (new and is_new and not np.isfinite(new.rows).all()):
            raise PlannerError("gave a number that is not finite.")
        if new and t > self._asked_at + LATE and (old is None or _stands_still(old, self._asked_at)):
            self._waited = t - self._asked_at
            answer = replace(answer, reference=Reference(new.rows, new.start + self._waited, new.dt))
        self.step, self.has_news = answer, self._orders is not None or self._was_paused
        return True


def _stands_still(plan: Reference, t: float) -> bool:
    return bool(np.abs(plan.rows[plan.index_at(t) :, VELOCITY]).max() < 1e-6)
