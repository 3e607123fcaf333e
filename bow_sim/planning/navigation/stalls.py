"""A robot that gets no nearer to its goal: how long that has lasted, and what to do about it."""

import math

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import format_point
from bow_sim.models.manoeuvres import move_along
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.planning import Guide
from bow_sim.planning.moving_obstacles.standing import traffic_near
from bow_sim.planning.navigation.local_planner import EXACT_REACH, LocalPlanner

PROGRESS = 0.1  # m
MOST_IDLE_GUIDES = 8  # new guides without progress that count as a stall
BASELINE_STRAYING = 10.0  # s for which they must have gone on too, before a baseline gives up
BLOCKED_TIME, JAMMED_TIME = (
    1.0,
    4.0,
)  # s without progress among traffic: before it stops short, and before an exact move
LONGEST_WAIT = 60.0  # s for which a robot waits on traffic that does not clear
WAIT_FACTOR = 5  # times longer that it waits where the traffic is still trying to move


class Stalls:
    """Those of one trip, over any number of guides. Times are in s."""

    def __init__(self, local: LocalPlanner) -> None:
        self._count = self._guides = 0  # stalls and guides since the last progress
        self._local, self._prediction = local, local.prediction
        self._least = self._least_at_move = math.inf
        self._progress_at, self._moved_at = local.prediction.now, -math.inf
        self._reach = EXACT_REACH

    @property
    def waited(self) -> float:
        """Since the last progress."""
        return self._prediction.now - self._progress_at

    @property
    def has_guides_in_vain(self) -> bool:
        return self._guides > MOST_IDLE_GUIDES

    def note(self, left: float) -> None:
        """The robot has `left` m to go."""
        if left < self._least - PROGRESS:
            self._least, self._progress_at, self._guides, self._count = left, self._prediction.now, 0, 0

    def note_guide(self, longer_by: float) -> None:
        """A way that turns out longer is no want of progress, and one that turns out shorter is none either."""
        self._least += longer_by
        self._guides += 1

    def excuse(self, duration: float) -> None:
        """The robot has waited so long for its turn."""
        self._progress_at += duration

    def calls_for_an_exact_move(self, is_baseline: bool, is_at_a_loss: bool) -> bool:
        """After one more stall; otherwise a new guide is enough. A baseline gets no such help, and gives up."""
        local, prediction = self._local, self._prediction
        self._count += 1
        if not prediction.is_alone and traffic_near(prediction, local.position):  # waiting is no stall, at first
            is_jammed = prediction.now - max(self._progress_at, self._moved_at) > JAMMED_TIME
            return is_jammed and not is_baseline and local.speed < local.model.max_speed / 10
        if is_baseline and (is_at_a_loss or self.waited > BASELINE_STRAYING):
            cause = f"{local.settings.name} makes no progress along the guide at {format_point(local.position)}."
            raise GoalNotReachedError(Outcome.STUCK, cause)
        return not is_baseline and self._count > 1

    def check_traffic(self) -> None:
        """Give up once waiting is of no use."""
        here, waited = self._local.position, self.waited
        found = traffic_near(self._prediction, here) if waited > LONGEST_WAIT else []
        if found and (waited > WAIT_FACTOR * LONGEST_WAIT or not any(is_active for _, is_active in found)):
            cause = f"{found[0][0]} kept the robot at {format_point(here)} from its goal for {waited:.0f} s."
            raise GoalNotReachedError(Outcome.STUCK, cause)

    def exact_move(self, guide: Guide, reach: float | None) -> Floats | None:
        """From rest along the guide's own corners, if that is clear. With no traffic in the way, it always progresses.

        It goes `reach` m, or by default twice as far as the last one if that did not help.
        """
        local, prediction, dt = self._local, self._prediction, self._local.timing.dt
        if self._least < self._least_at_move - 2 * self._reach or not prediction.is_alone:
            self._reach = EXACT_REACH
        reach, self._reach = self._reach if reach is None else reach, EXACT_REACH
        motion = move_along(local.settings.robot, local.row, guide.way[:, :3], reach, dt, guide.gears)
        self._least_at_move, self._moved_at, self._guides = self._least, prediction.now, 0
        if not local.permits(motion):
            if self.waited > LONGEST_WAIT:
                cause = f"A constraint forbids every way on from {format_point(local.position)}."
                raise GoalNotReachedError(Outcome.STUCK, cause)
        elif reach and prediction.is_clear(motion, dt) and local.has_room_to_turn_on(motion):
            self._reach = 2 * reach
            return motion
        return None
