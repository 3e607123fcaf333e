"""Plans the guide: a way through all goals, cut into routes wherever the robot has to stop."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Records
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.vectors import dot, scale, sub, unit
from bow_sim.models.interface import VELOCITY, YAW, Model, position_in
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.guide.corners import find_corners
from bow_sim.planning.guide.curve import Ends
from bow_sim.planning.guide.route import NODE, Route
from bow_sim.planning.guide.routing import GOALS, SLACK, Style, smooth_route
from bow_sim.planning.guide.timing import GOAL_MARGIN, GOAL_SHARE

HAIRPIN = -0.7  # cosine of the turn at a goal beyond which the robot stops there
REVERSING_BIAS = 1.03  # a trip is driven forwards even where reversing is as quick
ARRIVAL_TOLERANCE = 0.02  # m
SAME_POINT = 1e-4  # m
ANY_HEADING = (0.0, 0.0, 0.0)
NO_ROUTE = Route(np.empty(0, NODE), 1.0, False, 0.0, math.nan, False)

Smoother = Callable[[Model, FreeSpace, Floats, Ends, Style], tuple[Records, float]]


class Request(NamedTuple):
    """What a guide is wanted for. Points are in m, world frame.

    Attributes:
        row: the robot's state.
        targets: the point to head for in each of the `goals`.
        yaw: rad to face at the end; NaN for any.
        hover: the top of a vertical take-off to begin with.
        pad: the bottom of a vertical landing to end with, below the last target.
        is_quick: one coarse search is enough before giving up.
        is_exact: a footprint must be clear on the way's own corners too, and not only on the routes.
    """

    row: Floats
    goals: Sequence[Vec3]
    targets: Sequence[Vec3]
    radius: float
    must_stop: bool
    yaw: float
    may_reverse: bool
    style: Style
    dt: float
    hover: Vec3 | None = None
    pad: Vec3 | None = None
    is_quick: bool = False
    is_exact: bool = False


class Guide(NamedTuple):
    """The taut `way` that the search found, the `routes` along it, the goal that each ends in, and their s in all.

    `gears` has that from each corner of the way to the next, unless all are forwards.
    """

    way: Floats
    routes: list[Route]
    ends_in: list[int]
    duration: float
    gears: Sequence[float] = ()


def find_way(space: FreeSpace, request: Request) -> Floats:
    """The corners through all goals, in `routing`'s columns. Raises `GoalNotReachedError` if there is no way."""
    point, comfort = position_in(request.row), request.style.comfort
    way = [[*point, math.inf, 0.0, 0.0]]
    if request.hover:
        point, way[0][-1] = request.hover, 1.0
        way.append([*point, math.inf, 0.0, 0.0])
    for number, (goal, target) in enumerate(zip(request.goals, request.targets, strict=True)):
        if math.dist(point, target) > SAME_POINT:
            corners = find_corners(space, comfort, point, target, goal, request.radius, request.is_quick)
            way += [[*corner, math.inf, number, 0.0] for corner in corners[1:].tolist()]
            point = position_in(corners[-1])
        way[-1][SLACK] = min(way[-1][SLACK], slack_in(request.radius - math.dist(point, goal)))
        way[-1][GOALS] = number + 1
    return with_landing(np.array(way), request.pad)


def with_landing(way: Floats, pad: Vec3 | None) -> Floats:
    """The way to a hover, and on straight down to the pad if there is one."""
    if pad:
        way = np.append(way, [(*pad, math.inf, 1.0, 1.0)], axis=0)
        way[-2, SLACK:] = math.inf, 0.0, 1.0
    return way


def length_of(way: Floats) -> float:
    return float(np.linalg.norm(np.diff(way[:, :3], axis=0), axis=1).sum())


def plan_guide(model: Model, space: FreeSpace, request: Request, smoother: Smoother = smooth_route) -> Guide:
    """Raises `GoalNotReachedError` if there is no way. There are no routes if the robot is there already."""
    return guide_along(model, space, find_way(space, request), request, smoother)


def guide_along(
    model: Model,
    space: FreeSpace,
    way: Floats,
    request: Request,
    smoother: Smoother = smooth_route,
    is_exact: bool = False,
) -> Guide:
    """The timed routes along a way. A guide that `is_exact` stops at every corner, and turns on the spot there."""
    stopping_at = range(1, len(way) - 1) if is_exact else _hairpins(way)
    row, routes, ends_in, total = request.row, [], [], 0.0
    for first, last in pairwise([0, *stopping_at, len(way) - 1] if len(way) > 1 else []):
        part, is_last = way[first : last + 1], last == len(way) - 1
        stops, yaw = request.must_stop or not is_last, request.yaw if is_last else math.nan
        options: list[tuple[float, float, Records]] = []
        for gear in (1.0, -1.0) if request.may_reverse else (1.0,):
            if options and math.dist(part[0, :3], part[-1, :3]) > options[0][0] * model.top_speed(gear):
                break
            # Some row must fall inside the last goal, however small it is.
            end_speed = 0.0 if stops else min(model.max_speed, 1.2 * request.radius / request.dt)
            ends = ends_of(model, row, yaw, end_speed, gear)
            curve_ends = Ends(ANY_HEADING, 0.0, ANY_HEADING, end_speed, gear) if is_exact else ends
            nodes, duration = smoother(model, space, part, curve_ends, request.style)
            options.append((duration * (1.0 if gear > 0 else REVERSING_BIAS), gear, nodes))
        duration, gear, nodes = min(options, key=lambda option: option[0])
        routes.append(route_of(nodes, gear, stops, request, yaw))
        ends_in.append(int(part[-1, GOALS]) - 1)
        if not is_last:
            x, y, _ = scale(position_in(nodes["tangent"][-1]), gear)
            row = resting_row(position_in(part[-1]), math.atan2(y, x))
        total += duration
    return Guide(way, routes, ends_in, total)


def route_of(nodes: Records, gear: float, stops: bool, request: Request, yaw: float) -> Route:
    tolerance = min(ARRIVAL_TOLERANCE, request.radius / 4)
    return Route(nodes.view(NODE), gear, stops, tolerance, yaw, request.pad is not None)


def slack_in(room: float) -> float:
    """How many m a curve may stray from a target that has this much room inside its goal."""
    return max(GOAL_SHARE * (room - GOAL_MARGIN), 0.0)


def _hairpins(way: Floats) -> list[int]:
    """The corners at goals where the way doubles back."""
    points, slacks = way[:, :3].tolist(), way[:, SLACK].tolist()
    return [
        i
        for i in range(1, len(points) - 1)
        if slacks[i] < math.inf
        and dot(unit(sub(points[i], points[i - 1])), unit(sub(points[i + 1], points[i]))) < HAIRPIN
    ]


def ends_of(model: Model, row: Floats, yaw: float, end_speed: float, gear: float) -> Ends:
    """A robot that has to face where it goes begins and ends with a heading. Any other has only its momentum."""
    facing, velocity = _heading(float(row[YAW])), position_in(row[VELOCITY])
    if not model.pivot_time(1.0):
        speed = math.hypot(*velocity)
        return Ends(unit(velocity) if speed > 1e-3 else ANY_HEADING, speed, ANY_HEADING, end_speed, gear)
    end_heading = ANY_HEADING if math.isnan(yaw) else scale(_heading(yaw), gear)
    return Ends(scale(facing, gear), max(gear * dot(velocity, facing), 0.0), end_heading, end_speed, gear)


def _heading(yaw: float) -> Vec3:
    return (math.cos(yaw), math.sin(yaw), 0.0)
