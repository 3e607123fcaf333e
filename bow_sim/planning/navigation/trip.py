"""One robot's way through its goals: plan a guide, follow it, and plan another whenever it no longer serves."""

import math
from collections.abc import Generator, Sequence
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.geometry.free_space import FreeSpace, with_loose
from bow_sim.models.interface import position_in
from bow_sim.models.manoeuvres import move_along
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.footprint import guide_for
from bow_sim.planning.guide.planning import ARRIVAL_TOLERANCE, Guide, Request
from bow_sim.planning.guide.route import Route, has_narrowed
from bow_sim.planning.guide.routing import Style
from bow_sim.planning.guide.terms import GuideWithTerms
from bow_sim.planning.leg import NO_POINTS, Leg, Status, new_progress
from bow_sim.planning.moving_obstacles.standing import StandingTraffic
from bow_sim.planning.navigation.local_planner import EXACT_REACH, LocalPlanner, Script
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.navigation.waiting import WaitingTime
from bow_sim.planning.progress_checker import enter_goals
from bow_sim.planning.team.reservation import Intent
from bow_sim.planning.team.turn import Turn
from bow_sim.planning.workspace.workspace import MIN_ROOM

MOST_IDLE_GUIDES = 8  # new guides without progress that count as a stall
BASELINE_STRAYING = 10.0  # s for which they must have gone on too, before a baseline gives up
BLOCKED_TIME, JAMMED_TIME = 1.0, 4.0  # s without progress: with no way round a teammate, and even with one
LONGEST_WAIT = 60.0  # s for which a robot waits on traffic that does not clear
WAIT_FACTOR = 5  # times longer that it waits where the traffic is still trying to move
SINK_RATE = 0.8  # m/s on the way to a landing


class Phase(Enum):
    PLANNING = auto()  # it needs a guide
    FOLLOWING = auto()
    RECOVERING = auto()  # it has stalled, and will follow the guide's own corners exactly
    ARRIVED = auto()


