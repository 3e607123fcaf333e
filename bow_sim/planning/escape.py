"""Gets out of a moving obstacle's way when no single window can: two controls in turn, then the braking tail."""

import math

import numpy as np

from bow_sim.compilation import Floats, inner, kernel
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.vectors import gap
from bow_sim.models.interface import Model
from bow_sim.planning.bow.search import sobol_points
from bow_sim.planning.course import Timing
from bow_sim.planning.rollout import begin, hold, room_to_stop
from bow_sim.planning.traffic import Traffic, keep_on, set_out, stop_and_stay
from bow_sim.signals import Vec3

ESCAPES = 128
LONGEST_PHASE = 4.0  # s
STRIDE = 2  # steps taken at once after the prefix, where an escape only predicts
ROOM_WORTH = 100.0  # m of distance from the aim that one m of room from the obstacles is worth


def new_escapes(controls: int) -> Floats:
    """Shape (n, 2, controls + 1): for each phase a point of the unit cube, and a share of `LONGEST_PHASE`.

    The first is a place for the escape being followed. Half of the others use the limits to the full, and none turns in
    its second phase.
    """
    escapes = sobol_points(2 * controls + 2, ESCAPES).T.reshape(ESCAPES, 2, controls + 1).copy()
    escapes[1::2, :, :controls] = np.floor(3 * escapes[1::2, :, :controls]) / 2
    escapes[:, 1, controls - 1] = 0.5
    return escapes


@kernel
def evade(
    model: Model, space: FreeSpace, traffic: Traffic, timing: Timing, escapes: Floats, aim: Vec3, rows: Floats
) -> None:
    """Fill `rows`, one prefix from `rows[0]`, with the start of the best escape, or with braking if that is no worse.

    Whatever is chosen, its own braking tail is clear of all that can be relied on.
    """
    start, dt, stride = begin(model, space, model.load(rows[0])), timing.dt, STRIDE * timing.dt
    window, here = model.window(start.state, 1e6, model.max_speed), set_out(model.position_of(start.state), 0.0)
    best, least = -1, _price(stop_and_stay(model, traffic, here, start.state, dt).movers, here.point, aim)
    for i in range(len(escapes)):
        control = model.control_at(window, escapes[i, 0])
        trace = hold(model, space, start, control, timing.prefix_steps, dt)
        passage, state = keep_on(model, traffic, here, start.state, control, timing.prefix_steps, dt)
        if room_to_stop(model, space, trace, dt) < 0:
            continue
        if len(traffic.mates) and stop_and_stay(model, traffic, passage, state, dt).team < 0:
            continue
        for phase in range(2):
            control = model.control_at(window, escapes[i, phase])
            steps = max(math.ceil((escapes[i, phase, -1] * LONGEST_PHASE - (0 if phase else passage.t)) / stride), 0)
            trace = hold(model, space, trace, control, steps, stride)
            passage, state = keep_on(model, traffic, passage, state, control, steps, stride)
        passage = stop_and_stay(model, traffic, passage, state, stride)
        price = _price(passage.movers, passage.point, aim)
        if price < least and passage.team >= 0 and room_to_stop(model, space, trace, stride) >= 0:
            best, least = i, price

    state, control = start.state, model.control_at(window, escapes[max(best, 0), 0])
    for i in range(1, len(rows)):
        state = model.step(state, model.braking(state, dt) if best < 0 else control, dt)
        model.store(state, rows[i])
    _keep_remainder(escapes, max(best, 0), timing.prefix_steps * dt / LONGEST_PHASE)


@inner
def _price(room: float, end: Vec3, aim: Vec3) -> float:
    return gap(end, aim) - ROOM_WORTH * room


@inner
def _keep_remainder(escapes: Floats, chosen: int, spent: float) -> None:
    """Put what is left of the chosen escape first, so that the next window can carry on with it."""
    left = escapes[chosen, 0, -1] - spent
    for phase in range(2):
        for column in range(escapes.shape[2]):
            escapes[0, phase, column] = escapes[chosen, phase if left > 0 else 1, column]
    escapes[0, 0, -1], escapes[0, 1, -1] = (left, escapes[0, 1, -1]) if left > 0 else (escapes[0, 1, -1], 0.0)
