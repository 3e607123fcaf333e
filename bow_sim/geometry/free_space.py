"""Where a robot's centre may be, and how much room it has there.

The queries that take a yaw serve a robot of any shape, but for `room_between_poses`, which needs a footprint.
"""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, inlined, inner, kernel
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.index import Index, nearest, segment_distance
from bow_sim.geometry.outline import NO_OUTLINE, Outline, gap_to_obstacles, is_round
from bow_sim.geometry.vectors import TINY, along, between, cross, dot, norm, scale, sub

MIN_ROOM = 5e-5  # m; the least room that a robot needs to move at all, and less than the audit can tell from none
WRIGGLE = 0.005  # m by which a robot that starts inside its margin may come nearer still on its way out
LOOKAHEAD = 8.0  # steps ahead that a sweep's query looks, so that the steps after it need none
FARTHEST_LOOK = 2.0  # m
LOOSEST_BOUND = 0.02  # m by which a sweep may understate its room
FINEST_ADVANCE = 0.002  # m that a footprint moves between two looks, however little room it has
OPPOSED = -0.3  # cosine between two surfaces' normals below which they form a passage, not a corner


class FreeSpace(NamedTuple):
    """The points inside the fence `low`..`high` and at least `keep_out` from every obstacle; m, world frame.

    A point's room is its distance to the edge of that set, and is negative outside it. For a robot with a footprint,
    `keep_out` is its core's radius plus its margin, and a pose's room is that of the footprint beyond the margin.
    """

    obstacles: Index
    keep_out: float
    low: Vec3
    high: Vec3
    outline: Outline = NO_OUTLINE


def with_loose(space: FreeSpace, pieces: Floats) -> FreeSpace:
    """The space with a few more convex pieces in the way."""
    return space._replace(obstacles=space.obstacles._replace(loose=pieces))


@inlined
def keep_out_for(space: FreeSpace, radius: float) -> float:
    """The keep-out distance in m of a disc of this radius that has the robot's margin."""
    return space.keep_out + radius - space.outline.core


@inlined
def outer_keep_out(space: FreeSpace) -> float:
    """The m from the robot's centre that hold it and its margin at every heading."""
    return keep_out_for(space, space.outline.outer)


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
def room_between_poses(
    space: FreeSpace, start: Vec3, yaw: float, end: Vec3, end_yaw: float, width: float, enough: float
) -> float:
    """A footprint's least room, at most `enough`, while it stays within `width` m of moving evenly between two poses.

    It advances by as much as it has room each time, so it misses nothing. A negative value may not be the least.
    """
    corners, core, outer = space.outline
    margin, travel = space.keep_out - core + width, norm(sub(end, start)) + outer * abs(end_yaw - yaw)
    room, share = min(enough, min(fence_room(space, start), fence_room(space, end))), 0.0
    while room >= 0:
        far_enough = margin + enough + travel * (1 - share)
        point, heading = between(start, end, share), yaw + share * (end_yaw - yaw)
        here = gap_to_obstacles(corners, point, heading, space.obstacles, far_enough)
        room = min(room, here - margin)
        if share == 1 or here >= far_enough:
            break
        share = min(share + max(here - margin, FINEST_ADVANCE) / (travel + TINY), 1.0)
    return room


@inlined
def room_on_move(
    space: FreeSpace, start: Vec3, yaw: float, end: Vec3, end_yaw: float, too_little: float, enough: float
) -> float:
    """Like `room_along`, for the robot's own shape, while it turns evenly the short way round."""
    if is_round(space.outline):
        return room_along(space, start, end, too_little, enough)
    turn = (end_yaw - yaw + math.pi) % math.tau - math.pi
    return room_between_poses(space, start, yaw, end, yaw + turn, 0.0, enough)


def room_at_pose(space: FreeSpace, point: Vec3, yaw: float, enough: float) -> float:
    """The robot's room at rest, at most `enough`."""
    if is_round(space.outline):
        return room_at(space, point, enough)[0]
    return room_between_poses(space, point, float(yaw), point, float(yaw), 0.0, enough)


def relaxed_for_heading(space: FreeSpace, point: Vec3, yaw: float) -> FreeSpace:
    """A space that holds the robot's core at the point, with the margin cut just enough to hold all of the robot."""
    if is_round(space.outline) or room_at_pose(space, point, yaw, 2 * MIN_ROOM) > MIN_ROOM / 2:
        return space
    gap = room_at_pose(space._replace(keep_out=space.outline.core), point, yaw, space.keep_out)
    return space._replace(keep_out=min(space.outline.core + max(gap - WRIGGLE, gap / 2), space.keep_out))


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
def begin_sweep(space: FreeSpace, point: Vec3, yaw: float, clear: float, enough: float) -> float:
    """The room at a sweep's first pose, at most `enough`. `clear` is the distance from it to the nearest obstacle."""
    if is_round(space.outline):
        return min(enough, clear - space.keep_out)
    return room_between_poses(space, point, yaw, point, yaw, 0.0, enough)


@inlined
def sweep(
    space: FreeSpace, start: Vec3, end: Vec3, yaws: Vec3, width: float, clear: float, enough: float
) -> tuple[float, float]:
    """The robot's least room, at most `enough`, on a curve that stays within `width` of its chord.

    `yaws` are those at the two ends, and the most that the heading strays from turning evenly.
    `clear` is a distance from `start` known to hold no obstacle. The second value returned is the same for `end`.
    """
    if is_round(space.outline):
        return _sweep_disc(space, start, end, width, clear, enough)
    return _sweep_footprint(space, start, end, yaws, width, clear, enough)


@inlined
def _sweep_disc(
    space: FreeSpace, start: Vec3, end: Vec3, width: float, clear: float, enough: float
) -> tuple[float, float]:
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


@inner
def _sweep_footprint(
    space: FreeSpace, start: Vec3, end: Vec3, yaws: Vec3, width: float, clear: float, enough: float
) -> tuple[float, float]:
    all_round = FreeSpace(space.obstacles, outer_keep_out(space), space.low, space.high, space.outline)
    room, clear = _sweep_disc(all_round, start, end, width, clear, enough)
    if room < enough:
        room = room_between_poses(space, start, yaws[0], end, yaws[1], width + space.outline.outer * yaws[2], enough)
        room = min(room, min(fence_room(space, start), fence_room(space, end)) - width)
    return room, clear
