"""Predicting a motion step by step, with the least room along its whole sweep."""

from typing import NamedTuple

from bow_sim.core.compilation import inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, bulge, fence_room, outer_keep_out, sweep
from bow_sim.geometry.index import nearest
from bow_sim.geometry.vectors import norm, sub
from bow_sim.models.interface import Control, Model, State

LONGEST_BACKUP = 1_000_000  # steps; a backup that is still moving then counts as blocked
ROOM_OF_INTEREST = 0.15  # m; more room than this is all alike to the constraint
FIRST_QUERY = 1.5  # m beyond the keep-out distance that a window's first query looks


class Trace(NamedTuple):
    """The end of a rollout so far: its state, its velocity in m/s, a distance in m from it that is known to hold no
    obstacle, and the least room in m on the way there."""

    state: State
    velocity: Vec3
    clear: float
    room: float


@inlined
def begin(model: Model, space: FreeSpace, state: State) -> Trace:
    clear = nearest(space.obstacles, model.position_of(state), space.keep_out + FIRST_QUERY)[0]
    return Trace(state, model.velocity_of(state), clear, ROOM_OF_INTEREST)


@inlined
def extend(model: Model, space: FreeSpace, trace: Trace, control: Control, dt: float) -> Trace:
    """The trace after one more step."""
    state = model.step(trace.state, control, dt)
    start, end, velocity = model.position_of(trace.state), model.position_of(state), model.velocity_of(state)
    width = bulge(sub(end, start), trace.velocity, velocity, dt)
    yaws = (trace.state.yaw, state.yaw, abs(state.yaw_rate - trace.state.yaw_rate) * dt / 8)
    room, clear = sweep(space, start, end, yaws, width, trace.clear, max(trace.room, 0.0))
    return Trace(state, velocity, clear, min(trace.room, room))


@inner
def hold(model: Model, space: FreeSpace, trace: Trace, control: Control, steps: int, dt: float) -> Trace:
    """The trace after holding a control."""
    for _ in range(steps):
        trace = extend(model, space, trace, control, dt)
    return trace


@inner
def room_to_stop(model: Model, space: FreeSpace, trace: Trace, dt: float) -> float:
    """The least room in m on the trace, and on the way to rest if the robot then brakes with no regard for a route."""
    for _ in range(LONGEST_BACKUP):
        reach = model.stopping_distance(trace.state)
        room = min(trace.clear - outer_keep_out(space), fence_room(space, model.position_of(trace.state)))
        if model.at_rest(trace.state) or room - reach >= trace.room >= 0:
            return trace.room
        trace = extend(model, space, trace, model.braking(trace.state, dt), dt)
    return -space.keep_out


@inner
def stopping_point(model: Model, state: State, dt: float) -> Vec3:
    for _ in range(LONGEST_BACKUP):
        if model.at_rest(state):
            break
        state = model.step(state, model.braking(state, dt), dt)
    return model.position_of(state)


@inlined
def is_nearly_still(model: Model, state: State, dt: float) -> bool:
    """Whether one more step could stop the robot, so that it no longer matters where it steers."""
    return norm(model.velocity_of(state)) <= model.max_accel * dt
