"""Moving obstacles: a scene's, played for whatever stands in for the real world, and the paths of observed ones."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.schema import Cylinder, Obstacle, Robot, Scene, Sphere, Vec3, in_3d

STILL = (0.0, 0.0, 0.0)
JUMP = 0.25  # m between two frames, beyond which an obstacle was put there and did not travel


@dataclass(frozen=True)
class Sighting:
    """A moving obstacle as it is seen now.

    Attributes:
        label: how messages name it.
        shape: its body before it is moved by `displacement`; its own `velocity` is never read.
        displacement: m, world frame.
        velocity: m/s, world frame.
    """

    label: str
    shape: Obstacle
    displacement: Vec3
    velocity: Vec3


class Schedule:
    def __init__(self, scene: Scene) -> None:
        self._movers = [
            (scene.label(index), obstacle.model_copy(update={"velocity": None}), in_3d(obstacle.velocity))
            for index, obstacle in enumerate(scene.obstacles)
            if obstacle.velocity and obstacle.moves
        ]

    def sightings(self, t: float) -> tuple[Sighting, ...]:
        """Each as it would be seen `t` s after the robots set out. Before that they stand still."""
        elapsed, is_moving = max(t, 0.0), t >= 0
        return tuple(
            Sighting(label, shape, (vx * elapsed, vy * elapsed, vz * elapsed), (vx, vy, vz) if is_moving else STILL)
            for label, shape, (vx, vy, vz) in self._movers
        )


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
    if shape.type == "mesh":
        return in_3d(tuple(shape.triangles.mean(axis=(0, 1)).tolist()))
    return STILL if shape.type == "map" else in_3d(shape.center)


def gap_to(sighting: Sighting, robot: Robot, position: Vec3) -> float:
    """The m between a robot's radius and a cylinder or sphere, which are all that a rig can name; else inf."""
    shape = sighting.shape
    if not isinstance(shape, Cylinder | Sphere):
        return math.inf
    x, y, z = (at + by - own for at, by, own in zip(in_3d(shape.center), sighting.displacement, position, strict=True))
    half_height = shape.radius if isinstance(shape, Sphere) else (shape.height or math.inf) / 2
    if robot.model == "unicycle" and z - half_height < 2 * robot.radius:  # too low to pass under
        z = 0.0
    if isinstance(shape, Sphere):
        return math.hypot(x, y, z) - shape.radius - robot.radius
    return math.hypot(max(math.hypot(x, y) - shape.radius, 0.0), max(abs(z) - half_height, 0.0)) - robot.radius
