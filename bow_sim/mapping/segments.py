"""Cuts a scan into segments, each the outline of one convex body, and tells which returns have moved."""

import math

import numpy as np

from bow_sim.core.compilation import Record, Records, inlined, inner, kernel, record_type
from bow_sim.mapping.cells import Fan

BODY_GAP, GAP_IN_BEAMS = 0.15, 3.0  # m, plus beam widths, between neighbouring returns from different bodies
MOST_LOST = 2  # beams in a row that may tell nothing within a segment
NOTCH_DEPTH, NOTCH_SPAN = 0.06, 0.15  # m by which an outline recedes where two bodies meet, within so many m each way
IN_FRONT = 0.1  # m by which the beam beside a segment must fall short of it to hide its edge
DEPTH, ASIDE = 0.05, 0.025  # m and rad by which a point must lie inside a scan's free space, given pose noise
FASTEST = 2.5  # m/s at which a body is taken to recede

# `x` and `y` are in m, world frame. `notch` is the m by which it lies behind its neighbours on both sides, and `body`
# is the number of the tracked body that it belongs to, or -1.
RETURN = record_type(x="f8", y="f8", range="f8", notch="f8", beam="i8", segment="i8", body="i8", has_moved="?")
# So many returns from the `first` on, and the disc that they suggest, in m. It `is_whole` if neither edge is hidden.
SEGMENT = record_type(first="i8", count="i8", x="f8", y="f8", radius="f8", is_whole="?")


def segmented(fan: Fan) -> tuple[Records, Records]:
    """The scan's `RETURN`s in the order of its beams, and its `SEGMENT`s."""
    returns, segments = np.zeros(np.count_nonzero(fan.ends), RETURN), np.empty(len(fan.ends), SEGMENT)
    return returns, segments[: _cut(fan, returns, segments)]


@kernel
def _cut(fan: Fan, returns: Records, segments: Records) -> int:
    _write_returns(fan, returns, 0)
    if fan.is_round:  # no segment may be cut where the sweep begins
        for i in range(len(returns)):
            if _is_apart(fan, returns[i - 1], returns[i]):
                _write_returns(fan, returns, returns[i].beam)
                break
    count = first = 0
    for last in range(len(returns)):
        if last + 1 == len(returns) or _is_apart(fan, returns[last], returns[last + 1]):
            count, first = _cut_at_notches(fan, returns, first, last, segments, count), last + 1
    return count


@inner
def _write_returns(fan: Fan, returns: Records, first_beam: int) -> None:
    count = 0
    for turn in range(len(fan.clear)):
        beam = (first_beam + turn) % len(fan.clear)
        if fan.ends[beam]:
            hit, angle = returns[count], fan.first + beam * fan.spacing
            hit.range, hit.beam, hit.body = fan.clear[beam], beam, -1
            hit.x, hit.y = fan.x + hit.range * math.cos(angle), fan.y + hit.range * math.sin(angle)
            count += 1


@inlined
def _distance(one: Record, other: Record) -> float:
    return math.sqrt((one.x - other.x) ** 2 + (one.y - other.y) ** 2)


@inlined
def _is_apart(fan: Fan, one: Record, following: Record) -> bool:
    between = (following.beam - one.beam - 1) % len(fan.clear)
    if between > MOST_LOST or (between > 0 and fan.clear[(one.beam + 1) % len(fan.clear)] > 0):
        return True
    return bool(_distance(one, following) > BODY_GAP + GAP_IN_BEAMS * fan.spacing * min(one.range, following.range))


@inner
def _cut_at_notches(fan: Fan, returns: Records, first: int, last: int, segments: Records, count: int) -> int:
    """Add the segments in a run of neighbouring returns to the first `count`. Gives the new count."""
    for i in range(first + 1, last):
        span = int(NOTCH_SPAN / (fan.spacing * max(returns[i].range, NOTCH_SPAN))) + 1
        hit, one, other = returns[i], returns[max(i - span, first)], returns[min(i + span, last)]
        area = (hit.x - one.x) * (other.y - one.y) - (hit.y - one.y) * (other.x - one.x)
        hit.notch = area / (_distance(one, other) + 1e-9)
    for i in range(first + 1, last):
        before, hit, after = returns[i - 1], returns[i], returns[i + 1]
        if hit.notch > max(NOTCH_DEPTH, before.notch) and hit.notch >= after.notch:
            end = i if _distance(hit, after) > _distance(before, hit) else i - 1
            _write_segment(fan, returns, first, end, segments, count)
            count, first = count + 1, end + 1
    _write_segment(fan, returns, first, last, segments, count)
    return count + 1


