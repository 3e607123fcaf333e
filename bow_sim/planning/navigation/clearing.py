"""Leaving the way of a teammate that is coming down after a fault."""

import math
from itertools import product

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import along
from bow_sim.models.interface import YAW, position_in
from bow_sim.models.manoeuvres import move_to
from bow_sim.planning.navigation.local_planner import LocalPlanner, Script

BEARINGS, REACHES = 12, (0.3, 0.6, 0.9, 1.3)  # of the straight moves that are tried; m
SPARES = (0.15, 0.0)  # m beyond the separation, since the doubt about a blind drone grows; the most first


def is_under_a_descent(local: LocalPlanner, point: Vec3 | None = None, spare: float = 0.0) -> bool:
    """Whether a drone will come down on the point, by default the one where the robot stops, or within `spare` m."""
    member, claims = local.prediction.member, local.prediction.claims
    if not (member and claims):
        return False
    return member.team.is_under_a_descent(member.number, claims, point or position_in(local.backup[-1]), spare)


def leave_descents(local: LocalPlanner) -> Script:
    """Stop, and take the quickest straight way out that is clear. With none, wait for one window."""
    yield from local.stop()
    local.workspace.refresh()
    local.fit_space()
    for spare in SPARES:
        if ways := _ways_out(local, spare):
            dt, prediction = local.timing.dt, local.prediction
            yield from local.commit_exactly(min(ways, key=lambda way: (not prediction.is_clear(way, dt), len(way))))
            return
    yield from local.pause()


def _ways_out(local: LocalPlanner, spare: float) -> list[Floats]:
    robot, dt, space, ways = local.settings.robot, local.timing.dt, local.seen_space(), []
    for bearing, gear in product(range(BEARINGS), (1.0, -1.0) if local.may_reverse else (1.0,)):
        angle = float(local.row[YAW]) + math.tau * bearing / BEARINGS
        spots = (along(local.position, (math.cos(angle), math.sin(angle), 0.0), reach) for reach in REACHES)
        if spot := next((spot for spot in spots if not is_under_a_descent(local, spot, spare)), None):
            way = move_to(robot, local.row, spot, dt, gear)
            passage = local.prediction.passage_of(way, dt)
            if min(passage.team, passage.driving) >= 0 and local.is_clear(way, space):
                ways.append(way)
    return ways
