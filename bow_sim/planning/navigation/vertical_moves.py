"""A drone's moves straight up and down. Points are in m, world frame.

A guide may begin or end on the floor, which only the fence keeps it from. A top is an obstacle to it, so the way
between a top and the hover above it is an exact vertical move. So is any landing on a goal, which must be precise.
"""

import math
from collections.abc import Callable

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.models.interface import position_in
from bow_sim.models.manoeuvres import joined, move_to
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.moving_obstacles.standing import traffic_near
from bow_sim.planning.navigation.local_planner import LocalPlanner, Script
from bow_sim.planning.navigation.stalls import LONGEST_WAIT
from bow_sim.scene.surfaces import ON_SURFACE

OVER_PAD = 0.04  # m to the side from which a drone sinks without first moving over


def leave_top(local: LocalPlanner) -> Script:
    """Straight up, if the drone is on a top or just above one."""
    workspace = local.workspace
    if workspace.top_close_below(local.position):
        yield from local.stop()
    if workspace.top_close_below(local.position):
        yield from _move_when_allowed(local, workspace.take_off_from(local.position))


def sink_onto(
    local: LocalPlanner, fly_to: Callable[[Vec3], Script], pad: Vec3, yaw: float | None, depth: float
) -> Script:
    """Hover above the pad, facing `yaw` in rad if that is given, and sink to `depth` m below it once traffic allows."""
    workspace, since = local.workspace, math.inf
    workspace.pads.use(pad)
    while abs(workspace.pads.surface_at(pad).z - pad[2]) <= ON_SURFACE:
        if not _stops_over(local, pad):
            yield from fly_to(workspace.take_off_from(pad))
        yield from local.stop()
        if not _stops_over(local, pad):
            yield from _move_when_allowed(local, workspace.take_off_from(pad))
        if yaw is not None:
            yield from local.turn_to(yaw)
        if (descent := move_if_allowed(local, (*local.position[:2], pad[2] - depth))) is not None:
            yield from local.commit_exactly(descent)
            return
        since = min(since, local.prediction.now)
        check_patience(local, local.prediction.now - since)
        workspace.refresh()
        if workspace.top_close_below(local.position):
            yield from local.pause()
        else:
            local.fit_space()
            yield from local.make_way()
    raise GoalNotReachedError(Outcome.BLOCKED_GOAL, f"The top at {format_point(pad)} is no longer there to land on.")


def _stops_over(local: LocalPlanner, pad: Vec3) -> bool:
    """Whether the drone will stop where it can sink straight onto the pad's surface, near enough to the pad."""
    workspace, stop = local.workspace, position_in(local.backup[-1])
    spot, surface = (stop[0], stop[1], pad[2]), workspace.pads.surface_at(pad)
    own, is_all_but_down = workspace.over(surface), workspace.top_close_below(stop) is not None
    is_near = math.dist(spot, pad) < min(OVER_PAD, workspace.robot.goal_radius / 4) or is_all_but_down
    return (
        is_near
        and workspace.pads.surface_below(stop).z == surface.z
        and workspace.has_room_on(surface, spot, workspace.robot.radius)
        and own.is_clear(spot, stop, own.space_around(pad).keep_out)
    )


def _move_when_allowed(local: LocalPlanner, point: Vec3) -> Script:
    since = local.prediction.now
    while (move := move_if_allowed(local, point)) is None:
        check_patience(local, local.prediction.now - since)
        yield from local.pause()
    yield from local.commit_exactly(move)


def move_if_allowed(local: LocalPlanner, point: Vec3) -> Floats | None:
    """From rest, along a line that is clear of all that stands still. None if traffic or a constraint forbids it."""
    prediction, dt = local.prediction, local.timing.dt
    motion = move_to(local.settings.robot, local.row, point, dt)
    # With an obstacle coming to where it is, waiting is no safer, so it needs only the least time to leave.
    is_hurried = local.makes_way and point[2] > local.position[2] and local.is_threatened()
    is_free = prediction.passage_of(motion, dt).team >= 0 and prediction.leaves_time_to_dodge(motion, dt, is_hurried)
    return motion if is_free and local.permits(motion) else None


def can_go_straight_to(local: LocalPlanner, point: Vec3) -> bool:
    """Whether the robot could stop, go there, and still have time to get out of every moving obstacle's way."""
    rows = joined(local.backup, move_to(local.settings.robot, local.backup[-1], point, local.timing.dt))
    return local.prediction.leaves_time_to_dodge(rows, local.timing.dt)


def check_patience(local: LocalPlanner, waited: float) -> None:
    if waited > LONGEST_WAIT:
        culprit, _ = (*traffic_near(local.prediction, local.position), ("A constraint", False))[0]
        cause = f"{culprit} held the drone at {format_point(local.position)} for {LONGEST_WAIT:g} s."
        raise GoalNotReachedError(Outcome.STUCK, cause)
