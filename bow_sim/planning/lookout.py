"""One robot's knowledge of what moves round it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.geometry.index import build_index, nearest
from bow_sim.geometry.obstacles import footprints, pieces_of
from bow_sim.geometry.primitives import KIND, PRISM, SPHERE, TRIANGLE
from bow_sim.planning.team import Member, Team
from bow_sim.planning.traffic import MATE, NO_TRAFFIC, Traffic, rooms_on
from bow_sim.planning.workspace import MIN_ROOM, Workspace
from bow_sim.scene.schema import Obstacle
from bow_sim.signals import Sighting, Vec3

CAUTION = 2.0  # times the time that a robot needs to get out of one obstacle's way, since others may hem it in


class Hull(NamedTuple):
    """The `radius` in m of a circle round a body's plan; the rest as in `Mover`."""

    radius: float
    outline: Floats
    rounding: float
    half_height: float


class Mover(NamedTuple):
    """A moving obstacle now, in m and m/s, world frame, and what encloses it.

    Attributes:
        outline: shape (n, 2), points from `centre` whose hull, grown by `rounding`, holds its plan.
    """

    label: str
    pieces: Floats
    displacement: Floats
    velocity: Floats
    centre: Floats
    outline: Floats
    rounding: float
    half_height: float


class Lookout:
    """The driver of a script sets `now` to the time of each row that it sends, and passes on what it `sees`.

    Attributes:
        member: this robot in the team; None if it is alone.
        guard: s that the robot needs to turn aside and leave an obstacle's path.
    """

    def __init__(self, workspace: Workspace, team: Team | None) -> None:
        self.team, self.member = team, team.member(workspace.robot.name) if team else None
        self.now = 0.0
        self._workspace = workspace
        self._seen: tuple[Sequence[Sighting], float] = ((), 0.0)  # one object, since another thread may replace it
        self._bodies: dict[str, tuple[Obstacle, Floats, Floats, Hull]] = {}
        limits, way_out = workspace.robot.limits, 2 * workspace.space.keep_out
        turning = math.pi / 2 / limits.max_yaw_rate if workspace.robot.model == "unicycle" else 0.0
        leaving = max(2 * math.sqrt(way_out / limits.max_accel), way_out / limits.max_speed)
        self.guard = CAUTION * (turning + leaving)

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
        for sighting in sightings:
            pieces, centre, hull = self._body_of(sighting)
            velocity = np.array(sighting.velocity)
            displacement = sighting.displacement + (self.now - seen_at) * velocity
            if self._workspace.robot.model == "unicycle":
                displacement[2] = velocity[2] = 0.0
            reached = reach + self._workspace.space.keep_out + hull.radius + math.hypot(*velocity) * duration
            if len(pieces) and math.dist((centre + displacement)[:2], point[:2]) < reached:
                found.append(Mover(sighting.label, pieces, displacement, velocity, centre + displacement, *hull[1:]))
        return found

    def traffic(self, point: Vec3, reach: float, duration: float) -> Traffic:
        """What a motion from the point, of at most this `reach` in m and `duration` in s, must be checked against."""
        traffic = NO_TRAFFIC
        if self.team and self.member and (others := self.mates(point, reach)):
            mates = np.array([self._mate(self.member, other, point) for other in others], MATE)
            traffic = traffic._replace(tracks=self.team.tracks, mates=mates, dt=self.team.dt)
        if movers := self.movers(point, reach, duration + self.guard):
            motions = [(*mover.displacement, *mover.velocity) for mover in movers]
            traffic = traffic._replace(
                pieces=np.concatenate([mover.pieces for mover in movers]),
                motions=np.repeat(motions, [len(mover.pieces) for mover in movers], axis=0),
                keep_out=self._keep_out_from(movers, point),
                guard=self.guard,
            )
        return traffic

    def rooms_on(self, rows: Floats, dt: float, strictly: bool = False) -> tuple[float, float]:
        """The room in m from teammates and from moving obstacles, on rows that begin `now` and end at rest.

        `strictly` makes no allowance for a teammate that is already too close.
        """
        if self.is_alone:
            return math.inf, math.inf
        x, y, z = rows[0, :3].tolist()
        reach = float(np.abs(rows[:, :3] - rows[0, :3]).max()) * math.sqrt(3)
        traffic = self.traffic((x, y, z), reach, len(rows) * dt)
        if strictly and self.team and self.member:
            traffic.mates["apart"] = traffic.mates["wash"] = self.team.apart[self.member.number, traffic.mates["track"]]
        return rooms_on(traffic, rows, dt)

    def _keep_out_from(self, movers: Sequence[Mover], point: Vec3) -> float:
        """A robot that is already inside an obstacle's margin may stay so, but come no closer."""
        space, nothing = self._workspace.space, build_index(movers[0].pieces[:0])
        distance = space.keep_out + MIN_ROOM
        for mover in movers:
            x, y, z = (point - mover.displacement).tolist()
            distance = nearest(nothing._replace(loose=mover.pieces), (x, y, z), distance)[0]
        return max(distance - MIN_ROOM, min(self._workspace.robot.radius, space.keep_out))

    def _mate(self, member: Member, other: Member, point: Vec3) -> tuple[int, int, float, float, float, float]:
        """Two robots that are already too close may stay so, but come no closer."""
        team, number, (apart, above) = member.team, other.number, member.separation(other)
        x, y, z = (team.position(number, self.now) - point).tolist()
        squash = apart / above
        needed = min(apart, math.hypot(x, y, z) - MIN_ROOM), min(apart, math.hypot(x, y, z * squash) - MIN_ROOM)
        return (number, team.counts[number], self.now - team.starts[number], *needed, squash)

    def _body_of(self, sighting: Sighting) -> tuple[Floats, Floats, Hull]:
        """The pieces, with their centre and their hull."""
        known = self._bodies.get(sighting.label)
        if known is None or known[0] is not sighting.shape:
            scene, robot = self._workspace.scene, self._workspace.robot
            pieces = pieces_of([(0, sighting.shape)], scene.is_3d)
            if robot.model == "unicycle":
                pieces = footprints(pieces, math.inf)  # whatever its height now, it may come down
            known = self._bodies[sighting.label] = (sighting.shape, pieces, *_hull_of(pieces))
        return known[1:]


def _hull_of(pieces: Floats) -> tuple[Floats, Hull]:
    """The centre of the pieces, and their hull about it."""
    prisms, spheres, triangles = (pieces[pieces[:, KIND] == kind] for kind in (PRISM, SPHERE, TRIANGLE))
    lengthwise, crosswise = prisms[:, 5:6] * prisms[:, 8:10], prisms[:, 6:7] * prisms[:, [9, 8]] * (-1, 1)
    corners = [
        np.column_stack([prisms[:, 2:4] + a * lengthwise + b * crosswise, prisms[:, 4] + a * prisms[:, 7]])
        for a in (-1, 1)
        for b in (-1, 1)
    ]
    poles = [spheres[:, 2:5] + np.outer(spheres[:, 5], (0, 0, side)) for side in (-1, 1)]
    points = np.concatenate([*corners, *poles, triangles[:, 2:].reshape(-1, 3)])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    offsets, rounding = points - centre, float(np.concatenate([[0.0], prisms[:, 10], spheres[:, 5]]).max())
    return centre, Hull(np.hypot(*offsets[:, :2].T).max() + rounding, offsets[:, :2], rounding, offsets[:, 2].max())
