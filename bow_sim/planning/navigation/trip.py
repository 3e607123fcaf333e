"""One robot's way through its goals: follow a guide, and ask for another whenever it no longer serves."""

import math
from collections.abc import Generator
from enum import Enum, auto

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.models.interface import position_in
from bow_sim.planning.guide.planning import ARRIVAL_TOLERANCE, Guide
from bow_sim.planning.guide.route import has_narrowed
from bow_sim.planning.leg import NO_POINTS, Leg, Status, new_progress
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.router import Router
from bow_sim.planning.navigation.stalls import BLOCKED_TIME, Stalls
from bow_sim.planning.navigation.vertical_moves import check_patience, move_if_allowed
from bow_sim.planning.progress_checker import enter_goals
from bow_sim.planning.team.turn import Turn

NO_GUIDE = Guide(NO_POINTS, [], [], 0.0)


class Need(Enum):
    """What a trip needs next."""

    GUIDE = auto()
    WINDOW = auto()
    EXACT_MOVE = auto()
    NOTHING = auto()


class Trip:
    """Take `step` after `step` until it `is_over`.

    Attributes:
        recoveries: how many stalls were ended by an exact move.
        guide, first_guide: the latest and the first; they have no routes until one is planned.
    """

    def __init__(self, router: Router) -> None:
        self.router, self.local, self.task = router, router.local, router.task
        self.need, self.recoveries, self.stalls = Need.GUIDE, 0, Stalls(router.local)
        self.guide = self.first_guide = NO_GUIDE
        self._prediction, self._progress = router.local.prediction, new_progress()
        self._turn: Turn | None = None
        self._entered_before = 0  # goals that lay behind when the guide was planned
        self._legs: list[Leg] = []
        self._planned_in = router.local.workspace.space

    @property
    def goals_entered(self) -> int:
        """How many of the task's goals lie behind the latest motion, the last one apart."""
        return self._entered_before + int(self._progress["entered"][0])

    @property
    def is_over(self) -> bool:
        return self.need is Need.NOTHING and not (self._turn and self._turn.has_news)

    @property
    def left(self) -> float:
        """The m to go along the guide."""
        node = int(self._progress["node"][0])
        return sum(float(leg.route.nodes["remaining"][0 if later else node]) for later, leg in enumerate(self._legs))

    def join_team(self, is_idle: bool = False) -> None:
        """Have the trip planned in order with the teammates'. One that `is_idle` only has to end where it began."""
        if member := self._prediction.member:
            self.local.workspace.refresh()
            self.local.fit_space(*self.router.ends)
            self._turn = Turn(member, lambda: self.router.intent(self.goals_entered), self.router.destination, is_idle)

    def resume(self) -> None:
        """After the robot has been elsewhere."""
        self.need, self.stalls = Need.GUIDE, Stalls(self.local)

    def step(self) -> Script:
        """At most a few motions."""
        local, turn, has_changed = self.local, self._turn, self.local.workspace.refresh()
        local.fit_space(*self.router.ends)
        if (turn and turn.has_news) or (self.need is Need.WINDOW and self._legs and self.is_outdated(has_changed)):
            self.need = Need.GUIDE
        if turn and self.need is not Need.WINDOW and turn.must_wait_to_book:
            yield from local.pause(1)
            return
        if self.need is Need.EXACT_MOVE:
            yield from self.move_exactly()
            return
        if self.need is Need.GUIDE:
            self.plan()
            if turn and turn.begins_at_rest and len(local.backup) > 1:
                yield from local.stop()
                return
        if not self._legs or self._is_near_enough():
            yield from self._finish_here()
            return
        if not self._prediction.is_alone:
            self.stalls.check_traffic()
        yield from self._follow_in_turn(turn) if turn else self._follow_alone()

    def is_outdated(self, has_world_changed: bool) -> bool:
        local, space, node = self.local, self.local.workspace.space, int(self._progress["node"][0])
        if self._planned_in.keep_out < space.keep_out and local.space is space and local.is_clear(local.backup, space):
            return True  # it has won its margin back
        if has_world_changed and not (self._turn or local.settings.robot.lidar):
            return True  # a better way may have opened, and no one else has to plan again for it
        if has_world_changed and any(
            has_narrowed(self.router.space, leg.route.nodes, 0 if later else node, 0.5)
            for later, leg in enumerate(self._legs)
        ):
            return True
        return bool(self._turn and self._turn.is_due(self._prediction.now)) or self.router.is_in_the_way(self._legs[0])

    def plan(self) -> None:
        task, router, turn, before = self.task, self.router, self._turn, self.left
        goals = router.goals_left(self.goals_entered)
        if guide := turn and turn.book(self._prediction.now):
            router.note_guide(goals)
        else:
            guide = router.guide(router.request(goals, is_exact=self.need is Need.EXACT_MOVE))
        self._entered_before, self._progress[0] = len(task.goals) - len(goals), (0, 0, math.inf, 0.0)
        self.guide, self._planned_in, self._legs = guide, router.space, []
        self.first_guide = self.first_guide if self.first_guide.routes else guide
        via = np.array(goals[:-1]) if len(goals) > 1 else NO_POINTS
        for number, route in zip(guide.ends_in, guide.routes, strict=True):
            goal, end = router.pad or goals[number], position_in(route.nodes["point"][-1])
            is_aside = turn and math.dist(goal, end) >= task.radius  # it ends where a teammate can pass
            self._legs.append(Leg(via, end if is_aside else goal, task.radius, route.stops, route, self._progress))
        if len(goals) == 1 and not (turn and turn.begins_at_rest) and self._has_nothing_to_do():
            self._legs = []
        self.stalls.note_guide(self.left - before)
        self.need = Need.WINDOW

    def move_exactly(self, reach: float | None = None) -> Script:
        """Stop, and follow a new guide from corner to corner, for `reach` m if that is given."""
        yield from self.local.stop()
        if reach is None:
            self.plan()
        if self._legs:
            self.need = Need.GUIDE
            if (motion := self.stalls.exact_move(self.guide, reach)) is None:
                yield from self.local.pause()
                return
            self.recoveries += 1
            enter_goals(self._legs[-1], motion)
            yield from self.local.commit_exactly(motion)

    def _follow_alone(self) -> Script:
        self._go_on_after((yield from self._follow(self._legs[0])))

    def _follow_in_turn(self, turn: Turn) -> Script:
        """As far as the robot may go before those whose turn comes first have passed."""
        local, began = self.local, self._prediction.now
        leg = turn.leg_for_now(local.model, self._legs)
        if leg is None:
            yield from local.make_way()
            self.stalls.excuse(self._prediction.now - began)
            return
        status = yield from turn.reporting(self._follow(leg), local, self._legs)
        self._go_on_after(Status.MOVING if status == Status.ARRIVED and leg is not self._legs[0] else status)

    def _follow(self, leg: Leg) -> Generator[Floats, None, Status]:
        local, hover = self.local, self.router.hover
        if hover and not local.speed and not self._prediction.is_alone and move_if_allowed(local, hover) is None:
            check_patience(local, self.stalls.waited)
            yield from local.pause()
            return Status.MOVING
        by_bow = self.router.is_transit or hover is not None
        local.keeps_to_guide = bool(self._turn and self._turn.is_booked)
        status = yield from local.windows(leg, by_bow)
        if status == Status.THREATENED and not by_bow and local.settings.name != "bow":
            status = yield from local.windows(leg, by_bow=True)
        if status == Status.THREATENED:
            yield from local.pause()
        return status

    def _go_on_after(self, status: Status) -> None:
        if status == Status.ARRIVED:
            leg = self._legs.pop(0)
            self._progress["node"], self._progress["least_time"] = 0, math.inf
            if not self._legs:
                is_last = self.goals_entered + 1 >= len(self.task.goals) and leg.goal == self.router.destination
                self.need = Need.GUIDE if not is_last else Need.NOTHING if self._can_end() else Need.EXACT_MOVE
            return
        self.stalls.note(self.left)
        if status == Status.STALLED or self.stalls.has_guides_in_vain:
            is_baseline = self.local.settings.method.is_baseline and not self.router.is_transit
            is_exact = self.stalls.calls_for_an_exact_move(is_baseline, status == Status.STALLED)
            self.need = Need.EXACT_MOVE if is_exact else Need.GUIDE
        elif status == Status.LOST:
            self.need = Need.GUIDE

    def _has_nothing_to_do(self) -> bool:
        task, stop = self.task, position_in(self.local.backup[-1])
        if not task.must_stop:
            return math.dist(self.local.position, task.goals[-1]) < task.radius
        is_there = math.dist(stop, self.guide.way[-1, :3]) < min(ARRIVAL_TOLERANCE, task.radius / 4)
        return is_there and math.dist(stop, self.router.destination) < task.radius and self._can_end()

    def _finish_here(self) -> Script:
        if self.task.must_stop:
            yield from self.local.stop()
        is_there = math.dist(self.local.position, self.router.destination) < self.task.radius
        self.need = Need.NOTHING if is_there and self._can_end() else Need.GUIDE
        if is_there and self.need is Need.GUIDE:
            yield from self.local.make_way()

    def _is_near_enough(self) -> bool:
        """Whether a robot that is kept from its goal's centre can stop inside the goal, and stay there unharmed."""
        local, task = self.local, self.task
        if self._prediction.is_alone or not task.must_stop or self.router.is_transit:
            return False
        if self.stalls.waited < BLOCKED_TIME or (self._turn and self._turn.is_awaited):
            return False
        is_inside = math.dist(position_in(local.backup[-1]), task.goals[-1]) < task.radius
        is_last = self.goals_entered + 1 == len(task.goals)
        is_unharmed = self._prediction.passage_of(local.backup, local.timing.dt).movers >= 0
        return is_inside and is_last and is_unharmed and self._can_end()

    def _can_end(self) -> bool:
        """Whether there is room to turn to the goal's heading where the robot stops."""
        return self.task.yaw is None or self.local.can_turn_to(self.task.yaw)
