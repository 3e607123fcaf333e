"""`bow`: the paper's search with the guide as its cost-to-go, committing only what can still stop."""

import math
from typing import NamedTuple

from bow_sim.compilation import Floats, Records, compiled_methods, inlined, inner, kernel
from bow_sim.geometry.free_space import FreeSpace, room_along
from bow_sim.geometry.vectors import TINY, clamp, gap, norm, read, scale, sub
from bow_sim.models.interface import Control, Model, State, Window
from bow_sim.planning.bow.search import Search, Surrogate, optimise, scatter_candidates
from bow_sim.planning.course import ARRIVED, LOST, MOVING, STALLED, THREATENED, Leg, Timing
from bow_sim.planning.guide.route import admissible_speed, locate, point_with
from bow_sim.planning.rollout import Trace, begin, extend, hold, room_to_stop, stopping_point, write_prefix
from bow_sim.planning.safety import best_verified, is_threatened, room_in_traffic
from bow_sim.planning.traffic import Traffic, is_busy, meets

GIVEN_SAMPLES = 2  # the control that pursues the guide, and the one being held
STRIDE = 3  # steps taken at once beyond the prefix, where a rollout only predicts
DISTANCE_PRICE = 0.3  # cost of each metre travelled, which makes slowing for a bend cheaper than swinging wide
WANTED_ROOM, CROWDING_PRICE = 0.9, 2.0  # a share of the route's room, and the cost of each metre short of it
AIM_LEAD = 0.6  # share of a window's travel that is added to the pursuing control's lookahead
ASIDE = 0.1  # share of the keep-out distance within which a robot counts as on its route
CUT_CHARGE = 0.1  # m charged to a rollout that is cut short by an obstacle beyond its prefix
DISCOUNT = 0.6  # weight of each stride relative to the one before: the near future is what gets executed
NEAR_SPREAD = 0.3  # share of the window over which half of the candidates gather round the pursuing control
ARRIVAL_SHORTFALL = 0.03  # m before the route's end at which a stop is good enough
PATIENCE = 2.0  # s without progress, beyond the time to brake, that count as a stall


