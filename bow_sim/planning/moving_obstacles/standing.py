"""Traffic that stays put for now, such as a parked teammate or a door that barely moves. The guide goes round it.

These shapes only steer. What keeps the robots apart is the commit check.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import MIN_ROOM, FreeSpace, room_at, with_loose
from bow_sim.geometry.outline import edge_pieces, is_round
from bow_sim.geometry.primitives import PRISM, WIDTH
from bow_sim.models.interface import YAW, position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.moving_obstacles.prediction import Prediction
from bow_sim.planning.team.members import Member
from bow_sim.planning.workspace.workspace import Workspace

SLIVER = 0.002  # m kept between a robot and a disc that had to shrink for it
ELBOW_ROOM = 0.08  # m beyond the separation, at which a window no longer shuns a teammate
NO_PIECES: Floats = np.empty((0, WIDTH))


def traffic_near(prediction: Prediction, here: Vec3) -> list[tuple[str, bool]]:
    """The name of each thing within sight, nearest first, and whether it is still trying to move."""
    movers, mates = (
        prediction.movers(here, prediction.sight, prediction.guard),
        prediction.mates(here, prediction.sight),
    )
    found = [(math.dist(mover.centre, here), mover.label, any(mover.velocity)) for mover in movers]
    found += [(math.dist(mate.end, here), mate.robot.name, mate.is_active) for mate in mates]
    return [(label, is_active) for _, label, is_active in sorted(found)]


def standing_pieces(
    prediction: Prediction, space: FreeSpace, points: Sequence[Vec3], reach: float, with_mates: bool = True
) -> Floats:
    """All that stands within `reach` m of the robot, but for what covers one of the points and cannot be gone round.

    The first point is where the robot is.
    """
    if prediction.is_alone:
        return NO_PIECES
    here, member, batches = points[0], prediction.member, []
    for mover in prediction.movers(here, reach, 0.0):
        speed = math.hypot(*mover.velocity)
        # A window sees no way out of a hollow, unless the whole obstacle passes within the time it looks ahead.
        may_trap = len(mover.body.pieces) > 1 and speed * prediction.guard < mover.body.radius
        if may_trap or speed < prediction.crawl:
            batches.append(mover.pieces)
    if member and with_mates:
        batches += [_pieces_of(member, mate, space, here) for mate in prediction.mates(here, reach) if mate.stands]
    return np.concatenate([NO_PIECES, *(each for each in batches if not covers(space, each, points))])


def target_among(
    member: Member | None, workspace: Workspace, here: Vec3, leg: tuple[Vec3, Vec3], radius: float, is_last: bool
) -> Vec3:
    """Where to head for in the goal at the end of a `leg`: away from teammates beside it, if they leave room."""
    coming_from, goal = leg
    settling = member.team.settling_near(member, goal, radius + ELBOW_ROOM) if member else []
    settling = [(other, place) for other, place in settling if is_last or other.stands]
    if member and settling:
        with suppress(GoalNotReachedError):
            discs = mate_discs(member, settling, workspace.space.keep_out - ELBOW_ROOM, here)
            return workspace.among(discs).target_in(goal, radius, coming_from)
    return workspace.target_in(goal, radius, coming_from)


def covers(space: FreeSpace, pieces: Floats, points: Sequence[Vec3]) -> bool:
    """Whether the pieces leave no room at one of the points."""
    crowded = with_loose(space, pieces)
    return any(
        (room := room_at(crowded, point, 0.01)[0]) < MIN_ROOM and room < room_at(space, point, 0.01)[0]
        for point in points
    )


def _pieces_of(member: Member, other: Member, space: FreeSpace, here: Vec3) -> Floats:
    """A teammate that stands, as an obstacle in a robot's space."""
    skin, pose = float(member.team.skins[member.number, other.number]) + other.spread, other.claim.poses[-1]
    if math.isnan(skin):
        return mate_discs(member, [(other, other.end)], space.keep_out, here)
    own = space.keep_out - (0.0 if is_round(space.outline) else space.outline.core)
    return edge_pieces(member.team.outlines[other.number], position_in(pose), float(pose[YAW]), max(skin - own, 0.0))


def mate_discs(member: Member, places: Iterable[tuple[Member, Floats]], keep_out: float, here: Vec3) -> Floats:
    """Upright cylinders round teammates at these places, as pieces that leave `here` free."""
    pieces = []
    for other, place in places:
        (apart, above), (x, y, z) = member.separation(other), place.tolist()
        free = math.hypot(x - here[0], y - here[1]) - SLIVER if abs(z - here[2]) < above else math.inf
        if (radius := min(apart, free) - keep_out) > 0:
            pieces.append((PRISM, 0, x, y, z, 0, 0, max(above - keep_out, 0.0), 1, 0, radius))
    return np.array(pieces, np.float64).reshape(-1, WIDTH)
