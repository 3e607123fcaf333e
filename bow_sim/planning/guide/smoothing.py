"""Bends a taut way into a curve that can be driven quickly, as a racing line does.

Gauss-Newton steps minimise its length plus a price on curvature, measured against the tightest turn at the speed that
the robot could have there. The knots move at right angles to the curve, between the walls of its corridor.
"""

import math

import numpy as np

from bow_sim.core.compilation import Floats, Records, allocating, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.vectors import TINY, along, dot, norm, read, sub, unit, write
from bow_sim.models.interface import Model
from bow_sim.planning.guide.banded import solve_banded
from bow_sim.planning.guide.corridor import MOST_PIECES, WALL, find_walls
from bow_sim.planning.guide.curve import Ends, measure, unfold

BENDING_PRICE = 0.85  # m for each rad, in a bend that takes all the turning that the robot has
SATURATION = 1.5  # times that curvature, beyond which the robot slows down and each rad costs no more
NEAR_LIMIT = 0.8  # times that curvature, at which the price is half as high again
MOMENTUM_PRICE = 4.0  # turning radii for each rad between a moving robot's course and the curve
LEAST_ANGLE = 0.03  # rad
WALL_STIFFNESS = 1e4  # per keep-out distance
DAMPING = 0.02  # holds each step back, since the walls and the prices are right only nearby
FIXED = 1e12
MOST_SOLVES, RELEASING_SOLVES = 20, 14  # per step
WIDEST_TURN = 200.0  # chords; a longer turning radius would make the system singular


