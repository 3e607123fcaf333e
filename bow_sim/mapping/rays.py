"""Casts a fan of level beams at flat pieces. Each piece shortens the beams that it spans, so no tree is needed."""

import math

from bow_sim.core.compilation import Floats, inner, kernel
from bow_sim.geometry.primitives import KIND, SPHERE, TRIANGLE

Vec2 = tuple[float, float]
GRAZE = 1e-9  # rad by which a span is widened, so that no beam slips between two edges that share a corner


@kernel
def cast(pieces: Floats, origin: Vec2, first: float, step: float, reach: float, ranges: Floats) -> None:
    """Shorten `ranges` (m) to the pieces' outlines. Beam i leaves `origin` at `first + i * step` rad, world frame.

    Pieces that are wholly beyond `reach` m may be left out.
    """
    for piece in pieces:
        x, y = piece[2] - origin[0], piece[3] - origin[1]
        if piece[KIND] == TRIANGLE:
            b, c = (piece[5] - origin[0], piece[6] - origin[1]), (piece[8] - origin[0], piece[9] - origin[1])
            for start, end in (((x, y), b), (b, c), (c, (x, y))):
                _cast_at_edge(start, end, first, step, reach, ranges)
        elif piece[KIND] == SPHERE or piece[10] > 0:
            _cast_at_disc((x, y), piece[5] if piece[KIND] == SPHERE else piece[10], first, step, reach, ranges)
        else:
            ux, uy, vx, vy = piece[5] * piece[8], piece[5] * piece[9], -piece[6] * piece[9], piece[6] * piece[8]
            a, b = (x + ux + vx, y + uy + vy), (x - ux + vx, y - uy + vy)
            c, d = (x - ux - vx, y - uy - vy), (x + ux - vx, y + uy - vy)
            for start, end in ((a, b), (b, c), (c, d), (d, a)):
                _cast_at_edge(start, end, first, step, reach, ranges)


@inner
def _beams_between(low: float, high: float, step: float, count: int) -> range:
    """Those from `low` to `high` rad past the first beam."""
    return range(max(math.ceil((low - GRAZE) / step), 0), min(math.floor((high + GRAZE) / step) + 1, count))


@inner
def _cast_at_edge(start: Vec2, end: Vec2, first: float, step: float, reach: float, ranges: Floats) -> None:
    (ax, ay), (bx, by) = start, end
    area = ax * by - ay * bx
    if area == 0 or max(max(min(ax, bx), min(ay, by)), -min(max(ax, bx), max(ay, by))) > reach:
        return
    low = ((math.atan2(ay, ax) if area > 0 else math.atan2(by, bx)) - first) % math.tau
    span = math.atan2(abs(area), ax * bx + ay * by)
    for turn in (0.0, math.tau):
        for i in _beams_between(low - turn, low - turn + span, step, len(ranges)):
            angle = first + i * step
            ranges[i] = min(ranges[i], abs(area / (math.cos(angle) * (by - ay) - math.sin(angle) * (bx - ax))))


@inner
def _cast_at_disc(centre: Vec2, radius: float, first: float, step: float, reach: float, ranges: Floats) -> None:
    x, y = centre
    distance = math.sqrt(x * x + y * y)
    if distance - radius > reach:
        return
    if distance <= radius:
        for i in range(len(ranges)):
            ranges[i] = 0.0
        return
    half = math.asin(radius / distance)
    low = (math.atan2(y, x) - half - first) % math.tau
    for turn in (0.0, math.tau):
        for i in _beams_between(low - turn, low - turn + 2 * half, step, len(ranges)):
            cos, sin = math.cos(first + i * step), math.sin(first + i * step)
            aside = x * sin - y * cos
            ranges[i] = min(ranges[i], x * cos + y * sin - math.sqrt(max(radius * radius - aside * aside, 0.0)))
