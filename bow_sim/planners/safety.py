"""The last check on a window's choice, independent of the optimiser."""

import math

from bow_sim.compilation import inner
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.models.interface import Control, Model, Window
from bow_sim.planners.bow.search import Search, best_feasible
from bow_sim.planners.course import Timing
from bow_sim.planners.rollout import Trace, hold, room_to_stop
from bow_sim.planners.traffic import Traffic, is_busy, keep_on, set_out, stop_and_stay


@inner
def traffic_rooms(
    model: Model, space: FreeSpace, traffic: Traffic, timing: Timing, start: Trace, control: Control, tail_dt: float
) -> tuple[float, float]:
    """The room in m from teammates and from moving obstacles, for a prefix and a tail taken in steps of `tail_dt`.

    Teammates keep clear of the tail, but obstacles do not. Where one would hit it, holding on for the whole horizon
    and stopping only then is as good a way out.
    """
    passage = set_out(model.position_of(start.state), 0.0)
    prefix, state = keep_on(model, traffic, passage, start.state, control, timing.prefix_steps, timing.dt)
    stopping = stop_and_stay(model, traffic, prefix, state, tail_dt)
    if stopping.movers >= 0:
        return stopping.team, stopping.movers
    steps = int((timing.horizon_steps - timing.prefix_steps) * timing.dt / tail_dt)
    held = hold(
        model, space, hold(model, space, start, control, timing.prefix_steps, timing.dt), control, steps, tail_dt
    )
    if room_to_stop(model, space, held, tail_dt) < 0:
        return stopping.team, stopping.movers
    passage, state = keep_on(model, traffic, prefix, state, control, steps, tail_dt)
    return stopping.team, max(stopping.movers, stop_and_stay(model, traffic, passage, state, tail_dt).movers)


@inner
def braking_room(model: Model, traffic: Traffic, timing: Timing, start: Trace) -> float:
    """The room in m from moving obstacles on the tail that the robot already holds."""
    return stop_and_stay(model, traffic, set_out(model.position_of(start.state), 0.0), start.state, timing.dt).movers


@inner
def best_verified(
    model: Model, space: FreeSpace, traffic: Traffic, timing: Timing, search: Search, start: Trace, window: Window
) -> int:
    """The cheapest sample whose prefix and tail are clear at the very steps that would be executed; -1 means brake.

    If a moving obstacle threatens every sample and braking too, it is the one that evades best and is otherwise clear.
    """
    best = best_feasible(search, len(search.costs))
    while best >= 0:
        sure, movers = _rooms(model, space, traffic, timing, start, model.control_at(window, search.points[best]))
        search.constraints[best] = -min(sure, movers)
        if search.constraints[best] <= 0:
            return best
        best = best_feasible(search, len(search.costs))
    most = braking_room(model, traffic, timing, start) if len(traffic.pieces) else math.inf
    for i in range(len(search.costs) if most < 0 else 0):
        sure, movers = _rooms(model, space, traffic, timing, start, model.control_at(window, search.points[i]))
        if sure >= 0 and movers > most:
            best, most = i, movers
    return best


@inner
def _rooms(
    model: Model, space: FreeSpace, traffic: Traffic, timing: Timing, start: Trace, control: Control
) -> tuple[float, float]:
    """The room from what can be relied on, and from moving obstacles."""
    room = room_to_stop(model, space, hold(model, space, start, control, timing.prefix_steps, timing.dt), timing.dt)
    if not is_busy(traffic):
        return room, room
    team, movers = traffic_rooms(model, space, traffic, timing, start, control, timing.dt)
    return min(room, team), movers
