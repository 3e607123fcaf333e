"""The way to one goal on a map that is still growing, and may be out of date."""

import math

from bow_sim.compilation import Floats
from bow_sim.geometry.free_space import FreeSpace, room_at
from bow_sim.models.interface import YAW, position_in
from bow_sim.models.manoeuvres import turn_to
from bow_sim.planning.course import Leg
from bow_sim.planning.engine import FIRST_CREEP, LONGEST_WAIT, Engine, Script
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide import find_corners
from bow_sim.planning.guide.route import point_on, progress_on, room_ahead
from bow_sim.planning.guided_leg import GuidedLeg
from bow_sim.planning.lidar_workspace import LidarWorkspace
from bow_sim.result import Outcome
from bow_sim.signals import Vec3, format_point

KEPT_ROOM = 0.5  # share of its room that a stretch must keep as the map grows, or the guide is found anew
SHORTCUT_INTERVAL, SHORTCUT_SHARE = 2.0, 0.8  # s between looks for a way that has opened, and how short it must be
PATIENCE = 10.0  # s for which the robot waits on a map that shows no way, and in which nothing is leaving
MOST_DOUBTS = 3
CREEPS = tuple(FIRST_CREEP * share for share in (1.0, 0.5, 0.25, 0.1, 0.04))  # m; a creep is blind to later scans
MOST_LOOKS = 6  # turns on the spot before one creep
BLIND_TIME = 30.0  # s without progress after which unseen space in the way ends the task


class _NoWayError(GoalNotReachedError):
    """The map shows none, for now."""


