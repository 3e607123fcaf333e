"""The space that each robot of a team holds for itself. Points are in m, world frame.

A robot may stop anywhere on its committed motion, so that whole stretch is its own until it is seen to have passed, as
a train's block is. Nothing here changes once it is made, so any thread may read it.
"""

from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Ints, kernel
from bow_sim.datatypes.signals import Vec3


class Claim(NamedTuple):
    """One robot's.

    Attributes:
        poses: shape (n, 4): x, y, z and yaw in rad, from where it was last seen to where it will rest.
        start: s at which it is at the first. The rest follow at the planner's step, if it keeps to its plan.
        keeps_time: it does so exactly, as under `plan`, and so has passed what lies before the present.
        is_unplanned: a fault has made it, so it may cross what others have committed to.
        doubt: m by which the robot may be elsewhere than these poses say.
        descent: shape (n, 4), poses close together on the way down of a drone that has had a fault. Others leave it.
    """

    poses: Floats
    start: float = 0.0
    keeps_time: bool = False
    is_unplanned: bool = False
    doubt: float = 0.0
    descent: Floats | None = None


class Claims(NamedTuple):
    """Those of a whole team at one moment, by the robots' numbers, with a box round each; shape (robots, 3)."""

    each: tuple[Claim, ...]
    lows: Floats
    highs: Floats

    def replacing(self, number: int, claim: Claim) -> "Claims":
        points = (claim.poses if claim.descent is None else np.concatenate([claim.poses, claim.descent]))[:, :3]
        lows, highs = self.lows.copy(), self.highs.copy()
        lows[number], highs[number] = points.min(axis=0) - claim.doubt, points.max(axis=0) + claim.doubt
        return Claims((*self.each[:number], claim, *self.each[number + 1 :]), lows, highs)

    def near(self, point: Vec3, reach: float, separations: Floats) -> list[int]:
        """The numbers of those that may come within `reach` m of the point, beyond the m that each must be kept."""
        numbers = np.empty(len(separations), np.int64)
        found: list[int] = numbers[: _find_near(self.lows, self.highs, point, reach, separations, numbers)].tolist()
        return found


@kernel
def _find_near(lows: Floats, highs: Floats, point: Vec3, reach: float, separations: Floats, numbers: Ints) -> int:
    count = 0
    for i in range(len(lows)):
        outside = 0.0
        for axis in range(3):
            outside = max(outside, lows[i, axis] - point[axis], point[axis] - highs[i, axis])
        if outside < reach + separations[i]:
            numbers[count], count = i, count + 1
    return count
