"""Clearance from the space that teammates have claimed, and in space and time from moving obstacles' predicted paths.

Times are in s from the row that planning starts from. Rooms are in m, and at most `ROOM_OF_INTEREST`.
"""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Record, Records, inlined, inner, kernel, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.outline import NO_OUTLINE, Outline, corners_to_edges, gap_to_piece, is_round
from bow_sim.geometry.primitives import WIDTH, distance_to_segment, offset_from
from bow_sim.geometry.vectors import TINY, along, between, clamp, dot, gap, norm, read, scale, sub
from bow_sim.models.interface import YAW, Control, Model, State
from bow_sim.planning.rollout import ROOM_OF_INTEREST

# A claim nearby: its row of `Traffic.tracks`, which has `count` poses within the box from `low` to `high`, and began
# `age` s ago. The robot's centre must stay `apart` m from all of it, and `wash` m when heights are first multiplied by
# `squash`, which is 1 without downwash. Where a footprint counts, `skin` is the m between the outlines; otherwise NaN.
MATE = record_type(
    track="i8", count="i8", age="f8", apart="f8", wash="f8", squash="f8", skin="f8", low=("f8", 3), high=("f8", 3)
)
# A convex piece of a moving obstacle: its `displacement`, `velocity` and `acceleration` at time zero, a sphere that
# then holds it, and the m/s by which the `spread` of its predicted place grows. An obstacle's pieces follow each other,
# and end with the one that `is_last`.
MOTION = record_type(
    displacement=("f8", 3),
    velocity=("f8", 3),
    acceleration=("f8", 3),
    centre=("f8", 3),
    radius="f8",
    spread="f8",
    is_last="?",
)
FADING_TIME = 0.5  # s in which a turn, a start or a stop is taken to die away


class Traffic(NamedTuple):
    """What moves near one robot, in m and m/s, world frame.

    Attributes:
        tracks: shape (mates, steps, 4), points and yaws `dt` s apart. A teammate may stop anywhere on its track.
        outlines: shape (mates, corners, 2), their footprints. A disc's is its centre, and the last corner repeats.
        outline: this robot's own.
        pieces: shape (n, WIDTH), the moving obstacles' convex pieces, which must stay `keep_out` m away.
        motions: a `MOTION` for each piece.
        guard: s that the robot needs to get out of their way.
        must_stay_clear: a backup must stop out of their way for that long. Otherwise it must only drive into none.
    """

    tracks: Floats
    outlines: Floats
    outline: Outline
    mates: Records
    dt: float
    pieces: Floats
    motions: Records
    keep_out: float
    guard: float
    must_stay_clear: bool = False


NO_TRAFFIC = Traffic(
    np.empty((0, 1, 4)),
    np.empty((0, 1, 2)),
    NO_OUTLINE,
    np.empty(0, MATE),
    1.0,
    np.empty((0, WIDTH)),
    np.empty(0, MOTION),
    0.0,
    0.0,
)
CENTRE = np.zeros((1, 2))
FINEST_ADVANCE, TRACK_ADVANCE = 0.005, 0.02  # m between two looks along the robot's step, and along a teammate's track


class Passage(NamedTuple):
    """A motion so far: where and when it ends, and its least room from the `team` and from `movers`.

    `driving` is the least from a moving obstacle that the robot was itself moving towards. A `yaw` of NaN is not
    known, so that the disc round a footprint counts.
    """

    point: Vec3
    yaw: float
    t: float
    team: float
    movers: float
    driving: float


@inlined
def is_busy(traffic: Traffic) -> bool:
    return len(traffic.mates) + len(traffic.pieces) > 0


@inlined
def mate_at(traffic: Traffic, mate: Record, t: float) -> Vec3:
    """Where it will be if it keeps to its plan. That may steer a robot, but does not make it safe."""
    steps = clamp((mate.age + t) / traffic.dt, 0.0, mate.count - 1.0)
    before = int(steps)
    after = min(before + 1, mate.count - 1)
    return between(read(traffic.tracks[mate.track, before]), read(traffic.tracks[mate.track, after]), steps - before)