@inner
def _write_segment(fan: Fan, returns: Records, first: int, last: int, segments: Records, number: int) -> None:
    segment, one, other, nearest = segments[number], returns[first], returns[last], math.inf
    for i in range(first, last + 1):
        returns[i].segment, nearest = number, min(nearest, returns[i].range)
    segment.first, segment.count = first, last + 1 - first
    segment.is_whole = _is_beyond(fan, one.beam - 1, one.range) and _is_beyond(fan, other.beam + 1, other.range)
    beams, to_edges = (other.beam - one.beam) % len(fan.clear), (one.range + other.range) / 2
    # A disc is wider than the chord between its edges, all the more from near by; a flat face is not.
    half_chord, as_disc = _distance(one, other) / 2, to_edges * math.tan(min((beams + 1) * fan.spacing / 2, 1.0))
    segment.radius = max(half_chord, min(as_disc, 1.25 * half_chord + fan.spacing * to_edges))
    bearing, to_centre = fan.first + (one.beam + beams / 2) * fan.spacing, nearest + segment.radius
    segment.x, segment.y = fan.x + to_centre * math.cos(bearing), fan.y + to_centre * math.sin(bearing)


@inlined
def _is_beyond(fan: Fan, beam: int, distance: float) -> bool:
    is_in_view = fan.is_round or 0 <= beam < len(fan.clear)
    return bool(is_in_view and fan.clear[beam % len(fan.clear)] > distance - IN_FRONT)


@kernel
def mark_moved(earlier: Fan, latest: Fan, interval: float, returns: Records, segments: Records, largest: float) -> None:
    """Mark the latest returns that lie where the scan of `interval` s ago saw free space, or just behind what has left.

    Segments with a radius of more than `largest` m are passed over.
    """
    for hit in returns:
        segment = segments[hit.segment]
        if segment.radius <= largest and not hit.has_moved:
            hit.has_moved = is_seen_through(earlier, hit.x, hit.y) or (
                segment.is_whole and _has_receded(earlier, latest, hit, FASTEST * interval)
            )


@inner
def _has_receded(earlier: Fan, latest: Fan, hit: Record, farthest: float) -> bool:
    beam, distance = _beam_towards(earlier, hit.x, hit.y)
    if not (beam < len(earlier.clear) and earlier.ends[beam] and DEPTH < distance - earlier.clear[beam] < farthest):
        return False
    share = earlier.clear[beam] / distance
    return is_seen_through(latest, earlier.x + share * (hit.x - earlier.x), earlier.y + share * (hit.y - earlier.y))


@kernel
def is_seen_through(fan: Fan, x: float, y: float) -> bool:
    """Whether the beams at the point and beside it reach well past it. It is in m, world frame."""
    beam, distance = _beam_towards(fan, x, y)
    spread, count, passing = math.ceil(ASIDE / fan.spacing), len(fan.clear), 0
    if not fan.is_round and (beam < spread or beam + spread >= count):
        return False
    for k in range(beam - spread, beam + spread + 1):
        if 0 < fan.clear[k % count] < distance + DEPTH:
            return False
        passing += fan.clear[k % count] > 0
    return passing >= 2 * spread  # one may tell nothing


@inlined
def _beam_towards(fan: Fan, x: float, y: float) -> tuple[int, float]:
    """Its number, which is too large for a point out of view, and the m to the point."""
    x, y = x - fan.x, y - fan.y
    return int((math.atan2(y, x) - fan.first + fan.spacing / 2) % math.tau / fan.spacing), math.sqrt(x * x + y * y)