class ExploringLeg(GuidedLeg):
    """Repairs the guide as the map changes, and turns to look where unseen space is in the way.

    With no way left it waits for something to leave. Then it doubts the map, which sends it to look again at whatever
    it cannot see from there, and only after that gives up.
    """

    def __init__(self, engine: Engine, leg: Leg, target: Vec3, following: Vec3 | None) -> None:
        super().__init__(engine, leg, target, following)
        assert isinstance(engine.workspace, LidarWorkspace)
        self._workspace, self._grid = engine.workspace, engine.workspace.grid
        self._cleared, self._searched_at = 0, -math.inf  # as of the last search for a guide
        self._no_way: _NoWayError | None = None
        self._blocked_at = 0.0
        self._doubts, self._cleared_when_doubted = 0, -1

    def step(self, row: Floats) -> Script:
        self._workspace.refresh()
        self._engine.lookout.makes_out(*self._workspace.movers.sightings())
        if self._no_way and self._grid.cleared == self._cleared:
            return (yield from self._wait(self._no_way, row))
        try:
            return (yield from super().step(row))
        except _NoWayError as no_way:
            return (yield from self._wait(no_way, row))

    def _needs_guide(self, row: Floats, is_crowded: bool) -> bool:
        here = position_in(row)
        self._engine.fit_space(here)
        return super()._needs_guide(row, is_crowded) or self._has_narrowed(here) or self._has_shortcut(here)

    def _has_narrowed(self, here: Vec3) -> bool:
        workspace, space, route = self._workspace, self._engine.space, self._plain
        first, remaining, _ = progress_on(route, self._plain_stretch, here)
        start, least = point_on(route, remaining), workspace.comfort(space) / 20  # no stretch claims less
        for (x, y, z), room in zip(route["point"][first + 1 :].tolist(), route["room"][first:].tolist(), strict=False):
            if not workspace.is_clear(start, (x, y, z), space.keep_out + KEPT_ROOM * max(room - least, 0.0)):
                return True
            start = (x, y, z)
        return False

    def _has_shortcut(self, here: Vec3) -> bool:
        space, leg, now = self._engine.space, self._leg, self._engine.lookout.now
        if self._grid.cleared == self._cleared or now < self._searched_at + SHORTCUT_INTERVAL:
            return False
        self._cleared, self._searched_at = self._grid.cleared, now
        worthwhile = SHORTCUT_SHARE * self._left_from(here) - space.keep_out
        if math.dist(here, self._target) > worthwhile:
            return False
        try:
            corners = find_corners(space, self._workspace.comfort(space), here, self._target, leg.goal, leg.goal_radius)
        except GoalNotReachedError:
            return False
        return sum(map(math.dist, corners[:-1], corners[1:])) < worthwhile

    def _left_from(self, here: Vec3) -> float:
        return progress_on(self._plain, self._plain_stretch, here)[1] if len(self._plain) else 0.0

    def _find_guide(self, here: Vec3) -> None:
        self._cleared, self._searched_at, before = self._grid.cleared, self._engine.lookout.now, self._left_from(here)
        try:
            self._target = self._workspace.free_target_in(self._leg.goal, self._leg.goal_radius)
            super()._find_guide(here)
        except GoalNotReachedError as failure:
            raise _NoWayError(failure.outcome, failure.cause) from None
        self._no_way = None
        self._least_left += self._left_from(here) - before  # a way that turns out longer is no want of progress

    def _wait(self, no_way: _NoWayError, row: Floats) -> Script:
        engine = self._engine
        now, member = engine.lookout.now, engine.lookout.member
        if self._no_way is None:
            self._blocked_at = now
        self._no_way = no_way
        self.resume()
        if member and member.favour:
            member.favour = None  # the lay-by was chosen in unseen space, and there may be another
        elif now > min(self._searched_at + PATIENCE, self._blocked_at + LONGEST_WAIT):
            if self._doubts == MOST_DOUBTS or self._grid.cleared == self._cleared_when_doubted:
                raise GoalNotReachedError(no_way.outcome, f"{no_way.cause} The lidar looked again, and nothing left.")
            self._doubts, self._cleared_when_doubted, self._no_way = self._doubts + 1, self._grid.cleared, None
            self._workspace.doubt_map()
        if engine.lookout.rooms_on(engine.tail(row), engine.timing.dt)[1] < 0:
            return (yield from engine.evade(position_in(row), row))
        return (yield from engine.pause(row))

    def _creep(self, row: Floats) -> Script:
        engine = self._engine
        row = yield from engine.stop(row)
        try:
            for _ in range(MOST_LOOKS):
                self._workspace.refresh()
                self._find_guide(position_in(row))
                bearing = self._unseen_bearing(row)
                if bearing is None or abs(math.remainder(bearing - row[YAW], math.tau)) < self._workspace.half_view / 2:
                    break
                row = yield turn_to(engine.robot, row, bearing, engine.timing.dt)
            self._workspace.refresh()
            return (yield from super()._creep(row))
        except _NoWayError as no_way:
            return (yield from self._wait(no_way, row))

    def _unseen_bearing(self, row: Floats) -> float | None:
        """The direction in rad of the first unseen spot that a creep along the guide would come too near."""
        space, length = self._engine.space_for(row), float(self._route[0]["remaining"])
        for reach in reversed(CREEPS):
            point = point_on(self._route, max(length - reach, 0.0))
            room, outward = room_at(space, point, 0.01)
            if room < 0:
                x, y = (point[axis] - (room + space.keep_out) * outward[axis] - row[axis] for axis in (0, 1))
                return math.atan2(y, x)
        return None

    def _creep_length(self, row: Floats, space: FreeSpace, wanted: float) -> float:
        length = float(self._route[0]["remaining"])
        reach = next((reach for reach in CREEPS if room_ahead(space, self._route, 0, length, reach) >= 0), None)
        if reach is None and self._waited > BLIND_TIME and not self._engine.lookout.mates(position_in(row), 1.0):
            why = "Its ranges there are missing or invalid." if self._grid.scans else "It has given no scan."
            cause = f"The lidar shows no free space that leads on from {format_point(position_in(row))}. {why}"
            raise GoalNotReachedError(Outcome.STUCK, cause)
        return reach or CREEPS[-1]
