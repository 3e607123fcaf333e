"""The walls beside each chord of a curve: for each side, the plane that leaves the least room to move that way."""

import math

from bow_sim.core.compilation import Record, Records, inlined, inner, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.index import pieces_near
from bow_sim.geometry.primitives import offset_from
from bow_sim.geometry.vectors import TINY, between, clamp, dot, norm, read, scale, sub

# If the chord's point `share` of the way along moves by d along the knots' normals, it gains `facing` · d m of room.
# It is `lacking` that many m, or has as many to spare if that is negative. `is_active` walls push on the curve.
WALL = record_type(facing=("f8", 2), share="f8", lacking="f8", is_active="?")
ABREAST = 0.5  # the least part of a wall's normal that lies across the chord
CENTRING = 0.02  # m of room below which the curve keeps to the very middle of a passage
PASSAGE_SHARE = 0.7  # of the room in the middle of a passage, that is asked for from each of its sides
MOST_PIECES = 64


@inner
def find_walls(space: FreeSpace, knots: Records, comfort: float, reach: float, found: Records, walls: Records) -> None:
    """Fill `walls`, shape (knots, 2 sides per normal), from what lies within `reach` m of room. `found` is scratch."""
    index = space.obstacles
    for i in range(len(knots) - 1):
        knot, sides = knots[i], walls[i]
        start, end = read(knot.point), read(knots[i + 1].point)
        for side in range(len(sides)):
            wall = sides[side]
            wall.lacking, wall.facing[0], wall.facing[1], wall.share = -math.inf, 1.0, 0.0, 0.0
        if knot.vertical:
            continue
        distance = space.keep_out + reach + knot.length / 2
        for number in found[: pieces_near(index, between(start, end, 0.5), distance, found)]:
            _add_piece(sides, knot, index.pieces[number], end, space.keep_out)
        for number in range(len(index.loose)):
            _add_piece(sides, knot, index.loose[number], end, space.keep_out)
        for axis in range(1 + len(sides) // 2):
            inward = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
            if start[axis] - space.low[axis] < reach:
                _add(sides, knot, inward, 0.0, start[axis] - space.low[axis])
            if space.high[axis] - start[axis] < reach:
                _add(sides, knot, scale(inward, -1.0), 0.0, space.high[axis] - start[axis])
        _ask_for_room(sides, comfort)
        if knot.slack < math.inf:
            _hold_at_goal(sides, knot)


@inlined
def _add_piece(sides: Records, knot: Record, piece: Records, end: Vec3, keep_out: float) -> None:
    """By the point of the chord that is nearest to the piece's nearest point."""
    start, direction = read(knot.point), read(knot.direction)
    share = clamp(0.5 - dot(offset_from(piece, between(start, end, 0.5)), direction) / knot.length, 0.0, 1.0)
    offset = offset_from(piece, between(start, end, share))
    distance = norm(offset)
    _add(sides, knot, scale(offset, 1 / (distance + TINY)), share, distance - keep_out)


@inlined
def _add(sides: Records, knot: Record, normal: Vec3, share: float, room: float) -> None:
    one, other = dot(normal, read(knot.normals[0])), dot(normal, read(knot.normals[1]))
    side = int(one < 0) if abs(one) >= abs(other) or len(sides) == 2 else 2 + int(other < 0)
    wall = sides[side]
    if one * one + other * other > ABREAST * ABREAST and -room > wall.lacking:
        wall.facing[0], wall.facing[1], wall.share, wall.lacking = one, other, share, -room


@inlined
def _ask_for_room(sides: Records, comfort: float) -> None:
    for side in range(0, len(sides), 2):
        one, other = sides[side], sides[side + 1]
        middle = -(one.lacking + other.lacking) / 2
        wanted = min(comfort, max(PASSAGE_SHARE * middle, min(middle + CENTRING / 5, CENTRING)))
        one.lacking, other.lacking = one.lacking + wanted, other.lacking + wanted


@inlined
def _hold_at_goal(sides: Records, knot: Record) -> None:
    """Wall a goal's knot in, wherever no obstacle is nearer."""
    slack, offset = knot.slack / math.sqrt(len(sides) / 2), sub(read(knot.point), read(knot.anchor))
    for side in range(len(sides)):
        inward = scale(read(knot.normals[side // 2]), 1.0 - 2 * (side % 2))
        _add(sides, knot, inward, 0.0, slack + dot(offset, inward))
