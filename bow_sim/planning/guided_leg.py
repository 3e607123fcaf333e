"""Keeps a guide to one goal in front of the window search: finds it, bends it round traffic, and ends stalls."""

import math

import numpy as np

from bow_sim.compilation import Floats, Records
from bow_sim.geometry.free_space import FreeSpace, with_loose
from bow_sim.models.interface import VELOCITY, position_in
from bow_sim.planning.course import ARRIVED, LOST, MOVING, STALLED, THREATENED, Leg
from bow_sim.planning.custom.probing import allowed_corners
from bow_sim.planning.detours import detour, lanes, mate_discs, stops_of
from bow_sim.planning.engine import FIRST_CREEP, LONGEST_WAIT, Engine, Script
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide import find_corners, route_along
from bow_sim.planning.guide.route import point_on, progress_on, room_ahead
from bow_sim.result import Outcome
from bow_sim.signals import Vec3, format_point

MOST_IDLE_GUIDES = 8  # new guides without progress that count as a stall
LONGEST_STRAYING = 10.0  # s for which they must have gone on too, before a method that cannot creep gives up
PROGRESS = 0.1  # m
DETOUR_LIFE = 2.0  # s for which a detour that is still clear is kept, so that the robot does not dither
BLOCKED_TIME, JAMMED_TIME = 1.0, 4.0  # s without progress: with no way round a teammate, and even with one
WAIT_FACTOR = 5  # times longer that a robot waits where the traffic is still trying to move


