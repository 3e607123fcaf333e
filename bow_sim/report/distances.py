"""Distances from points and robots to a scene's obstacles, by FCL."""

from collections import defaultdict
from typing import Any

import fcl
import numpy as np

from bow_sim.geometry.audit import FLAT_HEIGHT, PROBE_RADIUS, fcl_bodies
from bow_sim.geometry.footprint_audit import Solid, manager_of
from bow_sim.report.solids import Floats
from bow_sim.scene.motion import Motion, motion_of
from bow_sim.scene.schema import Obstacle, Robot, Scene


def distances_to(scene: Scene, times: Floats, points: Floats) -> Floats:
    """In m, from each point (shape (n, 3), world frame) to the nearest obstacle at its time in s."""
    points = points * (1, 1, scene.is_3d)
    heights = (points[:, 2].min() - FLAT_HEIGHT / 2, points[:, 2].max() + FLAT_HEIGHT / 2)
    distances, probe = np.full(len(points), np.inf), fcl.CollisionObject(fcl.Sphere(PROBE_RADIUS))
    for motion, manager in _managers(scene, heights).items():
        for row, point in enumerate(points - motion.displacements(times)):
            probe.setTranslation(point)
            answer = fcl.DistanceData()
            manager.distance(probe, answer, fcl.defaultDistanceCallback)
            distances[row] = min(distances[row], max(answer.result.min_distance + PROBE_RADIUS, 0.0))
    return distances


def gaps_to(scene: Scene, robot: Robot, times: Floats, poses: Floats) -> Floats:
    """The same from the robot's body. `poses` has shape (n, 4): x, y and z in m, and yaw in rad."""
    if not robot.footprint:
        return distances_to(scene, times, poses[:, :3]) - robot.radius
    solid, gaps = Solid(robot), np.full(len(poses), np.inf)
    for motion, manager in _managers(scene, (-FLAT_HEIGHT / 2, FLAT_HEIGHT / 2)).items():
        relative = np.column_stack([poses[:, :3] * (1, 1, scene.is_3d) - motion.displacements(times), poses[:, 3]])
        gaps = np.minimum(gaps, [solid.gap_to_obstacles(pose, manager) for pose in relative])
    return gaps


def gaps_to_tracked(scene: Scene, robot: Robot, poses: Floats, shape: Obstacle, displacements: Floats) -> Floats:
    """The same to one obstacle, which is displaced by so many m at each pose."""
    relative = np.column_stack([poses[:, :3] - displacements, poses[:, 3]])
    return gaps_to(scene.model_copy(update={"obstacles": (shape,)}), robot, np.zeros(len(poses)), relative)


def poses_at(rows: Floats, times: Floats) -> Floats:
    """Shape (len(times), 4), from rows that begin with t, x, y, z and yaw."""
    return np.transpose([np.interp(times, rows[:, 0], axis) for axis in (*rows.T[1:4], np.unwrap(rows[:, 4]))])


def _managers(scene: Scene, heights: tuple[float, float]) -> dict[Motion, Any]:
    by_motion: dict[Motion, list[object]] = defaultdict(list)
    for obstacle in scene.obstacles:
        by_motion[motion_of(obstacle)].extend(fcl_bodies(obstacle, scene.is_3d, heights))
    return {motion: manager_of(bodies) for motion, bodies in by_motion.items()}
