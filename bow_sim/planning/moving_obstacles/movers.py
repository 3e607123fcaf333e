"""The moving obstacles that one robot sees, as bodies with an estimated motion."""

import math
import operator
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Ints, Records, kernel, record_type
from bow_sim.datatypes.signals import Sighting, Vec3
from bow_sim.geometry.index import build_index
from bow_sim.geometry.obstacles import footprints, pieces_of
from bow_sim.geometry.primitives import WIDTH, displaced, offset_from
from bow_sim.geometry.vectors import along, between, clamp, gap, norm, read, sub, write
from bow_sim.planning.moving_obstacles.clearance import FADING_TIME, MOTION, travel
from bow_sim.planning.moving_obstacles.estimation import ESTIMATE, NEW, update_estimates
from bow_sim.scene.schema import Box, Cylinder, Obstacle, Sphere

SPREAD, BRISK = 0.0255, 0.5  # m/s by which a moving obstacle's place grows uncertain, in full from this many m/s
UNREST_SPREAD = 0.023  # m/s more for one that is new, or has lately changed its velocity
# A sphere that holds a body before it is displaced, and the rows of its pieces.
EXTENT = record_type(centre=("f8", 3), radius="f8", first="i8", end="i8")


class Body(NamedTuple):
    """A shape's convex pieces, and a sphere of `radius` m round `centre` that holds them."""

    shape: Obstacle
    pieces: Floats
    centre: Vec3
    radius: float


class Mover(NamedTuple):
    """A moving obstacle now, in m and m/s, world frame."""

    label: str
    body: Body
    displacement: Vec3
    velocity: Vec3

    @property
    def centre(self) -> Vec3:
        return along(self.body.centre, self.displacement, 1.0)

    @property
    def pieces(self) -> Floats:
        """Where they are now."""
        return displaced(self.body.pieces, self.displacement)


class _Seen(NamedTuple):
    t: float
    labels: list[str]
    shapes: list[Obstacle]
    estimates: Records


class _Bodies(NamedTuple):
    shapes: list[Obstacle]
    bodies: list[Body]
    extents: Records
    pieces: Floats