class GuidedLeg:
    """Take `step` after `step` until it `has_arrived`.

    Args:
        target: the point in the goal that the guide leads to; m, world frame.
        following: the goal after this one, which sets how fast this one may be passed.
    """

    def __init__(self, engine: Engine, leg: Leg, target: Vec3, following: Vec3 | None) -> None:
        self._engine, self._leg, self._target, self._following = engine, leg, target, following
        self._status = LOST
        self._plain = self._route = leg.route  # the guide as if alone, and the one being followed
        self._plain_stretch, self._is_relaxed, self._is_walled_in = 0, False, False
        self._least_left, self._progress_at = math.inf, engine.lookout.now
        self._detour_at = self._crept_at = -math.inf
        self._creep_reach, self._idle_guides = FIRST_CREEP, 0
        model = engine.model
        self._sight = max(
            model.max_speed * (2 + model.max_speed / model.max_accel), 8 * engine.workspace.space.keep_out
        )

    @property
    def has_arrived(self) -> bool:
        return self._status == ARRIVED

    def resume(self) -> None:
        """After the robot has been elsewhere."""
        self._status, self._route = LOST, self._plain
        self._least_left, self._progress_at = math.inf, self._engine.lookout.now

    def step(self, row: Floats) -> Script:
        engine, here = self._engine, position_in(row)
        in_the_way = self._pieces_in_the_way(here)
        if self._needs_guide(row, is_crowded=len(in_the_way) > 0):
            self._find_guide(here)
        remaining = self._note_progress(here)
        if len(in_the_way) and self._is_near_enough(row):
            self._status = ARRIVED
            return row
        if len(in_the_way):
            self._go_round(in_the_way, here, remaining)
        if not engine.lookout.is_alone:
            self._tell_team(in_the_way, here, remaining)
        if self._must_creep(row, is_crowded=len(in_the_way) > 0):
            return (yield from self._creep(row))
        self._status, row = yield from engine.search_windows(self._leg._replace(route=self._route), row)
        if self._status == STALLED and len(in_the_way):
            engine.forget_progress()  # waiting is no stall
            self._status = LOST
        if self._status == THREATENED:
            row = yield from engine.evade(point_on(self._plain, remaining - self._sight), row)
        return row

    @property
    def _waited(self) -> float:
        return self._engine.lookout.now - self._progress_at

    def _is_near_enough(self, row: Floats) -> bool:
        """Whether a robot that is kept from its goal's centre can stop inside the goal, and stay there unharmed."""
        engine, leg = self._engine, self._leg
        if not leg.must_stop or self._waited < BLOCKED_TIME:
            return False
        tail = engine.tail(row)
        is_inside = math.dist(position_in(tail[-1]), leg.goal) < leg.goal_radius
        return is_inside and engine.lookout.rooms_on(tail, engine.timing.dt)[1] >= 0

    def _needs_guide(self, row: Floats, is_crowded: bool) -> bool:
        engine, workspace, here = self._engine, self._engine.workspace, position_in(row)
        if workspace.refresh() and len(self._plain):
            self._target = workspace.target_in(self._leg.goal, self._leg.goal_radius)
            engine.fit_space(here)
            stretch, remaining, _ = progress_on(self._plain, self._plain_stretch, here)
            if room_ahead(engine.space, self._plain, stretch, remaining, math.inf) < 0:
                return True
        if (
            self._is_relaxed
            and workspace.space_around(here) is workspace.space
            and engine.can_stop(row, workspace.space)
        ):
            return True
        if self._route is self._plain:
            return self._status not in (MOVING, THREATENED)
        return not is_crowded

    def _find_guide(self, here: Vec3) -> None:
        engine, workspace, leg = self._engine, self._engine.workspace, self._leg
        engine.fit_space(here)
        space = engine.space
        ends, comfort = (here, self._target, leg.goal, leg.goal_radius), workspace.comfort(space)
        self._follow(allowed_corners(engine.extensions, space, lambda free: find_corners(free, comfort, *ends)))
        self._plain, self._plain_stretch, self._is_relaxed = self._route, 0, space is not workspace.space
        self._idle_guides += 1

    def _follow(self, corners: Floats) -> None:
        engine, leg = self._engine, self._leg
        # Some row must fall inside the goal, however small it is.
        end_speed = 0.0 if leg.must_stop else min(engine.model.max_speed, leg.goal_radius / engine.timing.dt)
        if self._following is not None:
            arriving, leaving = corners[-1] - corners[-2], self._following - corners[-1]
            straightness = arriving @ leaving / (np.linalg.norm(arriving) * np.linalg.norm(leaving) + 1e-12)
            end_speed *= max(float(straightness), 0.0) ** 2
        boldness = engine.method.boldness if engine.robot.model == "unicycle" else 1.0
        comfort = engine.workspace.comfort(engine.space)
        self._route = route_along(engine.model, engine.space, comfort, corners, end_speed, boldness)
        engine.forget_progress()

    def _note_progress(self, here: Vec3) -> float:
        """The distance in m to go from the nearest point of the plain guide."""
        self._plain_stretch, remaining, aside = progress_on(self._plain, self._plain_stretch, here)
        left = remaining + aside / 2
        if left < self._least_left - PROGRESS:
            if left < self._least_left - 2 * self._creep_reach:
                self._creep_reach = FIRST_CREEP
            self._least_left, self._progress_at, self._idle_guides = left, self._engine.lookout.now, 0
        return remaining

    def _pieces_in_the_way(self, here: Vec3) -> Floats:
        engine, lookout = self._engine, self._engine.lookout
        if lookout.is_alone:
            return engine.space.obstacles.loose
        towards = self._target
        if len(self._plain):
            towards = point_on(self._plain, progress_on(self._plain, self._plain_stretch, here)[1] - self._sight)
        pieces = lanes(lookout, lookout.movers(here, self._sight, lookout.guard), here, engine.model.max_speed)
        if lookout.member is None:
            return pieces
        mates = stops_of(lookout.mates(here, self._sight))
        return np.concatenate([pieces, mate_discs(lookout.member, mates, engine.space.keep_out, here, towards)])

    def _is_blocked(self, route: Records, first: int, pieces: Floats, here: Vec3) -> bool:
        stretch, remaining, _ = progress_on(route, first, here)
        return room_ahead(with_loose(self._engine.space, pieces), route, stretch, remaining, self._sight) < 0

    def _go_round(self, pieces: Floats, here: Vec3, remaining: float) -> None:
        engine, now = self._engine, self._engine.lookout.now
        is_stale = self._route is not self._plain and (self._status != MOVING or now > self._detour_at + DETOUR_LIFE)
        self._is_walled_in = False
        if is_stale or self._is_blocked(self._route, int(engine.memory["stretch"][0]), pieces, here):
            comfort = engine.workspace.comfort(engine.space)
            corners = detour(engine.space, comfort, pieces, here, self._plain, remaining, self._sight)
            self._is_walled_in, self._detour_at = corners is None, now
            if corners is not None:
                self._follow(corners)
            elif self._route is not self._plain:
                self._find_guide(here)

    def _tell_team(self, pieces: Floats, here: Vec3, remaining: float) -> None:
        """Say where the robot wants to go and whether it is held up. Gives up once waiting is of no use."""
        lookout, waited = self._engine.lookout, self._waited
        if member := lookout.member:
            member.route, member.remaining = self._plain, min(remaining, float(self._plain[0]["remaining"]))
            member.is_blocked = len(pieces) > 0 and waited > (BLOCKED_TIME if self._is_walled_in else JAMMED_TIME)
        if waited < LONGEST_WAIT or not len(pieces):
            return
        movers, mates = lookout.movers(here, self._sight, lookout.guard), lookout.mates(here, self._sight)
        found = [(math.dist(mover.centre, here), mover.label, bool(mover.velocity.any())) for mover in movers]
        found += [(math.dist(mate.end, here), mate.robot.name, mate.route is not None) for mate in mates]
        if waited > WAIT_FACTOR * LONGEST_WAIT or not any(is_active for *_, is_active in found):
            cause = f"{min(found)[1]} kept the robot at {format_point(here)} from its goal for {waited:.0f} s."
            raise GoalNotReachedError(Outcome.STUCK, cause)

    def _must_creep(self, row: Floats, is_crowded: bool) -> bool:
        engine, has_stalled = self._engine, self._status == STALLED or self._idle_guides > MOST_IDLE_GUIDES
        if not engine.method.creeps:
            if has_stalled and not is_crowded and (self._status == STALLED or self._waited > LONGEST_STRAYING):
                cause = f"{engine.method_name} makes no progress along the guide at {format_point(position_in(row))}."
                raise GoalNotReachedError(Outcome.STUCK, cause)
            return False
        if not is_crowded:
            return has_stalled
        is_due = min(self._waited, self._engine.lookout.now - self._crept_at) > JAMMED_TIME
        return is_due and math.hypot(*row[VELOCITY]) < self._engine.model.max_speed / 10

    def _creep_length(self, row: Floats, space: FreeSpace, wanted: float) -> float:
        return wanted

    def _creep(self, row: Floats) -> Script:
        """Stop, and if no traffic is in the way, move exactly along a fresh guide. It cannot fail to make progress."""
        engine = self._engine
        row = yield from engine.stop(row)
        here = position_in(row)
        self._find_guide(here)
        if len(pieces := self._pieces_in_the_way(here)):
            self._go_round(pieces, here, self._note_progress(here))
        space = engine.space_for(row)
        reach = self._creep_length(row, space, FIRST_CREEP if len(pieces) else self._creep_reach)
        motion = engine.creep(self._route["point"], row, reach)
        self._status, self._idle_guides, self._crept_at = LOST, 0, engine.lookout.now
        length = float(self._route[0]["remaining"])
        is_clear = room_ahead(space, self._route, 0, length, reach) >= 0
        if not engine.permits(motion):
            if self._waited > LONGEST_WAIT:
                raise GoalNotReachedError(
                    Outcome.STUCK, f"A constraint forbids every way on from {format_point(here)}."
                )
            is_clear, self._creep_reach = False, FIRST_CREEP
        if not is_clear or min(engine.lookout.rooms_on(motion, engine.timing.dt)) < 0:
            return (yield from engine.pause(row))
        engine.creeps += 1
        self._status, self._creep_reach = ARRIVED if length <= reach else LOST, 2 * reach
        return (yield motion)
