"""A control barrier function quadratic programme (Ames, Xu, Grizzle and Tabuada, 2017), for the unicycle.

The control nearest to pure pursuit is found that keeps dh/dt >= -alpha(h) for each nearby point of an obstacle, where
h = room - padding + lever (n . e), n points away from the obstacle and e is the heading. The last term gives the yaw
rate a hold on h. The dynamic window bounds the control, and one slack keeps the programme feasible.
"""

import math
from typing import NamedTuple

import daqp
import numpy as np

from bow_sim.compilation import Floats, inlined, inner, kernel
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.free_space import FreeSpace, room_at
from bow_sim.geometry.primitives import offset_from
from bow_sim.geometry.vectors import TINY, along, clamp, cross, dot, norm, read, scale, sub, turned
from bow_sim.models.interface import Model
from bow_sim.planning.baselines.driver import Baseline, Rules, commit, review
from bow_sim.planning.baselines.situation import Situation, situation_at
from bow_sim.planning.course import MOVING, Leg, Timing
from bow_sim.planning.rollout import begin
from bow_sim.planning.traffic import Traffic, mate_at
from bow_sim.signals import Vec3

UNKNOWNS = 3  # speed, yaw rate and slack
PROBES, PROBE_ANGLE = 5, 0.6  # points fanned out ahead, this many rad apart, whose nearest obstacles are barriers too
MOST_BARRIERS = 32
SLACK_WEIGHT = 1e3
STILL = (0.0, 0.0, 0.0)


class Settings(NamedTuple):
    """The barriers' shape and the objective.

    Attributes:
        lever, padding: m.
        gain: 1/s, the slope of alpha. Far away alpha is the speed from which the robot can still brake.
        yaw_weight: m², the price of changing the yaw rate against that of changing the speed.
        reach: m from the robot to its probes. At zero there are none, and only the nearest obstacle counts.
    """

    lever: float
    padding: float
    gain: float
    yaw_weight: float
    reach: float


GUIDED, UNGUIDED = Settings(0.013, 0.0032, 5.6, 0.013, 0.0), Settings(0.15, 0.05, 1.5, 0.035, 1.1)


class Programme(NamedTuple):
    """Minimise x'Hx/2 + f'x with `lower` <= (x, `barriers` x) <= `upper`, in daqp's form."""

    hessian: Floats
    gradient: Floats
    barriers: Floats
    upper: Floats
    lower: Floats
    settings: Settings


def drive(
    model: Model,
    space: FreeSpace,
    traffic: Traffic,
    leg: Leg,
    timing: Timing,
    rules: Rules,
    programme: Programme,
    rows: Floats,
) -> tuple[int, int]:
    """Like the other baselines' loop, but in Python, from where daqp is called."""
    count, control, is_solved = 0, (0.0, 0.0), False
    while True:
        status, count, size = _move_and_pose(
            model, space, traffic, leg, timing, rules, programme, rows, count, control, is_solved
        )
        if not size:
            return status, count
        hessian, gradient, barriers, upper, lower, _ = programme
        end = UNKNOWNS + size
        solution, _, flag, _ = daqp.solve(hessian, gradient, barriers[:size], upper[:end], lower[:end])
        speed, yaw_rate, _ = solution.tolist()
        control, is_solved = (clamp(speed, lower[0], upper[0]), clamp(yaw_rate, lower[1], upper[1])), flag > 0


@kernel
def _move_and_pose(
    model: Model,
    space: FreeSpace,
    traffic: Traffic,
    leg: Leg,
    timing: Timing,
    rules: Rules,
    programme: Programme,
    rows: Floats,
    count: int,
    control: tuple[float, float],
    is_solved: bool,
) -> tuple[int, int, int]:
    """Carry out the last solution, if `count` rows are filled already, and pose the next programme.

    Returns the status, the new count and the number of barriers, which is zero when there is nothing more to solve.
    """
    if count:
        start = begin(model, space, model.load(rows[count - 1]))
        status, added = commit(
            model, space, traffic, leg, timing, rules, start, control, not is_solved, rows[count - 1 :]
        )
        if status != MOVING:
            return status, count + added, 0
    count += timing.prefix_steps if count else 1
    if count + timing.prefix_steps > len(rows):
        return MOVING, count, 0
    start = begin(model, space, model.load(rows[count - 1]))
    status = review(model, space, traffic, leg, timing, rules, start)
    if status != MOVING:
        return status, count, 0
    return MOVING, count, _pose(programme, situation_at(model, space, traffic, leg, timing, start))


