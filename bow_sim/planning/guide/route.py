"""The guide as the window search reads it: distance to go, a point to aim at and an admissible speed."""

import math

from bow_sim.compilation import Floats, Records, inlined, inner, kernel, record_type
from bow_sim.geometry.free_space import FreeSpace, room_along
from bow_sim.geometry.vectors import TINY, along, clamp, dot, gap, norm, read, scale, sub, write
from bow_sim.models.interface import Model, State
from bow_sim.planning.guide.cells import COMFORTABLE
from bow_sim.signals import Vec3

# A straight stretch from `point` (m, world frame). `remaining` is the distance from there to the end of the route,
# `speed` the most that may be carried past it, `room` the least on it, and `lookahead` how far ahead to aim.
# The last stretch has no length.
STRETCH = record_type(
    point=("f8", 3), direction=("f8", 3), length="f8", remaining="f8", speed="f8", room="f8", lookahead="f8"
)
BRAKING_SHARE = 0.9  # of the acceleration limit, assumed when slowing for a bend
PASSAGE_TIME = 0.3  # s that a robot must take over its lookahead where it lacks room


@kernel
def lay_route(
    model: Model, space: FreeSpace, corners: Floats, comfort: float, end_speed: float, boldness: float, route: Records
) -> None:
    """Fill `route` with one stretch per corner."""
    last = len(route) - 1
    for i in range(last, -1, -1):
        stretch, point, following = route[i], read(corners[i]), read(corners[min(i + 1, last)])
        stretch.length = gap(point, following)
        write(stretch.point, point)
        write(stretch.direction, scale(sub(following, point), 1 / (stretch.length + TINY)))
        stretch.remaining = 0.0 if i == last else route[i + 1].remaining + stretch.length
        room = stretch.room = max(room_along(space, point, following, 0.0, comfort), comfort / 20)
        # The chord of this length round an obstacle's corner just uses up the room.
        stretch.lookahead = math.sqrt(8 * space.keep_out * room)
        stretch.speed = model.max_speed
        if room < COMFORTABLE * comfort / 2:
            stretch.speed = stretch.lookahead / PASSAGE_TIME
    route[last].speed = end_speed
    for i in range(last - 1, 0, -1):
        stretch, braking = route[i], 2 * BRAKING_SHARE * model.max_accel
        in_time = math.sqrt(route[i + 1].speed ** 2 + braking * stretch.length)
        radius, reach = _bend_radius(route, i), min(route[i - 1].lookahead, stretch.lookahead)
        # A braking tail cannot follow a bend, so it must end before the bend has used up the room.
        tail = math.sqrt(2 * radius * min(route[i - 1].room, stretch.room)) + reach
        exact = min(stretch.speed, min(model.cornering_speed(radius), math.sqrt(braking * tail)))
        stretch.speed = min(boldness * exact, in_time)


@inner
def _bend_radius(route: Records, i: int) -> float:
    """The radius of the circle through a corner and the points one lookahead either side."""
    corner, reach = read(route[i].point), min(route[i - 1].lookahead, route[i].lookahead)
    first = i
    while first > 0 and route[first].remaining < route[i].remaining + reach:
        first -= 1
    arriving = sub(corner, point_with(route, first, route[i].remaining + reach))
    leaving = sub(point_with(route, i, route[i].remaining - reach), corner)
    swerve = gap(scale(arriving, 1 / (norm(arriving) + TINY)), scale(leaving, 1 / (norm(leaving) + TINY)))
    return float(reach / (swerve + 1e-9))


@inlined
def point_with(route: Records, first: int, remaining: float) -> Vec3:
    """The point of the route, from the stretch `first` on, that has `remaining` m to go."""
    i = first
    while i + 1 < len(route) and route[i + 1].remaining > remaining:
        i += 1
    stretch = route[i]
    return along(
        read(stretch.point), read(stretch.direction), clamp(stretch.remaining - remaining, 0.0, stretch.length)
    )


@inlined
def locate(route: Records, first: int, point: Vec3) -> tuple[int, float]:
    """Slide on from the stretch `first` to the one beside the point. Returns it and the distance to go from there."""
    best, best_square, remaining = first, math.inf, 0.0
    for i in range(first, len(route) - 1):
        stretch = route[i]
        offset = sub(point, read(stretch.point))
        covered = clamp(dot(offset, read(stretch.direction)), 0.0, stretch.length)
        aside = along(offset, read(stretch.direction), -covered)
        if dot(aside, aside) > best_square + 1e-12:
            break
        best, best_square, remaining = i, dot(aside, aside), stretch.remaining - covered
    return best, remaining


@inlined
def admissible_speed(model: Model, route: Records, first: int, remaining: float, state: State, period: float) -> float:
    """The speed in m/s to reach over the next `period` that still allows slowing for what lies ahead."""
    braking, admissible = BRAKING_SHARE * model.max_accel, model.max_speed
    half_change = braking * period / 2
    committed = model.commanded_speed(state) * period / 2 + norm(model.velocity_of(state)) * model.response_time()
    for i in range(first + 1, len(route)):
        run_up = remaining - route[i].remaining - committed
        square = half_change * half_change + route[i].speed ** 2 + 2 * braking * run_up
        admissible = min(admissible, max(math.sqrt(max(square, 0.0)) - half_change, route[i].speed))
        if run_up > admissible * period / 2:
            break  # this corner's speed already allows for the later ones
    return admissible


@kernel
def progress_on(route: Records, first: int, point: Vec3) -> tuple[int, float, float]:
    """`locate` for Python, with the point's distance in m from the route as well."""
    stretch, remaining = locate(route, first, point)
    return stretch, remaining, gap(point, point_with(route, stretch, remaining))


@kernel
def point_on(route: Records, remaining: float) -> Vec3:
    """`point_with` for Python."""
    return point_with(route, 0, remaining)


@kernel
def room_ahead(space: FreeSpace, route: Records, first: int, remaining: float, length: float) -> float:
    """The least room, at most 1 cm, on the next `length` m of the route from where it has `remaining` m to go."""
    room, start = 0.01, point_with(route, first, remaining)
    for i in range(first + 1, len(route)):
        end = point_with(route, i - 1, max(route[i].remaining, remaining - length))
        room, start = min(room, room_along(space, start, end, 0.0, 0.01)), end
        if route[i].remaining <= remaining - length:
            break
    return room
