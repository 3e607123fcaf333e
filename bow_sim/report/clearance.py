"""How much room each robot had at each moment, by FCL."""

from collections import defaultdict

import fcl
import numpy as np

from bow_sim.geometry.audit import FLAT_HEIGHT, PROBE_RADIUS, fcl_bodies
from bow_sim.report.replay import Replay
from bow_sim.report.solids import Floats
from bow_sim.scene.schema import Robot, Scene, in_3d


def clearance_of(replay: Replay, robot: Robot) -> Floats:
    """The gap in m between the robot's radius and the nearest obstacle or robot, per row of its track; inf if none."""
    times, points = replay.tracks[robot.name][:, 0], replay.tracks[robot.name][:, 1:4]
    distances: Floats = np.full(len(times), np.inf)
    era = np.searchsorted([since for since, _ in replay.worlds], times, side="right") - 1
    for number in np.unique(era):
        rows = era == number
        distances[rows] = _distances(replay.worlds[number][1], times[rows], points[rows])
    for path in replay.tracked:
        alone = replay.scene.model_copy(update={"obstacles": (path.shape,)})
        distances = np.minimum(distances, _distances(alone, times, points - path.displacements(times)))
    for other in replay.scene.robots:
        if other is not robot and (track := replay.tracks.get(other.name)) is not None:
            there = np.transpose([np.interp(times, track[:, 0], axis) for axis in track[:, 1:4].T])
            distances = np.minimum(distances, np.linalg.norm(points - there, axis=1) - other.radius)
    return distances - robot.radius


def _distances(scene: Scene, times: Floats, points: Floats) -> Floats:
    points = points * (1, 1, scene.is_3d)
    heights = (points[:, 2].min() - FLAT_HEIGHT / 2, points[:, 2].max() + FLAT_HEIGHT / 2)
    by_velocity: dict[tuple[float, ...], list[object]] = defaultdict(list)
    for obstacle in scene.obstacles:
        by_velocity[in_3d(obstacle.velocity or (0.0, 0.0))].extend(fcl_bodies(obstacle, scene.is_3d, heights))
    distances, probe = np.full(len(points), np.inf), fcl.CollisionObject(fcl.Sphere(PROBE_RADIUS))
    for velocity, bodies in by_velocity.items():
        manager = fcl.DynamicAABBTreeCollisionManager()
        manager.registerObjects(bodies)
        manager.setup()
        for row, point in enumerate(points - np.outer(times.clip(min=0), velocity)):
            probe.setTranslation(point)
            answer = fcl.DistanceData()
            manager.distance(probe, answer, fcl.defaultDistanceCallback)
            distances[row] = min(distances[row], max(answer.result.min_distance + PROBE_RADIUS, 0.0))
    return distances
