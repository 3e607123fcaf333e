"""The guide of a robot with a footprint: a curve on which that is clear, or else a manoeuvre that is smoothed."""

import math
from contextlib import suppress
from itertools import groupby, pairwise, product

import numpy as np

from bow_sim.core.compilation import Floats, Records
from bow_sim.geometry.free_space import FreeSpace, relaxed_for_heading, room_at
from bow_sim.geometry.outline import half_width, is_round, overhang
from bow_sim.models.interface import YAW, Model, position_in
from bow_sim.models.manoeuvres import resting_row
from bow_sim.models.unicycle import Unicycle
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.curve import Ends
from bow_sim.planning.guide.manoeuvre import find_manoeuvre, heading_of, is_turn_clear, wanted_room
from bow_sim.planning.guide.planning import (
    ANY_HEADING,
    Guide,
    Request,
    Smoother,
    ends_of,
    find_way,
    guide_along,
    length_of,
    plan_guide,
    route_of,
)
from bow_sim.planning.guide.route import NODE
from bow_sim.planning.guide.routing import GOALS, STEPS, Style, knots_along, smooth_route, smoothing_step, timed

WIDENINGS = (0.5, 0.2, 0.0)  # shares of the way from the half width to the outer radius that a curve tries to keep
# A robot that needs so many s to reach its yaw rate also tries curves that are bent as if it were so many times slower.
SLUGGISH, GENTLENESS = 1.0, (1.0, 4.0, 10.0)
WORTH_A_SEARCH = 1.5  # times the time that the core's way takes at top speed, plus that of getting going


def guide_for(model: Model, space: FreeSpace, request: Request, smoother: Smoother = smooth_route) -> Guide:
    """For a robot of any shape. The `smoother` serves only one that is round."""
    if is_round(space.outline):
        return plan_guide(model, space, request, smoother)
    core_way, best = find_way(space, request), None
    if not request.is_exact:
        best = _quickest_curve(model, space, request, core_way)
        least = length_of(core_way) / model.max_speed + model.max_speed / model.max_accel + model.pivot_time(math.pi)
        if best and best.duration < WORTH_A_SEARCH * least:
            return best
    try:
        way, gears = find_manoeuvre(model, space, request, core_way, is_quick=request.is_quick or best is not None)
    except GoalNotReachedError:
        if best is None:
            raise
        return best
    guide = _smoothed(model, space, request, way, gears)
    return best if best and best.duration < guide.duration else guide


def way_for(model: Model, space: FreeSpace, request: Request) -> Floats:
    """Only the way of `guide_for`, which takes less time to find if the robot is round."""
    if is_round(space.outline):
        return find_way(space, request)
    return guide_for(model, relaxed_for_heading(space, position_in(request.row), request.row[YAW]), request).way


def smoother_for(space: FreeSpace) -> Smoother:
    """The one that suits the robot's shape."""
    return smooth_route if is_round(space.outline) else smooth_for_footprint


def smooth_for_footprint(
    model: Model, space: FreeSpace, way: Floats, ends: Ends, style: Style
) -> tuple[Records, float]:
    """The quickest of several curves along the way. Its duration is inf if the footprint is clear on none."""
    assert isinstance(model, Unicycle)
    outline, options = space.outline, []
    half = half_width(outline)
    for gentleness, share in product(
        GENTLENESS if model.max_yaw_rate > SLUGGISH * model.max_yaw_accel else (1.0,), WIDENINGS
    ):
        gentle = model._replace(max_yaw_accel=model.max_yaw_accel / gentleness)
        comfort = style.comfort + half - outline.core + share * (outline.outer - half)
        knots, left = knots_along(space, way), STEPS
        while left:
            knots, left = smoothing_step(gentle, space, knots, ends, comfort, left)
        nodes, duration = timed(model, space, knots, ends, style)
        nodes = nodes.view(NODE)
        options.append((nodes, duration if _is_clear(space, nodes, ends, style) else math.inf))
        if options[-1][1] < math.inf and nodes["room"].min() > 2 * style.comfort + comfort:
            break  # nothing is near, so the others would be the same
    return min(options, key=lambda option: option[1])


def _quickest_curve(model: Model, space: FreeSpace, request: Request, core_way: Floats) -> Guide | None:
    """Along the ways of the core and of a wider disc, which may pass an obstacle on its other side."""
    ways, ends = [core_way], [position_in(request.row), *request.targets]
    wider = space._replace(keep_out=space.keep_out + overhang(space.outline) / 2)
    if len(core_way) > 2 and all(room_at(wider, point, 0.01)[0] > 0 for point in ends):
        with suppress(GoalNotReachedError):
            ways.append(find_way(wider, request._replace(is_quick=True)))
    guides = (guide_along(model, space, way, request, smooth_for_footprint) for way in ways)
    best = min(guides, key=lambda guide: guide.duration)
    return best if best.duration < math.inf and (best.routes or _can_turn_to_goal(space, request)) else None


def _can_turn_to_goal(space: FreeSpace, request: Request) -> bool:
    return math.isnan(request.yaw) or is_turn_clear(space, position_in(request.row), request.row[YAW], request.yaw, 0.0)


def _is_clear(space: FreeSpace, nodes: Records, ends: Ends, style: Style) -> bool:
    """On the curve, and in the turns on the spot at both its ends."""
    turns = []
    for node, heading in ((nodes[0], ends.start_heading), (nodes[-1], ends.end_heading)):
        yaw = node["yaw"] if heading == ANY_HEADING else math.atan2(ends.gear * heading[1], ends.gear * heading[0])
        turns.append((position_in(node["point"]), float(yaw), float(node["yaw"])))
    needed = wanted_room(space, style.comfort, [(point, yaw) for point, yaw, _ in turns])
    return nodes["room"].min() >= needed and all(is_turn_clear(space, *turn, needed) for turn in turns)


def _smoothed(model: Model, space: FreeSpace, request: Request, way: Floats, gears: list[float]) -> Guide:
    """Each stretch in one gear is one route if its curve is clear. If not it is halved, down to straight moves."""
    changes = np.cumsum([0, *(len(list(same)) for _, same in groupby(gears))]).tolist()
    stretches, row, routes, ends_in, total = list(pairwise(changes))[::-1], request.row, [], [], 0.0
    while stretches:
        first, last = stretches.pop()
        gear, part, is_last = gears[first], way[first : last + 1], last == len(gears)
        yaw = request.yaw if is_last else heading_of(way, last, gears[last])
        ends = ends_of(model, row, yaw, 0.0, gear)
        nodes, duration = smooth_for_footprint(model, space, part, ends, request.style)
        if duration == math.inf and last - first > 1:
            stretches += [((first + last) // 2, last), (first, (first + last) // 2)]
            continue
        if duration == math.inf:
            nodes, duration = timed(model, space, knots_along(space, part), ends, request.style)
        routes.append(route_of(nodes, gear, True, request, request.yaw if is_last else math.nan))
        ends_in.append(int(part[-1, GOALS]) - 1)
        row, total = resting_row(position_in(part[-1]), float(routes[-1].nodes["yaw"][-1])), total + duration
    return Guide(way, routes, ends_in, total, gears)
