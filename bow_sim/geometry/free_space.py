"""Where a robot's centre may be, and how much room it has there."""

import math
from typing import NamedTuple

from bow_sim.compilation import Floats, inlined, kernel
from bow_sim.geometry.index import Index, nearest, segment_distance
from bow_sim.geometry.vectors import TINY, along, cross, dot, norm, scale, sub
from bow_sim.signals import Vec3

LOOKAHEAD = 8.0  # steps ahead that a sweep's query looks, so that the steps after it need none
FARTHEST_LOOK = 2.0  # m
LOOSEST_BOUND = 0.02  # m by which a sweep may understate its room
OPPOSED = -0.3  # cosine between two surfaces' normals below which they form a passage, not a corner


class FreeSpace(NamedTuple):
    """The points inside the fence `low`..`high` and at least `keep_out` from every obstacle; m, world frame.

    A point's room is its distance to the edge of that set, and is negative outside it.
    """

    obstacles: Index
    keep_out: float
    low: Vec3
    high: Vec3


def with_loose(space: FreeSpace, pieces: Floats) -> FreeSpace:
    """The space with a few more convex pieces in the way."""
    return space._replace(obstacles=space.obstacles._replace(loose=pieces))


@inlined
def fence_room(space: FreeSpace, point: Vec3) -> float:
    above, below = sub(point, space.low), sub(space.high, point)
    return min(min(min(above[0], below[0]), min(above[1], below[1])), min(above[2], below[2]))


@kernel
def room_at(space: FreeSpace, point: Vec3, enough: float) -> tuple[float, Vec3]:
    """The point's room, at most `enough`, and the unit direction in which it grows (zero inside an obstacle)."""
    distance, offset, _ = nearest(space.obstacles, point, space.keep_out + enough)
    room, outward = distance - space.keep_out, scale(offset, 1 / (distance + TINY))
    for axis in range(3):
        above, below = point[axis] - space.low[axis], space.high[axis] - point[axis]
        if min(above, below) < room:
            room, sign = min(above, below), 1.0 if above < below else -1.0
            outward = (sign * (axis == 0), sign * (axis == 1), sign * (axis == 2))
    return room, outward


@kernel
def room_along(space: FreeSpace, start: Vec3, end: Vec3, too_little: float, enough: float) -> float:
    """The least room on a segment, at most `enough`. A value below `too_little` may not be the least."""
    distance = segment_distance(space.obstacles, start, end, space.keep_out + too_little, space.keep_out + enough)
    return min(distance - space.keep_out, min(fence_room(space, start), fence_room(space, end)))


@kernel
def roomier(space: FreeSpace, point: Vec3, wanted: float) -> tuple[Vec3, float]:
    """Push a point out until it has the `wanted` room, or to the middle of a passage. Returns it and its room."""
    room, outward = room_at(space, point, wanted)
    best, best_room = point, room
    for _ in range(5):
        push = wanted - room
        if push < 1e-6 or dot(outward, outward) < 0.5:
            break
        pushed = along(point, outward, push)
        pushed_room, pushed_outward = room_at(space, pushed, wanted)
        facing = dot(outward, pushed_outward)
        if facing < OPPOSED:
            to_middle = (pushed_room - push * facing - room) / (1 - facing)
            if to_middle < 1e-4:
                break
            pushed = along(point, outward, to_middle)
            pushed_room, pushed_outward = room_at(space, pushed, wanted)
        point, room, outward = pushed, pushed_room, pushed_outward
        if room > best_room:
            best, best_room = point, room
    return best, best_room


@inlined
def bulge(chord: Vec3, start_velocity: Vec3, end_velocity: Vec3, duration: float) -> float:
    """How far in m the cubic with these end velocities can stray from its chord."""
    if dot(start_velocity, chord) < 0 or dot(end_velocity, chord) < 0:
        return max(norm(start_velocity), norm(end_velocity)) * duration / 3
    one, other = cross(start_velocity, chord), cross(end_velocity, chord)
    return math.sqrt(max(dot(one, one), dot(other, other)) / (dot(chord, chord) + TINY)) * duration / 4


@inlined
def sweep(space: FreeSpace, start: Vec3, end: Vec3, width: float, clear: float, enough: float) -> tuple[float, float]:
    """The least room, at most `enough`, on a curve that stays within `width` of its chord.

    `clear` is a distance from `start` known to hold no obstacle. The second value returned is the same for `end`.
    """
    length = norm(sub(end, start))
    needed = space.keep_out + width
    room = min(enough, min(fence_room(space, start), fence_room(space, end)) - width)
    if clear - length >= needed + enough:
        return room, clear - length
    end_clear = nearest(space.obstacles, end, needed + enough + max(min(LOOKAHEAD * length, FARTHEST_LOOK), length))[0]
    both_clear = min(clear, end_clear)
    # No obstacle lies in the ball round either end, so none is nearer the chord than where the balls meet.
    distance = math.sqrt(max(both_clear * both_clear - length * length / 4, 0.0))
    is_loose = distance < needed or (distance < needed + enough and both_clear - distance > LOOSEST_BOUND)
    if is_loose and both_clear >= needed:
        distance = segment_distance(space.obstacles, start, end, 0.0, min(both_clear, needed + enough))
    return min(room, distance - needed), end_clear