class Movers:
    """One thread may `see` while another asks. A ground robot gets footprints, since what is high may come down."""

    def __init__(self, is_3d: bool, flies: bool) -> None:
        self._is_3d, self._flies = is_3d, flies
        self._seen = _Seen(-math.inf, [], [], np.empty(0, ESTIMATE))
        self._known = _Bodies([], [], np.empty(0, EXTENT), np.empty((0, WIDTH)))

    def __len__(self) -> int:
        return len(self._seen.labels)

    def see(self, sightings: Sequence[Sighting], t: float) -> None:
        earlier = self._seen
        if not sightings and not earlier.labels:
            return
        labels, shapes = [each.label for each in sightings], [each.shape for each in sightings]
        row_of = {label: row for row, label in enumerate(earlier.labels)}
        rows: Ints = np.array([row_of.pop(label, NEW) for label in labels], np.int64)
        seen = np.array([(*each.displacement, *each.velocity) for each in sightings], np.float64).reshape(-1, 6)
        if not self._flies:
            seen[:, 2::3] = 0.0
        estimates = np.empty(len(labels), ESTIMATE)
        update_estimates(earlier.estimates, rows, seen, t - earlier.t, estimates)
        self._seen = _Seen(t, labels, shapes, estimates)

    def near(self, now: float, point: Vec3, reach: float, duration: float) -> list[Mover]:
        """Those that may come within `reach` m of the point in the next `duration` s."""
        seen, found = self._seen, []
        places, velocities = (seen.estimates[signal]["value"].tolist() for signal in ("displacement", "velocity"))
        for label, body, place, velocity in zip(
            seen.labels, self._bodies(seen).bodies, places, velocities, strict=True
        ):
            mover = Mover(label, body, along(place, velocity, now - seen.t), tuple(velocity))
            reached = reach + body.radius + math.hypot(*velocity) * duration
            if len(body.pieces) and math.dist(mover.centre[:2], point[:2]) < reached:
                found.append(mover)
        return found

    def pieces_near(self, now: float, point: Vec3, reach: float, duration: float) -> tuple[Floats, Records, float]:
        """The same as convex pieces with a `MOTION` each, and the m from the point to the nearest."""
        seen = self._seen
        known = self._bodies(seen)
        pieces, motions = np.empty_like(known.pieces), np.empty(len(known.pieces), MOTION)
        count, distance = _gather(
            seen.estimates, known.extents, known.pieces, now - seen.t, point, reach, duration, pieces, motions
        )
        return pieces[:count], motions[:count], distance

    def _bodies(self, seen: _Seen) -> _Bodies:
        known = self._known
        if len(known.shapes) != len(seen.shapes) or not all(map(operator.is_, known.shapes, seen.shapes)):
            built, keys = {_key_of(body.shape): body for body in known.bodies}, list(map(_key_of, seen.shapes))
            for key, shape in zip(keys, seen.shapes, strict=True):
                if key not in built:
                    built[key] = self._body_of(shape)
            bodies = [built[key] for key in keys]
            ends = np.cumsum([len(body.pieces) for body in bodies]).tolist()
            extents = [
                (body.centre, body.radius, end - len(body.pieces), end) for body, end in zip(bodies, ends, strict=True)
            ]
            pieces = np.concatenate([known.pieces[:0], *(body.pieces for body in bodies)])
            known = self._known = _Bodies(seen.shapes, bodies, np.array(extents, EXTENT), pieces)
        return known

    def _body_of(self, shape: Obstacle) -> Body:
        pieces = pieces_of([(0, shape)], self._is_3d)
        index = build_index(pieces if self._flies else footprints(pieces, math.inf))
        low, high = (tuple(index.nodes[0][corner].tolist()) for corner in ("low", "high"))
        if not (self._is_3d and self._flies):
            low, high = (*low[:2], 0.0), (*high[:2], 0.0)
        return Body(shape, index.pieces, between(low, high, 0.5), gap(low, high) / 2)


def _key_of(shape: Obstacle) -> Hashable:
    """A caller may make a simple shape anew for every sighting."""
    return shape if isinstance(shape, Box | Cylinder | Sphere) else id(shape)


@kernel
def _gather(
    estimates: Records,
    extents: Records,
    all_pieces: Floats,
    age: float,
    point: Vec3,
    reach: float,
    duration: float,
    pieces: Floats,
    motions: Records,
) -> tuple[int, float]:
    """Fill `pieces` and `motions`, `age` s after the estimates. Returns how many, and the m to the nearest."""
    count, nearest = 0, math.inf
    for i in range(len(estimates)):
        estimate, extent = estimates[i], extents[i]
        velocity, acceleration = read(estimate.velocity.value), read(estimate.acceleration)
        displacement = along(read(estimate.displacement.value), travel(velocity, acceleration, age), 1.0)
        velocity = along(velocity, acceleration, clamp(age, 0.0, FADING_TIME / 2))
        centre = along(read(extent.centre), displacement, 1.0)
        reached = reach + extent.radius + norm(velocity) * duration
        spread = SPREAD * min(norm(velocity) / BRISK, 1.0) + UNREST_SPREAD * estimate.unrest
        for number in range(extent.first, extent.end if gap(centre, point) < reached else 0):
            for column in range(WIDTH):
                pieces[count, column] = all_pieces[number, column]
            motion, count = motions[count], count + 1
            write(motion.displacement, displacement)
            write(motion.velocity, velocity)
            write(motion.acceleration, acceleration)
            write(motion.centre, centre)
            motion.radius, motion.spread, motion.is_last = extent.radius, spread, number + 1 == extent.end
            nearest = min(nearest, norm(offset_from(all_pieces[number], sub(point, displacement))))
    return count, nearest