@inlined
def _squashed(point: Vec3, squash: float) -> Vec3:
    return (point[0], point[1], point[2] * squash)


@inlined
def _least_norm(start: Vec3, end: Vec3, squash: float) -> float:
    start, end = _squashed(start, squash), _squashed(end, squash)
    span = sub(end, start)
    return norm(along(start, span, clamp(-dot(start, span) / (dot(span, span) + TINY), 0.0, 1.0)))


@inner
def _gap_to_track(tracks: Floats, mate: Record, start: Vec3, end: Vec3, squash: float) -> float:
    """The least m between a straight step and the chords of a track, with heights multiplied by `squash`."""
    poses, first, least = tracks[mate.track], _squashed(start, squash), math.inf
    step = sub(_squashed(end, squash), first)
    for i in range(max(mate.count - 1, 1)):
        corner = _squashed(read(poses[i]), squash)
        chord, offset = sub(_squashed(read(poses[min(i + 1, mate.count - 1)]), squash), corner), sub(first, corner)
        step_size, chord_size, shared = dot(step, step) + TINY, dot(chord, chord) + TINY, dot(step, chord)
        on_step, on_chord, crossing = dot(step, offset), dot(chord, offset), step_size * chord_size - shared * shared
        share = clamp((shared * on_chord - on_step * chord_size) / crossing, 0.0, 1.0) if crossing > 0 else 0.0
        chord_share = clamp((shared * share + on_chord) / chord_size, 0.0, 1.0)
        share = clamp((shared * chord_share - on_step) / step_size, 0.0, 1.0)
        closest = along(along(offset, step, share), chord, -chord_share)
        least = min(least, dot(closest, closest))
    return math.sqrt(least)


@kernel
def describe_mates(tracks: Floats, facts: Floats, point: Vec3, slack: float, mates: Records) -> None:
    """Fill `mates` from rows of `facts`: count, age, skin, and the m to keep side by side and one above the other.

    A robot at the point that is already too close to a track may stay so, but come at most `slack` m closer. With a
    slack of NaN it gets no such allowance.
    """
    for i in range(len(mates)):
        mate, (count, age, skin), apart = mates[i], read(facts[i]), facts[i, 3]
        mate.track, mate.count, mate.age, mate.skin = i, int(count), age, skin
        mate.apart, mate.wash, mate.squash = apart, apart, apart / facts[i, 4]
        for axis in range(3):
            mate.low[axis] = mate.high[axis] = tracks[i, 0, axis]
            for step in range(1, mate.count):
                at = tracks[i, step, axis]
                mate.low[axis], mate.high[axis] = min(mate.low[axis], at), max(mate.high[axis], at)
        if math.isnan(skin) and not math.isnan(slack):  # outlines allow for that themselves
            mate.apart = min(apart, _gap_to_track(tracks, mate, point, point, 1.0) - slack)
            mate.wash = min(apart, _gap_to_track(tracks, mate, point, point, mate.squash) - slack)


@kernel
def room_from_moving_mates(tracks: Floats, mates: Records, point: Vec3) -> float:
    """The least m by which the point is clear of the tracks that lead somewhere."""
    least = math.inf
    for i in range(len(mates)):
        mate = mates[i]
        if gap(read(mate.low), read(mate.high)) > TRACK_ADVANCE:
            least = min(least, _gap_to_track(tracks, mate, point, point, mate.squash) - mate.wash)
    return least


@inlined
def room_from_mate(mate: Record, start: Vec3, end: Vec3) -> float:
    """The least room while the offset between the two robots goes straight from `start` to `end`."""
    room = _least_norm(start, end, 1.0) - mate.apart
    return float(min(room, _least_norm(start, end, mate.squash) - mate.wash) if mate.squash < 1 else room)


@inlined
def travel(velocity: Vec3, acceleration: Vec3, t: float) -> Vec3:
    """How far an obstacle is predicted to go, with an acceleration that fades."""
    return along(scale(velocity, t), acceleration, FADING_TIME * t * t / (abs(t) + 2 * FADING_TIME))


