"""How much room each robot had at each moment, by FCL."""

import numpy as np

from bow_sim.geometry.footprint_audit import Solid
from bow_sim.geometry.touchdowns import raised_off_tops
from bow_sim.report.distances import gaps_to, gaps_to_tracked, poses_at
from bow_sim.report.replay import Replay
from bow_sim.report.solids import Floats
from bow_sim.scene.schema import Robot


def clearance_of(replay: Replay, robot: Robot) -> Floats:
    """The gap in m between the robot's body and the nearest obstacle or robot, per row of its track; inf if none."""
    times, poses = replay.tracks[robot.name][:, 0], replay.tracks[robot.name][:, 1:5]
    gaps: Floats = np.full(len(times), np.inf)
    era = np.searchsorted([since for since, _ in replay.worlds], times, side="right") - 1
    for number in np.unique(era):
        rows, world = era == number, replay.worlds[number][1]
        raised = np.column_stack([raised_off_tops(world, robot, poses[rows, :3]), poses[rows, 3]])
        gaps[rows] = gaps_to(world, robot, times[rows], raised)
    for path in replay.tracked:
        gaps = np.minimum(gaps, gaps_to_tracked(replay.scene, robot, poses, path.shape, path.displacements(times)))
    for other in replay.scene.robots:
        if other is not robot and (track := replay.tracks.get(other.name)) is not None:
            there = poses_at(track, times)
            apart = np.linalg.norm((poses - there)[:, :3], axis=1) - other.radius - robot.radius
            if robot.footprint or other.footprint:
                own, mate, rows = Solid(robot), Solid(other), np.flatnonzero(apart < gaps)
                apart[rows] = [own.gap_to_robot(poses[row], mate, there[row]) for row in rows]
            gaps = np.minimum(gaps, apart)
    return gaps
