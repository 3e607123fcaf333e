"""A trip on a map that is still growing, and may be out of date."""

import math
from itertools import pairwise

from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.geometry.free_space import FreeSpace, room_along, room_at
from bow_sim.models.interface import YAW
from bow_sim.models.manoeuvres import first_part
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.planning import Guide, Request, find_way, length_of
from bow_sim.planning.navigation.local_planner import EXACT_REACH, LocalPlanner, Script
from bow_sim.planning.navigation.router import Router
from bow_sim.planning.navigation.stalls import LONGEST_WAIT
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.navigation.trip import Trip
from bow_sim.planning.workspace.lidar import LidarWorkspace

SHORTCUT_INTERVAL, SHORTCUT_SHARE = 2.0, 0.8  # s between looks for a way that has opened, and how short it must be
PATIENCE = 10.0  # s for which the robot waits on a map that shows no way, and in which nothing is leaving
MOST_DOUBTS = 3
AFAR = 2.0  # m from a covered goal, beyond which the robot waits only while it sees what covers it
REACHES = tuple(EXACT_REACH * share for share in (1.0, 0.5, 0.25, 0.1, 0.04))  # m; an exact move heeds no later scan
MOST_LOOKS = 6  # turns on the spot before one exact move
FIRST_LOOK, CLOSE_BY = 0.4, 0.7  # s that it watches before it sets out, if anything is within so many m of its radius
BLIND_TIME = 30.0  # s without progress after which unseen space in the way ends the task


class _NoWayError(GoalNotReachedError):
    """The map shows none, for now."""


class _ExploringRouter(Router):
    """What the map shows at a later goal, or on the way there, may have left by then."""

    def targets_in(self, goals: tuple[Vec3, ...], start: Vec3) -> list[Vec3]:
        assert isinstance(self.local.workspace, LidarWorkspace)
        first = self.local.workspace.free_target_in(goals[0], self.task.radius, start)
        return [first, *super().targets_in(goals[1:], goals[0])]

    def guide_in(self, space: FreeSpace, request: Request) -> Guide:
        """If the map shows no way to a later goal, the guide ends with a stop at the next one."""
        try:
            return super().guide_in(space, request)
        except GoalNotReachedError:
            if len(request.goals) == 1:
                raise
        nearer = request._replace(goals=request.goals[:1], targets=request.targets[:1], must_stop=True, yaw=math.nan)
        return super().guide_in(space, nearer)


class ExploringTrip(Trip):
    """Plans a new guide as the map changes, and turns to look where unseen space is in the way.

    With no way left it waits for something to leave. Then it doubts the map, which sends it to look again at whatever
    it cannot see from there, and only after that gives up.
    """

    def __init__(self, local: LocalPlanner, task: Task) -> None:
        super().__init__(_ExploringRouter(local, task))
        assert isinstance(local.workspace, LidarWorkspace)
        self._map, self._grid = local.workspace, local.workspace.grid
        self._cleared, self._searched_at = 0, -math.inf  # as of the last search for a guide
        self._no_way: _NoWayError | None = None
        self._blocked_at = 0.0
        self._doubts, self._cleared_when_doubted = 0, -1

    def step(self) -> Script:
        self._map.refresh()
        if self._must_watch_first():
            yield from self.local.make_way()
            return
        try:
            if self._no_way and self._grid.cleared == self._cleared:
                raise self._no_way
            yield from super().step()
        except _NoWayError as no_way:
            yield from self._wait(no_way)

    def _must_watch_first(self) -> bool:
        """In the first scans someone who walks cannot yet be told from a post."""
        if self.local.prediction.now >= self._map.first_scanned_at + FIRST_LOOK:
            return False
        return self._map.obstacles.blocker(self.local.position, self._map.robot.radius + CLOSE_BY) is not None

    def is_outdated(self, has_world_changed: bool) -> bool:
        return super().is_outdated(has_world_changed=True) or self._has_shortcut()

    def _has_shortcut(self) -> bool:
        space, now = self.local.space, self.local.prediction.now
        if self._grid.cleared == self._cleared or now < self._searched_at + SHORTCUT_INTERVAL:
            return False
        self._cleared, self._searched_at = self._grid.cleared, now
        worthwhile = SHORTCUT_SHARE * self.left - space.keep_out
        if math.dist(self.local.position, self.task.goals[-1]) > worthwhile:
            return False
        try:
            way = find_way(space, self.router.request(self.task.goals[self.goals_entered :]))
        except GoalNotReachedError:
            return False
        return length_of(way) < worthwhile

    def plan(self) -> None:
        self._cleared, self._searched_at = self._grid.cleared, self.local.prediction.now
        try:
            super().plan()
        except GoalNotReachedError as failure:
            raise _NoWayError(failure.outcome, failure.cause) from None
        self._no_way = None

    def _wait(self, no_way: _NoWayError) -> Script:
        local, now = self.local, self.local.prediction.now
        if self._no_way is None:
            self._blocked_at = now
        self._no_way = no_way
        self.resume()
        goal = self.task.goals[self.goals_entered]
        if no_way.outcome == Outcome.BLOCKED_GOAL and math.dist(local.position, goal) > self.task.radius + AFAR:
            self._map.forget_if_unseen(goal, self.task.radius)  # it may have been a passer-by, so go and look
        if now > min(self._searched_at + PATIENCE, self._blocked_at + LONGEST_WAIT):
            if self._doubts == MOST_DOUBTS or self._grid.cleared == self._cleared_when_doubted:
                raise GoalNotReachedError(no_way.outcome, f"{no_way.cause} The lidar looked again, and nothing left.")
            self._doubts, self._cleared_when_doubted, self._no_way = self._doubts + 1, self._grid.cleared, None
            self._map.doubt_map()
        yield from local.make_way()

    def move_exactly(self, reach: float | None = None) -> Script:
        local = self.local
        yield from local.stop()
        for _ in range(MOST_LOOKS):
            self._map.refresh()
            self.plan()
            bearing = self._unseen_bearing()
            if bearing is None or abs(math.remainder(bearing - local.row[YAW], math.tau)) < self._map.half_view / 2:
                break
            yield from local.turn_to(bearing)
        self._map.refresh()
        self.plan()
        yield from super().move_exactly(self._clear_reach())

    def _unseen_bearing(self) -> float | None:
        """The direction in rad of the first unseen spot that an exact move along the way would come too near."""
        space, here = self.local.seen_space(), self.local.position
        for reach in reversed(REACHES):
            point = first_part(self.guide.way[:, :3], reach)[-1]
            room, outward = room_at(space, point, 0.01)
            if room < 0:
                x, y = (point[axis] - (room + space.keep_out) * outward[axis] - here[axis] for axis in (0, 1))
                return math.atan2(y, x)
        return None

    def _clear_reach(self) -> float:
        """How many m of the way may be driven without looking again."""
        space, here = self.local.seen_space(), self.local.position
        for reach in REACHES:
            corners = first_part(self.guide.way[:, :3], reach)
            if all(room_along(space, *chord, 0.0, 0.01) >= 0 for chord in pairwise(corners)):
                return reach
        if self.stalls.waited > BLIND_TIME and not self.local.prediction.mates(here, 1.0):
            why = "Its ranges there are missing or invalid." if self._grid.scans else "It has given no scan."
            cause = f"The lidar shows no free space that leads on from {format_point(here)}. {why}"
            raise GoalNotReachedError(Outcome.STUCK, cause)
        return 0.0
