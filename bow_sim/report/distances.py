"""Distances from points to a scene's obstacles, by FCL."""

from collections import defaultdict

import fcl
import numpy as np

from bow_sim.geometry.audit import FLAT_HEIGHT, PROBE_RADIUS, fcl_bodies
from bow_sim.report.solids import Floats
from bow_sim.scene.motion import Motion, motion_of
from bow_sim.scene.schema import Scene


def distances_to(scene: Scene, times: Floats, points: Floats) -> Floats:
    """In m, from each point (shape (n, 3), world frame) to the nearest obstacle at its time in s."""
    points = points * (1, 1, scene.is_3d)
    heights = (points[:, 2].min() - FLAT_HEIGHT / 2, points[:, 2].max() + FLAT_HEIGHT / 2)
    by_motion: dict[Motion, list[object]] = defaultdict(list)
    for obstacle in scene.obstacles:
        by_motion[motion_of(obstacle)].extend(fcl_bodies(obstacle, scene.is_3d, heights))
    distances, probe = np.full(len(points), np.inf), fcl.CollisionObject(fcl.Sphere(PROBE_RADIUS))
    for motion, bodies in by_motion.items():
        manager = fcl.DynamicAABBTreeCollisionManager()
        manager.registerObjects(bodies)
        manager.setup()
        for row, point in enumerate(points - motion.displacements(times)):
            probe.setTranslation(point)
            answer = fcl.DistanceData()
            manager.distance(probe, answer, fcl.defaultDistanceCallback)
            distances[row] = min(distances[row], max(answer.result.min_distance + PROBE_RADIUS, 0.0))
    return distances
