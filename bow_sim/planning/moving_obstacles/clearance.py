"""Clearance in space and time, from teammates' published tracks and from moving obstacles' predicted paths.

Times are in s from the row that planning starts from. Rooms are in m, and at most `ROOM_OF_INTEREST`.
"""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Record, Records, inlined, inner, kernel, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.outline import NO_OUTLINE, Outline, corners_to_edges, gap_to_piece
from bow_sim.geometry.primitives import WIDTH, distance_to_segment, offset_from
from bow_sim.geometry.vectors import TINY, along, between, clamp, dot, gap, norm, read, scale, sub
from bow_sim.models.interface import YAW, Control, Model, State
from bow_sim.planning.rollout import ROOM_OF_INTEREST

# A teammate nearby: its row of `Traffic.tracks`, which has `count` points and began `age` s ago. The centres must stay
# `apart` m from each other, and `wash` m when heights are first multiplied by `squash`, which is 1 without downwash.
# Where a footprint counts, `skin` is the m that the two outlines keep between them; otherwise it is NaN.
MATE = record_type(track="i8", count="i8", age="f8", apart="f8", wash="f8", squash="f8", skin="f8")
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
        tracks: shape (robots, steps, 4), points and yaws `dt` s apart. A robot stays for ever where its track ends.
        outlines: shape (robots, corners, 2), their footprints. A disc's is its centre, and the last corner repeats.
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
FINEST_ADVANCE = 0.005  # m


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
    steps = clamp((mate.age + t) / traffic.dt, 0.0, mate.count - 1.0)
    before = int(steps)
    after = min(before + 1, mate.count - 1)
    return between(read(traffic.tracks[mate.track, before]), read(traffic.tracks[mate.track, after]), steps - before)


@inlined
def _least_norm(start: Vec3, end: Vec3, squash: float) -> float:
    start, end = (start[0], start[1], start[2] * squash), (end[0], end[1], end[2] * squash)
    span = sub(end, start)
    return norm(along(start, span, clamp(-dot(start, span) / (dot(span, span) + TINY), 0.0, 1.0)))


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
    mate = traffic.mates[i]
    others, place, other_yaw = traffic.outlines[mate.track], mate_at(traffic, mate, t), _yaw_of(traffic, mate, t)
    if not len(corners):
        return corners_to_edges(CENTRE, point, yaw, others, place, other_yaw)
    one_way = corners_to_edges(corners, point, yaw, others, place, other_yaw)
    return min(one_way, corners_to_edges(others, place, other_yaw, corners, point, yaw))


@inlined
def _yaw_of(traffic: Traffic, mate: Record, t: float) -> float:
    steps, yaws = clamp((mate.age + t) / traffic.dt, 0.0, mate.count - 1.0), traffic.tracks[mate.track, :, YAW]
    before = int(steps)
    return float(yaws[before] + (steps - before) * (yaws[min(before + 1, mate.count - 1)] - yaws[before]))


@inner
def _room_of_outline(traffic: Traffic, i: int, passage: Passage, point: Vec3, yaw: float, t: float) -> float:
    """The least room on a step, looking again before the gap can have closed. Inside the margin it must not shrink."""
    outline, began, piece = traffic.outline, passage.t, i - len(traffic.mates)
    distance = gap(passage.point, point) + outline.outer * abs(yaw - passage.yaw)
    if piece < 0:
        mate = traffic.mates[i]
        distance += gap(mate_at(traffic, mate, began), mate_at(traffic, mate, t))
        distance += mate.apart * abs(_yaw_of(traffic, mate, t) - _yaw_of(traffic, mate, began))
    else:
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
    mate = traffic.mates[i]
    first, last = sub(passage.point, mate_at(traffic, mate, passage.t)), sub(point, mate_at(traffic, mate, t))
    room = room_from_mate(mate, first, last)
    if room < ROOM_OF_INTEREST and not math.isnan(mate.skin + yaw):
        return _room_of_outline(traffic, i, passage, point, yaw, t)
    return room


@inner
def go_on(traffic: Traffic, passage: Passage, point: Vec3, yaw: float, t: float) -> Passage:
    """The passage after going straight on to `point` and `yaw`, reached at `t`."""
    start, _, began, team, movers, driving = passage
    for i in range(len(traffic.mates)):
        team = min(team, _room_from_teammate(traffic, i, passage, point, yaw, t))
    has_footprint = len(traffic.outline.corners) > 0 and not math.isnan(yaw)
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
    """The passage after standing still: until every teammate has stopped, and for the guard time."""
    point, yaw, arrival, team = passage.point, passage.yaw, passage.t, passage.team
    for i in range(len(traffic.mates)):
        mate, since = traffic.mates[i], arrival
        for step in range(min(max(math.ceil((mate.age + arrival) / traffic.dt), 0), mate.count - 1), mate.count):
            t = max(step * traffic.dt - mate.age, arrival)
            team, since = min(team, _room_from_teammate(traffic, i, set_out(point, yaw, since), point, yaw, t)), t
    passage = go_on(traffic, passage, point, yaw, arrival + traffic.guard)
    return Passage(point, yaw, passage.t, team, passage.movers, passage.driving)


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
