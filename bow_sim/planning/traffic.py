"""Clearance in space and time, from teammates' published tracks and from obstacles that move steadily.

Times are in s from the row that planning starts from. Rooms are in m, and at most `ROOM_OF_INTEREST`.
"""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.compilation import Floats, Record, Records, inlined, inner, kernel, record_type
from bow_sim.geometry.primitives import WIDTH, distance_to_segment
from bow_sim.geometry.vectors import TINY, along, between, clamp, dot, norm, read, sub
from bow_sim.models.interface import Control, Model, State
from bow_sim.planning.rollout import LONGEST_TAIL, ROOM_OF_INTEREST
from bow_sim.signals import Vec3

# A teammate nearby: its row of `Traffic.tracks`, which has `count` points and began `age` s ago. The centres must stay
# `apart` m from each other, and `wash` m when heights are first multiplied by `squash`, which is 1 without downwash.
MATE = record_type(track="i8", count="i8", age="f8", apart="f8", wash="f8", squash="f8")
GUARD_STEPS = 8
INTRUSION, DEPTH_WEIGHT = 0.1, 100.0  # m charged for any intrusion on a moving obstacle, and 1/m for its depth


class Traffic(NamedTuple):
    """What moves near one robot, in m and m/s, world frame.

    Attributes:
        tracks: shape (robots, steps, 3), points `dt` s apart. A robot stays for ever where its track ends.
        pieces: shape (n, WIDTH), the moving obstacles' convex pieces, which must stay `keep_out` m away.
        motions: shape (n, 6), each piece's displacement at time zero and its velocity.
        guard: s for which a robot that has stopped must stay clear of them: long enough to get out of the way.
    """

    tracks: Floats
    mates: Records
    dt: float
    pieces: Floats
    motions: Floats
    keep_out: float
    guard: float


NO_TRAFFIC = Traffic(np.empty((0, 1, 3)), np.empty(0, MATE), 1.0, np.empty((0, WIDTH)), np.empty((0, 6)), 0.0, 0.0)


class Passage(NamedTuple):
    """A motion so far: where and when it ends, and its least room from teammates and from moving obstacles."""

    point: Vec3
    t: float
    team: float
    movers: float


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
def _room_from_mate(mate: Record, start: Vec3, end: Vec3) -> float:
    """The least room while the offset between the two robots goes straight from `start` to `end`."""
    room = _least_norm(start, end, 1.0) - mate.apart
    return float(min(room, _least_norm(start, end, mate.squash) - mate.wash) if mate.squash < 1 else room)


@inner
def go_on(traffic: Traffic, passage: Passage, point: Vec3, t: float) -> Passage:
    """The passage after going straight on to `point`, reached at `t`."""
    start, began, team, movers = passage
    for i in range(len(traffic.mates)):
        mate = traffic.mates[i]
        first, last = sub(start, mate_at(traffic, mate, began)), sub(point, mate_at(traffic, mate, t))
        team = min(team, _room_from_mate(mate, first, last))
    for i in range(len(traffic.pieces)):
        displacement, velocity = read(traffic.motions[i, :3]), read(traffic.motions[i, 3:])
        first, span = along(sub(start, displacement), velocity, -began), along(sub(point, start), velocity, began - t)
        enough = traffic.keep_out + ROOM_OF_INTEREST
        room = distance_to_segment(traffic.pieces[i], first, span, enough) - traffic.keep_out
        if room >= 0:
            movers = min(movers, room)
        else:
            # Every intrusion adds up, the deep and the early ones most, so that grazing never excuses a hit.
            movers = min(movers, -INTRUSION) + room * (1 - DEPTH_WEIGHT * room) * (t - began) / (1 + began)
    return Passage(point, t, team, movers)


@inlined
def set_out(point: Vec3, t: float) -> Passage:
    return Passage(point, t, ROOM_OF_INTEREST, ROOM_OF_INTEREST)


@inlined
def meets(traffic: Traffic, start: Vec3, end: Vec3, began: float, t: float) -> bool:
    """Whether one straight step comes too near anything that moves."""
    if not is_busy(traffic):
        return False
    passage = go_on(traffic, set_out(start, began), end, t)
    return min(passage.team, passage.movers) < 0


@inner
def stay(traffic: Traffic, passage: Passage) -> Passage:
    """The passage after standing still: until every teammate has stopped, and for the guard time."""
    point, arrival, team, _ = passage
    for i in range(len(traffic.mates)):
        mate = traffic.mates[i]
        offset = sub(point, mate_at(traffic, mate, arrival))
        for step in range(min(max(math.ceil((mate.age + arrival) / traffic.dt), 0), mate.count - 1), mate.count):
            earlier, offset = offset, sub(point, read(traffic.tracks[mate.track, step]))
            team = min(team, _room_from_mate(mate, earlier, offset))
    for step in range(GUARD_STEPS if len(traffic.pieces) else 0):
        passage = go_on(traffic, passage, point, arrival + traffic.guard * (step + 1) / GUARD_STEPS)
    return Passage(point, passage.t, team, passage.movers)


@inner
def keep_on(
    model: Model, traffic: Traffic, passage: Passage, state: State, control: Control, steps: int, dt: float
) -> tuple[Passage, State]:
    """The passage and the state after holding a control."""
    for _ in range(steps):
        state = model.step(state, control, dt)
        passage = go_on(traffic, passage, model.position_of(state), passage.t + dt)
    return passage, state


@inner
def stop_and_stay(model: Model, traffic: Traffic, passage: Passage, state: State, dt: float) -> Passage:
    for _ in range(LONGEST_TAIL):
        if model.at_rest(state):
            break
        passage, state = keep_on(model, traffic, passage, state, model.braking(state, dt), 1, dt)
    return stay(traffic, passage)


@inner
def room_while_holding(model: Model, traffic: Traffic, state: State, control: Control, steps: int, dt: float) -> float:
    """The least room from all traffic, with no thought for stopping afterwards."""
    if not is_busy(traffic):
        return ROOM_OF_INTEREST
    passage = keep_on(model, traffic, set_out(model.position_of(state), 0.0), state, control, steps, dt)[0]
    return min(passage.team, passage.movers)


@kernel
def rooms_on(traffic: Traffic, rows: Floats, dt: float) -> tuple[float, float]:
    """The least room from teammates and from moving obstacles on rows that end at rest, and while staying there."""
    passage = set_out(read(rows[0]), 0.0)
    for i in range(1, len(rows)):
        passage = go_on(traffic, passage, read(rows[i]), i * dt)
    passage = stay(traffic, passage)
    return passage.team, passage.movers
