"""A quadrotor's flight between the floor and its task: the climb to a start in the air, and the landing."""

import math
from itertools import islice

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.models.interface import position_in
from bow_sim.models.manoeuvres import move_to
from bow_sim.planning.detours import lanes, mate_discs, stops_of
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide import find_corners
from bow_sim.planning.lookout import Mover
from bow_sim.planning.navigator import Navigator, Script
from bow_sim.planning.workspace import Workspace
from bow_sim.result import Outcome
from bow_sim.scene.schema import in_3d
from bow_sim.signals import Vec3, format_point

DESCENT_SPEED = 0.6  # m/s at the fastest point of the last descent
PRESS = 0.03  # m below the floor that a landing aims for, so that it does touch
PADS_TRIED = 12


def pad_for(navigator: Navigator, point: Vec3, known: Vec3 | None = None) -> Vec3:
    """The nearest spot of floor from which the point can be flown to, or else the `known` one; m, world frame."""
    workspace = _among_teammates(navigator, point, with_starts=known is None)
    floor = (point[0], point[1], workspace.scene.floor_z)
    if _is_straight_above(workspace, point, floor):
        return floor
    for hover in islice(workspace.pads_near(point), PADS_TRIED):
        try:
            _way(workspace, point, hover)
        except GoalNotReachedError:
            continue
        return (hover[0], hover[1], floor[2])
    if known is None:
        cause = f"No clear floor near the start {format_point(point)} has a way up to it, so the drone cannot take off."
        if any(obstacle.type == "mesh" for obstacle in workspace.scene.obstacles):
            cause += " If a mesh has a floor, remove those faces."
        raise GoalNotReachedError(Outcome.BLOCKED_START, cause)
    return known


def climb(navigator: Navigator, pad: Vec3, start: Vec3, row: Floats) -> Script:
    """From the floor at `pad` to the `start`."""
    workspace = _among_teammates(navigator, start, with_starts=True)
    if _is_straight_above(workspace, start, pad):
        return (yield from _go_straight(navigator, start, row))
    if row[2] < workspace.space.low[2]:
        row = yield from _go_straight(navigator, navigator.workspace.hover_above(pad) or pad, row)
    return (yield from _go_round(navigator, workspace, start, row))


def land(navigator: Navigator, home: Vec3, row: Floats) -> Script:
    """Down to clear floor: straight below if it can, and at worst back at `home`, where it took off."""
    row = yield from navigator.stop(row)
    navigator.workspace.refresh()
    here = position_in(row)
    pad, workspace = pad_for(navigator, here, home), _among_teammates(navigator, here, with_starts=False)
    if not _is_straight_above(workspace, here, pad):
        row = yield from _go_round(navigator, workspace, navigator.workspace.hover_above(pad) or pad, row)
    return (yield from _go_straight(navigator, (pad[0], pad[1], pad[2] - PRESS), row, DESCENT_SPEED))


def _go_straight(navigator: Navigator, end: Vec3, row: Floats, max_speed: float = math.inf) -> Script:
    return navigator.manoeuvre(lambda at: move_to(navigator.robot, at, end, navigator.timing.dt, max_speed), row)


def _go_round(navigator: Navigator, crowded: Workspace, end: Vec3, row: Floats) -> Script:
    def motion_from(at: Floats) -> Floats:
        try:
            return navigator.creep(_way(crowded, position_in(at), end), at)
        except GoalNotReachedError:  # then it waits for the teammates to leave
            return navigator.creep(_way(navigator.workspace, position_in(at), end), at)

    return navigator.manoeuvre(motion_from, row)


def _among_teammates(navigator: Navigator, here: Vec3, with_starts: bool) -> Workspace:
    """The workspace with the others in it: where they will stop and, before they set out, where they will wait.

    A landing also goes round moving obstacles that stand still below it, since waiting for those may be in vain.
    """
    lookout, workspace = navigator.lookout, navigator.workspace
    movers = [] if with_starts else lookout.movers(here, math.inf, 0.0)
    standing = [each for each in movers if not each.velocity.any() and not _encloses(each, here)]
    pieces = lanes(lookout, standing, here, workspace.robot.limits.max_speed)
    if member := lookout.member:
        others = [other for other in member.team.members if other is not member]
        starts = [(other, np.array(in_3d(other.robot.start))) for other in others if with_starts]
        pieces = np.concatenate([pieces, mate_discs(member, stops_of(others) + starts, workspace.space.keep_out, here)])
    return workspace.among(pieces) if len(pieces) else workspace


def _encloses(mover: Mover, point: Vec3) -> bool:
    x, y, z = (point - mover.centre).tolist()
    radius = float(np.hypot(*mover.outline.T).max()) + mover.rounding
    return bool(math.hypot(x, y) < radius and abs(z) < mover.half_height)


def _is_straight_above(workspace: Workspace, point: Vec3, pad: Vec3) -> bool:
    """Whether a clear vertical line joins the two."""
    return point[:2] == pad[:2] and workspace.is_clear(pad, point, workspace.space_around(point).keep_out)


def _way(workspace: Workspace, start: Vec3, end: Vec3) -> Floats:
    space = workspace.space_around(start, end)
    return find_corners(space, workspace.comfort(space), start, end, end, 0.0)
