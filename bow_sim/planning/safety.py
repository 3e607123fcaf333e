"""The last check on a window's choice, independent of the optimiser."""

from bow_sim.compilation import inner
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.models.interface import Control, Model, State, Window
from bow_sim.planning.bow.search import Search, best_feasible
from bow_sim.planning.course import Timing
from bow_sim.planning.rollout import Trace, hold, room_to_stop
from bow_sim.planning.traffic import Traffic, is_busy, keep_on, set_out, stop_and_stay


@inner
def room_in_traffic(
    model: Model, traffic: Traffic, timing: Timing, state: State, control: Control, tail_dt: float
) -> float:
    """The least room in m from all that moves, on a prefix and on its tail taken in steps of `tail_dt`."""
    passage = set_out(model.position_of(state), 0.0)
    passage, state = keep_on(model, traffic, passage, state, control, timing.prefix_steps, timing.dt)
    passage = stop_and_stay(model, traffic, passage, state, tail_dt)
    return min(passage.team, max(passage.movers, -traffic.keep_out))


@inner
def is_threatened(model: Model, traffic: Traffic, state: State, dt: float) -> bool:
    """Whether a moving obstacle would hit the robot on the tail that it holds, or soon after."""
    passage = set_out(model.position_of(state), 0.0)
    return len(traffic.pieces) > 0 and stop_and_stay(model, traffic, passage, state, dt).movers < 0


@inner
def best_verified(
    model: Model, space: FreeSpace, traffic: Traffic, timing: Timing, search: Search, start: Trace, window: Window
) -> int:
    """The cheapest sample whose prefix and tail are clear at the very steps that would be executed, or -1."""
    barely = Trace(start.state, start.velocity, start.clear, 0.0)  # how much room is to spare does not matter here
    while True:
        best = best_feasible(search, len(search.costs))
        if best < 0:
            return best
        control = model.control_at(window, search.points[best])
        room = room_to_stop(
            model, space, hold(model, space, barely, control, timing.prefix_steps, timing.dt), timing.dt
        )
        if is_busy(traffic):
            room = min(room, room_in_traffic(model, traffic, timing, start.state, control, timing.dt))
        if room >= 0:
            return best
        search.constraints[best] = -room
