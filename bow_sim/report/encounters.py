"""Moving obstacles in a still picture: the lane of each, and where it was when it came closest to a robot."""

from dataclasses import dataclass

import numpy as np

from bow_sim.datatypes.result import Result
from bow_sim.report.distances import gaps_to_tracked, poses_at
from bow_sim.report.solids import Floats, Solids, solids_of
from bow_sim.scene.motion import Schedule, middle_of

_MOMENTS = 600


@dataclass(frozen=True)
class Encounter:
    """Lengths are in m, in the world frame.

    Attributes:
        lane: shape (n, 3): the way of the obstacle's middle during the run.
        solids: its body, which `displacement` brings to where it was at `t` s, the closest approach.
        middle, robot: shape (3,): where its middle and the nearest robot were then.
        gap: between the robot and the body, or the box round one that is not round.
    """

    lane: Floats
    solids: list[Solids]
    displacement: Floats
    t: float
    middle: Floats
    robot: Floats
    gap: float


def encounters_of(result: Result, trajectories: list[Floats]) -> list[Encounter]:
    """The closest first. `trajectories` are the robots' finite rows, and a robot stays where they end."""
    moved = [(robot, rows) for robot, rows in zip(result.scene.robots, trajectories, strict=True) if len(rows)]
    if not moved:
        return []
    times = np.linspace(0, max(rows[-1, 0] for _, rows in moved), _MOMENTS)
    poses, found = [(robot, poses_at(rows, times)) for robot, rows in moved], []
    scripted = [(shape, motion.displacements(times)) for _, shape, motion in Schedule(result.scene).movers]
    for shape, shifts in (*scripted, *((path.shape, path.displacements(times)) for path in result.tracked)):
        alone = result.scene.model_copy(update={"obstacles": (shape,)})
        solids, middle = solids_of(alone), np.array(middle_of(shape))
        gaps = np.array([gaps_to_tracked(alone, robot, own, shape, shifts) for robot, own in poses])
        who, when = np.unravel_index(gaps.argmin(), gaps.shape)
        lane, t = middle + shifts, float(times[when])
        found.append(Encounter(lane, solids, shifts[when], t, lane[when], poses[who][1][when, :3], gaps.min()))
    return sorted(found, key=lambda encounter: encounter.gap)
