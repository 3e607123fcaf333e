"""One robot's knowledge of what moves round it, and of where that will be."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.geometry.index import Index, build_index, nearest
from bow_sim.geometry.obstacles import footprints, pieces_of
from bow_sim.geometry.vectors import along, between, gap, sub
from bow_sim.planning.traffic.clearance import MATE, MOTION, NO_TRAFFIC, Passage, Traffic, passage_of, set_out
from bow_sim.planning.traffic.team import Member, Team
from bow_sim.planning.workspace import MIN_ROOM, Workspace
from bow_sim.scene.schema import Obstacle
from bow_sim.signals import Sighting, Vec3

CAUTION = 2.0  # times the time that a robot needs to get out of one obstacle's way, since others may hem it in
SHORTEST_GUARD = 3.0  # s
SPREAD = 0.06  # m/s for each m/s of an obstacle's speed, by which its predicted place grows uncertain


class Body(NamedTuple):
    """A moving obstacle's convex pieces, and a sphere of `radius` m round `centre` that holds them."""

    shape: Obstacle
    tree: Index
    centre: Vec3
    radius: float


class Mover(NamedTuple):
    """A moving obstacle now, in m and m/s, world frame. `spread` is the m/s by which its place grows uncertain."""

    label: str
    body: Body
    displacement: Vec3
    velocity: Vec3
    centre: Vec3
    spread: float

    @property
    def pieces(self) -> Floats:
        return self.body.tree.pieces


