"""Before each window: has the robot arrived, lost its route or stalled?"""

import math

from bow_sim.core.compilation import Floats, inlined, inner, kernel
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import room_along
from bow_sim.geometry.vectors import TINY, along, clamp, dot, gap, norm, read, sub, unit
from bow_sim.models.interface import Model, State
from bow_sim.planning.guide.following import time_to_go
from bow_sim.planning.guide.route import Place, locate
from bow_sim.planning.leg import Course, Leg, Status
from bow_sim.planning.moving_obstacles.clearance import passage_of

NOTICEABLE = 0.02  # s by which the time to go must fall to count as progress
FAR_ASIDE = 1.0  # m, beyond the keep-out distance, from its route at which a robot is better off with a new one


@inlined
def place_beside(leg: Leg, node: int, point: Vec3) -> Place:
    """Without a guide, the way is taken to lead straight to the goal."""
    if len(leg.route.nodes):
        return locate(leg.route.nodes, node, point)
    return Place(0, 0.0, gap(leg.goal, point), unit(sub(leg.goal, point)), (0.0, 0.0, 0.0))


@inner
def time_left(model: Model, leg: Leg, place: Place, state: State) -> float:
    """The time to go in s, with or without a guide."""
    if len(leg.route.nodes):
        return time_to_go(model, leg.route, place, state)
    least = math.inf
    for gear in (1.0, -1.0):
        top = model.top_speed(gear)
        if top > 0:
            speed = min(top, math.sqrt(2 * model.max_accel * place.remaining)) if leg.must_stop else top
            driving = place.remaining / top + (speed * (2 - speed / top) / (2 * model.max_accel)) * leg.must_stop
            joining = model.time_lost(state, place.tangent, speed, gear) * min(place.remaining / leg.goal_radius, 1.0)
            least = min(least, driving + joining)
    return least


@inner
def review(course: Course, backup: Floats) -> Status:
    """`backup` is the rows that the robot holds, from where it is to rest."""
    model, leg, progress = course.model, course.leg, course.leg.progress[0]
    state, nodes = model.load(backup[0]), leg.route.nodes
    position, speed = model.position_of(state), norm(model.velocity_of(state))
    place = place_beside(leg, progress.node, position)
    progress.node = place.node
    if leg.must_stop and _stops_in_goal(course, backup, speed):
        return Status.ARRIVED

    left = time_left(model, leg, place, state)
    if left < progress.least_time - NOTICEABLE:
        progress.least_time, progress.idle_time = left, 0.0
    if progress.idle_time > course.patience + 2 * (speed / model.max_accel + model.response_time()):
        return Status.STALLED
    if not len(nodes):
        return Status.MOVING
    aside = norm(place.offset)
    if nodes[place.node].goals > progress.entered or place.remaining < -leg.goal_radius:
        return Status.LOST
    if aside > course.space.keep_out + FAR_ASIDE:
        return Status.LOST
    is_cut_off = aside > course.space.keep_out / 2 and (
        room_along(course.space, position, sub(position, place.offset), 0.0, 0.01) < min(nodes[place.node].room, 0.0)
    )
    return Status.LOST if is_cut_off else Status.MOVING


@inner
def _stops_in_goal(course: Course, backup: Floats, speed: float) -> bool:
    leg, stop = course.leg, read(backup[-1])
    nodes, progress, miss = leg.route.nodes, leg.progress[0], gap(stop, leg.goal) / leg.goal_radius
    if miss >= 1:
        return False
    remaining = locate(nodes, progress.node, stop).remaining if len(nodes) else 0.0
    if len(nodes) and (progress.entered < nodes[-1].goals or remaining > leg.goal_radius):
        return False
    is_slow = speed <= course.model.max_speed / 10
    is_near_enough = miss < (1.0 if is_slow and course.stop_share else course.stop_share)
    if not is_near_enough and (remaining > leg.route.tolerance or not len(nodes)):
        return False
    return passage_of(course.traffic, backup, course.timing.dt).movers >= 0


@kernel
def enter_goals(leg: Leg, rows: Floats) -> int:
    """Count the goals on the way that the rows enter. Gives the row, if any, that ends a leg with no stop; else 0."""
    progress = leg.progress[0]
    for i in range(1, len(rows)):
        start, chord = read(rows[i - 1]), sub(read(rows[i]), read(rows[i - 1]))
        share = 0.0
        while progress.entered < len(leg.via):
            offset = sub(start, read(leg.via[progress.entered]))
            share = clamp(-dot(offset, chord) / (dot(chord, chord) + TINY), share, 1.0)
            if norm(along(offset, chord, share)) >= leg.goal_radius:
                break
            progress.entered += 1
        if not leg.must_stop and progress.entered == len(leg.via) and gap(read(rows[i]), leg.goal) < leg.goal_radius:
            return i
    return 0
