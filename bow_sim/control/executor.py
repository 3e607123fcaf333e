"""Holds the plan in force for one robot, and gets the next from a planner on another thread, which may hang."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bow_sim.control.plan import Orders, Plan, Snapshot
from bow_sim.control.replanner import Replanner
from bow_sim.control.tracking import Reference, braked, track
from bow_sim.control.worker import Worker
from bow_sim.datatypes.signals import Command, MotorsOff, RobotState
from bow_sim.mapping.view import View
from bow_sim.mission.mission import has_a_goal
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Step
from bow_sim.models.interface import POSITION, VELOCITY
from bow_sim.planning.failure import GoalNotReachedError

LIVE_WAIT = 0.003  # s that devices wait for the planner before its last plan is tracked without it
WAIT_SLICE = 0.05  # s after which a simulator that waits for the planner looks for an emergency stop
LIVE_TIMEOUT, SIMULATED_TIMEOUT = 3.0, 60.0  # s
LATE, OUT_OF_DATE = 0.1, 0.1  # s that an answer took, and m by which it then differs from where the robot has got to
POSE_NOISE = 0.02  # m by which claims may seem to overlap, since each begins at a measured pose
MOST_VIEWS = 256  # scans that are kept for a planner that is busy


class PlannerError(Exception):
    """The planner hung, raised or gave nonsense. The message completes "The planner ..."."""


class Executor:
    """Only the control loop's thread calls it. A simulator waits for every plan, which keeps it deterministic.

    Attributes:
        plan: the one in force.
    """

    def __init__(self, planner: Replanner, timeout: float | None, is_live: bool) -> None:
        self.planner, self.plan, self._orders = planner, Plan(), Orders()
        self._robot, self._member = planner.navigator.robot, planner.navigator.prediction.member
        self._is_live, self._timeout = is_live, timeout or (LIVE_TIMEOUT if is_live else SIMULATED_TIMEOUT)
        self._worker: Worker[Plan] = Worker(f"planner of {self._robot.name}")
        self._asked: Snapshot | None = None  # until it is answered
        self._stop: Reference | None = None
        self._deadline = 0.0
        self._views: list[View] = []

    @property
    def has_news(self) -> bool:
        """Whether orders have been given that the plan does not reflect yet."""
        return self.plan.order_number != self._orders.number

    @property
    def has_a_goal(self) -> bool:
        return has_a_goal(self._orders.steps) if self.has_news else self.plan.has_a_goal

    @property
    def is_busy(self) -> bool:
        return self._asked is not None

    @property
    def reference(self) -> Reference | None:
        """The motion that the robot is following; None while its motors are off."""
        return None if isinstance(self.plan.setpoint, MotorsOff) else self.plan.reference

    def order(self, steps: Sequence[Step], t: float) -> None:
        """Orders that lead nowhere, such as a stop or a landing, brake the robot at `t` s, without the planner."""
        self._orders = Orders(self._orders.number + 1, tuple(steps))
        if not has_a_goal(steps) and not (self.plan.phase.is_landing or self.plan.phase is Phase.CLEARING):
            self.brake(t)

    def brake(self, t: float) -> None:
        """Stop on the planned path, which is the robot's own. The planner goes on from where that ends."""
        reference, limits, response = self.reference, self._robot.limits, self.planner.response
        if reference and reference is not self._stop and t < reference.end:
            accel = min(limits.max_accel, response.max_accel)
            self.hold(braked(reference, t, response.level_lag, accel, limits.max_yaw_accel))

    def hold(self, stop: Reference) -> None:
        """Put this in place of the plan's motion."""
        self.plan, self._stop = self.plan._replace(reference=stop), stop

    def give_way(self, t: float) -> None:
        """Brake if a teammate's fault has put it across the planned motion."""
        reference, member = self.reference, self._member
        if reference and member and any(claim.is_unplanned for claim in member.team.claims.each):
            ahead = reference.rows[reference.index_at(t) :]
            if len(ahead) > 1 and not member.team.has_room_for(member.number, ahead, -POSE_NOISE):
                self.brake(t)

    def see(self, view: View) -> None:
        self._views = [*self._views[-MOST_VIEWS:], view]

    def replan(self, now: Snapshot, is_urgent: Callable[[], bool]) -> None:
        """Take any answer that is due, and ask again. It adds the robot's own part to the snapshot.

        Raises:
            PlannerError: after which this object is of no more use.
        """
        if self._asked and not self._take(self._worker.collect(0.0), now.t):
            return
        self._asked = now._replace(reference=self.plan.reference, orders=self._orders, views=self._views)
        self._views, self._deadline = [], time.monotonic() + self._timeout
        self._worker.begin(partial(self.planner.plan, self._asked))
        while not self._take(self._worker.collect(LIVE_WAIT if self._is_live else WAIT_SLICE), now.t):
            if self._is_live or is_urgent():
                return

    def command(self, state: RobotState, t: float) -> Command:
        setpoint, reference = self.plan.setpoint, self.plan.reference
        if setpoint or reference is None:
            return setpoint or MotorsOff()
        return track(self._robot, self.planner.response, reference, state, t)

    def close(self) -> None:
        self._worker.close()

    def _take(self, answer: Plan | BaseException | None, t: float) -> bool:
        """Whether the planner has answered. A plan that no longer fits is dropped, as the next snapshot will show."""
        if answer is None:
            if time.monotonic() > self._deadline:
                raise PlannerError(f"has not answered for {self._timeout:g} s.")
            return False
        if isinstance(answer, GoalNotReachedError):
            raise PlannerError(f"found no way to land. {answer.cause}")
        if isinstance(answer, BaseException):
            raise PlannerError(f"failed with {answer!r}.")
        assert self._asked
        asked, self._asked, old, new = self._asked, None, self.plan.reference, answer.reference
        if asked.reference is not old or (asked.orders is not self._orders and not self.has_a_goal):
            return True
        if new and new is not old and not np.isfinite(new.rows).all():
            raise PlannerError("gave a number that is not finite.")
        if new and answer.new_from is not None:
            if t > asked.t + LATE and (old is None or _stands_still(old, asked.t)):
                answer = answer._replace(reference=new._replace(start=new.start + t - asked.t))
            elif t > asked.t + LATE and old and math.dist(old.at(t)[POSITION], new.at(t)[POSITION]) > OUT_OF_DATE:
                return True
            member, rows = self._member, new.rows[answer.new_from :]
            is_stale = member and member.team.claims is not asked.claims
            if member and is_stale and not member.team.has_room_for(member.number, rows, -POSE_NOISE):
                return True
        self.plan = answer
        return True


def _stands_still(plan: Reference, t: float) -> bool:
    return bool(np.abs(plan.rows[plan.index_at(t) :, VELOCITY]).max() < 1e-6)
