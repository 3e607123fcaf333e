"""Bends the guide round what is in the way for now: where teammates will stop, and the lanes of moving obstacles.

These shapes only steer. What keeps the robots apart is the window's check in space and time.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bow_sim.compilation import Floats, Records
from bow_sim.geometry.free_space import FreeSpace, room_at, with_loose
from bow_sim.geometry.primitives import PRISM, WIDTH
from bow_sim.planning.guide import find_detour
from bow_sim.planning.guide.route import point_on
from bow_sim.planning.lookout import Lookout, Mover
from bow_sim.planning.team import Member
from bow_sim.planning.workspace import MIN_ROOM
from bow_sim.signals import Vec3

KEEP_RIGHT = 0.3  # share of the separation by which a teammate's disc reaches further to the robot's left
SLIVER = 0.002  # m kept between a robot and a disc that had to shrink for it


def stops_of(others: Iterable[Member]) -> list[tuple[Member, Floats]]:
    """Each teammate with the place where it will stop."""
    return [(other, other.end) for other in others]


def mate_discs(
    member: Member, places: Iterable[tuple[Member, Floats]], keep_out: float, here: Vec3, towards: Vec3 | None = None
) -> Floats:
    """Upright cylinders round teammates at these places, as pieces that leave `here` free.

    For a robot heading `towards` a point they lean to its left. All then pass on the right, which ends stand-offs.
    """
    pieces = []
    heading = math.atan2(towards[1] - here[1], towards[0] - here[0]) if towards else 0.0
    for other, place in places:
        apart, above = member.separation(other)
        x, y, z = place.tolist()
        free = math.hypot(x - here[0], y - here[1]) - SLIVER if abs(z - here[2]) < above else math.inf
        lean = max(min(KEEP_RIGHT * apart, free - apart), 0.0) / 2 if towards else 0.0
        radius = min(apart + lean, free) - keep_out
        if radius > 0:
            centre = (x - lean * math.sin(heading), y + lean * math.cos(heading), z)
            pieces.append((PRISM, 0, *centre, 0, 0, max(above - keep_out, 0.0), 1, 0, radius))
    return np.array(pieces, np.float64).reshape(-1, WIDTH)


def lanes(lookout: Lookout, movers: Sequence[Mover], here: Vec3, speed: float) -> Floats:
    """What each obstacle sweeps from about when a robot at this speed in m/s could meet it, for the guard time."""
    pieces = []
    for mover in movers:
        offset = mover.centre - here
        distance = math.hypot(offset[0], offset[1]) + 1e-9
        meeting = distance / max(speed - float(offset[:2] @ mover.velocity[:2]) / distance, speed / 2)
        first, last = meeting / 2, meeting + lookout.guard
        vx, vy, vz = (mover.velocity * (last - first) / 2).tolist()
        centre, heading = mover.centre + mover.velocity * (first + last) / 2, math.atan2(vy, vx)
        cos, sin = math.cos(heading), math.sin(heading)
        lengthwise, crosswise = np.abs(mover.outline @ [[cos, -sin], [sin, cos]]).max(axis=0).tolist()
        halves = (lengthwise + math.hypot(vx, vy), crosswise, mover.half_height + abs(vz))
        pieces.append((PRISM, 0, *centre, *halves, cos, sin, mover.rounding))
    return np.array(pieces, np.float64).reshape(-1, WIDTH)


def detour(
    space: FreeSpace, comfort: float, pieces: Floats, here: Vec3, route: Records, remaining: float, reach: float
) -> Floats | None:
    """Corners that leave the route at `here`, where it has `remaining` m to go, and rejoin it beyond the pieces."""
    left = max(remaining - reach, 0.0)
    while left > 0 and _is_covered(space, pieces, point_on(route, left)):
        left = max(left - space.keep_out, 0.0)
    rejoin = point_on(route, left)
    start = _way_out(space, comfort, pieces, here, rejoin)
    # What covers either end cannot be gone round; the robot goes up to it and waits.
    kept = [not (_is_covered(space, piece[None], start) or _is_covered(space, piece[None], rejoin)) for piece in pieces]
    widest = float((pieces[:, 6] + pieces[:, 10]).max())
    spread = max(reach / 2, 2 * (widest + space.keep_out + comfort))
    corners = find_detour(with_loose(space, pieces[kept]), comfort, start, rejoin, spread)
    if corners is None:
        return None
    return np.concatenate(
        [[here] if start is not here else corners[:0], corners, route["point"][route["remaining"] < left]]
    )


def _is_covered(space: FreeSpace, pieces: Floats, point: Vec3) -> bool:
    return room_at(with_loose(space, pieces), point, 0.01)[0] < min(room_at(space, point, 0.01)[0], MIN_ROOM)


def _way_out(space: FreeSpace, comfort: float, pieces: Floats, here: Vec3, goal: Vec3) -> Vec3:
    """`here`, or if that lies in a lane, the best point beside it: near, clear, and on the way to the goal."""
    crowded, exits = with_loose(space, pieces), []
    if not _is_covered(space, pieces, here):
        return here
    for piece in pieces:
        if _is_covered(space, piece[None], here):
            x, y, half_width, cos, sin, radius = piece[[2, 3, 6, 8, 9, 10]].tolist()
            to_left = (here[1] - y) * cos - (here[0] - x) * sin
            for side in (1, -1):
                shift = side * (half_width + radius + space.keep_out + comfort) - to_left
                point = (here[0] - shift * sin, here[1] + shift * cos, here[2])
                if room_at(space, point, comfort)[0] > MIN_ROOM:
                    exits.append(
                        (room_at(crowded, point, comfort)[0] < 0, 2 * abs(shift) + math.dist(point, goal), point)
                    )
    return min(exits)[2] if exits else here