class Trip:
    """Take `step` after `step` until it `is_over`.

    Args:
        pad: m, world frame. The trip ends with a vertical landing there, from its only goal.
        is_transit: it is no task but a climb or a landing. Whatever the method, `bow` flies it, to the very goal.
        avoided: convex pieces that the guide goes round if it can.

    Attributes:
        goals_entered: how many of the task's goals lie behind the latest motion, the last one apart.
        recoveries: how many stalls were ended by an exact move.
        guide, first_guide: the routes of the latest guide and of the first; none until one is planned.
    """

    def __init__(
        self,
        local: LocalPlanner,
        task: Task,
        *,
        pad: Vec3 | None = None,
        is_transit: bool = False,
        avoided: Floats | None = None,
    ) -> None:
        self._local, self._task, self._pad, self._is_transit = local, task, pad, is_transit
        self._workspace, self._prediction = local.workspace, local.prediction
        self.phase, self.recoveries = Phase.PLANNING, 0
        self._traffic = StandingTraffic(local.prediction, local.workspace, avoided)
        self._waiting = WaitingTime(local.prediction.now)
        self._progress = new_progress()
        self._turn: Turn | None = None
        self._entered_before = 0  # goals that lay behind when the guide was planned
        self.guide: Sequence[Route] = ()
        self.first_guide: Sequence[Route] = ()
        self._legs: list[Leg] = []
        self._way = NO_POINTS
        self._gears: Sequence[float] = ()
        self._planned_in = local.workspace.space
        self._exact_reach = EXACT_REACH
        self._ends = [*task.goals, *([pad] if pad else [])] if is_transit else []  # these may lie inside the margin
        self._floor = min([local.workspace.space.low[2], *(goal[2] - MIN_ROOM for goal in self._ends[:1])])

    @property
    def goals_entered(self) -> int:
        return self._entered_before + int(self._progress["entered"][0])

    @property
    def is_over(self) -> bool:
        return self.phase is Phase.ARRIVED and not (self._turn and self._turn.has_news)

    def join_team(self, is_idle: bool = False) -> None:
        """Have the trip planned in order with the teammates'. One that `is_idle` only has to end where it began."""
        if member := self._prediction.member:
            self._workspace.refresh()
            self._local.fit_space()
            self._turn = Turn(member, self._intent, self._task.goals[-1], is_idle)

    def resume(self) -> None:
        """After the robot has been elsewhere."""
        self.phase, self._waiting = Phase.PLANNING, WaitingTime(self._prediction.now)

    def step(self) -> Script:
        """At most a few motions."""
        local, turn, has_changed = self._local, self._turn, self._workspace.refresh()
        local.fit_space(*self._ends)
        if (turn and turn.has_news) or (self.phase is Phase.FOLLOWING and self._is_outdated(has_changed)):
            self.phase = Phase.PLANNING
        if self.phase is Phase.RECOVERING:
            yield from self._recover()
            return
        if self.phase is Phase.PLANNING:
            self._plan()
            if turn and turn.begins_at_rest and len(local.backup) > 1:
                yield from local.stop()
                return
        if not self._legs or self._is_near_enough():
            yield from self._finish_here()
            return
        if not self._prediction.is_alone:
            self._tell_team()
        if self._is_taking_off() and not local.speed and not local.can_go_straight_to(self._hover()):
            yield from local.pause()
        elif turn:
            yield from self._follow_in_turn(turn)
        else:
            self._go_on_after((yield from self._follow(self._legs[0])))

    def _follow(self, leg: Leg) -> Generator[Floats, None, Status]:
        local, by_bow = self._local, self._is_transit or self._is_taking_off()
        local.keeps_to_guide = bool(self._turn and self._turn.is_booked) and self._waiting.stalls < 2
        status = yield from local.windows(leg, by_bow)
        if status == Status.THREATENED and not by_bow and local.settings.name != "bow":
            status = yield from local.windows(leg, by_bow=True)
        if status == Status.THREATENED:
            yield from local.pause()
        return status

    def _follow_in_turn(self, turn: Turn) -> Script:
        """As far as the robot may go before those whose turn comes first have passed."""
        local, began = self._local, self._prediction.now
        leg = turn.leg_for_now(local.model, self._legs)
        if leg is None:
            yield from local.make_way()
            self._waiting.excuse(self._prediction.now - began)
            self._progress["idle_time"] = 0.0
            return
        status = yield from turn.reporting(self._follow(leg), local, self._legs)
        if status == Status.ARRIVED:
            turn.note_arrival()
        self._go_on_after(Status.MOVING if status == Status.ARRIVED and leg is not self._legs[0] else status)

    def _go_on_after(self, status: Status) -> None:
        if status == Status.ARRIVED:
            leg = self._legs.pop(0)
            self._progress["node"], self._progress["least_time"] = 0, math.inf
            is_last = self.goals_entered + 1 >= len(self._task.goals) and leg.goal == (
                self._pad or self._task.goals[-1]
            )
            self.phase = Phase.FOLLOWING if self._legs else Phase.ARRIVED if is_last else Phase.PLANNING
            if self.phase is Phase.ARRIVED and not self._can_end():
                self.phase = Phase.RECOVERING
            return
        self._waiting.note(self._left(), self._prediction.now)
        if status == Status.STALLED or self._waiting.guides > MOST_IDLE_GUIDES:
            self.phase = self._phase_after_stall(status)
        elif status == Status.LOST:
            self.phase = Phase.PLANNING

    def _phase_after_stall(self, status: Status) -> Phase:
        local, waited = self._local, self._waiting.since(self._prediction.now)
        self._waiting.stalls += 1
        if self._traffic.is_near(local.position):  # waiting is no stall, until it has gone on for long
            is_due = self._waiting.is_due(self._prediction.now, JAMMED_TIME) and not local.settings.method.is_baseline
            return Phase.RECOVERING if is_due and local.speed < local.model.max_speed / 10 else Phase.PLANNING
        if self._is_transit or not local.settings.method.is_baseline:
            return Phase.RECOVERING if self._waiting.stalls > 1 else Phase.PLANNING
        if status == Status.STALLED or waited > BASELINE_STRAYING:
            cause = f"{local.settings.name} makes no progress along the guide at {format_point(local.position)}."
            raise GoalNotReachedError(Outcome.STUCK, cause)
        return Phase.PLANNING

    def _is_outdated(self, has_world_changed: bool) -> bool:
        local, space = self._local, self._workspace.space
        if self._planned_in.keep_out < space.keep_out and local.space is space and local.is_clear(local.backup, space):
            return True  # it has won its margin back
        if has_world_changed and self._has_narrowed(self._space_for_guide(), 0.5):
            return True
        if self._turn and self._turn.is_due(self._prediction.now):
            return True
        return self._traffic.calls_for_a_guide(local.space, local.position, self._legs[0])

    def _has_narrowed(self, space: FreeSpace, kept_share: float) -> bool:
        first = int(self._progress["node"][0])
        return any(
            has_narrowed(space, leg.route.nodes, 0 if later else first, kept_share)
            for later, leg in enumerate(self._legs)
        )

    def _is_taking_off(self) -> bool:
        return bool(self._local.row[2] < self._floor and not self._pad)

    def _space_for_guide(self) -> FreeSpace:
        """A take-off or a landing is the only part of a guide that may lie near the floor."""
        space = self._local.space
        return space._replace(low=(*space.low[:2], self._floor)) if space.low[2] < self._floor else space

    def _plan(self) -> None:
        task, turn, before = self._task, self._turn, self._left()
        entered, space = self._goals_behind(), self._space_for_guide()
        goals = task.goals[entered:]
        guide = (turn and turn.book(self._prediction.now)) or self._guide_in(space, self._request(goals, space))
        self._entered_before, self._progress[0] = entered, (0, 0, math.inf, 0.0)
        self._way, self._gears, self._planned_in = guide.way[:, :3], guide.gears, space
        self.guide, self.first_guide = guide.routes, self.first_guide or guide.routes
        via = np.array(goals[:-1]) if len(goals) > 1 else NO_POINTS
        self._legs = []
        for number, route in zip(guide.ends_in, guide.routes, strict=True):
            goal, end = self._pad or goals[number], position_in(route.nodes["point"][-1])
            is_aside = turn and math.dist(goal, end) >= task.radius  # it ends where a teammate can pass
            self._legs.append(Leg(via, end if is_aside else goal, task.radius, route.stops, route, self._progress))
        if len(goals) == 1 and not (turn and turn.begins_at_rest) and self._has_nothing_to_do():
            self._legs = []
        self._waiting.note_guide(self._left() - before)
        self.phase = Phase.FOLLOWING

    def _goals_behind(self) -> int:
        entered, goals = self.goals_entered, self._task.goals
        while entered + 1 < len(goals) and math.dist(self._local.position, goals[entered]) < self._task.radius:
            entered += 1
        return entered

    def _intent(self) -> Intent:
        local, space = self._local, self._space_for_guide()
        request = self._request(self._task.goals[self._goals_behind() :], space)
        return Intent(local.model, space, request, local.backup[-1], self._guide_in(space, request), local.permits)

    def _has_nothing_to_do(self) -> bool:
        local, task = self._local, self._task
        if not task.must_stop:
            return math.dist(local.position, task.goals[-1]) < task.radius
        stop = position_in(local.backup[-1])
        is_there = math.dist(stop, self._way[-1]) < min(ARRIVAL_TOLERANCE, task.radius / 4)
        return is_there and math.dist(stop, self._pad or task.goals[-1]) < task.radius and self._can_end()

    def _request(self, goals: tuple[Vec3, ...], space: FreeSpace) -> Request:
        local, task, lidar = self._local, self._task, self._local.settings.robot.lidar
        return Request(
            row=local.row,
            goals=goals,
            targets=self._targets_in(goals, local.position),
            radius=task.radius,
            must_stop=task.must_stop,
            yaw=math.nan if task.yaw is None else task.yaw,
            may_reverse=local.model.top_speed(-1.0) > 0 and (lidar is None or lidar.fov > 6.28),
            style=Style(self._workspace.comfort(space), SINK_RATE if self._pad else math.inf),
            dt=local.timing.dt,
            hover=self._hover() if self._is_taking_off() else None,
            pad=self._pad,
            is_exact=self.phase is Phase.RECOVERING,
        )

    def _targets_in(self, goals: tuple[Vec3, ...], start: Vec3) -> list[Vec3]:
        here, pad = self._local.position, self._pad
        is_above = pad and math.dist(here[:2], pad[:2]) < self._task.radius
        if pad and (
            here[2] < self._floor or (is_above and self._workspace.is_clear(here, pad, self._local.space.keep_out))
        ):
            return [here]
        if self._is_transit:
            return list(goals)
        return [
            self._traffic.target_in(here, goal, self._task.radius, goal is self._task.goals[-1], before)
            for before, goal in pairwise((start, *goals))
        ]

    def _hover(self) -> Vec3:
        """Where the vertical take-off ends."""
        x, y, z = self._workspace.take_off_from(self._local.position)
        goal = self._task.goals[0]
        return (
            goal if self._is_transit and goal[2] < z and math.dist(goal[:2], (x, y)) < self._task.radius else (x, y, z)
        )

    def _guide_in(self, space: FreeSpace, request: Request) -> Guide:
        """Round whatever stays put for now; or if that leaves no way, as if alone, to wait in front of it."""
        pieces = self._traffic.pieces_for_guide(space, self._local.position, request.targets)
        if len(pieces):
            try:
                return self._guide(with_loose(space, pieces), request._replace(is_quick=True))
            except GoalNotReachedError:
                self._traffic.note_walled_in()
        return self._guide(space, request)

    def _guide(self, space: FreeSpace, request: Request) -> Guide:
        local = self._local
        if local.extensions and not self._is_transit:
            guide = GuideWithTerms(local.model, local.extensions, local.timing.horizon_steps, local.timing.dt)
            return guide.plan(space, request)
        return guide_for(local.model, space, request)

    def _left(self) -> float:
        """The m to go along the guide."""
        node = int(self._progress["node"][0])
        return sum(float(leg.route.nodes["remaining"][0 if later else node]) for later, leg in enumerate(self._legs))

    def _finish_here(self) -> Script:
        if self._task.must_stop:
            yield from self._local.stop()
        is_there = math.dist(self._local.position, self._pad or self._task.goals[-1]) < self._task.radius
        self.phase = Phase.ARRIVED if is_there else Phase.PLANNING
        if is_there and not self._can_end():
            self.phase = Phase.PLANNING
            yield from self._local.make_way()

    def _is_near_enough(self) -> bool:
        """Whether a robot that is kept from its goal's centre can stop inside the goal, and stay there unharmed."""
        local, task = self._local, self._task
        if self._prediction.is_alone or not task.must_stop or self._is_transit:
            return False
        if self._waiting.since(self._prediction.now) < BLOCKED_TIME or (self._turn and self._turn.is_awaited):
            return False
        is_inside = math.dist(position_in(local.backup[-1]), task.goals[-1]) < task.radius
        is_last = self.goals_entered + 1 == len(task.goals)
        is_unharmed = self._prediction.passage_of(local.backup, local.timing.dt).movers >= 0
        return is_inside and is_last and is_unharmed and self._can_end()

    def _tell_team(self) -> None:
        """Say whether the robot is held up. Gives up once waiting is of no use."""
        here, waited = self._local.position, self._waiting.since(self._prediction.now)
        if member := self._prediction.member:
            member.is_blocked = waited > (BLOCKED_TIME if self._traffic.is_walled_in else JAMMED_TIME)
            member.is_parked = False
        found = self._traffic.nearest_first(here) if waited > LONGEST_WAIT else []
        if found and (waited > WAIT_FACTOR * LONGEST_WAIT or not any(is_active for _, is_active in found)):
            cause = f"{found[0][0]} kept the robot at {format_point(here)} from its goal for {waited:.0f} s."
            raise GoalNotReachedError(Outcome.STUCK, cause)

    def _recover(self) -> Script:
        """Stop, and follow a new guide from corner to corner. With no traffic in the way, that always progresses."""
        local, prediction = self._local, self._prediction
        yield from local.stop()
        self._plan()
        if not self._legs:
            return
        if self._waiting.has_come(2 * self._exact_reach) or not prediction.is_alone:
            self._exact_reach = EXACT_REACH
        reach = self._clear_reach(self._exact_reach)
        motion = move_along(local.settings.robot, local.row, self._way, reach, local.timing.dt, self._gears)
        self._waiting.note_recovery(prediction.now)
        self.phase, self._exact_reach = Phase.PLANNING, EXACT_REACH
        if not local.permits(motion):
            if self._waiting.since(prediction.now) > LONGEST_WAIT:
                cause = f"A constraint forbids every way on from {format_point(local.position)}."
                raise GoalNotReachedError(Outcome.STUCK, cause)
        elif reach and prediction.is_clear(motion, local.timing.dt) and self._has_room_for(motion):
            self.recoveries, self._exact_reach = self.recoveries + 1, 2 * reach
            enter_goals(self._legs[-1], motion)
            yield from local.commit_exactly(motion)
            return
        yield from local.pause()

    def _has_room_for(self, motion: Floats) -> bool:
        """A disc has that all along the way. A footprint also needs it for the turns, which a detour does not mind."""
        local = self._local
        return not len(local.space.outline.corners) or local.is_clear(motion, local.seen_space())

    def _can_end(self) -> bool:
        """Whether there is room to turn to the goal's heading where the robot stops."""
        return self._task.yaw is None or self._local.can_turn_to(self._task.yaw)

    def _clear_reach(self, wanted: float) -> float:
        """How many m of the way may be driven without looking again."""
        return wanted
