"""Traffic that stays put for now, such as a parked teammate or a door that barely moves. The guide goes round it.

These shapes only steer. What keeps the robots apart is the commit check, in space and time.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, room_at, with_loose
from bow_sim.geometry.outline import edge_pieces
from bow_sim.geometry.primitives import PRISM, WIDTH
from bow_sim.models.interface import position_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.route import has_narrowed
from bow_sim.planning.leg import Leg
from bow_sim.planning.moving_obstacles.prediction import CRAWL, Prediction
from bow_sim.planning.team.coordinator import is_obstructed
from bow_sim.planning.team.members import Member
from bow_sim.planning.workspace.workspace import MIN_ROOM, Workspace

KEEP_RIGHT = 0.3  # share of the separation by which a teammate's disc reaches further to the robot's left
SLIVER = 0.002  # m kept between a robot and a disc that had to shrink for it
ELBOW_ROOM = 0.08  # m beyond the separation, at which a window no longer shuns a teammate
REVIEW_PERIOD = 2.0  # s between guides, while the last one went round something or found no way round


class StandingTraffic:
    """One trip's view of it. `avoided` are more convex pieces to go round.

    Attributes:
        is_walled_in: the last guide found no way round.
    """

    def __init__(self, prediction: Prediction, workspace: Workspace, avoided: Floats | None) -> None:
        self._prediction, self._workspace, self._limits = prediction, workspace, workspace.robot.limits
        self._avoided = workspace.space.obstacles.loose if avoided is None else avoided
        self.is_walled_in, self._planned_at, self._review_at = False, -math.inf, math.inf
        self._targets: Sequence[Vec3] = ()

    def is_near(self, here: Vec3) -> bool:
        """Whether any traffic at all is within sight."""
        return not self._prediction.is_alone and bool(self.nearest_first(here))

    def nearest_first(self, here: Vec3) -> list[tuple[str, bool]]:
        """The name of each thing within sight, and whether it is still trying to move."""
        prediction = self._prediction
        movers, mates = (
            prediction.movers(here, prediction.sight, prediction.guard),
            prediction.mates(here, prediction.sight),
        )
        found = [(math.dist(mover.centre, here), mover.label, any(mover.velocity)) for mover in movers]
        found += [(math.dist(mate.end, here), mate.robot.name, not (mate.is_parked or mate.is_idle)) for mate in mates]
        return [(label, is_active) for _, label, is_active in sorted(found)]

    def pieces_for_guide(self, space: FreeSpace, here: Vec3, targets: Sequence[Vec3]) -> Floats:
        """All that stands, however far away, but for what covers the robot or a target and cannot be gone round."""
        self.is_walled_in, self._targets, self._planned_at = False, targets, self._prediction.now
        pieces = self._pieces(space, here, math.inf)
        self._review_at = self._prediction.now + REVIEW_PERIOD if len(pieces) > len(self._avoided) else math.inf
        return pieces

    def target_in(self, here: Vec3, goal: Vec3, radius: float, is_last: bool, coming_from: Vec3) -> Vec3:
        """Where to head for in a goal: away from teammates that stay beside it, if they leave room for that."""
        workspace, member = self._workspace, self._prediction.member
        settling = member.team.settling_near(member, goal, radius + ELBOW_ROOM) if member else []
        settling = [(other, place) for other, place in settling if is_last or other.stands]
        if member and settling:
            with suppress(GoalNotReachedError):
                discs = mate_discs(member, settling, workspace.space.keep_out - ELBOW_ROOM, here)
                return workspace.among(discs).target_in(goal, radius, coming_from)
        return workspace.target_in(goal, radius, coming_from)

    def note_walled_in(self) -> None:
        self.is_walled_in = True

    def calls_for_a_guide(self, space: FreeSpace, here: Vec3, leg: Leg) -> bool:
        prediction, member = self._prediction, self._prediction.member
        if member and member.reservation:  # it has allowed for every teammate that stood
            if is_obstructed(member, prediction.mates(here, prediction.sight)):
                return True
            pieces = self._pieces(space, here, prediction.sight, with_mates=False)
            is_due = len(pieces) > 0 and prediction.now > self._planned_at + REVIEW_PERIOD
            return is_due and self._narrows(space, pieces, leg)
        if prediction.is_alone and self._review_at == math.inf:
            return False
        if prediction.now > self._review_at:
            return True
        if self.is_walled_in or not len(pieces := self._pieces(space, here, prediction.sight)):
            return False
        return self._narrows(space, pieces, leg)

    def _narrows(self, space: FreeSpace, pieces: Floats, leg: Leg) -> bool:
        return has_narrowed(with_loose(space, pieces), leg.route.nodes, int(leg.progress[0]["node"]), 0.0)

    def _pieces(self, space: FreeSpace, here: Vec3, reach: float, with_mates: bool = True) -> Floats:
        prediction, batches = self._prediction, [self._avoided]
        if prediction.is_alone and not len(self._avoided):
            return self._avoided
        for mover in prediction.movers(here, reach, 0.0):
            speed = math.hypot(*mover.velocity)
            # A window sees no way out of a hollow, unless the whole obstacle passes within the time it looks ahead.
            may_trap = len(mover.body.pieces) > 1 and speed * prediction.guard < mover.body.radius
            if may_trap or speed < CRAWL * self._limits.max_speed:
                batches.append(mover.pieces)
        if prediction.member and with_mates:
            for mate in prediction.mates(here, reach):
                if mate.stands:
                    batches.append(_pieces_of(prediction.member, mate, space, here, self._targets[0]))
        points = [here, *self._targets]
        return np.concatenate([self._avoided[:0], *(each for each in batches if not covers(space, each, points))])


def covers(space: FreeSpace, pieces: Floats, points: Sequence[Vec3]) -> bool:
    """Whether the pieces leave no room at one of the points."""
    crowded = with_loose(space, pieces)
    return any(
        (room := room_at(crowded, point, 0.01)[0]) < MIN_ROOM and room < room_at(space, point, 0.01)[0]
        for point in points
    )


def _pieces_of(member: Member, other: Member, space: FreeSpace, here: Vec3, towards: Vec3) -> Floats:
    """A teammate that stands, as an obstacle in a robot's space."""
    skin = float(member.team.skins[member.number, other.number])
    if math.isnan(skin):
        return mate_discs(member, stops_of([other]), space.keep_out, here, towards)
    own = space.keep_out - (space.outline.core if len(space.outline.corners) else 0.0)
    return edge_pieces(member.team.outlines[other.number], position_in(other.end), other.end_yaw, max(skin - own, 0.0))


