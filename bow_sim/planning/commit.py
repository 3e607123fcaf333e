"""The commit check, and the rows that it is given: a prefix, then a backup that ends at rest.

The check sees nothing but the rows. It does not depend on the optimiser, the route or the planner that made them.
"""

from bow_sim.core.compilation import Floats, inner, kernel
from bow_sim.geometry.free_space import FreeSpace, begin_sweep, bulge, sweep
from bow_sim.geometry.index import nearest
from bow_sim.geometry.vectors import read, sub
from bow_sim.models.interface import YAW, YAW_RATE, Control, Model
from bow_sim.planning.guide.following import BRAKE, Deviation, follow
from bow_sim.planning.guide.route import Route, locate
from bow_sim.planning.leg import Course
from bow_sim.planning.moving_obstacles.clearance import is_busy, passage_of, room_in
from bow_sim.planning.rollout import FIRST_QUERY, is_nearly_still


@kernel
def room_on(space: FreeSpace, rows: Floats, dt: float, enough: float) -> float:
    """The least room in m, at most `enough`, on the whole sweep between rows `dt` s apart."""
    clear = nearest(space.obstacles, read(rows[0]), space.keep_out + FIRST_QUERY)[0]
    room = begin_sweep(space, read(rows[0]), rows[0, YAW], clear, enough)
    for i in range(1, len(rows)):
        start, end = read(rows[i - 1]), read(rows[i])
        width = bulge(sub(end, start), read(rows[i - 1, 4:]), read(rows[i, 4:]), dt)
        yaws = (rows[i - 1, YAW], rows[i, YAW], abs(rows[i, YAW_RATE] - rows[i - 1, YAW_RATE]) * dt / 8)
        on_step, clear = sweep(space, start, end, yaws, width, clear, enough)
        room = min(room, on_step)
        if room < 0:
            break
    return room


@inner
def passes_commit_check(course: Course, rows: Floats, least_room: float) -> bool:
    """Whether rows that end at rest are clear of all that stands still and of every teammate.

    Nor may they drive into a moving obstacle. See `Traffic.must_stay_clear`.
    """
    # Asked for just `least_room`, the sweep may answer with a rounding error less.
    if room_on(course.space, rows, course.timing.dt, 2 * least_room) < least_room:
        return False
    if not is_busy(course.traffic):
        return True
    return room_in(course.traffic, passage_of(course.traffic, rows, course.timing.dt)) >= 0


@kernel
def add_backup(course: Course, node: int, rows: Floats, count: int, least_room: float) -> int:
    """Brake after the first `count` rows: along the route if that passes the commit check, or else straight on.

    Returns the new count, or 0 if neither passes.
    """
    model, route, dt = course.model, course.leg.route, course.timing.dt
    for attempt in range(0 if len(route.nodes) else 1, 2):
        end = write_braking(model, rows, count if attempt else _brake_along(model, route, node, rows, count, dt), dt)
        if end < len(rows) and passes_commit_check(course, rows[:end], least_room):
            return end
    return 0


@inner
def _brake_along(model: Model, route: Route, node: int, rows: Floats, count: int, dt: float) -> int:
    state = model.load(rows[count - 1])
    while count < len(rows) and not is_nearly_still(model, state, dt):
        place = locate(route.nodes, node, model.position_of(state))
        node, state = place.node, model.step(state, follow(model, route, place, state, BRAKE, dt), dt)
        model.store(state, rows[count])
        count += 1
    return count


@kernel
def write_braking(model: Model, rows: Floats, count: int, dt: float) -> int:
    """Brake after the first `count` rows until at rest or out of rows. Returns the new count."""
    state = model.load(rows[count - 1])
    while count < len(rows) and not model.at_rest(state):
        state = model.step(state, model.braking(state, dt), dt)
        model.store(state, rows[count])
        count += 1
    return count


@kernel
def write_turn(model: Model, rows: Floats, yaw: float, dt: float) -> int:
    """Turn from rest at `rows[0]` to `yaw` in rad, unless the rows run out first. Returns how many are filled."""
    state, count = model.load(rows[0]), 1
    while count < len(rows):
        following = model.step(state, model.facing(state, yaw, dt), dt)
        if model.at_rest(state) and model.at_rest(following):
            break
        state = following
        model.store(state, rows[count])
        count += 1
    return count


@inner
def write_holding(model: Model, control: Control, rows: Floats, dt: float) -> None:
    """Fill the rows after the first by holding a control."""
    state = model.load(rows[0])
    for i in range(1, len(rows)):
        state = model.step(state, control, dt)
        model.store(state, rows[i])


@kernel
def write_following(model: Model, route: Route, node: int, deviation: Deviation, rows: Floats, dt: float) -> int:
    """Fill the rows after the first by following the route with a deviation. Returns the last node passed."""
    state = model.load(rows[0])
    for i in range(1, len(rows)):
        place = locate(route.nodes, node, model.position_of(state))
        node, state = place.node, model.step(state, follow(model, route, place, state, deviation, dt), dt)
        model.store(state, rows[i])
    return node
