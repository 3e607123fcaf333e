"""Taking off from a top and landing on one. Points are in m, world frame.

A guide may begin or end on the floor, which only the fence keeps it from. A top is an obstacle to it, so the way
between a top and the hover above it is an exact vertical move.
"""

import math
from collections.abc import Callable

from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.models.interface import position_in
from bow_sim.models.manoeuvres import move_to
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.local_planner import LocalPlanner, Script
from bow_sim.planning.navigation.trip import LONGEST_WAIT

OVER_PAD = 0.04  # m to the side from which a drone sinks without first moving over


def leave_top(local: LocalPlanner) -> Script:
    """Straight up, if the drone is on a top or just above one."""
    workspace = local.workspace
    if workspace.top_close_below(local.position):
        yield from local.stop()
    if workspace.top_close_below(local.position):
        yield from _move_when_allowed(local, workspace.take_off_from(local.position))


def land_on_top(
    local: LocalPlanner, fly_to: Callable[[Vec3], Script], pad: Vec3, yaw: float | None, depth: float
) -> Script:
    """Hover above the pad, facing `yaw` in rad if that is given, and sink to `depth` m below it once traffic allows."""
    workspace, give_up_at = local.workspace, math.inf
    workspace.pads.use(pad)
    while workspace.pads.surface_at(pad).is_raised:
        if not _stops_over(local, pad):
            yield from fly_to(workspace.take_off_from(pad))
        yield from local.stop()
        if not _stops_over(local, pad):
            yield from _move_when_allowed(local, workspace.take_off_from(pad))
        if yaw is not None:
            yield from local.turn_to(yaw)
        if descent := _move_if_allowed(local, (*local.position[:2], pad[2] - depth)):
            yield from descent
            return
        give_up_at = min(give_up_at, local.prediction.now + LONGEST_WAIT)
        _check_patience(local, give_up_at)
        workspace.refresh()
        if workspace.top_close_below(local.position):
            yield from local.pause()
        else:
            local.fit_space()
            yield from local.make_way()
    raise GoalNotReachedError(Outcome.BLOCKED_GOAL, f"The top at {format_point(pad)} is no longer there to land on.")


def _stops_over(local: LocalPlanner, pad: Vec3) -> bool:
    """Whether the drone will stop where it can sink straight onto the pad's top, near enough to the pad."""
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
    give_up_at = local.prediction.now + LONGEST_WAIT
    while not (move := _move_if_allowed(local, point)):
        _check_patience(local, give_up_at)
        yield from local.pause()
    yield from move


def _move_if_allowed(local: LocalPlanner, point: Vec3) -> Script | None:
    """From rest, along a line that is clear of all that stands still. None if traffic or a constraint forbids it."""
    prediction, dt = local.prediction, local.timing.dt
    motion = move_to(local.settings.robot, local.row, point, dt)
    is_free = prediction.is_clear(motion, dt)
    is_allowed = is_free and local.can_go_straight_to(point) and local.permits(motion)
    return local.commit_exactly(motion) if is_allowed else None


def _check_patience(local: LocalPlanner, give_up_at: float) -> None:
    if local.prediction.now > give_up_at:
        cause = f"Traffic or a constraint held the drone at {format_point(local.position)} for {LONGEST_WAIT:g} s."
        raise GoalNotReachedError(Outcome.STUCK, cause)
