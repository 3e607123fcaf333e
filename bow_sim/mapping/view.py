"""A scan put in its place in the world, and what its ranges mean."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bow_sim.mapping.cells import Fan
from bow_sim.scene.schema import Robot
from bow_sim.signals import RobotState, Scan

TEAMMATE_SLACK = 0.05  # m beyond a teammate's radius within which a return is put down to it
TEAMMATE_LAG = 0.1  # s of its travel that is added, since the scan and its pose are not of quite the same moment


class View(NamedTuple):
    """A scan from a scanner at (`x`, `y`) m that faces `yaw` rad, world frame.

    Attributes:
        bodies: x, y and radius in m of the robot and of its teammates. Returns from them are not obstacles.
        t: s, when it was made.
    """

    scan: Scan
    x: float
    y: float
    yaw: float
    bodies: Sequence[tuple[float, float, float]]
    t: float = 0.0

    def fan(self, reach: float) -> Fan:
        """The beams, cut off at `reach` m."""
        scan, order = self.scan, 1 if self.scan.angle_increment > 0 else -1
        ranges, step = scan.clear_ranges()[::order], abs(float(scan.angle_increment))
        first = float(self.yaw + scan.angle_min - (order < 0) * step * (len(ranges) - 1))
        clear, ends = np.minimum(ranges, reach), (ranges > 0) & (ranges < min(reach, scan.range_max))
        ends &= np.isfinite(scan.ranges)[::order]
        angles = first + step * np.arange(len(ranges))
        xs, ys = self.x + clear * np.cos(angles), self.y + clear * np.sin(angles)
        for x, y, radius in self.bodies:
            if math.hypot(x - self.x, y - self.y) < reach + radius:
                ends &= (xs - x) ** 2 + (ys - y) ** 2 > radius * radius
        return Fan(float(self.x), float(self.y), first, step, clear, ends, step * (len(ranges) + 0.5) >= math.tau)


def view_of(scan: Scan, robot: Robot, robots: Sequence[Robot], states: Mapping[str, RobotState], t: float) -> View:
    """Place the robot's scan by the robots' `states` as measured at `t` s, taken back to when it was made."""
    state, (ahead, left, turn) = states[robot.name], scan.mount
    x, y = (float(state.position[axis] - scan.age * state.velocity[axis]) for axis in (0, 1))
    yaw = float(state.yaw - scan.age * state.yaw_rate)
    bodies = [(x, y, robot.radius * 0.95)]  # a mast or a bumper; anything this near would be a collision
    for other in robots:
        seen = states.get(other.name)
        if seen and other.name != robot.name and seen.position[2] - other.radius < 2 * robot.radius:
            slack = TEAMMATE_SLACK + (TEAMMATE_LAG + scan.age) * math.hypot(*seen.velocity)
            bodies.append((seen.position[0], seen.position[1], other.radius + slack))
    cos, sin = math.cos(yaw), math.sin(yaw)
    return View(scan, x + ahead * cos - left * sin, y + ahead * sin + left * cos, yaw + turn, bodies, t - scan.age)
