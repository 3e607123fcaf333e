"""A* over a footprint's poses, by straight moves and turns on the spot. A differential drive needs no others.

Positions are continuous, and a grid only tells which have been tried (Hybrid A*, Dolgov et al., 2008).
"""

import heapq
import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, Record, Records, allocating_kernel, inlined, inner, record_type
from bow_sim.geometry.free_space import FreeSpace, room_along, room_at, room_between_poses
from bow_sim.geometry.vectors import along, gap, read, write
from bow_sim.planning.guide.routing import GOALS

# `heading` counts in `Moves.headings`, and `yaw` is not wrapped. The robot got here in `gear`, which is 0 for a turn,
# and has `turned` so many rad since it last drove. It can see `corner` of the disc's way, and has entered `goals`.
POSE = record_type(
    point=("f8", 3), yaw="f8", turned="f8", gear="f8", time="f8", heading="i8", corner="i8", goals="i8", parent="i8"
)
NOT_FOUND = -1
GREED = 1.6
LONGEST_TURN = 3.0  # rad; the robot takes the short way round
GOAL_SHARE = 0.7  # of a goal's radius
CELLS_PER_STEP = 2.0
LONGEST_STEP = 4.0  # times the usual one


class Moves(NamedTuple):
    """What the robot can do, in SI units.

    Attributes:
        headings: rising, within one turn.
        stride: the length of a straight move beside an obstacle.
        room: that every move must leave.
        speeds: forwards and backwards; 0 if it may not reverse.
        stopping: the time lost by coming to rest and setting off again.
    """

    headings: Floats
    stride: float
    room: float
    speeds: tuple[float, float]
    yaw_rate: float
    stopping: float


@allocating_kernel
def search_poses(
    space: FreeSpace, moves: Moves, way: Floats, goals: Floats, radius: float, last_heading: int, poses: Records
) -> int:
    """From `poses[0]` through the `goals`, to end at `last_heading` unless that is negative.

    `way` is that of the robot's core, and serves as the estimate. Returns the pose whose parents lead back to the
    first, or `NOT_FOUND`. `poses` is all the memory that it gets.
    """
    beyond = way[:, 0] * 0.0
    for i in range(len(way) - 2, -1, -1):
        beyond[i] = beyond[i + 1] + gap(read(way[i]), read(way[i + 1]))
    queue, tried, used = [(0.0, 0)], {(0, 0, 0, -1, 0)}, 1
    while queue and used + 4 <= len(poses):
        number = heapq.heappop(queue)[1]
        pose = poses[number]
        point = read(pose.point)
        while pose.goals + 1 < len(goals) and gap(point, read(goals[pose.goals])) < GOAL_SHARE * radius:
            pose.goals += 1
        miss = gap(point, read(goals[pose.goals]))
        step = _step_at(space, moves, point, max(miss, radius) / 2)
        cell = step / CELLS_PER_STEP
        key = (round(point[0] / cell), round(point[1] / cell), int(step * 1e6), pose.heading, pose.goals)
        if key in tried:
            continue
        tried.add(key)
        if number and not _is_reachable(space, moves, poses[pose.parent], pose):
            tried.remove(key)
            continue
        is_facing = last_heading < 0 or pose.heading == last_heading
        if pose.goals + 1 == len(goals) and miss < GOAL_SHARE * radius and is_facing:
            return number
        _look_ahead(space, way, pose)
        for move in range(4 if moves.speeds[1] else 3):
            poses[used] = pose
            following = poses[used]
            following.parent = number
            _make(moves, move, step, following)
            if abs(following.turned) <= LONGEST_TURN:
                to_go = _time_to_go(moves, way, beyond, following)
                heapq.heappush(queue, (following.time + GREED * to_go, used))
                used += 1
    return NOT_FOUND


@inlined
def _step_at(space: FreeSpace, moves: Moves, point: tuple[float, float, float], most: float) -> float:
    """Longer in the open and shorter at a small goal, by powers of two."""
    open_room = room_at(space, point, LONGEST_STEP * moves.stride + space.outline.outer)[0] + space.outline.core
    wanted = min(max(open_room - space.outline.outer, moves.stride), most)
    return moves.stride * 2.0 ** math.floor(math.log2(wanted / moves.stride))


@inlined
def _is_reachable(space: FreeSpace, moves: Moves, before: Record, pose: Record) -> bool:
    start, end = read(before.point), read(pose.point)
    return room_between_poses(space, start, before.yaw, end, pose.yaw, moves.room, 1e-6) >= 0


@inner
def _make(moves: Moves, move: int, step: float, pose: Record) -> None:
    """Turn left, turn right, drive or reverse."""
    gear = 0.0 if move < 2 else 1.0 if move == 2 else -1.0
    pose.time += moves.stopping * (gear != pose.gear) / (1 if gear * pose.gear else 2)
    if gear:
        write(pose.point, along(read(pose.point), (math.cos(pose.yaw), math.sin(pose.yaw), 0.0), gear * step))
        pose.time, pose.turned = pose.time + step / (moves.speeds[0] if gear > 0 else moves.speeds[1]), 0.0
    else:
        side = 1 - 2 * move
        heading = (pose.heading + side) % len(moves.headings)
        angle = side * (side * (moves.headings[heading] - moves.headings[pose.heading]) % math.tau)
        pose.heading, pose.yaw, pose.turned = heading, pose.yaw + angle, pose.turned + angle
        pose.time += abs(angle) / moves.yaw_rate
    pose.gear = gear


@inner
def _look_ahead(space: FreeSpace, way: Floats, pose: Record) -> None:
    """Move on to the furthest corner in sight, up to that of the next goal."""
    while pose.corner + 1 < len(way) and way[pose.corner, GOALS] <= pose.goals:
        if (
            room_along(space, read(pose.point), read(way[pose.corner + 1]), -space.keep_out / 2, 0.0)
            < -space.keep_out / 2
        ):
            break
        pose.corner += 1


@inlined
def _time_to_go(moves: Moves, way: Floats, beyond: Floats, pose: Record) -> float:
    x, y = way[pose.corner, 0] - pose.point[0], way[pose.corner, 1] - pose.point[1]
    distance = math.hypot(x, y)
    angle = abs((math.atan2(y, x) - pose.yaw + math.pi) % math.tau - math.pi)
    turning = (min(angle, math.pi - angle) if moves.speeds[1] else angle) * min(distance / (4 * moves.stride), 1.0)
    return float((distance + beyond[pose.corner]) / moves.speeds[0] + turning / moves.yaw_rate / 2)
