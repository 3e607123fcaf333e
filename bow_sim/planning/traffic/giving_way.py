"""Where there is no way round a teammate, as in a doorway, one robot backs into a lay-by and lets the other through."""

import math
from itertools import islice

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.geometry.free_space import room_at, with_loose
from bow_sim.models.interface import position_in
from bow_sim.planning.guide.corners import find_detour
from bow_sim.planning.traffic.prediction import Prediction
from bow_sim.planning.traffic.standing import mate_discs, stops_of
from bow_sim.planning.traffic.team import Member, Promise
from bow_sim.planning.workspace import Workspace
from bow_sim.signals import Vec3

CLAIM = 4.0  # separations ahead of it that a blocked robot asks to have cleared
LONGEST_PROMISE, CORNERED_TIME = 40.0, 20.0  # s
SECOND_THOUGHTS = 10.0  # s that a robot is given to reach a lay-by before it is asked to find another
ELBOW_ROOM = 0.08  # m beyond the separation that a blocked robot asks for, so that it is not left wedged
LAY_BY_RADIUS = 0.1  # m
LAY_BYS_TRIED = 24
MOST_POINTS = 400


class GivingWay:
    """One robot's side of it."""

    def __init__(self, workspace: Workspace, prediction: Prediction, member: Member) -> None:
        self._workspace, self._prediction, self._member = workspace, prediction, member

    def review(self, here: Vec3, is_slow: bool) -> Promise | None:
        """The promise that the robot should now be doing. It is the same object for as long as it lasts."""
        member, now = self._member, self._prediction.now
        if member.promise and self._is_kept(member.promise):
            member.promise = None
        if is_slow and (claimant := self._claimant(here)):
            leader = claimant.promise.to if claimant.promise else claimant
            if member.promise and member.promise.to is leader and now < member.promise.since + SECOND_THOUGHTS:
                return member.promise
            if lay_by := self._lay_by(here, leader, claimant):
                member.promise = Promise(leader, lay_by, now)
            elif member.promise is None:
                member.cornered_until = now + CORNERED_TIME
        return member.promise

    def _claimant(self, here: Vec3) -> Member | None:
        """The most senior blocked robot that outranks this one and needs the spot where it will stop."""
        member, now = self._member, self._prediction.now
        near = self._prediction.mates(here, CLAIM * self._apart(member))
        seniors = [other for other in near if other.is_blocked and other.rank(now) < member.rank(now)]
        for other in sorted(seniors, key=lambda other: other.rank(now)):
            is_for_me = other.promise is not None and other.promise.to is member
            way = self._way_of(other, CLAIM * self._apart(other))
            if not is_for_me and self._gaps(other, way, member.end).min() < self._apart(other) + ELBOW_ROOM:
                return other
        return None

    def _is_kept(self, promise: Promise) -> bool:
        leader, now = promise.to, self._prediction.now
        if leader.way is None or leader.promise or now > promise.since + LONGEST_PROMISE:
            return True
        gaps = self._gaps(leader, self._way_of(leader, math.inf), np.array(promise.lay_by))
        return bool(gaps.argmin() == 0 and gaps[0] > 1.5 * self._apart(leader) and not leader.is_blocked)

    def _lay_by(self, here: Vec3, leader: Member, claimant: Member) -> Vec3 | None:
        """The nearest spot beside the leader's way, and off the claimant's, that can be reached past neither."""
        workspace, team = self._workspace, self._member.team
        space = workspace.space_around(here)
        comfort, apart = workspace.comfort(space), self._apart(leader)
        way = self._way_of(leader, math.inf)
        beside = way[self._gaps(leader, way, np.array(here)).argmin() :: 2]
        reach = apart + LAY_BY_RADIUS + max(comfort, ELBOW_ROOM)
        angles = np.arange(8) * math.tau / 8
        ring = np.c_[np.cos(angles), np.sin(angles), 0 * angles]
        spots = (beside[:, None] + np.concatenate([1.1 * reach * ring, 2 * reach * ring])).reshape(-1, 3)
        if workspace.robot.model == "unicycle" or leader.robot.model == "unicycle":
            spots[:, 2] = here[2]
        others = [other for other in team.members if other is not self._member]
        taken = np.array([other.promise.lay_by if other.promise else other.end for other in others])
        claimants_way = self._way_of(claimant, math.inf)

        def is_out_of_the_way(spot: Floats) -> bool:
            return bool(
                room_at(workspace.space, position_in(spot), comfort)[0] > comfort / 2
                and min(self._gaps(leader, way, spot).min(), self._gaps(claimant, claimants_way, spot).min()) >= reach
                and np.linalg.norm(taken - spot, axis=1).min() >= reach
            )

        nearest_first = spots[np.argsort(np.linalg.norm(spots - here, axis=1))]
        candidates = [position_in(spot) for spot in islice(filter(is_out_of_the_way, nearest_first), LAY_BYS_TRIED)]
        immovable = [other for other in others if other in (leader, claimant) or other.way is None]
        for in_the_way in (others, immovable):  # the second time, others will have to make room in their turn
            barred = with_loose(space, mate_discs(self._member, stops_of(in_the_way), space.keep_out, here))
            for point in candidates:
                if find_detour(barred, comfort, here, point, CLAIM * apart) is not None:
                    return point
        return None

    def _apart(self, other: Member) -> float:
        return self._member.separation(other)[0]

    def _way_of(self, other: Member, length: float) -> Floats:
        """Points along the next `length` m of a robot's route, shape (n, 3)."""
        if other.way is None:
            return other.end[None]
        covered = np.concatenate([[0.0], np.linalg.norm(np.diff(other.way, axis=0), axis=1).cumsum()])
        spacing = self._apart(other) / 4
        wanted = np.arange(min(int(min(length, covered[-1]) / spacing) + 2, MOST_POINTS)) * spacing
        return np.transpose([np.interp(wanted, covered, axis) for axis in other.way.T])

    def _gaps(self, other: Member, way: Floats, point: Floats) -> Floats:
        """The distances in m from a point to the way, with heights shrunk where downwash counts."""
        squash = self._apart(other) / self._member.separation(other)[1]
        gaps: Floats = np.linalg.norm((way - point) * (1, 1, squash), axis=1)
        return gaps
