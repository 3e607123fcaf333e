"""A timed route, and where a robot is beside it."""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, Record, Records, inlined, inner, kernel, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, room_on_move
from bow_sim.geometry.vectors import TINY, along, between, clamp, dot, read, scale, sub, unit, write

# A point of the curve, in SI units and the world frame. `length` and `room` belong to the chord that leads on from it.
#   yaw           the heading there of a robot that faces where it goes
#   remaining     the distance to the route's end
#   cap           the most speed that this place allows
#   speed, time   the most that also allows for all that lies ahead, and the time to go at that speed
#   room_to_stop  the least room just ahead, counting that which a goal on the way leaves
#   dip, grip     the next node at which the speed stops falling, and the share of the braking left on the way there
#   goals         how many must have been entered by here
#   vertical      on this chord a drone goes straight up or down
NODE = record_type(
    point=("f8", 3),
    tangent=("f8", 3),
    curvature=("f8", 3),
    yaw="f8",
    length="f8",
    remaining="f8",
    cap="f8",
    speed="f8",
    time="f8",
    room="f8",
    room_to_stop="f8",
    grip="f8",
    dip="i4",
    goals="i4",
    vertical="?",
)


class Route(NamedTuple):
    """A smooth curve that is driven in one gear, with no stop before its end.

    Attributes:
        nodes: two or more; none for a planner without a guide.
        gear: 1 forwards, -1 in reverse.
        stops: whether it ends at rest. Otherwise it runs straight on.
        tolerance: m from its end at which a stop counts as there.
        yaw: rad to face at its end; NaN for any.
        is_binding: the robot may choose its speed along it, but not leave it.
    """

    nodes: Records
    gear: float
    stops: bool
    tolerance: float
    yaw: float
    is_binding: bool


class Place(NamedTuple):
    """A point beside a route: `share` of the way along the chord after `node`, with `remaining` m to go.

    Attributes:
        tangent: the route's unit direction there.
        offset: m from the route to the point, world frame.
    """

    node: int
    share: float
    remaining: float
    tangent: Vec3
    offset: Vec3


@inner
def locate(nodes: Records, node: int, point: Vec3) -> Place:
    """Slide along the route from `node` until abreast of the point."""
    past = _past(nodes, node, point)
    while past < 0 and node > 0:
        node -= 1
        past = _past(nodes, node, point)
    short = -_past(nodes, node + 1, point)
    while short <= 0 and node + 2 < len(nodes):
        node += 1
        past, short = -short, -_past(nodes, node + 1, point)
    first, second = nodes[node], nodes[node + 1]
    share = 1.0 if short <= 0 else clamp(past / (past + short + TINY), 0.0, 1.0)
    tangent = unit(between(read(first.tangent), read(second.tangent), share))
    # The curve bulges out from its chord.
    bulge = scale(between(read(first.curvature), read(second.curvature), 0.5), not first.vertical)
    foot = between(read(first.point), read(second.point), share)
    offset = along(sub(point, foot), bulge, first.length * first.length * share * (1 - share) / 2)
    beyond = max(-short, 0.0)
    return Place(node, share, first.remaining - share * first.length - beyond, tangent, along(offset, tangent, -beyond))


@inlined
def _past(nodes: Records, node: int, point: Vec3) -> float:
    return dot(sub(point, read(nodes[node].point)), read(nodes[node].tangent))


@inlined
def chord_with(nodes: Records, node: int, remaining: float) -> tuple[int, float]:
    """The chord, from `node` on, that has `remaining` m to go, and the share of it that lies before that."""
    while node + 2 < len(nodes) and nodes[node + 1].remaining > remaining:
        node += 1
    return node, clamp((nodes[node].remaining - remaining) / (nodes[node].length + TINY), 0.0, 1.0)


@inlined
def speed_on(nodes: Records, node: int, share: float) -> float:
    """The route's speed in m/s, whose square is linear along a chord."""
    return math.sqrt(nodes[node].speed ** 2 * (1 - share) + nodes[node + 1].speed ** 2 * share)


@inlined
def time_on(nodes: Records, node: int, share: float) -> float:
    """The s to go at the route's speed."""
    first, second = nodes[node], nodes[node + 1]
    left = (1 - share) * (first.speed + second.speed) / (speed_on(nodes, node, share) + second.speed + TINY)
    return float(second.time + left * (first.time - second.time))


@inlined
def point_with(nodes: Records, node: int, remaining: float) -> Vec3:
    """The point of the route, from `node` on, that has `remaining` m to go."""
    node, share = chord_with(nodes, node, remaining)
    return between(read(nodes[node].point), read(nodes[node + 1].point), share)


@inlined
def room_on_chord(space: FreeSpace, node: Record, following: Record, too_little: float, enough: float) -> float:
    """See `room_on_move`."""
    return room_on_move(space, read(node.point), node.yaw, read(following.point), following.yaw, too_little, enough)


@kernel
def has_narrowed(space: FreeSpace, nodes: Records, node: int, kept_share: float) -> bool:
    """Whether a chord from `node` on has lost more than all but `kept_share` of its room in this space."""
    for i in range(node, len(nodes) - 1):
        needed = kept_share * nodes[i].room - 1e-9 if nodes[i].room > 0 else nodes[i].room - 1e-3
        if (
            not nodes[i].vertical
            and room_on_chord(space, nodes[i], nodes[i + 1], needed, max(needed, 0.0) + 1e-3) < needed
        ):
            return True
    return False


@kernel
def onto_route(nodes: Records, node: int, rows: Floats) -> None:
    """Move each row's position onto the route, from `node` on."""
    for row in rows:
        place = locate(nodes, node, read(row))
        node = place.node
        write(row, sub(read(row), place.offset))
