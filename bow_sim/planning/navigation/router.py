"""Plans the guides of one trip, with any take-off and landing, round whatever stays put for now."""

import math
from collections.abc import Sequence
from copy import copy
from itertools import pairwise

from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import MIN_ROOM, FreeSpace, with_loose
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.footprint import guide_for
from bow_sim.planning.guide.planning import Guide, Request
from bow_sim.planning.guide.route import has_narrowed
from bow_sim.planning.guide.routing import Style
from bow_sim.planning.guide.terms import GuideWithTerms
from bow_sim.planning.leg import Leg
from bow_sim.planning.moving_obstacles.standing import standing_pieces, target_among
from bow_sim.planning.navigation.local_planner import LocalPlanner
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.team.coordinator import is_obstructed
from bow_sim.planning.team.reservation import Intent

SINK_RATE = 0.8  # m/s on the way to a landing
REVIEW_PERIOD = 2.0  # s between guides, while the last one went round something or found no way round


class Router:
    """Points are in m, world frame.

    Args:
        pad: the trip ends with a vertical landing there, from its only goal.
        is_transit: it is no task but a climb or a landing. Whatever the method, `bow` flies it, to the very goal.

    Attributes:
        ends: points of the trip that may lie inside the margin.
    """

    def __init__(self, local: LocalPlanner, task: Task, pad: Vec3 | None = None, is_transit: bool = False) -> None:
        self.local, self.task, self.pad, self.is_transit = local, task, pad, is_transit
        self.destination = pad or task.goals[-1]
        self.ends = [*task.goals, *([pad] if pad else [])] if is_transit else []
        self._is_walled_in, self._planned_at, self._review_at = False, -math.inf, math.inf
        self._targets: Sequence[Vec3] = task.goals
        self._floor = min([local.workspace.space.low[2], *(goal[2] - MIN_ROOM for goal in self.ends[:1])])

    @property
    def hover(self) -> Vec3 | None:
        """Where the vertical take-off ends; None unless the robot is taking off."""
        if self.pad or self.local.row[2] >= self._floor:
            return None
        (x, y, z), goal = self.local.workspace.take_off_from(self.local.position), self.task.goals[0]
        return goal if self.is_transit and goal[2] < z and math.dist(goal[:2], (x, y)) < self.task.radius else (x, y, z)

    @property
    def space(self) -> FreeSpace:
        """A take-off or a landing is the only part of a guide that may lie near the floor."""
        space = self.local.space
        return space._replace(low=(*space.low[:2], self._floor)) if space.low[2] < self._floor else space

    def goals_left(self, entered: int) -> tuple[Vec3, ...]:
        """Those after so many, and after any that the robot is in now. The last is always left."""
        goals = self.task.goals
        while entered + 1 < len(goals) and math.dist(self.local.position, goals[entered]) < self.task.radius:
            entered += 1
        return goals[entered:]

    def guide(self, request: Request) -> Guide:
        """Round whatever stays put for now; or if that leaves no way, as if alone, to wait in front of it."""
        local, space = self.local, self.space
        pieces = standing_pieces(local.prediction, space, [local.position, *request.targets], math.inf)
        self.note_guide(request.targets)
        if len(pieces):
            self._review_at = self._planned_at + REVIEW_PERIOD
            try:
                return self.guide_in(with_loose(space, pieces), request._replace(is_quick=True))
            except GoalNotReachedError:
                self._is_walled_in = True
        return self.guide_in(space, request)

    def note_guide(self, targets: Sequence[Vec3]) -> None:
        self._is_walled_in, self._targets = False, targets
        self._planned_at, self._review_at = self.local.prediction.now, math.inf

    def guide_in(self, space: FreeSpace, request: Request) -> Guide:
        local = self.local
        if local.extensions and not self.is_transit:
            guide = GuideWithTerms(local.model, local.extensions, local.timing.horizon_steps, local.timing.dt)
            return guide.plan(space, request)
        return guide_for(local.model, space, request)

    def intent(self, entered: int) -> Intent:
        """What the robot wants now. It works on a snapshot, so a teammate's planner may call it."""
        twin = copy(self)
        local = twin.local = self.local.snapshot()
        request = twin.request(twin.goals_left(entered))
        return Intent(local.model, twin.space, request, local.backup[-1], twin.guide(request), local.permits)

    def request(self, goals: tuple[Vec3, ...], is_exact: bool = False) -> Request:
        local, task = self.local, self.task
        return Request(
            row=local.row,
            goals=goals,
            targets=self.targets_in(goals, local.position),
            radius=task.radius,
            must_stop=task.must_stop,
            yaw=math.nan if task.yaw is None else task.yaw,
            may_reverse=local.may_reverse,
            style=Style(local.workspace.comfort(self.space), SINK_RATE if self.pad else math.inf),
            dt=local.timing.dt,
            hover=self.hover,
            pad=self.pad,
            is_exact=is_exact,
        )

    def targets_in(self, goals: tuple[Vec3, ...], start: Vec3) -> list[Vec3]:
        local, here, pad, task = self.local, self.local.position, self.pad, self.task
        is_above = pad and math.dist(here[:2], pad[:2]) < task.radius
        if pad and (here[2] < self._floor or (is_above and local.workspace.is_clear(here, pad, local.space.keep_out))):
            return [here]
        if self.is_transit:
            return list(goals)
        member, workspace, legs = local.prediction.member, local.workspace, pairwise((start, *goals))
        return [target_among(member, workspace, here, leg, task.radius, leg[1] is task.goals[-1]) for leg in legs]

    def is_in_the_way(self, leg: Leg) -> bool:
        """Whether what stands, or has stood, calls for a new guide."""
        local, prediction, member = self.local, self.local.prediction, self.local.prediction.member
        is_booked = bool(member and member.reservation)  # it has then allowed for every teammate that stood
        if member and is_booked:
            if is_obstructed(member, prediction.mates(local.position, prediction.sight)):
                return True
            if prediction.now <= self._planned_at + REVIEW_PERIOD:
                return False
        elif prediction.now > self._review_at:
            return True
        elif self._is_walled_in or prediction.is_alone:
            return False
        points, node = [local.position, *self._targets], int(leg.progress[0]["node"])
        pieces = standing_pieces(prediction, local.space, points, prediction.sight, with_mates=not is_booked)
        return len(pieces) > 0 and has_narrowed(with_loose(local.space, pieces), leg.route.nodes, node, 0.0)
