"""Exact moves from rest to rest, for the tightest places.

Each follows the minimum-jerk quintic, slowed until every limit holds, and returns rows `dt` s apart, shape (n, 12),
beginning with the row that it is given. None of them looks for obstacles.
"""

import math
from collections.abc import Sequence
from itertools import repeat

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.models.interface import ACCELERATION, POSITION, ROW_WIDTH, VELOCITY, YAW, YAW_ACCEL, YAW_RATE, position_in
from bow_sim.scene.schema import Robot

# The quintic's peak rate, acceleration and jerk, for a unit move in unit time.
PEAK_RATE, PEAK_ACCELERATION, PEAK_JERK = 15 / 8, 10 / math.sqrt(3), 60.0
MOST_ROWS = 1_000_000  # more than any time limit lets a robot use at the default step


def resting_row(position: Vec3, yaw: float) -> Floats:
    row = np.zeros(ROW_WIDTH)
    row[POSITION], row[YAW] = position, yaw
    return row


def turn_to(robot: Robot, row: Floats, yaw: float, dt: float) -> Floats:
    """Turn on the spot, the short way round, to `yaw` in rad."""
    angle = math.remainder(yaw - row[YAW], math.tau)
    limits = robot.limits
    share, rate, acceleration = _quintic(abs(angle), limits.max_yaw_rate, limits.max_yaw_accel, math.inf, dt)
    rows = np.tile(resting_row(tuple(row[POSITION]), row[YAW]), (len(share), 1))
    rows[:, YAW] += angle * share
    rows[:, YAW_RATE], rows[:, YAW_ACCEL] = angle * rate, angle * acceleration
    return rows


def move_to(robot: Robot, row: Floats, point: Vec3, dt: float, gear: float = 1.0) -> Floats:
    """Go straight to `point`, in m, world frame. A ground robot first turns to it, or in `gear` -1 from it."""
    span = np.subtract(point, row[POSITION])
    length = float(np.linalg.norm(span))
    flies = robot.flies
    facing = (
        row[None] if flies or length < 1e-9 else turn_to(robot, row, math.atan2(gear * span[1], gear * span[0]), dt)
    )
    limits = robot.limits
    max_jerk = limits.max_jerk if flies else math.inf
    share, rate, acceleration = _quintic(
        length, limits.max_speed if gear > 0 else -limits.min_speed, limits.max_accel, max_jerk, dt
    )
    rows = np.tile(facing[-1], (len(share), 1))
    rows[:, POSITION] += np.outer(share, span)
    rows[:, VELOCITY], rows[:, ACCELERATION] = np.outer(rate, span), np.outer(acceleration, span)
    return joined(facing, rows)


def move_along(
    robot: Robot, row: Floats, corners: Floats, reach: float, dt: float, gears: Sequence[float] = ()
) -> Floats:
    """Along the first `reach` m of a way that begins at the row, stopping at each corner. By default all forwards."""
    moves = [row[None]]
    for corner, gear in zip(first_part(corners, reach)[1:], gears or repeat(1.0), strict=False):
        moves.append(move_to(robot, moves[-1][-1], corner, dt, gear))
    return joined(*moves)


def first_part(corners: Floats, reach: float) -> list[Vec3]:
    """The corners of the first `reach` m of a way."""
    part = [position_in(corners[0])]
    for corner in corners[1:]:
        length = math.dist(part[-1], corner)
        if reach <= 0:
            break
        part.append(position_in(corner if length <= reach else part[-1] + (corner - part[-1]) * reach / length))
        reach -= length
    return part


def joined(*motions: Floats) -> Floats:
    """Motions one after another, each beginning with the row that ended the last."""
    return np.concatenate([motions[0], *(motion[1:] for motion in motions[1:])])


def _quintic(size: float, rate: float, acceleration: float, jerk: float, dt: float) -> tuple[Floats, Floats, Floats]:
    """The share of a move of this size that is done at each step, with its first two derivatives."""
    shortest = max(
        PEAK_RATE * size / rate, math.sqrt(PEAK_ACCELERATION * size / acceleration), math.cbrt(PEAK_JERK * size / jerk)
    )
    steps = max(math.ceil(shortest / dt), 3)
    duration, u = steps * dt, np.arange(min(steps + 1, MOST_ROWS)) / steps
    return (
        u**3 * (10 - 15 * u + 6 * u**2),
        30 * u**2 * (1 - u) ** 2 / duration,
        60 * u * (1 - u) * (1 - 2 * u) / duration**2,
    )
