"""Which pad a drone takes off from or lands on, when it has not been told. Points are in m, world frame."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.primitives import offset_from
from bow_sim.models.interface import position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.corners import find_corners
from bow_sim.planning.moving_obstacles.standing import NO_PIECES, covers, mate_discs
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.stalls import PROGRESS
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.navigation.vertical_moves import can_go_straight_to
from bow_sim.planning.team.members import Member
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.surfaces import ON_SURFACE

PADS_TRIED = 12
STILL = 0.05  # m/s
ELBOW_ROOM = 0.03  # m beyond the separation that a pad keeps from teammates
PAD_SHIFT = 1.5  # times as far from a goal's centre as for an obstacle that a pad may be moved for a teammate
FAR_AWAY = (1e9, 1e9, 1e9)
PATIENCE, MOST_PADS = 3.0, 20  # s for which teammates may keep a drone from its pad, and how many it tries


def pad_for(navigator: Navigator, point: Vec3, taken: Sequence[tuple[Member, Vec3]] = ()) -> Vec3 | None:
    """The pad straight below, or else the nearest on the floor with a way to the point; None if there is none.

    It keeps off where teammates will stop, their places that are `taken` too, and moving obstacles that stand still.
    """
    workspace, crowded = _among_traffic(navigator, point, taken), _among_traffic(navigator, FAR_AWAY, taken)
    pad = workspace.pads.below(point)
    has_room = point[2] - pad[2] <= ON_SURFACE or _has_room_from_traffic(crowded, pad)
    if has_room and _can_sink_from(workspace, point):
        return pad
    if workspace.top_close_below(point):  # it is too low to go elsewhere without taking off again
        point = navigator.workspace.take_off_from(point)
    for hover in islice(crowded.pads_near(point), PADS_TRIED):
        space = workspace.space_around(point, hover)
        try:
            find_corners(space, workspace.comfort(space), point, hover, hover, 0.0)
        except GoalNotReachedError:
            continue
        return (hover[0], hover[1], workspace.pads.floor.z)
    return None


def pad_in_goal(navigator: Navigator, task: Task) -> Vec3 | None:
    """A spot of the last goal's surface that traffic leaves free, if there is one."""
    with suppress(GoalNotReachedError):
        return _among_traffic(navigator, FAR_AWAY, ()).pad_in(task.goals[-1], PAD_SHIFT * task.radius)
    return None


def wait_for_clear_pad(navigator: Navigator, home: Vec3) -> Script:
    """Hover until no moving obstacle is coming to the way down."""
    local = navigator.local
    navigator.retire()
    if navigator.workspace.top_close_below(position_in(local.backup[-1])):
        return  # it is all but down
    while not can_go_straight_to(local, _pad_below(navigator) or home):
        local.fit_space()
        yield from local.make_way() if local.makes_way else local.pause()


def land_nearby(navigator: Navigator, home: Vec3, depth: float) -> Script:
    """To `depth` m below a clear pad: straight down if it can, and at worst back at `home`, where it took off."""
    prediction, pad = navigator.prediction, _pad_below(navigator) or home
    for _ in range(MOST_PADS):
        least, progress_at = math.inf, prediction.now
        for motion in navigator.land_on(pad, depth):
            yield motion
            if (left := math.dist(navigator.local.position, pad)) < least - PROGRESS:
                least, progress_at = left, prediction.now
            elif prediction.member and prediction.now > progress_at + PATIENCE:
                pad = _pad_below(navigator, [(prediction.member, pad)]) or pad
                break
        else:
            return
    raise GoalNotReachedError(Outcome.STUCK, f"Teammates kept the drone from {MOST_PADS} pads.")


def _pad_below(navigator: Navigator, taken: Sequence[tuple[Member, Vec3]] = ()) -> Vec3 | None:
    navigator.workspace.refresh()
    return pad_for(navigator, position_in(navigator.local.backup[-1]), taken)


def _among_traffic(navigator: Navigator, here: Vec3, taken: Sequence[tuple[Member, Vec3]]) -> Workspace:
    """What stands is made smaller, or left out, so that `here` is free."""
    workspace, member = navigator.workspace, navigator.prediction.member
    movers = navigator.prediction.movers(navigator.local.position, math.inf, 0.0)
    standing = [mover.pieces for mover in movers if math.hypot(*mover.velocity) < STILL]
    batches = [NO_PIECES, *(pieces for pieces in standing if not covers(workspace.space, pieces, [here]))]
    if member:
        others = [other for other in member.team.members if other.number != member.number]
        places = [(other, other.end) for other in others] + [(other, np.array(place)) for other, place in taken]
        places += [(other, other.claim.descent[-1, :3]) for other in others if other.claim.descent is not None]
        places += [(other, member.team.destinations[other.number]) for other in others if other.is_bound]
        batches.append(mate_discs(member, places, workspace.space.keep_out - ELBOW_ROOM, here))
    pieces = np.concatenate(batches)
    return workspace.among(pieces) if len(pieces) else workspace


def _has_room_from_traffic(crowded: Workspace, pad: Vec3) -> bool:
    return all(
        math.hypot(*offset_from(piece, pad)) >= crowded.space.keep_out for piece in crowded.space.obstacles.loose
    )


def _can_sink_from(workspace: Workspace, point: Vec3) -> bool:
    """Whether a clear vertical line leads down to a pad with room."""
    surface = workspace.pads.surface_below(point)
    own = workspace.over(surface)
    is_clear = own.is_clear(workspace.pads.below(point), point, own.space_around(point).keep_out)
    return is_clear and workspace.has_room_on(surface, point, workspace.robot.radius)