@allocating
def bend(
    model: Model, space: FreeSpace, knots: Records, ends: Ends, comfort: float, reach: float, axes: int
) -> tuple[Records, float]:
    """The knots after one step of at most `reach` m, and its length.

    `axes` is the number of normals along which the knots may move.
    """
    size = axes * len(knots)
    walls, found = np.zeros((len(knots), 2 * axes), WALL), np.empty(MOST_PIECES, np.int64)
    stiffness, forces = np.zeros((size, 2 * axes + 1)), np.zeros(size)
    bands, moves = np.empty((size, 2 * axes + 1)), np.zeros(size)
    find_walls(space, knots, comfort, reach + comfort, found, walls)
    _add_prices(model, knots, ends, reach, stiffness, forces)
    for solve in range(MOST_SOLVES):
        if not _choose_walls(walls, moves, solve < RELEASING_SOLVES) and solve:
            break
        for row in range(size):
            moves[row] = forces[row]
            for band in range(2 * axes + 1):
                bands[row, band] = stiffness[row, band]
        _add_walls(walls, WALL_STIFFNESS / space.keep_out, bands, moves)
        solve_banded(bands, moves)
    longest = TINY
    for row in range(size):
        longest = max(longest, abs(moves[row]))
    share = min(reach / longest, 1.0)
    for row in range(axes, size - axes):
        knot = knots[row // axes]
        if not _is_fixed(knots, row // axes):
            write(knot.point, along(read(knot.point), read(knot.normals[row % axes]), share * moves[row]))
    knots = knots[: unfold(knots)]
    measure(knots)
    return knots, share * longest


@inlined
def _is_fixed(knots: Records, i: int) -> bool:
    return bool(i == 0 or i == len(knots) - 1 or knots[i].vertical or knots[i - 1].vertical)


@inner
def _add_prices(model: Model, knots: Records, ends: Ends, reach: float, stiffness: Floats, forces: Floats) -> None:
    """The Hessian and the negative gradient of the length, the curvature's price and the user's cost."""
    last, axes, top = len(knots) - 1, len(forces) // len(knots), model.top_speed(ends.gear)
    total = covered = 0.0
    for i in range(last):
        total += knots[i].length
    for i in range(last + 1):
        knot, before = knots[i], knots[max(i - 1, 0)]
        arriving, leaving = read(before.direction), read(knot.direction)
        span = (knot.length + (before.length if i else 0.0)) / 2
        squared = min(
            ends.start_speed**2 + 2 * model.max_accel * (covered + span / 4),
            ends.end_speed**2 + 2 * model.max_accel * (total - covered + span / 4),
        )
        speed, covered = min(math.sqrt(squared), top), covered + knot.length
        radius = min(model.turning_radius(speed), WIDEST_TURN * total / last)
        if i == 0:
            arriving = _within_reach(ends.start_heading, leaving)
        if i == last:
            leaving = _within_reach(ends.end_heading, arriving)
        turn = sub(leaving, arriving)
        angle = norm(turn)

        # The price of a bend grows as the square of `usage`, faster near the limit, and only in proportion beyond it.
        usage = angle / span * radius
        near_limit = usage * usage / (usage * usage + NEAR_LIMIT**2)
        weight = BENDING_PRICE * top / speed * radius * radius / span  # of half the angle squared
        weight *= (1 + near_limit) / math.sqrt(1 + (usage / SATURATION) ** 2)
        firmness = 1 + near_limit / 2  # a stiffer Hessian, so that the step does not overshoot
        if i == 0 or i == last:  # what is left of the turn at an end is made on the spot, or against the momentum
            heading, end_speed = (ends.start_heading, ends.start_speed) if i == 0 else (ends.end_heading, 0.0)
            pivot = top * model.pivot_time(1.0) + MOMENTUM_PRICE * model.turning_radius(end_speed)  # m for each rad
            weight = max(weight, pivot / (angle + LEAST_ANGLE)) * dot(heading, heading)
        levers = (1 / before.length if i else 0.0, 1 / knot.length if i < last else 0.0)
        for axis in range(axes):
            row, normal = axes * i + axis, read(knot.normals[axis])
            forces[row] += (1 + knot.price) * dot(read(knot.bend), normal) - span * dot(read(knot.slope), normal)
            stiffness[row, 0] += (1 + knot.price) * (levers[0] + levers[1]) + FIXED * _is_fixed(knots, i)
            stiffness[row, 0] += span * (DAMPING / reach**2 + norm(read(knot.slope)) / reach)
            if i < last:
                stiffness[row, axes] -= (1 + min(knot.price, knots[i + 1].price)) * levers[1]
            _add_bending(stiffness, forces, row, axes, levers, weight * firmness, dot(turn, normal) / firmness)


@inlined
def _within_reach(heading: Vec3, direction: Vec3) -> Vec3:
    """The heading, or if that is more than a right angle from the chord's direction, the one at a right angle."""
    ahead = dot(heading, direction)
    if ahead > 0:
        return heading
    return unit(along(along(heading, direction, -ahead), (-direction[1], direction[0], 0.0), 1e-6))


@inlined
def _add_bending(
    stiffness: Floats, forces: Floats, row: int, axes: int, levers: tuple[float, float], weight: float, angle: float
) -> None:
    """Add weight (angle + change)² / 2, where the change is linear in the moves of a knot and its neighbours."""
    gains = (levers[0], -levers[0] - levers[1], levers[1])
    for one in range(3):
        if gains[one]:
            forces[row + (one - 1) * axes] -= weight * angle * gains[one]
            for other in range(one, 3):
                stiffness[row + (one - 1) * axes, (other - one) * axes] += weight * gains[one] * gains[other]


@inlined
def _intrusion(walls: Records, i: int, side: int, moves: Floats) -> float:
    wall, axes, depth = walls[i, side], walls.shape[1] // 2, walls[i, side].lacking
    for axis in range(axes):
        depth -= wall.facing[axis] * (
            moves[axes * i + axis] * (1 - wall.share) + moves[axes * (i + 1) + axis] * wall.share
        )
    return float(depth)


@inner
def _choose_walls(walls: Records, moves: Floats, may_release: bool) -> bool:
    """Activate the walls that the moves cut deepest into, and release those that pull. Returns whether any changed.

    The last solves of a step only add walls, so that it ends inside them.
    """
    has_changed, chords = False, len(walls) - 1
    for side in range(walls.shape[1]):
        before, here = -math.inf, _intrusion(walls, 0, side, moves)
        for i in range(chords):
            wall, after = walls[i, side], _intrusion(walls, i + 1, side, moves) if i + 1 < chords else -math.inf
            if wall.is_active and may_release and here < 0:
                wall.is_active, has_changed = False, True
            elif not wall.is_active and here > 1e-3 and (here >= max(before, after) or not may_release):
                wall.is_active, has_changed = True, True
            before, here = here, after
    return has_changed


@inner
def _add_walls(walls: Records, weight: float, bands: Floats, forces: Floats) -> None:
    axes = walls.shape[1] // 2
    for i in range(len(walls) - 1):
        for side in range(2 * axes):
            wall = walls[i, side]
            for one in range(2 * axes if wall.is_active else 0):
                gain = wall.facing[one % axes] * (wall.share if one >= axes else 1 - wall.share)
                forces[axes * i + one] += weight * gain * wall.lacking
                for other in range(one, 2 * axes):
                    other_gain = wall.facing[other % axes] * (wall.share if other >= axes else 1 - wall.share)
                    bands[axes * i + one, other - one] += weight * gain * other_gain
