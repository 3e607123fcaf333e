"""Hybrid reciprocal velocity obstacles (Snape, van den Berg, Guy and Manocha, 2011), for the unicycle.

Teammates have hybrid cones; obstacles have plain velocity obstacles, cut off in time. The velocity nearest the
preferred one that lies outside them all is looked for in a fan, because obstacles here may have any shape.
"""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, Record, compiled_methods, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.free_space import room_along, room_at
from bow_sim.geometry.vectors import TINY, along, cross, gap, norm, scale, sub, turned
from bow_sim.planning.baselines.decision import (
    Decision,
    commit_control,
    decision_in,
)
from bow_sim.planning.leg import Situation
from bow_sim.planning.moving_obstacles.clearance import Traffic, go_on, mate_at, set_out
from bow_sim.planning.settings import Settings

DIRECTIONS, SPEEDS = 48, 5
STANDING = 0.02  # m/s below which a teammate is not expected to do its half


@compiled_methods
class VelocityObstacles(NamedTuple):
    """The method has no state, only settings.

    Attributes:
        foresight: s after which an obstacle's cone is cut off.
        padding: m added to the robot, which cannot move sideways and so strays from the chosen velocity.
        turning_time: s in which the robot is to face the chosen velocity.
    """

    foresight: float
    padding: float
    turning_time: float

    def plan_window(self, situation: Situation, rows: Floats) -> int:
        """See `Policy`."""
        decision = decision_in(situation)
        model, state, period = decision.model, decision.start.state, decision.period
        preferred = scale(decision.aim, decision.speed_cap / (norm(decision.aim) + TINY))
        padding = min(self.padding, 0.9 * room_at(decision.space, model.position_of(state), 2 * self.padding)[0])
        best, least = preferred, math.inf
        for turn in range(DIRECTIONS):
            cos, sin = cos_sin((turn + 1) // 2 * (1 if turn % 2 else -1) * math.tau / DIRECTIONS)
            for step in range(SPEEDS):
                velocity = scale(turned(preferred, cos, sin), 1 - step / SPEEDS)
                change = gap(velocity, preferred)
                if change < least and _is_free(decision, velocity, preferred, self.foresight, padding):
                    best, least = velocity, change
        speed = norm(best)
        offset = scale(best, max(self.turning_time, 0.1 / (speed + TINY)))
        window = model.window(state, period, speed)
        forward, yaw_rate = model.pursuing(state, window, offset, decision.remaining, period)
        control = (forward, min(max(yaw_rate, window.low[1]), window.high[1]))
        return commit_control(situation, control, rows) if least < math.inf else 0


@inner
def _is_free(decision: Decision, velocity: Vec3, preferred: Vec3, foresight: float, padding: float) -> bool:
    traffic, position = decision.traffic, decision.model.position_of(decision.start.state)
    for i in range(len(traffic.mates)):
        if _in_cone(traffic, traffic.mates[i], position, decision.start.velocity, preferred, velocity, padding):
            return False
    if len(traffic.pieces):
        end = along(position, velocity, traffic.guard)
        if go_on(traffic, set_out(position, math.nan, 0.0), end, math.nan, traffic.guard).movers < 0:
            return False
    # What lies beyond the point that the robot heads for is not in its way.
    end = along(position, velocity, min(foresight, norm(decision.aim) / (norm(preferred) + TINY)))
    return room_along(decision.space, position, end, padding, padding + 0.01) >= padding


@inlined
def _in_cone(
    traffic: Traffic, mate: Record, position: Vec3, own: Vec3, preferred: Vec3, velocity: Vec3, padding: float
) -> bool:
    there = mate_at(traffic, mate, 0.0)
    other = scale(sub(mate_at(traffic, mate, traffic.dt), there), 1 / traffic.dt)
    return in_hybrid_cone(sub(there, position), mate.apart + padding, own, other, preferred, velocity)


@inner
def in_hybrid_cone(offset: Vec3, apart: float, own: Vec3, other: Vec3, preferred: Vec3, velocity: Vec3) -> bool:
    """Whether `velocity` lies in the HRVO of a robot `offset` m away whose centre must stay `apart` m off.

    `own` and `other` are the two present velocities. The cone keeps the reciprocal obstacle's leg on the side where
    the robot means to pass, and the plain obstacle's leg on the other.
    """
    sin = min(apart / (norm(offset) + TINY), 0.999)
    cos = math.sqrt(1 - sin * sin)
    left, right = turned(offset, cos, sin), turned(offset, cos, -sin)
    left_apex = right_apex = other
    if norm(other) > STANDING:
        reciprocal = along(other, sub(own, other), 0.5)
        if cross(offset, sub(preferred, other))[2] > 0:
            left_apex = reciprocal
        else:
            right_apex = reciprocal
    return cross(right, sub(velocity, right_apex))[2] > 0 and cross(left, sub(velocity, left_apex))[2] < 0


GUIDED, UNGUIDED = VelocityObstacles(5.8, 0.0049, 0.97), VelocityObstacles(3.0, 0.029, 0.96)


def prepare(settings: Settings) -> VelocityObstacles:
    return GUIDED if settings.method.is_guided else UNGUIDED
