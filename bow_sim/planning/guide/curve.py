"""The guide's curve while it is being smoothed: a chain of knots that move at right angles to it."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Records, allocating, inlined, inner, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import TINY, along, between, cross, dot, norm, read, scale, sub, unit, write

# A knot at `point` (m, world frame). `direction` and `length` are those of the chord that leads on from it, and
# `normals` the two directions in which it can move; on the ground only the first is used. `bend` is the change of
# direction at it. `goals` counts the goals at or before it. One that stands for a goal stays within `slack` m of
# `anchor`; for others `slack` is infinite. `price` is the user's cost of each m there, and `slope` its gradient.
KNOT = record_type(
    point=("f8", 3),
    direction=("f8", 3),
    normals=("f8", (2, 3)),
    bend=("f8", 3),
    anchor=("f8", 3),
    slope=("f8", 3),
    length="f8",
    slack="f8",
    price="f8",
    goals="i4",
    vertical="?",
)
TURN_PER_KNOT = 0.2  # rad
FINEST = 1 / 12  # the shortest chord, as a share of the longest


class Ends(NamedTuple):
    """How a curve begins and ends. A heading is a unit direction of travel, or zero for any; speeds are in m/s."""

    start_heading: Vec3
    start_speed: float
    end_heading: Vec3
    end_speed: float
    gear: float


@inner
def measure(knots: Records) -> None:
    """Work out each knot's chord, bend and normals from the points."""
    last = len(knots) - 1
    for i in range(last):
        chord = sub(read(knots[i + 1].point), read(knots[i].point))
        knots[i].length = norm(chord) + TINY
        write(knots[i].direction, scale(chord, 1 / knots[i].length))
    knots[last].length = 0.0
    write(knots[last].direction, read(knots[last - 1].direction))
    normal = (0.0, 0.0, 0.0)
    for i in range(last + 1):
        before, after = read(knots[max(i - 1, 0)].direction), read(knots[i].direction)
        tangent = tangent_at(knots, i)
        write(knots[i].bend, sub(after, before))
        # Carried along from knot to knot, the normals do not twist.
        normal = along(normal, tangent, -dot(normal, tangent))
        normal = unit(normal if dot(normal, normal) > 1e-6 else (-tangent[1] + 1e-12, tangent[0], 0.0))
        write(knots[i].normals[0], normal)
        write(knots[i].normals[1], cross(tangent, normal))


@inlined
def tangent_at(knots: Records, i: int) -> Vec3:
    """That of the circle through a knot and its neighbours."""
    before, after = knots[max(i - 1, 0)], knots[i]
    if after.length == 0 or before.vertical:
        return read(before.direction)
    if after.vertical:
        return read(after.direction)
    share = before.length / (before.length + after.length)
    return unit(along(between(read(before.direction), read(after.direction), share), read(after.direction), 1e-9))


@inlined
def is_kept(knots: Records, i: int) -> bool:
    """Whether a knot stands for a goal, or ends the curve or a vertical part of it."""
    return bool(i == len(knots) - 1 or knots[i].slack < math.inf or knots[i].vertical != knots[i - 1].vertical)


@inner
def unfold(knots: Records) -> int:
    """Drop the knots that have been overtaken on the inside of a bend. Returns how many are left, at the front."""
    count = 1
    for i in range(1, len(knots)):
        while count > 1 and len(knots) - i + count > 3 and knots[count - 1].slack == math.inf:
            last = knots[count - 1]
            is_ahead = dot(sub(read(knots[i].point), read(last.point)), read(last.direction)) > 0.1 * last.length
            if is_ahead or last.vertical or knots[count - 2].vertical:
                break
            count -= 1
        knots[count] = knots[i]
        count += 1
    return count


@allocating
def respaced(knots: Records, spacing: float, by_bend: bool) -> Records:
    """The same curve with its knots at most `spacing` m apart, and `by_bend`, closer together where it bends."""
    steps, total = np.empty(len(knots)), 1
    for i in range(len(knots) - 1):
        steps[i] = knots[i].length / spacing
        if by_bend:
            turn = (norm(read(knots[i].bend)) + norm(read(knots[i + 1].bend))) / 2
            steps[i] = min(math.hypot(steps[i], turn / TURN_PER_KNOT), steps[i] / FINEST)
        total += int(steps[i]) + 1
    spaced, first, count = np.empty(total, KNOT), 0, 1
    spaced[0] = knots[0]
    for last in range(1, len(knots)):
        if not is_kept(knots, last):
            continue
        span = 0.0
        for i in range(first, last):
            span += steps[i]
        parts, i, covered = max(math.ceil(span - 1e-6), 1), first, 0.0
        for part in range(1, parts):
            while covered + steps[i] < span * part / parts:
                covered, i = covered + steps[i], i + 1
            _set_between(spaced, count, knots, i, (span * part / parts - covered) / steps[i], by_bend)
            count += 1
        spaced[count], first, count = knots[last], last, count + 1
    measure(spaced[:count])
    return spaced[:count]


@inlined
def _set_between(spaced: Records, number: int, knots: Records, i: int, share: float, is_smooth: bool) -> None:
    spaced[number] = knots[i]
    knot, before, after = spaced[number], knots[i], knots[i + 1]
    point = between(read(before.point), read(after.point), share)
    if is_smooth and not before.vertical:
        bend = between(read(before.bend), read(after.bend), 0.5)
        point = along(point, bend, -before.length * share * (1 - share) / 2)
    write(knot.point, point)
    knot.slack = math.inf
