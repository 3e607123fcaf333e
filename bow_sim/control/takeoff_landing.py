"""A quadrotor's flight between the floor and its task: the climb to a start in the air, and the landing."""

import math
from itertools import islice

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.models.interface import position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.corners import find_corners
from bow_sim.planning.local_planner import Script
from bow_sim.planning.navigator import Navigator
from bow_sim.planning.traffic.standing import covers, mate_discs, stops_of
from bow_sim.planning.workspace import Workspace
from bow_sim.result import Outcome
from bow_sim.scene.schema import in_3d
from bow_sim.signals import Vec3, format_point

PRESS = 0.03  # m below the floor that a landing aims for, so that it does touch
PADS_TRIED = 12
STILL = 0.05  # m/s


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


def climb(navigator: Navigator, start: Vec3) -> Script:
    """From the floor to the `start`."""
    yield from navigator.fly_to(start, _teammates(navigator, start, with_starts=True))


def wait_for_clear_floor(navigator: Navigator, home: Vec3) -> Script:
    """Hover until no moving obstacle is coming to the way down."""
    local = navigator.local
    navigator.retire()
    while not local.can_go_straight_to(pad_for(navigator, position_in(local.backup[-1]), home)):
        navigator.workspace.refresh()
        local.fit_space()
        yield from local.make_way() if navigator.makes_way else local.pause()


def land(navigator: Navigator, home: Vec3) -> Script:
    """Down to clear floor: straight below if it can, and at worst back at `home`, where it took off."""
    navigator.workspace.refresh()
    x, y, z = pad = pad_for(navigator, position_in(navigator.local.backup[-1]), home)
    yield from navigator.fly_to(navigator.workspace.hover_above(pad) or pad, pad=(x, y, z - PRESS))


def _among_teammates(navigator: Navigator, here: Vec3, with_starts: bool) -> Workspace:
    """The workspace with the others in it. A landing also keeps off moving obstacles that stand still below it."""
    movers = [] if with_starts else navigator.prediction.movers(here, math.inf, 0.0)
    standing = [mover.pieces for mover in movers if math.hypot(*mover.velocity) < STILL]
    below = [pieces for pieces in standing if not covers(navigator.workspace.space, pieces, [here])]
    pieces = np.concatenate([_teammates(navigator, here, with_starts), *below])
    return navigator.workspace.among(pieces) if len(pieces) else navigator.workspace


def _teammates(navigator: Navigator, here: Vec3, with_starts: bool) -> Floats:
    """Convex pieces round where the others will stop and, before they set out, round where they will wait."""
    member, space = navigator.prediction.member, navigator.workspace.space
    if member is None:
        return space.obstacles.loose
    others = [other for other in member.team.members if other is not member]
    starts = [(other, np.array(in_3d(other.robot.start))) for other in others if with_starts]
    return mate_discs(member, stops_of(others) + starts, space.keep_out, here)


def _is_straight_above(workspace: Workspace, point: Vec3, pad: Vec3) -> bool:
    """Whether a clear vertical line joins the two."""
    return point[:2] == pad[:2] and workspace.is_clear(pad, point, workspace.space_around(point).keep_out)


def _way(workspace: Workspace, start: Vec3, end: Vec3) -> Floats:
    space = workspace.space_around(start, end)
    return find_corners(space, workspace.comfort(space), start, end, end, 0.0)
