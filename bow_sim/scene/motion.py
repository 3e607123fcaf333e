"""Moving obstacles: a scene's, played for whatever stands in for the real world, and the paths of observed ones."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.core.arguments import public_methods
from bow_sim.scene.outline import placed, signed_distances
from bow_sim.scene.quantities import Vec3
from bow_sim.scene.schema import Box, Cylinder, Obstacle, Robot, Scene, Sphere, in_3d

STILL = (0.0, 0.0, 0.0)
JUMP = 0.25  # m between two frames, beyond which an obstacle was put there and did not travel


@public_methods
@dataclass(frozen=True)
class Sighting:
    """A moving obstacle as it is seen now.

    Attributes:
        label: how messages name it.
        shape: its body before it is moved by `displacement`; its own `velocity` and `path` are never read.
        displacement: m, world frame.
        velocity: m/s, world frame.
    """

    label: str
    shape: Obstacle
    displacement: Vec3
    velocity: Vec3


class Motion(NamedTuple):
    """How a scene's obstacle moves. It stands until the first of the `times`, and goes straight from each to the next.

    Attributes:
        times: s since the robots set out, rising.
        shifts: its displacement at each; m, world frame.
        final_velocity: m/s, world frame, which it keeps after the last.
    """

    times: tuple[float, ...] = (0.0,)
    shifts: tuple[Vec3, ...] = (STILL,)
    final_velocity: Vec3 = STILL

    def at(self, t: float) -> tuple[Vec3, Vec3]:
        """Its displacement in m and its velocity in m/s at `t` s."""
        row = bisect_right(self.times, t) - 1
        if row < 0:
            return STILL, STILL
        (x, y, z), (vx, vy, vz), elapsed = self.shifts[row], self.final_velocity, t - self.times[row]
        if row + 1 < len(self.times):
            (to_x, to_y, to_z), duration = self.shifts[row + 1], self.times[row + 1] - self.times[row]
            vx, vy, vz = (to_x - x) / duration, (to_y - y) / duration, (to_z - z) / duration
        return (x + vx * elapsed, y + vy * elapsed, z + vz * elapsed), (vx, vy, vz)

    def displacements(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """In m, shape (len(times), 3)."""
        along = np.column_stack([np.interp(times, self.times, axis) for axis in zip(*self.shifts, strict=True)])
        along += np.outer(np.maximum(times - self.times[-1], 0.0), self.final_velocity)
        return along


AT_REST = Motion()


def motion_of(obstacle: Obstacle) -> Motion:
    if obstacle.path:
        x0, y0, z0 = in_3d(obstacle.path[0][1:])
        shifts = tuple((x - x0, y - y0, z - z0) for x, y, z in (in_3d(row[1:]) for row in obstacle.path))
        return Motion(tuple(row[0] for row in obstacle.path), shifts)
    return Motion(final_velocity=in_3d(obstacle.velocity)) if obstacle.velocity else AT_REST


class Schedule:
    """The scene's moving obstacles, in its order.

    Attributes:
        movers: the label, the body at its start, and the motion of each.
    """

    def __init__(self, scene: Scene) -> None:
        self.movers = [
            (scene.label(index), obstacle.model_copy(update={"velocity": None, "path": None}), motion_of(obstacle))
            for index, obstacle in enumerate(scene.obstacles)
            if obstacle.moves
        ]

    def sightings(self, t: float) -> tuple[Sighting, ...]:
        """Each as it would be seen `t` s after the robots set out. Before that they stand still."""
        return tuple(Sighting(label, shape, *motion.at(t)) for label, shape, motion in self.movers)

    def displacements(self, t: float) -> list[Vec3]:
        """How far each has come by then; m, world frame."""
        return [motion.at(t)[0] for _, _, motion in self.movers]


@dataclass(frozen=True, eq=False)
class ObstaclePath:
    """Where a moving obstacle went.

    Attributes:
        rows: shape (n, 4): s since the robots set out, and the displacement of `shape` in m, world frame.
    """

    label: str
    shape: Obstacle
    rows: NDArray[np.float64]

    def displacements(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """In m, shape (len(times), 3)."""
        return np.column_stack([np.interp(times, self.rows[:, 0], axis) for axis in self.rows[:, 1:].T])


def paths_beyond(scene: Scene, seen: Iterable[tuple[float, Sighting]]) -> tuple[ObstaclePath, ...]:
    """The paths of those obstacles, each seen at a time in s, that the scene does not have."""
    scripted = {sighting.label for sighting in Schedule(scene).sightings(0.0)}
    shapes, rows = {}, defaultdict(list)
    for t, sighting in seen:
        if sighting.label not in scripted:
            shapes[sighting.label] = sighting.shape
            rows[sighting.label].append((t, *sighting.displacement))
    return tuple(ObstaclePath(label, shape, np.array(rows[label])) for label, shape in shapes.items())


def stretches_of(
    scene: Scene, frames: Iterable[tuple[float, Sighting]], displaced: Mapping[int, float]
) -> list[ObstaclePath]:
    """The observed motions, cut wherever an obstacle jumps or changes its shape. Each holds only for its own times.

    Args:
        frames: sightings in order, each with its time in s.
        displaced: for the index of each of the scene's obstacles that left its place, the s at which it did.
    """
    stretches = [
        (scene.label(index), scene.obstacles[index], [(0.0, *STILL), (until, *STILL)])
        for index, until in displaced.items()
    ]
    latest: dict[str, tuple[Sighting, list[tuple[float, float, float, float]]]] = {}
    for t, seen in frames:
        before, rows = latest.get(seen.label, (None, []))
        if before is None or before.shape is not seen.shape or math.dist(before.displacement, seen.displacement) > JUMP:
            rows = []
            stretches.append((seen.label, seen.shape, rows))
        rows.append((t, *seen.displacement))
        latest[seen.label] = seen, rows
    return [ObstaclePath(label, shape, np.array(rows)) for label, shape, rows in stretches]


def middle_of(shape: Obstacle) -> Vec3:
    """A point that stands for the obstacle; m, world frame."""
    if shape.type == "polygon":
        return in_3d(tuple(np.mean(shape.points, axis=0).tolist()))
    if shape.type == "mesh" and not shape.is_empty:
        return in_3d(tuple(shape.triangles.mean(axis=(0, 1)).tolist()))
    return in_3d(shape.center) if isinstance(shape, Box | Cylinder | Sphere) else STILL


def gap_to(sighting: Sighting, robot: Robot, position: Vec3, yaw: float) -> float:
    """The m between a robot's body and a cylinder or sphere, which are all that a rig can name; else inf."""
    shape = sighting.shape
    if not isinstance(shape, Cylinder | Sphere):
        return math.inf
    x, y, z = (at + by - own for at, by, own in zip(in_3d(shape.center), sighting.displacement, position, strict=True))
    half_height = shape.radius if isinstance(shape, Sphere) else (shape.height or math.inf) / 2
    if not robot.flies and z - half_height < 2 * robot.radius:  # too low to pass under
        z = 0.0
    if robot.footprint and z == 0:
        return float(signed_distances(placed(robot.footprint, STILL, yaw), (x, y))) - shape.radius
    if isinstance(shape, Sphere):
        return math.hypot(x, y, z) - shape.radius - robot.radius
    return math.hypot(max(math.hypot(x, y) - shape.radius, 0.0), max(abs(z) - half_height, 0.0)) - robot.radius
