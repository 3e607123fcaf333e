"""A quadrotor's flight between its pad and its task: the climb to a start in the air, and the landing."""

import math
from itertools import islice

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.models.interface import position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.corners import find_corners
from bow_sim.planning.moving_obstacles.standing import covers, mate_discs, stops_of
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import in_3d

PRESS = 0.03  # m below the surface that a landing aims for, so that it does touch
PADS_TRIED = 12
STILL = 0.05  # m/s


def pad_for(navigator: Navigator, point: Vec3, known: Vec3 | None = None) -> Vec3:
    """The pad straight below, or the nearest on the floor with a way to the point, or else the `known` one."""
    workspace = _among_teammates(navigator, point, with_starts=known is None)
    if _can_sink_from(workspace, point):
        return workspace.pads.below(point)
    if workspace.top_close_below(point):  # it is too low to go elsewhere without taking off again
        point = workspace.take_off_from(point)
    for hover in islice(workspace.pads_near(point), PADS_TRIED):
        try:
            _way(workspace, point, hover)
        except GoalNotReachedError:
            continue
        return (hover[0], hover[1], workspace.pads.floor.z)
    if known is None:
        cause = f"No clear floor near the start {format_point(point)} has a way up to it, so the drone cannot take off."
        if any(obstacle.type in ("mesh", "points") for obstacle in workspace.scene.obstacles):
            cause += " If a mesh or a point cloud includes the floor, bring that to z = 0 with its `offset`."
        raise GoalNotReachedError(Outcome.BLOCKED_START, cause)
    return known


def climb(navigator: Navigator, start: Vec3) -> Script:
    """From its pad to the `start`."""
    yield from navigator.fly_to(start, _teammates(navigator, start, with_starts=True))


def wait_for_clear_pad(navigator: Navigator, home: Vec3) -> Script:
    """Hover until no moving obstacle is coming to the way down."""
    local = navigator.local
    navigator.retire()
    if navigator.workspace.top_close_below(position_in(local.backup[-1])):
        return  # it is all but down
    while not local.can_go_straight_to(pad_for(navigator, position_in(local.backup[-1]), home)):
        navigator.workspace.refresh()
        local.fit_space()
        yield from local.make_way() if navigator.makes_way else local.pause()


def land(navigator: Navigator, home: Vec3) -> Script:
    """Down to a clear pad: straight below if it can, and at worst back at `home`, where it took off."""
    navigator.workspace.refresh()
    yield from navigator.land_on(pad_for(navigator, position_in(navigator.local.backup[-1]), home), depth=PRESS)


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


def _can_sink_from(workspace: Workspace, point: Vec3) -> bool:
    """Whether a clear vertical line leads down to a pad with room."""
    surface = workspace.pads.surface_below(point)
    own = workspace.over(surface)
    is_clear = own.is_clear(workspace.pads.below(point), point, own.space_around(point).keep_out)
    return is_clear and workspace.has_room_on(surface, point, workspace.robot.radius)


def _way(workspace: Workspace, start: Vec3, end: Vec3) -> Floats:
    space = workspace.space_around(start, end)
    return find_corners(space, workspace.comfort(space), start, end, end, 0.0)
