"""Following a timed route, and the time to go from anywhere beside it."""

import math
from typing import NamedTuple

from bow_sim.core.compilation import inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.vectors import along, between, clamp, cross, dot, norm, read, scale, sub, unit
from bow_sim.models.interface import Aim, Control, Model, State
from bow_sim.planning.guide.route import Place, Route, chord_with, speed_on, time_on

RETURN_TIME = 0.6  # s in which a robot makes up a small offset from its route
RETURN_RADII = 5.0  # turning radii on which it makes up a large one
ROOM_SHARE = 0.15  # of the route's room, by which a robot at rest may stray while it turns onto it; twice that at speed
RAMP_SHARE = 0.6  # of the jerk, that is counted on to build up braking
LEAST_LOOKAHEAD = 0.05  # m
LEAST_TOLERANCE = 5e-4  # m
FREE_TURNS = (0.2, 0.5)  # rad of deliberate turn over which the route's speed and its end cease to hold the robot back
REJOINING = 2.0  # m along the route over which an offset is taken to be made up


class Deviation(NamedTuple):
    """How a robot departs from its route: a `speed` in m/s that it does not exceed, and rad to `turn` left and `climb`
    from the course that the route asks for."""

    speed: float
    turn: float
    climb: float


NO_DEVIATION, BRAKE = Deviation(math.inf, 0.0, 0.0), Deviation(0.0, 0.0, 0.0)


@inner
def follow(model: Model, route: Route, place: Place, state: State, deviation: Deviation, dt: float) -> Control:
    """The control for the next step of `dt` s."""
    nodes, speed = route.nodes, norm(model.velocity_of(state))
    freedom = (math.hypot(deviation.turn, deviation.climb) - FREE_TURNS[0]) / (FREE_TURNS[1] - FREE_TURNS[0])
    freedom = clamp(freedom, 0.0, 1.0)
    if not freedom and is_at_end(route, place):
        return model.braking(state, dt)
    node, share = chord_with(nodes, place.node, place.remaining - speed * dt)
    curvature = between(read(nodes[node].curvature), read(nodes[node + 1].curvature), share)
    if nodes[place.node].vertical or place.remaining < speed * dt:
        curvature = (0.0, 0.0, 0.0)
    allowed = _allowed_speed(model, route, place, state, dt)
    direction, within = course_from(model, route, place, speed, dt)
    within, slow_to, grip = _most_pressing(model, route, place, state, within, dt)
    aside = norm(place.offset)
    allowed = max(allowed, min(aside - route.tolerance, 1.0) * model.top_speed(route.gear) / 2)
    tolerance = max(nodes[place.node].room_to_stop * ROOM_SHARE * (1 + speed / model.max_speed), LEAST_TOLERANCE)
    tolerance += ROOM_SHARE * aside
    if deviation.turn or deviation.climb:
        direction = _deflected(direction, deviation)
        allowed, tolerance = allowed + freedom * model.max_speed, tolerance + freedom
        within, curvature = within + freedom * freedom * 1e3, scale(curvature, 1 - freedom)
    curvature = along(curvature, direction, -dot(curvature, direction))
    aim = Aim(
        direction, curvature, min(allowed, deviation.speed), within, slow_to, grip, route.gear, tolerance, route.yaw
    )
    return model.steering(state, aim, dt)


@inlined
def _allowed_speed(model: Model, route: Route, place: Place, state: State, dt: float) -> float:
    """The m/s to settle at, from which the robot can build up its braking in time for the route's speeds ahead."""
    if place.remaining < 0 and not route.stops:
        return 0.0
    nodes, node, allowed, ramp = route.nodes, place.node, math.inf, model.response_time()
    speed, soonest = norm(model.velocity_of(state)), dt + model.settling_time(state, place.tangent)
    for look in range(3 if ramp else 1):
        later = ramp * look / 2
        node, share = chord_with(nodes, node, place.remaining - speed * (soonest + later))
        is_stop = route.stops and node + 2 >= len(nodes)  # the model times that itself, more exactly
        if not (is_stop and look):
            shed = RAMP_SHARE * model.max_accel * later * look / 4
            allowed = min(allowed, shed + (nodes[node].speed if is_stop else speed_on(nodes, node, share)))
    if ramp:
        node, share = chord_with(nodes, place.node, place.remaining - speed * dt)
        allowed = min(allowed, max(speed_on(nodes, node, share), nodes[-2].speed * (node + 2 >= len(nodes))))
    return allowed


