"""A scan put in its place in the world, and what its ranges mean."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.datatypes.signals import RobotState, Scan
from bow_sim.mapping.cells import Fan
from bow_sim.scene.outline import Floats, placed, signed_distances
from bow_sim.scene.schema import Robot

OWN_INSET = 0.005  # m inside a robot's own footprint from which a return is put down to it
TEAMMATE_SLACK = 0.05  # m beyond a teammate's body within which a return is put down to it
TEAMMATE_LAG = 0.1  # s of its travel that is added, since the scan and its pose are not of quite the same moment


class Body(NamedTuple):
    """A robot at (`x`, `y`) m, world frame: what is within `radius` m of it, and `slack` m of any `outline`."""

    x: float
    y: float
    radius: float
    outline: Floats | None = None
    slack: float = 0.0

    def holds(self, xs: Floats, ys: Floats) -> NDArray[np.bool_]:
        is_inside: NDArray[np.bool_] = (xs - self.x) ** 2 + (ys - self.y) ** 2 <= self.radius**2
        if self.outline is not None and is_inside.any():
            points = np.column_stack([xs[is_inside], ys[is_inside]])
            is_inside[is_inside.copy()] = signed_distances(self.outline, points) <= self.slack
        return is_inside


class View(NamedTuple):
    """A scan from a scanner at (`x`, `y`) m that faces `yaw` rad, world frame.

    Attributes:
        bodies: the robot's own, and then its teammates'. Returns from them are not obstacles.
        t: s, when it was made.
    """

    scan: Scan
    x: float
    y: float
    yaw: float
    bodies: Sequence[Body]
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
        for body in self.bodies:
            if math.hypot(body.x - self.x, body.y - self.y) < reach + body.radius:
                ends &= ~body.holds(xs, ys)
        return Fan(float(self.x), float(self.y), first, step, clear, ends, step * (len(ranges) + 0.5) >= math.tau)


def view_of(scan: Scan, robot: Robot, robots: Sequence[Robot], states: Mapping[str, RobotState], t: float) -> View:
    """Place the robot's scan by the robots' `states` as measured at `t` s, taken back to when it was made."""
    state, (ahead, left, turn) = states[robot.name], scan.mount
    x, y = (float(state.position[axis] - scan.age * state.velocity[axis]) for axis in (0, 1))
    yaw = float(state.yaw - scan.age * state.yaw_rate)
    # A mast or a bumper; anything this near would be a collision.
    bodies = [_body(robot, x, y, yaw, -OWN_INSET if robot.footprint else -0.05 * robot.radius)]
    for other in robots:
        seen = states.get(other.name)
        if seen and other.name != robot.name and seen.position[2] - other.radius < 2 * robot.radius:
            speed = math.hypot(*seen.velocity) + (abs(seen.yaw_rate) * other.radius if other.footprint else 0.0)
            slack = TEAMMATE_SLACK + (TEAMMATE_LAG + scan.age) * speed
            bodies.append(_body(other, seen.position[0], seen.position[1], seen.yaw, slack))
    cos, sin = math.cos(yaw), math.sin(yaw)
    return View(scan, x + ahead * cos - left * sin, y + ahead * sin + left * cos, yaw + turn, bodies, t - scan.age)


def _body(robot: Robot, x: float, y: float, yaw: float, slack: float) -> Body:
    return Body(x, y, robot.radius + slack, placed(robot.footprint, (x, y), yaw) if robot.footprint else None, slack)
