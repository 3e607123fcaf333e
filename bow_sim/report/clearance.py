"""How much room each robot had at each moment, by FCL."""

import numpy as np

from bow_sim.report.distances import distances_to
from bow_sim.report.replay import Replay
from bow_sim.report.solids import Floats
from bow_sim.scene.schema import Robot


def clearance_of(replay: Replay, robot: Robot) -> Floats:
    """The gap in m between the robot's radius and the nearest obstacle or robot, per row of its track; inf if none."""
    times, points = replay.tracks[robot.name][:, 0], replay.tracks[robot.name][:, 1:4]
    distances: Floats = np.full(len(times), np.inf)
    era = np.searchsorted([since for since, _ in replay.worlds], times, side="right") - 1
    for number in np.unique(era):
        rows = era == number
        distances[rows] = distances_to(replay.worlds[number][1], times[rows], points[rows])
    for path in replay.tracked:
        alone = replay.scene.model_copy(update={"obstacles": (path.shape,)})
        distances = np.minimum(distances, distances_to(alone, 0 * times, points - path.displacements(times)))
    for other in replay.scene.robots:
        if other is not robot and (track := replay.tracks.get(other.name)) is not None:
            there = np.transpose([np.interp(times, track[:, 0], axis) for axis in track[:, 1:4].T])
            distances = np.minimum(distances, np.linalg.norm(points - there, axis=1) - other.radius)
    return distances - robot.radius
