"""A control barrier function quadratic programme (Ames, Xu, Grizzle and Tabuada, 2017), for the unicycle.

The control nearest to pure pursuit is found that keeps dh/dt >= -alpha(h) for each nearby point of an obstacle, where
h = room - padding + lever (n . e), n points away from the obstacle and e is the heading. The last term gives the yaw
rate a hold on h. The dynamic window bounds the control, and one slack keeps the programme feasible.
"""

import math
from typing import NamedTuple

import daqp
import numpy as np

from bow_sim.core.compilation import Floats, inlined, inner, kernel
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.free_space import room_at
from bow_sim.geometry.primitives import offset_from
from bow_sim.geometry.vectors import TINY, along, clamp, cross, dot, norm, read, scale, sub, turned
from bow_sim.planning.baselines.decision import (
    Decision,
    commit_control,
    decision_in,
)
from bow_sim.planning.leg import Course, Policy, Status
from bow_sim.planning.moving_obstacles.clearance import mate_at
from bow_sim.planning.progress_checker import review
from bow_sim.planning.settings import Settings
from bow_sim.planning.step import commit, situation_at

UNKNOWNS = 3  # speed, yaw rate and slack
PROBES, PROBE_ANGLE = 5, 0.6  # points fanned out ahead, this many rad apart, whose nearest obstacles are barriers too
MOST_BARRIERS = 32
SLACK_WEIGHT = 1e3
UNASKED, SOLVED, UNSOLVED = range(3)
STILL = (0.0, 0.0, 0.0)


class Tuning(NamedTuple):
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


GUIDED, UNGUIDED = Tuning(0.0049, 0.00051, 4.4, 0.006, 0.0), Tuning(0.15, 0.05, 1.5, 0.035, 1.1)


class Programme(NamedTuple):
    """Minimise x'Hx/2 + f'x with `lower` <= (x, `barriers` x) <= `upper`, in daqp's form."""

    hessian: Floats
    gradient: Floats
    barriers: Floats
    upper: Floats
    lower: Floats
    tuning: Tuning


class BarrierProgramme(NamedTuple):
    """daqp is called from Python, so this policy has a loop of its own, which makes one compiled call per decision."""

    programme: Programme

    def advance(
        self, policy: Policy, course: Course, rows: Floats, end: int, most_steps: int, trial: Floats
    ) -> tuple[Status, int, int]:
        """See `bow_sim.planning.step.advance`."""
        hessian, gradient, barriers, upper, lower, _ = self.programme
        at, control, verdict = 0, (0.0, 0.0), UNASKED
        while True:
            status, at, end, size = _move_and_pose(self.programme, course, rows, at, end, trial, control, verdict)
            if status != Status.MOVING or at >= most_steps:
                return status, at, end
            limits = upper[: UNKNOWNS + size], lower[: UNKNOWNS + size]
            solution, _, flag, _ = daqp.solve(hessian, gradient, barriers[:size], *limits)
            speed, yaw_rate, _ = solution.tolist()
            control = (clamp(speed, lower[0], upper[0]), clamp(yaw_rate, lower[1], upper[1]))
            verdict = SOLVED if flag > 0 else UNSOLVED


@kernel
def _move_and_pose(
    programme: Programme,
    course: Course,
    rows: Floats,
    at: int,
    end: int,
    trial: Floats,
    control: tuple[float, float],
    verdict: int,
) -> tuple[Status, int, int, int]:
    """Carry out the last solution, and pose the next programme. Returns as `advance`, and the number of barriers."""
    if verdict == UNASKED:
        status = review(course, rows[:end])
    else:
        situation = situation_at(course, rows[at], trial)
        count = commit_control(situation, control, trial) if verdict == SOLVED else 0
        status, at, end = commit(situation, trial, count, rows, at, end)
    return status, at, end, _pose(programme, decision_in(situation_at(course, rows[at], trial)))


@inner
def _pose(programme: Programme, decision: Decision) -> int:
    model, space, traffic, state = decision.model, decision.space, decision.traffic, decision.start.state
    window, tuning = model.window(state, decision.period, decision.speed_cap), programme.tuning
    # The nominal control is not held to the window: the further it lies outside, the more it pays to steer round.
    unlimited = model.window(state, model.max_speed / model.max_accel, decision.speed_cap)
    nominal = model.pursuing(state, unlimited, decision.aim, decision.remaining, decision.period)
    for axis in range(2):
        programme.gradient[axis] = -programme.hessian[axis, axis] * nominal[axis]
        programme.lower[axis], programme.upper[axis] = window.low[axis], window.high[axis]

    position, (cos, sin), accel = model.position_of(state), cos_sin(state.yaw), model.max_accel
    heading, sight = (cos, sin, 0.0), model.max_speed * (model.max_speed / accel + 1 / tuning.gain) + tuning.lever
    size = PROBES + 1 if tuning.reach else 1
    for i in range(size):
        cos, sin = cos_sin((i - (PROBES + 1) / 2) * PROBE_ANGLE)
        probe = along(position, turned(heading, cos, sin), tuning.reach if i else 0.0)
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
        offset = offset_from(traffic.pieces[i], sub(position, read(traffic.motions[i].displacement)))
        _bar(programme, size, heading, accel, offset, traffic.keep_out, read(traffic.motions[i].velocity))
        size += 1
    return size


@inlined
def _bar(
    programme: Programme, row: int, heading: Vec3, accel: float, offset: Vec3, apart: float, velocity: Vec3
) -> None:
    """Set a barrier against a point that the robot is `offset` m from, and that moves at `velocity`.

    An offset of zero stands for no point, and bars nothing.
    """
    lever, padding, gain, _, _ = programme.tuning
    distance = norm(offset)
    away = scale(offset, 1 / (distance + TINY))
    h = distance - apart - padding + lever * dot(away, heading)
    alpha = min(gain * h, math.sqrt(accel * max(h, 0.0)))
    programme.barriers[row, 0], programme.barriers[row, 1] = dot(away, heading), lever * cross(heading, away)[2]
    programme.lower[UNKNOWNS + row] = dot(away, velocity) - alpha if distance else -1.0


def prepare(settings: Settings) -> BarrierProgramme:
    tuning = GUIDED if settings.method.is_guided else UNGUIDED
    programme = Programme(
        hessian=np.diag([1.0, tuning.yaw_weight, SLACK_WEIGHT]),
        gradient=np.zeros(UNKNOWNS),
        barriers=np.ones((MOST_BARRIERS, UNKNOWNS)),
        upper=np.full(UNKNOWNS + MOST_BARRIERS, 1e30),
        lower=np.zeros(UNKNOWNS + MOST_BARRIERS),
        tuning=tuning,
    )
    return BarrierProgramme(programme)