class Prediction:
    """The driver of a script sets `now` to the time at which each motion begins, and passes on what it `sees`.

    Attributes:
        member: this robot in the team; None if it is alone.
        guard: s that the robot needs to brake or turn aside, and leave an obstacle's path. It looks that far ahead.
        sight: m within which traffic affects its guide.
    """

    def __init__(self, workspace: Workspace, team: Team | None) -> None:
        self.team, self.member = team, team.member(workspace.robot.name) if team else None
        self.now = 0.0
        self._workspace = workspace
        self._seen: tuple[Sequence[Sighting], float] = ((), 0.0)  # one object, since another thread may replace it
        self._bodies: dict[str, Body] = {}
        limits, way_out = workspace.robot.limits, 2 * workspace.space.keep_out
        turning = math.pi / 2 / limits.max_yaw_rate if workspace.robot.model == "unicycle" else 0.0
        leaving = max(2 * math.sqrt(way_out / limits.max_accel), way_out / limits.max_speed)
        braking = limits.max_speed / limits.max_accel
        self.guard = max(CAUTION * leaving + max(CAUTION * turning, braking), SHORTEST_GUARD)
        self.sight = max(limits.max_speed * (2 + braking), 4 * way_out)

    @property
    def is_alone(self) -> bool:
        return self.team is None and not self._seen[0]

    def sees(self, sightings: Sequence[Sighting], t: float) -> None:
        """A robot with a lidar is not told; it has only what it `makes_out`."""
        if self._workspace.robot.lidar is None:
            self.makes_out(sightings, t)

    def makes_out(self, sightings: Sequence[Sighting], t: float) -> None:
        self._seen = (sightings, t)

    def publish(self, start: float, rows: Floats) -> None:
        """Tell the team of rows that end at rest, the first of them at `start` s."""
        if self.team and self.member:
            self.team.publish(self.member, start, rows[:, :3])

    def mates(self, point: Vec3, reach: float) -> list[Member]:
        return self.team.near(self.member, point, reach) if self.team and self.member else []

    def movers(self, point: Vec3, reach: float, duration: float) -> list[Mover]:
        """The obstacles that may come near a robot that stays within `reach` m of the point for `duration` s."""
        found, (sightings, seen_at) = [], self._seen
        height = float(self._workspace.robot.model == "quadrotor")
        for sighting in sightings:
            body, (x, y, z), (vx, vy, vz) = self._body_of(sighting), sighting.displacement, sighting.velocity
            velocity, speed = (float(vx), float(vy), vz * height), math.hypot(vx, vy, vz * height)
            displacement = along((x, y, z * height), velocity, self.now - seen_at)
            centre = along(body.centre, displacement, 1.0)
            reached = reach + self._workspace.space.keep_out + body.radius + speed * duration
            if len(body.tree.pieces) and math.dist(centre[:2], point[:2]) < reached:
                found.append(Mover(sighting.label, body, displacement, velocity, centre, SPREAD * speed))
        return found

    def traffic_ahead(self, point: Vec3) -> Traffic:
        """What a window that begins at the point could meet."""
        reach = self._workspace.robot.limits.max_speed * self.guard
        return self._traffic(point, reach, self.guard, min(reach, self.sight))

    def passage_of(self, rows: Floats, dt: float, strictly: bool = False) -> Passage:
        """The room from teammates and from moving obstacles, on rows that begin `now` and end at rest.

        `strictly` makes no allowance for a teammate that is already too close.
        """
        x, y, z = rows[0, :3].tolist()
        if self.is_alone:
            return set_out((x, y, z), 0.0)
        reach = float(np.abs(rows[:, :3] - rows[0, :3]).max()) * math.sqrt(3)
        traffic = self._traffic((x, y, z), reach, len(rows) * dt, reach)
        if strictly and self.team and self.member:
            traffic.mates["apart"] = traffic.mates["wash"] = self.team.apart[self.member.number, traffic.mates["track"]]
        return passage_of(traffic, rows, dt)

    def _traffic(self, point: Vec3, reach: float, duration: float, team_reach: float) -> Traffic:
        traffic = NO_TRAFFIC._replace(guard=self.guard)
        if self.team and self.member and (others := self.mates(point, team_reach)):
            mates = np.array([self._mate(self.member, other, point) for other in others], MATE)
            traffic = traffic._replace(tracks=self.team.tracks, mates=mates, dt=self.team.dt)
        if movers := self.movers(point, reach, duration + self.guard):
            motions = [(*mover[2:5], mover.body.radius, mover.spread) for mover in movers]
            traffic = traffic._replace(
                pieces=np.concatenate([mover.pieces for mover in movers]),
                motions=np.array(motions, MOTION).repeat([len(mover.pieces) for mover in movers]),
                keep_out=self._keep_out_from(movers, point),
            )
        return traffic

    def _keep_out_from(self, movers: Sequence[Mover], point: Vec3) -> float:
        """A robot that is already inside an obstacle's margin may stay so, but come no closer."""
        space = self._workspace.space
        distance = space.keep_out + MIN_ROOM
        for mover in movers:
            if math.dist(point, mover.centre) < mover.body.radius + distance:
                distance = nearest(mover.body.tree, sub(point, mover.displacement), distance)[0]
        return max(distance - MIN_ROOM, min(self._workspace.robot.radius, space.keep_out))

    def _mate(self, member: Member, other: Member, point: Vec3) -> tuple[int, int, float, float, float, float]:
        """Two robots that are already too close may stay so, but come no closer."""
        team, number, (apart, above) = member.team, other.number, member.separation(other)
        x, y, z = (team.position(number, self.now) - point).tolist()
        squash = apart / above
        needed = min(apart, math.hypot(x, y, z) - MIN_ROOM), min(apart, math.hypot(x, y, z * squash) - MIN_ROOM)
        return (number, team.counts[number], self.now - team.starts[number], *needed, squash)

    def _body_of(self, sighting: Sighting) -> Body:
        body = self._bodies.get(sighting.label)
        if body is None or body.shape is not sighting.shape:
            pieces = pieces_of([(0, sighting.shape)], self._workspace.scene.is_3d)
            if self._workspace.robot.model == "unicycle":
                pieces = footprints(pieces, math.inf)  # whatever its height now, it may come down
            index = build_index(pieces)
            low, high = (tuple(index.nodes[0][corner].tolist()) for corner in ("low", "high"))
            if not self._workspace.scene.is_3d or self._workspace.robot.model == "unicycle":
                low, high = (*low[:2], 0.0), (*high[:2], 0.0)
            body = self._bodies[sighting.label] = Body(
                sighting.shape, index, between(low, high, 0.5), gap(low, high) / 2
            )
        return body