@inlined
def shift_of(motion: Record, t: float) -> Vec3:
    return travel(read(motion.velocity), read(motion.acceleration), t)


@inlined
def room_from_mover(traffic: Traffic, i: int, start: Vec3, end: Vec3, began: float, t: float, enough: float) -> float:
    """The least room, at most `enough`, from the piece `i` while the robot goes straight from `start` to `end`."""
    motion = traffic.motions[i]
    first = sub(start, shift_of(motion, began))
    span, from_centre = sub(sub(end, shift_of(motion, t)), first), sub(first, read(motion.centre))
    if _least_norm(from_centre, along(from_centre, span, 1.0), 1.0) > motion.radius + traffic.keep_out + enough:
        return enough
    first = sub(first, read(motion.displacement))
    return min(
        distance_to_segment(traffic.pieces[i], first, span, traffic.keep_out + enough) - traffic.keep_out, enough
    )


@inlined
def drives_at(traffic: Traffic, i: int, start: Vec3, end: Vec3, began: float) -> bool:
    """Whether the robot's own step takes it towards the piece `i`, or within it."""
    motion, chord = traffic.motions[i], sub(end, start)
    offset = offset_from(traffic.pieces[i], sub(sub(start, read(motion.displacement)), shift_of(motion, began)))
    return dot(chord, chord) > 1e-12 and dot(chord, offset) <= 0


@inner
def gap_at(traffic: Traffic, i: int, point: Vec3, yaw: float, t: float) -> float:
    """The m from the robot's outline at a pose to the thing `i`, counting the teammates and then the pieces."""
    corners, piece = traffic.outline.corners, i - len(traffic.mates)
    if piece >= 0:
        motion = traffic.motions[piece]
        point = sub(sub(point, read(motion.displacement)), shift_of(motion, t))
        return gap_to_piece(corners, point, yaw, traffic.pieces[piece])
    return _gap_to_outlines(traffic, traffic.mates[i], point, yaw)


@inner
def _gap_to_outlines(traffic: Traffic, mate: Record, point: Vec3, yaw: float) -> float:
    """The least m to a teammate's outline along its track, looking again before the gap can be down to the `skin`."""
    corners, others, poses = traffic.outline.corners, traffic.outlines[mate.track], traffic.tracks[mate.track]
    least, steps, last = math.inf, 0.0, mate.count - 1
    while True:
        before, after, share = poses[int(steps)], poses[min(int(steps) + 1, last)], steps % 1
        place, turn = between(read(before), read(after), share), after[YAW] - before[YAW]
        other_yaw = before[YAW] + share * turn
        if len(corners):
            here = corners_to_edges(corners, point, yaw, others, place, other_yaw)
            here = min(here, corners_to_edges(others, place, other_yaw, corners, point, yaw))
        else:
            here = corners_to_edges(CENTRE, point, yaw, others, place, other_yaw)
        least = min(least, here)
        if steps >= last:
            return least
        distance = gap(read(before), read(after)) + mate.apart * abs(turn)
        steps = min(steps + max(here - mate.skin, TRACK_ADVANCE) / (distance + TINY), int(steps) + 1.0)


@inner
def _room_of_outline(traffic: Traffic, i: int, passage: Passage, point: Vec3, yaw: float, t: float) -> float:
    """The least room on a step, looking again before the gap can have closed. Inside the margin it must not shrink."""
    outline, began, piece = traffic.outline, passage.t, i - len(traffic.mates)
    distance = gap(passage.point, point) + outline.outer * abs(yaw - passage.yaw)
    if piece >= 0:
        distance += gap(shift_of(traffic.motions[piece], began), shift_of(traffic.motions[piece], t))
    here = gap_at(traffic, i, passage.point, passage.yaw, began)
    margin = traffic.mates[i].skin if piece < 0 else traffic.keep_out - outline.outer
    margin, room, share = max(min(margin, here - 1e-6), FINEST_ADVANCE / 2), math.inf, 0.0
    while room >= 0 and share < 1:
        room = min(room, here - margin)
        share = min(share + max(here - margin, FINEST_ADVANCE) / (distance + TINY), 1.0)
        heading = passage.yaw + share * (yaw - passage.yaw)
        here = gap_at(traffic, i, between(passage.point, point, share), heading, began + share * (t - began))
    return min(room, here - margin)


