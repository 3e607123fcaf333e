"""The audit's distances for a robot with a footprint, by FCL. A pose is x, y and z in m and yaw in rad, world frame."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import fcl
import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.outline import convex_parts, prism
from bow_sim.scene.schema import Robot

Floats = NDArray[np.float64]

INSET = 1e-4  # m. FCL gives no depth of overlap, so the footprint is this much smaller, and a gap of -INSET is contact.
LONGEST_STEP = 0.005  # m that a corner moves between two queries near the closest approach
SHORTEST_STEP = 0.0005  # m; the same, where there is all but no gap
FIRST_LOOKS = 30  # queries spread over a path, whose least gap lets the sweep hurry past whatever is farther off


class Solid:
    """A robot for FCL: its footprint, as high as its radius, or else its ball.

    Distances are taken from a footprint's surface, since FCL can overstate one between two level convex solids by
    decimetres. Its convex parts only tell whether something is inside it.
    """

    def __init__(self, robot: Robot) -> None:
        self._radius, self._inset = robot.radius, INSET if robot.footprint else 0.0
        self._surface, self._parts = fcl.CollisionObject(fcl.Sphere(robot.radius)), []
        if robot.footprint:
            prisms = [prism(part, -robot.radius / 2, robot.radius) for part in convex_parts(robot.footprint, INSET)]
            self._surface = surface_of(np.concatenate([corners[faces] for corners, faces in prisms]))
            for corners, faces in prisms:
                shape = fcl.Convex(corners, len(faces), np.insert(faces, 0, 3, axis=1).ravel())
                self._parts.append(fcl.CollisionObject(shape))

    def gap_to_obstacles(self, pose: Floats, manager: Any) -> float:
        """In m, to the nearest of the manager's bodies."""
        self._place(pose)
        nearest, overlap = fcl.DistanceData(), fcl.CollisionData()
        manager.distance(self._surface, nearest, fcl.defaultDistanceCallback)
        for part in self._parts:
            manager.collide(part, overlap, fcl.defaultCollisionCallback)
        distance: float = 0.0 if overlap.result.is_collision else max(nearest.result.min_distance, 0.0)
        return distance - self._inset

    def gap_to_robot(self, pose: Floats, other: "Solid", other_pose: Floats) -> float:
        """In m. Neither body reaches beyond its ball, which matters to a drone that flies over a corner."""
        self._place(pose)
        other._place(other_pose)
        distance = min(self._distance_to(other._surface), other._distance_to(self._surface))
        between_balls = math.dist(pose[:3], other_pose[:3]) - self._radius - other._radius
        return max(distance - self._inset - other._inset, between_balls)

    def nearest(self, pose: Floats, bodies: Sequence[Any]) -> int:
        """The index of the nearest body."""
        self._place(pose)
        return int(np.argmin([self._distance_to(body) for body in bodies]))

    def _distance_to(self, body: Any) -> float:
        is_inside = any(fcl.collide(part, body) for part in self._parts)
        return 0.0 if is_inside else max(float(fcl.distance(self._surface, body)), 0.0)

    def _place(self, pose: Floats) -> None:
        transform = fcl.Transform(np.array([math.cos(pose[3] / 2), 0, 0, math.sin(pose[3] / 2)]), np.array(pose[:3]))
        for body in (self._surface, *self._parts):
            body.setTransform(transform)


def is_contact(gap: float) -> bool:
    """For a gap from a `Solid`."""
    return gap <= -INSET


def surface_of(triangles: Floats) -> Any:
    model = fcl.BVHModel()
    model.beginModel(len(triangles), 3 * len(triangles))
    model.addSubModel(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3))
    model.endModel()
    return fcl.CollisionObject(model)


def manager_of(bodies: Sequence[Any]) -> Any:
    manager = fcl.DynamicAABBTreeCollisionManager()
    manager.registerObjects(list(bodies))
    manager.setup()
    return manager


def closest_on_sweep(
    robots: Sequence[Robot], times: Floats, poses: Floats, gap_at: Callable[[Floats], float]
) -> tuple[float, float, Floats]:
    """The least gap in m or the first contact, with its time in s and its poses, as the robots move and turn evenly.

    A gap shrinks no faster than the corners move, so no step is long enough to pass through anything.

    Args:
        poses: shape (times, robots, 4), with yaws unwrapped. The way to and from a row with a NaN is left out.
        gap_at: for poses of shape (robots, 4).
    """
    seen = np.flatnonzero(np.isfinite(poses).all(axis=(1, 2)))
    levers = [robot.radius if robot.footprint else 0.0 for robot in robots]
    closest = (math.inf, float(times[0]), poses[0])
    bound = min((gap_at(poses[row]) for row in seen[:: len(seen) // FIRST_LOOKS + 1]), default=math.inf)
    for rows in np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1) if len(seen) else ():
        moves = np.diff(poses[rows], axis=0)
        lengths = np.linalg.norm(moves[:, :, :3], axis=2).sum(axis=1) + abs(moves[:, :, 3]) @ levers
        travel, along = np.append(0.0, np.cumsum(lengths + 1e-12)), 0.0
        while True:
            place = float(np.interp(along, travel, rows))
            row, share = int(place), place % 1
            pose = poses[row] + share * (poses[row + 1] - poses[row]) if share else poses[row]
            gap = gap_at(pose)
            if gap < closest[0]:
                closest, bound = (gap, float(np.interp(along, travel, times[rows])), pose), min(bound, gap)
            if is_contact(gap):
                return closest
            if along >= travel[-1]:
                break
            along += max(gap - max(bound, 0.0), min(gap, LONGEST_STEP), SHORTEST_STEP)
    return closest
