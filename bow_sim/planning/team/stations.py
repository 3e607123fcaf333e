"""A guide as a chain of stations: the ends and the middle of each of its chords."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Records, allocating_kernel, kernel
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import between, dot, read, scale, write
from bow_sim.models.interface import VELOCITY, YAW, Model, position_in
from bow_sim.planning.guide.planning import Guide
from bow_sim.planning.guide.route import locate
from bow_sim.planning.guide.timing import lay_speeds


class Chain(NamedTuple):
    """The stations of one guide.

    Attributes:
        points: shape (n, 3), m, world frame.
        durations: shape (n - 1,), the s from each to the next.
        ends: the station at which each route ends.
        step: the most m between two of them.
    """

    points: Floats
    durations: Floats
    ends: list[int]
    step: float


def chain_of(model: Model, guide: Guide, row: Floats) -> Chain:
    """For a robot in the state `row`."""
    points, durations, step = [row[None, :3]], [np.empty(0)], 1e-3
    ends: list[int] = []
    facing, velocity = (math.cos(row[YAW]), math.sin(row[YAW]), 0.0), position_in(row[VELOCITY])
    for route in guide.routes:
        nodes, tangent = route.nodes, position_in(route.nodes["tangent"][0])
        corners, lengths, remaining = nodes["point"], nodes["length"][:-1], nodes["remaining"]
        points.append(np.stack([(corners[:-1] + corners[1:]) / 2, corners[1:]], axis=1).reshape(-1, 3))
        speeds = np.sqrt(max(dot(velocity, tangent), 0.0) ** 2 + 2 * model.max_accel * (remaining[0] - remaining))
        halves = np.maximum(-np.diff(nodes["time"]) / 2, lengths / (speeds[:-1] + speeds[1:])).repeat(2)
        halves[0] += model.pivot_time(math.acos(min(max(route.gear * dot(facing, tangent), -1.0), 1.0)))
        durations.append(halves)
        ends.append(len(halves) + (ends[-1] if ends else 0))
        step = max(step, float(lengths.max()) / 2)
        facing, velocity = scale(position_in(nodes["tangent"][-1]), route.gear), (0.0, 0.0, 0.0)
    return Chain(np.concatenate(points), np.concatenate(durations), ends, step)


@kernel
def station_at(nodes: Records, node: int, point: Vec3, tolerance: float) -> int:
    """The last of a route's stations that lies at most `tolerance` m beyond the point, looking from `node` on."""
    remaining = locate(nodes, node, point).remaining - tolerance
    while node + 1 < len(nodes) and nodes[node + 1].remaining >= remaining:
        node += 1
    return 2 * node + int(node + 1 < len(nodes) and nodes[node].remaining - nodes[node].length / 2 >= remaining)


@allocating_kernel
def cut_short(model: Model, nodes: Records, station: int) -> Records:
    """The route's nodes as far as one of its stations, timed to stop there."""
    part = nodes[: (station + 1) // 2 + 1].copy()
    before, last = part[len(part) - 2], part[len(part) - 1]
    if station % 2:
        write(last.point, between(read(before.point), read(last.point), 0.5))
        write(last.tangent, between(read(before.tangent), read(last.tangent), 0.5))
        before.length /= 2
        last.remaining += before.length
    beyond = last.remaining
    for node in part:
        node.remaining -= beyond
    last.cap = last.length = 0.0
    lay_speeds(model, part)
    return part