@inlined
def _room_from_teammate(traffic: Traffic, i: int, passage: Passage, point: Vec3, yaw: float, t: float) -> float:
    mate, start = traffic.mates[i], passage.point
    outside = max(mate.low[0] - point[0], point[0] - mate.high[0], mate.low[1] - point[1], point[1] - mate.high[1])
    if outside - gap(start, point) > max(mate.apart, mate.wash) + ROOM_OF_INTEREST:
        return ROOM_OF_INTEREST
    room = _gap_to_track(traffic.tracks, mate, start, point, 1.0) - mate.apart
    if mate.squash < 1:
        room = min(room, _gap_to_track(traffic.tracks, mate, start, point, mate.squash) - mate.wash)
    if room < ROOM_OF_INTEREST and not math.isnan(mate.skin + yaw):
        return _room_of_outline(traffic, i, passage, point, yaw, t)
    return float(room)


@inner
def go_on(traffic: Traffic, passage: Passage, point: Vec3, yaw: float, t: float) -> Passage:
    """The passage after going straight on to `point` and `yaw`, reached at `t`."""
    start, _, began, team, movers, driving = passage
    for i in range(len(traffic.mates)):
        team = min(team, _room_from_teammate(traffic, i, passage, point, yaw, t))
    has_footprint = not is_round(traffic.outline) and not math.isnan(yaw)
    for i in range(len(traffic.pieces)):
        room = room_from_mover(traffic, i, start, point, began, t, ROOM_OF_INTEREST)
        if has_footprint and room < ROOM_OF_INTEREST:
            room = _room_of_outline(traffic, len(traffic.mates) + i, passage, point, yaw, t)
        movers = min(movers, room)
        is_turning = has_footprint and abs(yaw - passage.yaw) > 1e-6
        if room < driving and (is_turning or drives_at(traffic, i, start, point, began)):
            driving = room
    return Passage(point, yaw, t, team, movers, driving)


@inlined
def room_in(traffic: Traffic, passage: Passage) -> float:
    """The room that counts, for a passage that has come to rest and stayed."""
    return min(passage.team, passage.movers if traffic.must_stay_clear else passage.driving)


@inlined
def set_out(point: Vec3, yaw: float, t: float) -> Passage:
    return Passage(point, yaw, t, ROOM_OF_INTEREST, ROOM_OF_INTEREST, ROOM_OF_INTEREST)


@inlined
def meets(traffic: Traffic, start: Vec3, end: Vec3, began: float, t: float) -> bool:
    """Whether one straight step comes too near anything that moves."""
    if not is_busy(traffic):
        return False
    passage = go_on(traffic, set_out(start, math.nan, began), end, math.nan, t)
    return min(passage.team, passage.movers) < 0


@inner
def stay(traffic: Traffic, passage: Passage) -> Passage:
    """The passage after standing still for the guard time."""
    return go_on(traffic, passage, passage.point, passage.yaw, passage.t + traffic.guard)


@inner
def room_while_holding(model: Model, traffic: Traffic, state: State, control: Control, steps: int, dt: float) -> float:
    """The least room from all traffic, with no thought for stopping afterwards."""
    passage = set_out(model.position_of(state), state.yaw, 0.0)
    for _ in range(steps if is_busy(traffic) else 0):
        state = model.step(state, control, dt)
        passage = go_on(traffic, passage, model.position_of(state), state.yaw, passage.t + dt)
    return min(passage.team, passage.movers)


@kernel
def passage_of(traffic: Traffic, rows: Floats, dt: float) -> Passage:
    """That of rows that end at rest, and of staying there."""
    passage = set_out(read(rows[0]), rows[0, YAW], 0.0)
    for i in range(1, len(rows)):
        passage = go_on(traffic, passage, read(rows[i]), rows[i, YAW], i * dt)
    return stay(traffic, passage)