@compiled_methods
class GuidedWindow(NamedTuple):
    """One window's problem, for a robot beside the route's stretch number `stretch`."""

    model: Model
    space: FreeSpace
    traffic: Traffic
    route: Records
    timing: Timing
    start: Trace
    stretch: int
    controls: Window

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """The discounted cost-to-go over the horizon, and the worst clearance of the prefix and its braking tail."""
        model, space, traffic, route, timing, start, stretch, controls = self
        control, stride = model.control_at(controls, point), STRIDE * timing.dt
        trace = hold(model, space, start, control, timing.prefix_steps, timing.dt)
        room = room_to_stop(model, space, trace, model.tail_stride(trace.state, stride))
        if is_busy(traffic):
            room = min(room, room_in_traffic(model, traffic, timing, start.state, control, stride))

        # Later windows will leave this arc once it stops helping, so each stride is charged the least cost so far.
        position, spent, crowding = model.position_of(start.state), 0.0, 0.0
        least, total, weight_left, elapsed = math.inf, 0.0, 1.0, timing.prefix_steps * timing.dt
        for strides_left in range((timing.horizon_steps - timing.prefix_steps) // STRIDE, -1, -1):
            spent += DISTANCE_PRICE * gap(position, model.position_of(trace.state))
            position = model.position_of(trace.state)
            stretch, cost = cost_to_go(model, route, stretch, trace.state)
            crowding = max(crowding, WANTED_ROOM * route[stretch].room - (trace.clear - space.keep_out))
            cost += spent + CROWDING_PRICE * crowding
            if cost >= least:
                break
            least = cost
            if not strides_left:
                break
            total, weight_left = total + (1 - DISCOUNT) * weight_left * least, weight_left * DISCOUNT
            trace = extend(model, space, trace, control, stride)
            elapsed += stride
            if trace.room < 0 or meets(traffic, position, model.position_of(trace.state), elapsed - stride, elapsed):
                least += CUT_CHARGE
                break
        return total + weight_left * least, -room


@inlined
def cost_to_go(model: Model, route: Records, first: int, state: State) -> tuple[int, float]:
    """The stretch beside the robot, and the distance in m along the guide plus what turning towards it forfeits."""
    position = model.position_of(state)
    stretch, remaining = locate(route, first, position)
    lookahead = route[stretch].lookahead
    beyond = max(remaining - lookahead, 0.0)
    offset = sub(point_with(route, stretch, beyond), position)
    distance = norm(offset)
    turning = model.turning_cost(state, scale(offset, 1 / (distance + TINY)), beyond + distance)
    return stretch, beyond + distance + turning * min(distance / lookahead, 1.0)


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
    """Plan window after window from `rows[0]`, whose braking tail is clear, as is that of the last row written.

    The traffic is as seen at `rows[0]`, so with any about there is room for one window only.
    Returns why it ended and how many rows are filled.
    """
    status, count = MOVING, 1
    while status == MOVING and count + timing.prefix_steps <= len(rows):
        start = begin(model, space, model.load(rows[count - 1]))
        status = review(model, space, traffic, leg, timing, start)
        if status == MOVING:
            problem = pose_window(model, space, traffic, leg, timing, start, search)
            optimise(problem, search, surrogate, GIVEN_SAMPLES)
            status, steps = commit_window(problem, leg, search, rows[count - 1 :])
            count += steps
    return status, count


@inlined
def commit_window(problem: GuidedWindow, leg: Leg, search: Search, rows: Floats) -> tuple[int, int]:
    """Continue from `rows[0]` with the best sample that is safe, or else brake. Gives a status and the steps."""
    model, space, traffic, _, timing, start, _, window = problem
    best = best_verified(model, space, traffic, timing, search, start, window)
    if best < 0 and is_threatened(model, traffic, start.state, timing.dt):
        return THREATENED, 0
    entered = write_prefix(model, leg, timing, model.control_at(window, search.points[max(best, 0)]), best < 0, rows)
    leg.memory[0].windows += 1
    leg.memory[0].surrogate_wins += best >= GIVEN_SAMPLES
    return ARRIVED if entered and not leg.must_stop else MOVING, timing.prefix_steps


@inlined
def pose_window(
    model: Model, space: FreeSpace, traffic: Traffic, leg: Leg, timing: Timing, start: Trace, search: Search
) -> GuidedWindow:
    """The problem of the window that begins at `start`. Sets the search's given samples and its candidates."""
    memory, period = leg.memory[0], timing.prefix_steps * timing.dt
    position, speed = model.position_of(start.state), norm(start.velocity)
    window, stretch, remaining = window_on(model, leg.route, memory.stretch, start.state, period)
    aim = point_with(leg.route, stretch, remaining - leg.route[stretch].lookahead - AIM_LEAD * speed * period)
    pursuit = model.pursuing(start.state, window, sub(aim, position), remaining + gap(aim, position), period)
    _seed(search, window, pursuit, model.holding(start.state))
    return GuidedWindow(model, space, traffic, leg.route, timing, start, stretch, window)


@inlined
def window_on(model: Model, route: Records, first: int, state: State, period: float) -> tuple[Window, int, float]:
    """The dynamic window at the speed that the route admits, the stretch beside the robot, and the m to go."""
    position = model.position_of(state)
    stretch, remaining = locate(route, first, position)
    to_end = max(remaining, gap(position, read(route[-1].point)))
    return (
        model.window(state, period, admissible_speed(model, route, stretch, to_end, state, period)),
        stretch,
        remaining,
    )


@inner
def review(model: Model, space: FreeSpace, traffic: Traffic, leg: Leg, timing: Timing, start: Trace) -> int:
    """Note the robot's progress along the route, and say whether another window is called for."""
    memory, state, route = leg.memory[0], start.state, leg.route
    position, period = model.position_of(state), timing.prefix_steps * timing.dt
    memory.stretch, cost = cost_to_go(model, route, memory.stretch, state)
    remaining = locate(route, memory.stretch, position)[1]
    if leg.must_stop and remaining < model.stopping_distance(state) + ARRIVAL_SHORTFALL:
        stop = stopping_point(model, state, timing.dt)
        if gap(stop, leg.goal) < leg.goal_radius and locate(route, memory.stretch, stop)[1] < ARRIVAL_SHORTFALL:
            return MOVING if is_threatened(model, traffic, state, timing.dt) else ARRIVED

    noticeable = 0.05 * min(model.max_speed, model.max_accel * period) * period
    memory.idle_time += period
    if cost < memory.least_cost - noticeable:
        memory.least_cost, memory.idle_time = cost, 0.0
    if memory.idle_time > PATIENCE + 2 * norm(start.velocity) / model.max_accel:
        return STALLED
    if gap(position, point_with(route, memory.stretch, remaining)) < ASIDE * space.keep_out:
        return MOVING
    aim = point_with(route, memory.stretch, remaining - route[memory.stretch].lookahead)
    return LOST if room_along(space, position, aim, 0.0, 0.01) < 0 else MOVING


@inner
def _seed(search: Search, window: Window, pursuit: Control, held: Control) -> None:
    """Set the given samples, and draw half of the candidates in round the first, to refine it."""
    scatter_candidates(search)
    for axis in range(len(pursuit)):
        low, span = window.low[axis], window.high[axis] - window.low[axis] + TINY
        centre = search.points[0, axis] = clamp((pursuit[axis] - low) / span, 0.0, 1.0)
        search.points[1, axis] = clamp((held[axis] - low) / span, 0.0, 1.0)
        for i in range(len(search.taken) // 2):
            search.candidates[axis, i] = clamp(centre + NEAR_SPREAD * (search.candidates[axis, i] - 0.5), 0.0, 1.0)
