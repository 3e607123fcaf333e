"""What a baseline is told at each decision, and how its choice is committed.

It gets the same guide, time to go and commit check as `bow`, or without the guide, only where the goal is.
"""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import MIN_ROOM, FreeSpace
from bow_sim.geometry.vectors import TINY, clamp, gap, norm, sub
from bow_sim.models.interface import Control, Model, State, Window
from bow_sim.planning.commit import add_backup, write_holding
from bow_sim.planning.guide.route import chord_with, point_with, speed_on
from bow_sim.planning.leg import Leg, Situation, Timing
from bow_sim.planning.moving_obstacles.clearance import Traffic
from bow_sim.planning.progress_checker import place_beside, time_left
from bow_sim.planning.rollout import Trace

AIM_LEAD = 0.3  # s of travel that are added to the lookahead
BRAKING_SHARE = 0.9  # of the acceleration limit, assumed when slowing for the goal
LEAST_ROOM = 0.6 * MIN_ROOM  # m; with less, the free space would be relaxed round a robot that presses on a wall
FOR_EVER = 1e9  # s; the braking control for so long a step is a full stop


class Decision(NamedTuple):
    """One decision's problem, for a robot beside the route's `node`.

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
    node: int
    period: float
    aim: Vec3
    remaining: float
    speed_cap: float


@inlined
def decision_in(situation: Situation) -> Decision:
    course, start, place, steps = situation
    model, leg, nodes = course.model, course.leg, course.leg.route.nodes
    position, speed, period = model.position_of(start.state), norm(start.velocity), steps * course.timing.dt
    aim, beyond = leg.goal, 0.0
    if len(nodes):
        # The chord of this length round an obstacle's corner just uses up the room.
        lookahead = math.sqrt(8 * course.space.keep_out * max(nodes[place.node].room_to_stop, 0.005))
        beyond = max(place.remaining - lookahead - AIM_LEAD * speed, 0.0)
        aim = point_with(nodes, place.node, beyond)
        node, share = chord_with(nodes, place.node, place.remaining - speed * (period + model.response_time()))
        cap = min(speed_on(nodes, node, share), nodes[place.node].speed)
        if beyond == 0:
            cap = max(cap, min(approach_speed(model, leg, start.state, period), nodes[-2].speed))
    else:
        cap = approach_speed(model, leg, start.state, period)
    return Decision(
        model,
        course.space,
        course.traffic,
        leg,
        course.timing,
        start,
        place.node,
        period,
        sub(aim, position),
        beyond + gap(aim, position),
        min(cap, model.max_speed),
    )


@inlined
def approach_speed(model: Model, leg: Leg, state: State, period: float) -> float:
    """The speed in m/s from which the robot can still stop at the goal, if it has to and goes straight there."""
    if not leg.must_stop:
        return model.max_speed
    committed = norm(model.velocity_of(state)) * (period + model.response_time())
    run_up = max(gap(model.position_of(state), leg.goal) - committed, leg.goal_radius / 20)
    return min(math.sqrt(2 * BRAKING_SHARE * model.max_accel * run_up), model.max_speed)


@inner
def cost_from(model: Model, leg: Leg, node: int, state: State) -> tuple[int, float]:
    """The node beside the robot, and its time to go, as the m that it would cover in that time at its top speed."""
    place = place_beside(leg, node, model.position_of(state))
    return place.node, time_left(model, leg, place, state) * model.max_speed


@inner
def commit_control(situation: Situation, control: Control, rows: Floats) -> int:
    """Hold the control if that passes the commit check. See `Policy`."""
    course, steps = situation.course, situation.steps
    for attempt in range(2):
        write_holding(course.model, control, rows[: steps + 1], course.timing.dt)
        count = add_backup(course, situation.place.node, rows, steps + 1, LEAST_ROOM)
        if count:
            return count
        course.counts[0].vetoes += attempt == 0
        # Turning on while slowing down lets a robot that has stopped at a wall come away from it.
        control = course.model.braking(situation.start.state, FOR_EVER)[:-1] + control[-1:]
    return 0


@inlined
def without_spin(window: Window, point: Floats) -> None:
    """Set a quadrotor's point to a yaw rate of zero. It can fly any way that it faces, so none is spent on yaw."""
    if len(window.low) > 2:
        point[3] = clamp(-window.low[-1] / (window.high[-1] - window.low[-1] + TINY), 0.0, 1.0)
