"""One robot's knowledge of what moves round it, and of where that will be."""

import math
from collections.abc import Sequence

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Sighting, Vec3
from bow_sim.geometry.free_space import MIN_ROOM
from bow_sim.geometry.outline import is_round
from bow_sim.models.interface import YAW, position_in
from bow_sim.planning.moving_obstacles.clearance import NO_TRAFFIC, Passage, Traffic, passage_of, set_out
from bow_sim.planning.moving_obstacles.movers import Mover, Movers
from bow_sim.planning.team.members import Member, Team, reach_of
from bow_sim.planning.workspace.workspace import Workspace

CAUTION = 1.8  # times the time that a robot needs to get out of one obstacle's way, since others may hem it in
SHORTEST_GUARD = 3.0  # s
CRAWL = 0.1  # share of the top speed
WARY, CLOSING = 0.14, 0.04  # m of room that a waiting robot wants to keep, and by which an obstacle must come nearer


class Prediction:
    """The driver of a script sets `now` to the time at which each motion begins, and passes on what it `sees`.

    Attributes:
        member: this robot in the team; None if it is alone.
        claims: the team's, as the driver last gave them.
        guard: s that the robot needs to brake or turn aside, and leave an obstacle's path. It looks that far ahead.
        sight: m within which traffic affects its guide.
        crawl: m/s below which an obstacle counts as standing.
    """

    def __init__(self, workspace: Workspace, team: Team | None) -> None:
        self.team, self.member = team, team.member(workspace.robot.name) if team else None
        self.now, self.claims = 0.0, team.claims if team else None
        self._workspace = workspace
        self._movers = Movers(workspace.scene.is_3d, workspace.robot.flies)
        limits, way_out = workspace.robot.limits, 2 * workspace.reach
        turning = 0.0 if workspace.robot.flies else math.pi / 2 / limits.max_yaw_rate
        leaving = self._leaving = max(2 * math.sqrt(way_out / limits.max_accel), way_out / limits.max_speed)
        braking = limits.max_speed / limits.max_accel
        self.guard = max(CAUTION * leaving + max(CAUTION * turning, braking), SHORTEST_GUARD)
        self.sight = max(limits.max_speed * (2 + braking), 4 * way_out)
        self.crawl = CRAWL * limits.max_speed

    @property
    def is_alone(self) -> bool:
        return self.team is None and not self._movers

    @property
    def has_movers(self) -> bool:
        return bool(self._movers)

    def sees(self, sightings: Sequence[Sighting], t: float) -> None:
        """A robot with a lidar is not told; it has only what it `makes_out`."""
        if self._workspace.robot.lidar is None:
            self.makes_out(sightings, t)

    def makes_out(self, sightings: Sequence[Sighting], t: float) -> None:
        self._movers.see(sightings, t)

    def mates(self, point: Vec3, reach: float) -> list[Member]:
        if not (self.team and self.member and self.claims):
            return []
        return [self.team.members[other] for other in self.team.near(self.member.number, self.claims, point, reach)]

    def movers(self, point: Vec3, reach: float, duration: float) -> list[Mover]:
        """The obstacles that may come near a robot that stays within `reach` m of the point for `duration` s."""
        return self._movers.near(self.now, point, reach + self._workspace.reach, duration)

    def traffic_ahead(self, point: Vec3) -> Traffic:
        """What a window that begins at the point could meet."""
        reach = self._workspace.robot.limits.max_speed * self.guard
        return self._traffic(point, reach, self.guard, min(reach, self.sight))

    def is_threatened(self, rows: Floats, dt: float) -> bool:
        """Whether an obstacle is coming close to a robot that follows these rows to rest and stays there."""
        if not self._movers:
            return False
        point = position_in(rows[0])
        traffic = self._traffic(point, math.dist(point, rows[-1, :3]) + WARY, len(rows) * dt + self.guard)
        present = passage_of(traffic._replace(guard=0.0), rows[:1], dt).movers
        return passage_of(traffic, rows, dt).movers < max(min(WARY, present - CLOSING), 0.0)

    def leaves_time_to_dodge(self, rows: Floats, dt: float, is_hurried: bool = False) -> bool:
        """Whether no obstacle comes to a robot on these rows, nor so soon after them that it could not leave."""
        point, guard = position_in(rows[0]), self._leaving if is_hurried else max(self.guard / CAUTION, SHORTEST_GUARD)
        traffic = self._traffic(point, math.dist(point, rows[-1, :3]), len(rows) * dt + guard)
        return passage_of(traffic._replace(guard=guard), rows, dt).movers >= 0

    def is_clear(self, rows: Floats, dt: float) -> bool:
        """Whether rows that begin `now` and end at rest keep clear of all traffic."""
        passage = self.passage_of(rows, dt)
        return min(passage.team, passage.movers) >= 0

    def passage_of(self, rows: Floats, dt: float, strictly: bool = False) -> Passage:
        """The room from teammates and from moving obstacles, on rows that begin `now` and end at rest.

        `strictly` makes no allowance for a teammate that is already too close.
        """
        x, y, z = rows[0, :3].tolist()
        if self.is_alone:
            return set_out((x, y, z), float(rows[0, YAW]), 0.0)
        reach = reach_of(rows) * math.sqrt(3)
        return passage_of(self._traffic((x, y, z), reach, len(rows) * dt + self.guard, reach, strictly), rows, dt)

    def _traffic(
        self, point: Vec3, reach: float, duration: float, team_reach: float | None = None, strictly: bool = False
    ) -> Traffic:
        """With no `team_reach` it leaves the teammates out."""
        traffic = NO_TRAFFIC
        if self.team and self.member and self.claims and team_reach is not None:
            slack = math.nan if strictly else MIN_ROOM
            traffic = self.team.traffic_for(self.member.number, self.claims, self.now, point, team_reach, slack)
        traffic = traffic._replace(guard=self.guard, outline=self._workspace.space.outline)
        if self._movers:
            keep_out, radius = self._workspace.reach, self._workspace.robot.radius
            pieces, motions, distance = self._movers.pieces_near(self.now, point, reach + keep_out, duration)
            # A robot that is already inside an obstacle's margin may stay so, but come no closer.
            if is_round(traffic.outline):
                keep_out = max(min(distance - MIN_ROOM, keep_out), min(radius, keep_out))
            traffic = traffic._replace(pieces=pieces, motions=motions, keep_out=keep_out)
        return traffic
