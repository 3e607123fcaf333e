"""What a baseline is told at each decision: the same route and cost-to-go as `bow`, or only where the goal is."""

import math
from typing import NamedTuple

from bow_sim.compilation import Floats, inlined, inner
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.vectors import TINY, clamp, gap, norm, read, scale, sub
from bow_sim.models.interface import Model, State, Window
from bow_sim.planning.bow.guided import cost_to_go
from bow_sim.planning.course import Leg, Timing
from bow_sim.planning.guide.route import BRAKING_SHARE, admissible_speed, locate, point_with
from bow_sim.planning.rollout import Trace
from bow_sim.planning.traffic import Traffic
from bow_sim.signals import Vec3

AIM_LEAD = 0.3  # s of travel that are added to the guide's lookahead


class Situation(NamedTuple):
    """One decision's problem, for a robot beside the route's stretch number `stretch`.

    Attributes:
        period: s for which the decision holds.
        aim: m from the robot to the point that it should head for, world frame.
        remaining: m to go by way of that point.
        speed_cap: m/s that still allow slowing for what is known to lie ahead.
    """

    model: Model
    space: FreeSpace
    traffic: Traffic
    leg: Leg
    timing: Timing
    start: Trace
    stretch: int
    period: float
    aim: Vec3
    remaining: float
    speed_cap: float


@inlined
def situation_at(model: Model, space: FreeSpace, traffic: Traffic, leg: Leg, timing: Timing, start: Trace) -> Situation:
    position, period, route = model.position_of(start.state), timing.prefix_steps * timing.dt, leg.route
    stretch, aim, beyond = 0, leg.goal, 0.0
    if len(route):
        stretch, remaining = locate(route, leg.memory[0].stretch, position)
        beyond = max(remaining - route[stretch].lookahead - AIM_LEAD * norm(start.velocity), 0.0)
        aim, to_end = point_with(route, stretch, beyond), max(remaining, gap(position, read(route[-1].point)))
        cap = admissible_speed(model, route, stretch, to_end, start.state, period)
    else:
        cap = approach_speed(model, leg, start.state, period)
    remaining = beyond + gap(aim, position)
    return Situation(model, space, traffic, leg, timing, start, stretch, period, sub(aim, position), remaining, cap)


@inlined
def approach_speed(model: Model, leg: Leg, state: State, period: float) -> float:
    """The speed in m/s from which the robot can still stop at the goal, if it has to and goes straight there."""
    if not leg.must_stop:
        return model.max_speed
    committed = norm(model.velocity_of(state)) * (period + model.response_time())
    run_up = max(gap(model.position_of(state), leg.goal) - committed, leg.goal_radius / 20)
    return min(math.sqrt(2 * BRAKING_SHARE * model.max_accel * run_up), model.max_speed)


@inner
def cost_from(model: Model, leg: Leg, first: int, state: State) -> tuple[int, float]:
    """The stretch beside the robot and its cost-to-go in m. Without a guide, the way is taken to be straight."""
    if len(leg.route):
        return cost_to_go(model, leg.route, first, state)
    offset = sub(leg.goal, model.position_of(state))
    distance = norm(offset)
    turning = model.turning_cost(state, scale(offset, 1 / (distance + TINY)), distance)
    return first, distance + turning * min(distance / leg.goal_radius, 1.0)


@inlined
def without_spin(window: Window, point: Floats) -> None:
    """Set a quadrotor's point to a yaw rate of zero. It can fly any way that it faces, so none is spent on yaw."""
    if len(window.low) > 2:
        point[3] = clamp(-window.low[-1] / (window.high[-1] - window.low[-1] + TINY), 0.0, 1.0)