@inner
def _pose(programme: Programme, situation: Situation) -> int:
    model, space, traffic, state = situation.model, situation.space, situation.traffic, situation.start.state
    window, settings = model.window(state, situation.period, situation.speed_cap), programme.settings
    # The nominal control is not held to the window: the further it lies outside, the more it pays to steer round.
    unlimited = model.window(state, model.max_speed / model.max_accel, situation.speed_cap)
    nominal = model.pursuing(state, unlimited, situation.aim, situation.remaining, situation.period)
    for axis in range(2):
        programme.gradient[axis] = -programme.hessian[axis, axis] * nominal[axis]
        programme.lower[axis], programme.upper[axis] = window.low[axis], window.high[axis]

    position, (cos, sin), accel = model.position_of(state), cos_sin(state.yaw), model.max_accel
    heading, sight = (cos, sin, 0.0), model.max_speed * (model.max_speed / accel + 1 / settings.gain) + settings.lever
    size = PROBES + 1 if settings.reach else 1
    for i in range(size):
        cos, sin = cos_sin((i - (PROBES + 1) / 2) * PROBE_ANGLE)
        probe = along(position, turned(heading, cos, sin), settings.reach if i else 0.0)
        room, outward = room_at(space, probe, sight)
        offset = sub(position, along(probe, outward, -room - space.keep_out)) if dot(outward, outward) > 0.5 else STILL
        _bar(programme, i, heading, accel, offset, space.keep_out, STILL)
    for i in range(min(len(traffic.mates), MOST_BARRIERS - size)):
        mate = traffic.mates[i]
        there = mate_at(traffic, mate, 0.0)
        velocity = scale(sub(mate_at(traffic, mate, traffic.dt), there), 1 / traffic.dt)
        _bar(programme, size, heading, accel, sub(position, there), mate.apart, velocity)
        size += 1
    for i in range(min(len(traffic.pieces), MOST_BARRIERS - size)):
        offset = offset_from(traffic.pieces[i], sub(position, read(traffic.motions[i, :3])))
        _bar(programme, size, heading, accel, offset, traffic.keep_out, read(traffic.motions[i, 3:]))
        size += 1
    return size


@inlined
def _bar(
    programme: Programme, row: int, heading: Vec3, accel: float, offset: Vec3, apart: float, velocity: Vec3
) -> None:
    """Set a barrier against a point that the robot is `offset` m from, and that moves at `velocity`.

    An offset of zero stands for no point, and bars nothing.
    """
    lever, padding, gain, _, _ = programme.settings
    distance = norm(offset)
    away = scale(offset, 1 / (distance + TINY))
    h = distance - apart - padding + lever * dot(away, heading)
    alpha = min(gain * h, math.sqrt(accel * max(h, 0.0)))
    programme.barriers[row, 0], programme.barriers[row, 1] = dot(away, heading), lever * cross(heading, away)[2]
    programme.lower[UNKNOWNS + row] = dot(away, velocity) - alpha if distance else -1.0


def prepare(model: Model, timing: Timing, is_guided: bool, random: np.random.Generator) -> Baseline:
    settings = GUIDED if is_guided else UNGUIDED
    programme = Programme(
        hessian=np.diag([1.0, settings.yaw_weight, SLACK_WEIGHT]),
        gradient=np.zeros(UNKNOWNS),
        barriers=np.ones((MOST_BARRIERS, UNKNOWNS)),
        upper=np.full(UNKNOWNS + MOST_BARRIERS, 1e30),
        lower=np.zeros(UNKNOWNS + MOST_BARRIERS),
        settings=settings,
    )
    return Baseline(programme, is_guided, drive)
