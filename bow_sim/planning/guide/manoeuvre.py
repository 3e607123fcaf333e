"""A way of straight moves, forwards or backwards, and turns on the spot, on all of which a footprint is clear."""

import math
from collections.abc import Iterable

import numpy as np

from bow_sim.core.compilation import Floats, Records
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.geometry.free_space import FreeSpace, room_at_pose, room_between_poses
from bow_sim.models.interface import YAW, Model, position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.planning import Request, slack_in
from bow_sim.planning.guide.poses import NOT_FOUND, POSE, Moves, search_poses
from bow_sim.planning.guide.routing import GOALS, SLACK, WAY_WIDTH

HEADINGS = 32  # evenly spread, besides those of the start, the goal and the core's way
STEPS = (0.3, 0.12)  # shares of the outer radius: in the first search, and in one that asks for no room to spare
CAPACITIES = (20_000, 600_000)  # poses: in a quick search, and in a full one
COMFORT_SHARE, KEPT_SHARE, LEAST_ROOM = 0.4, 0.6, 1e-3  # of the comfort, of the room at an end, and m


def find_manoeuvre(
    model: Model, space: FreeSpace, request: Request, core_way: Floats, is_quick: bool
) -> tuple[Floats, list[float]]:
    """Its corners in `routing`'s columns, and the gear from each to the next. Raises if there is none."""
    start, yaw = position_in(request.row), float(request.row[YAW])
    spans = sorted(np.diff(core_way[:, :2], axis=0).tolist(), key=lambda span: -math.hypot(*span))
    along_the_way = np.array([math.atan2(y, x) for x, y in spans[: HEADINGS // 4]])
    given = np.mod([yaw, yaw if math.isnan(request.yaw) else request.yaw], math.tau).round(6)
    evenly = np.arange(HEADINGS) * math.tau / HEADINGS
    headings = np.unique(
        np.mod([*evenly, *along_the_way, *(along_the_way + math.pi)], math.tau).round(6).tolist() + given.tolist()
    )
    first, last = np.searchsorted(headings, given).tolist()
    speeds = (model.max_speed, model.top_speed(-1.0) if request.may_reverse else 0.0)
    roomy = wanted_room(space, request.style.comfort, [(start, yaw)])
    for step, room in list(zip(STEPS, (roomy, min(roomy, LEAST_ROOM)), strict=True))[: 1 if is_quick else None]:
        stopping = model.max_speed / model.max_accel / 2
        moves = Moves(headings, step * space.outline.outer, room, speeds, 1 / model.pivot_time(1.0), stopping)
        poses = np.empty(CAPACITIES[not is_quick], POSE)
        poses[0] = (start, yaw, 0.0, 0.0, 0.0, first, 0, 0, NOT_FOUND)
        heading = NOT_FOUND if math.isnan(request.yaw) else last
        found = search_poses(space, moves, core_way, np.array(request.goals), request.radius, heading, poses)
        if found != NOT_FOUND:
            return _corners_of(poses, found, request)
    backing = "" if request.may_reverse else " It may not reverse; a negative min_speed allows that."
    raise GoalNotReachedError(
        Outcome.NO_PATH,
        f"No way from {format_point(start)} to {format_point(request.goals[-1])} has room for the footprint and its "
        f"margin, with the turns that it needs.{backing}",
    )


def wanted_room(space: FreeSpace, comfort: float, poses: Iterable[tuple[Vec3, float]]) -> float:
    """The m to keep on a way between these poses, each a point and a yaw. It cannot have more than they do."""
    rooms = (KEPT_SHARE * room_at_pose(space, point, yaw, comfort) for point, yaw in poses)
    return max(min(COMFORT_SHARE * comfort, *rooms), 0.0)


def heading_of(way: Floats, corner: int, gear: float) -> float:
    """The robot's yaw in rad as it leaves a corner."""
    x, y = gear * (way[corner + 1, :2] - way[corner, :2])
    return math.atan2(y, x)


def is_turn_clear(space: FreeSpace, point: Vec3, yaw: float, to_yaw: float, room: float) -> bool:
    """The short way round. A `to_yaw` of NaN asks for no turn."""
    angle = 0.0 if math.isnan(to_yaw) else math.remainder(to_yaw - yaw, math.tau)
    return room_between_poses(space, point, float(yaw), point, yaw + angle, room, 1e-6) >= 0


def _corners_of(poses: Records, number: int, request: Request) -> tuple[Floats, list[float]]:
    chain = [poses[number]]
    while chain[-1]["parent"] != NOT_FOUND:
        chain.append(poses[chain[-1]["parent"]])
    way, gears, move = [[*chain[-1]["point"], math.inf, 0.0, 0.0]], [], None
    for pose in chain[-2::-1]:
        if pose["gear"]:
            if move == (pose["heading"], pose["gear"]) and way[-1][SLACK] == math.inf:
                way.pop()
            else:
                gears.append(float(pose["gear"]))
            move, entered = (pose["heading"], pose["gear"]), int(pose["goals"])
            is_goal = entered > way[-1][GOALS]
            slack = (
                slack_in(request.radius - math.dist(pose["point"], request.goals[entered - 1])) if is_goal else math.inf
            )
            way.append([*pose["point"], slack, entered, 0.0])
    way[-1][SLACK:] = 0.0, len(request.goals), 0.0
    return np.array(way).reshape(-1, WAY_WIDTH), gears
