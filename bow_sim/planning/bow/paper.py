"""`bow-paper`: Algorithm 1 as published. It has no guide and no braking guarantee, so it can get stuck."""

from typing import NamedTuple

from bow_sim.compilation import Floats, compiled_methods, inner, kernel
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.vectors import gap, norm
from bow_sim.models.interface import Model, Window
from bow_sim.planning.bow.search import Search, Surrogate, draw, optimise, scatter_candidates
from bow_sim.planning.course import ARRIVED, MOVING, STALLED, Leg, Timing
from bow_sim.planning.rollout import Trace, begin, extend, hold, room_to_stop, stopping_point, write_prefix
from bow_sim.planning.traffic import Traffic, room_while_holding
from bow_sim.signals import Vec3

MOST_ATTEMPTS = 30  # windows tried from one state before giving up
STRICT_ATTEMPTS = 15  # those of them that need the whole horizon clear, as the paper's text asks, not just the prefix
PATIENCE = 60.0  # s without coming nearer to the goal, beyond the time to brake, that count as stuck


@compiled_methods
class PaperWindow(NamedTuple):
    """One window's problem."""

    model: Model
    space: FreeSpace
    traffic: Traffic
    goal: Vec3
    timing: Timing
    start: Trace
    controls: Window

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """The Euclidean distance to the goal, averaged over the horizon, and the worst clearance on it."""
        model, space, traffic, goal, timing, trace, controls = self
        control, total = model.control_at(controls, point), 0.0
        for _ in range(timing.horizon_steps):
            trace = extend(model, space, trace, control, timing.dt)
            total += gap(model.position_of(trace.state), goal)
        traffic_room = room_while_holding(model, traffic, self.start.state, control, timing.horizon_steps, timing.dt)
        return total / timing.horizon_steps, -min(trace.room, traffic_room)


@kernel
def advance(
    model: Model,
    space: FreeSpace,
    traffic: Traffic,
    leg: Leg,
    timing: Timing,
    search: Search,
    surrogate: Surrogate,
    rows: Floats,
) -> tuple[int, int]:
    """Plan window after window from `rows[0]`. Returns why it ended and how many rows are filled."""
    memory, period, count, attempts = leg.memory[0], timing.prefix_steps * timing.dt, 1, 0
    random_samples = len(search.costs) - 1
    while count + timing.prefix_steps <= len(rows):
        start = begin(model, space, model.load(rows[count - 1]))
        if leg.must_stop and _can_stop_in_goal(model, space, leg, timing, start):
            return ARRIVED, count
        if attempts == MOST_ATTEMPTS or memory.idle_time > PATIENCE + norm(start.velocity) / model.max_accel:
            return STALLED, count

        window = model.window(start.state, period, model.max_speed)
        for i in range(random_samples):
            for axis in range(len(search.sobol)):
                search.points[i, axis] = draw(search)
        scatter_candidates(search)
        optimise(PaperWindow(model, space, traffic, leg.goal, timing, start, window), search, surrogate, random_samples)
        control = model.control_at(window, search.points[random_samples])
        memory.windows += 1
        attempts += 1
        end = hold(model, space, start, control, timing.prefix_steps, timing.dt)
        room = min(end.room, room_while_holding(model, traffic, start.state, control, timing.prefix_steps, timing.dt))
        if room < 0 or (search.constraints[random_samples] > 0 and attempts <= STRICT_ATTEMPTS):
            continue

        entered = write_prefix(model, leg, timing, control, False, rows[count - 1 :])
        count, attempts = count + timing.prefix_steps, 0
        memory.surrogate_wins += 1
        memory.idle_time += period
        if gap(model.position_of(end.state), leg.goal) < memory.least_cost - leg.goal_radius / 10:
            memory.least_cost, memory.idle_time = gap(model.position_of(end.state), leg.goal), 0.0
        if entered and not leg.must_stop:
            return ARRIVED, count
    return MOVING, count


@inner
def _can_stop_in_goal(model: Model, space: FreeSpace, leg: Leg, timing: Timing, start: Trace) -> bool:
    """The paper ends on entering the goal. A scene that asks for a stop ends once braking would end there."""
    if gap(model.position_of(start.state), leg.goal) > model.stopping_distance(start.state) + leg.goal_radius:
        return False
    ends_inside = gap(stopping_point(model, start.state, timing.dt), leg.goal) < leg.goal_radius
    return ends_inside and room_to_stop(model, space, start, timing.dt) >= 0
