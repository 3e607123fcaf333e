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
    """A robot for FCL: its footprint, as high as its radius, or else its ball."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._inset = robot, INSET if robot.footprint else 0.0
        shapes = [fcl.Sphere(robot.radius)]
        if robot.footprint:
            prisms = (prism(part, -robot.radius, robot.radius) for part in convex_parts(robot.footprint, INSET))
            shapes = [fcl.Convex(corners, len(faces), np.insert(faces, 0, 3, 1).ravel()) for corners, faces in prisms]
        self._parts = [fcl.CollisionObject(shape) for shape in shapes]

    def gap_to_obstacles(self, pose: Floats, manager: Any) -> float:
        """In m, to the nearest of the manager's bodies."""
        least = math.inf
        for part in self._at(pose):
            data = fcl.DistanceData()
            manager.distance(part, data, fcl.defaultDistanceCallback)
            least = min(least, data.result.min_distance)
        return max(least, 0.0) - self._inset

    def gap_to_robot(self, pose: Floats, other: "Solid", other_pose: Floats) -> float:
        """In m. Neither body reaches beyond its ball, which matters to a drone that flies over a corner."""
        theirs = other._at(other_pose)
        least: float = min(fcl.distance(own, part) for own in self._at(pose) for part in theirs)
        between_balls = math.dist(pose[:3], other_pose[:3]) - self._robot.radius - other._robot.radius
        return max(max(least, 0.0) - self._inset - other._inset, between_balls)

    def nearest(self, pose: Floats, bodies: Sequence[Any]) -> int:
        """The index of the nearest body."""
        parts = self._at(pose)
        return int(np.argmin([min(fcl.distance(part, body) for part in parts) for body in bodies]))

    def _at(self, pose: Floats) -> list[Any]:
        transform = fcl.Transform(np.array([math.cos(pose[3] / 2), 0, 0, math.sin(pose[3] / 2)]), np.array(pose[:3]))
        for part in self._parts:
            part.setTransform(transform)
        return self._parts


def is_contact(gap: float) -> bool:
    """For a gap from a `Solid`."""
    return gap <= -INSET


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