@inlined
def is_at_end(route: Route, place: Place) -> bool:
    aside = math.hypot(norm(place.offset), min(place.remaining, 0.0))
    return route.stops and place.remaining < route.tolerance / 8 and aside < route.tolerance


@inlined
def course_from(model: Model, route: Route, place: Place, speed: float, dt: float) -> tuple[Vec3, float]:
    """The unit direction that leads back onto the route, and the m within which to stop."""
    aside = norm(place.offset)
    turning = math.sqrt(RETURN_RADII * aside * model.turning_radius(speed))
    lookahead = max(max(speed * max(RETURN_TIME, 3 * dt), turning), max(2 * aside, LEAST_LOOKAHEAD))
    if not route.stops:
        return unit(sub(scale(place.tangent, lookahead), place.offset)), 1e9
    if math.hypot(aside, min(place.remaining, 0.0)) < route.tolerance:
        return unit(sub(scale(place.tangent, lookahead), place.offset)), max(place.remaining, 0.0)
    direction = unit(sub(scale(place.tangent, min(lookahead, place.remaining)), place.offset))
    return direction, math.hypot(aside, place.remaining)


@inlined
def _most_pressing(
    model: Model, route: Route, place: Place, state: State, to_stop: float, dt: float
) -> tuple[float, float, float]:
    """What must be braked for first, a dip in the route's speed or its end: its distance in m, speed and grip.

    The route's own speeds allow for the acceleration. Only a robot that is slow to build that up must look further.
    """
    if model.response_time() == 0:
        return to_stop, 0.0, 1.0
    pressing, least = (to_stop, 0.0, 1.0), 0.0
    nodes, node, sight = route.nodes, place.node, model.stopping_distance(state)
    while node + 1 < len(nodes):
        grip, node = nodes[node].grip, nodes[node].dip
        is_end = route.stops and node + 1 == len(nodes)
        distance = to_stop if is_end else place.remaining - nodes[node].remaining
        if distance * grip > sight:
            break
        speed = 0.0 if is_end else nodes[node].speed
        spare = distance - model.slowing_distance(state, place.tangent, speed, grip, dt)
        if spare < least:
            pressing, least = (distance, speed, grip), spare
    return pressing


@inlined
def _deflected(direction: Vec3, deviation: Deviation) -> Vec3:
    left = unit((-direction[1] + 1e-12, direction[0], 0.0))
    (cos, sin), (level, rise) = cos_sin(deviation.turn), cos_sin(deviation.climb)
    return along(scale(along(scale(direction, cos), left, sin), level), cross(direction, left), rise)


@inner
def time_to_go(model: Model, route: Route, place: Place, state: State) -> float:
    """The s that the route takes from abreast of the robot, plus those lost in joining it."""
    aside, speed = norm(place.offset), speed_on(route.nodes, place.node, place.share)
    remaining = max(place.remaining, 0.0)
    ahead = min(place.remaining if route.stops else remaining, max(REJOINING, 3 * aside))
    detour = math.hypot(ahead, aside) - max(ahead, 0.0)
    rejoining = detour / model.top_speed(route.gear)
    if route.stops:  # near the end, the detour is made while braking
        rejoining += math.sqrt(2 * (remaining + detour) / model.max_accel) - math.sqrt(2 * remaining / model.max_accel)
    is_there = math.hypot(ahead, aside) < route.tolerance
    direction = unit(sub(scale(place.tangent, route.tolerance if is_there else ahead), place.offset))
    turning = 0.0 if is_there and not speed else model.time_lost(state, direction, speed, route.gear)
    return time_on(route.nodes, place.node, place.share) + rejoining + turning