def stops_of(others: Iterable[Member]) -> list[tuple[Member, Floats]]:
    """Each teammate with the place where it will stop."""
    return [(other, other.end) for other in others]


def mate_discs(
    member: Member, places: Iterable[tuple[Member, Floats]], keep_out: float, here: Vec3, towards: Vec3 | None = None
) -> Floats:
    """Upright cylinders round teammates at these places, as pieces that leave `here` free.

    For a robot heading `towards` a point they lean to its left. All then pass on the right, which ends stand-offs.
    """
    pieces = []
    heading = math.atan2(towards[1] - here[1], towards[0] - here[0]) if towards else 0.0
    for other, place in places:
        apart, above = member.separation(other)
        x, y, z = place.tolist()
        free = math.hypot(x - here[0], y - here[1]) - SLIVER if abs(z - here[2]) < above else math.inf
        lean = max(min(KEEP_RIGHT * apart, free - apart), 0.0) / 2 if towards else 0.0
        radius = min(apart + lean, free) - keep_out
        if radius > 0:
            centre = (x - lean * math.sin(heading), y + lean * math.cos(heading), z)
            pieces.append((PRISM, 0, *centre, 0, 0, max(above - keep_out, 0.0), 1, 0, radius))
    return np.array(pieces, np.float64).reshape(-1, WIDTH)
