"""Integrating a control and its braking tail, and checking them along their whole sweep."""

from typing import NamedTuple

from bow_sim.compilation import Floats, inlined, inner, kernel
from bow_sim.geometry.free_space import FreeSpace, bulge, fence_room, sweep
from bow_sim.geometry.index import nearest
from bow_sim.geometry.vectors import gap, sub
from bow_sim.models.interface import Control, Model, State
from bow_sim.planning.course import Leg, Timing
from bow_sim.signals import Vec3

LONGEST_TAIL = 1_000_000  # steps; a tail that is still moving then counts as blocked
ROOM_OF_INTEREST = 0.15  # m; more room than this is all alike to the constraint
FIRST_LOOKOUT = 1.5  # m beyond the keep-out distance that a window's first query looks


class Trace(NamedTuple):
    """The end of a rollout so far: its state, its velocity in m/s, a distance in m from it that is known to hold no
    obstacle, and the least room in m on the way there."""

    state: State
    velocity: Vec3
    clear: float
    room: float


@inlined
def begin(model: Model, space: FreeSpace, state: State) -> Trace:
    clear = nearest(space.obstacles, model.position_of(state), space.keep_out + FIRST_LOOKOUT)[0]
    return Trace(state, model.velocity_of(state), clear, ROOM_OF_INTEREST)


@inlined
def extend(model: Model, space: FreeSpace, trace: Trace, control: Control, dt: float) -> Trace:
    """The trace after one more step."""
    state = model.step(trace.state, control, dt)
    start, end, velocity = model.position_of(trace.state), model.position_of(state), model.velocity_of(state)
    width = bulge(sub(end, start), trace.velocity, velocity, dt)
    room, clear = sweep(space, start, end, width, trace.clear, max(trace.room, 0.0))
    return Trace(state, velocity, clear, min(trace.room, room))


@inner
def hold(model: Model, space: FreeSpace, trace: Trace, control: Control, steps: int, dt: float) -> Trace:
    """The trace after holding a control."""
    for _ in range(steps):
        trace = extend(model, space, trace, control, dt)
    return trace


@inner
def room_to_stop(model: Model, space: FreeSpace, trace: Trace, dt: float) -> float:
    """The least room in m on the trace and on its braking tail."""
    for _ in range(LONGEST_TAIL):
        reach = model.stopping_distance(trace.state)
        room = min(trace.clear - space.keep_out, fence_room(space, model.position_of(trace.state)))
        if model.at_rest(trace.state) or room - reach >= trace.room >= 0:
            return trace.room
        trace = extend(model, space, trace, model.braking(trace.state, dt), dt)
    return -space.keep_out


@kernel
def can_stop(model: Model, space: FreeSpace, row: Floats, dt: float) -> bool:
    """Whether the braking tail from this row is clear."""
    trace = begin(model, space, model.load(row))
    return trace.clear >= space.keep_out and room_to_stop(model, space, trace, dt) >= 0


@inner
def stopping_point(model: Model, state: State, dt: float) -> Vec3:
    for _ in range(LONGEST_TAIL):
        if model.at_rest(state):
            break
        state = model.step(state, model.braking(state, dt), dt)
    return model.position_of(state)


@kernel
def write_tail(model: Model, rows: Floats, dt: float) -> int:
    """Brake from `rows[0]` until at rest or out of rows. Returns how many are filled."""
    state, count = model.load(rows[0]), 1
    while count < len(rows) and not model.at_rest(state):
        state = model.step(state, model.braking(state, dt), dt)
        model.store(state, rows[count])
        count += 1
    return count


@inner
def write_prefix(model: Model, leg: Leg, timing: Timing, control: Control, brake: bool, rows: Floats) -> bool:
    """Continue from `rows[0]` under the control, or braking. Returns whether a new row lies in the goal."""
    state, entered = model.load(rows[0]), False
    for i in range(timing.prefix_steps):
        state = model.step(state, model.braking(state, timing.dt) if brake else control, timing.dt)
        model.store(state, rows[i + 1])
        entered = entered or gap(model.position_of(state), leg.goal) < leg.goal_radius
    return entered
