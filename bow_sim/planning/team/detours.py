"""A way that leaves the robot's own guide, to pass teammates or to wait where they can pass."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bow_sim.core.compilation import Floats, Ints
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, keep_out_for, room_along, room_at
from bow_sim.geometry.outline import half_width
from bow_sim.geometry.vectors import along
from bow_sim.models.interface import position_in
from bow_sim.planning.guide.footprint import smoother_for
from bow_sim.planning.guide.planning import SAME_POINT, Guide, guide_along, slack_in, with_landing
from bow_sim.planning.guide.routing import GOALS, SLACK, VERTICAL, WAY_WIDTH
from bow_sim.planning.team.lattice import LONGEST_EDGE, NOT_FOUND, VISIT, Lattice, search
from bow_sim.planning.team.reservation import Intent
from bow_sim.planning.team.timetable import Timetable, earliest_times

SPACINGS = (1.0, 0.7)  # of the keep-out distance: in the air, and on the ground
CRUISING = 0.9  # share of the top speed
MOST_VISITS = 40_000
SMOOTHING_EFFORT = 2000  # visits that take as long as making a guide from a way
WORTH_A_CORNER = 0.5  # s
ANCHOR_SPACING = 3.0  # keep-out distances between the points at which a curve is held to its way


@dataclass
class Effort:
    """The work done so far, as places visited. It bounds a search as a clock would, but alike on every machine."""

    spent: int = 0


def lattices_for(intent: Intent, space: FreeSpace, haste: float) -> Iterator[Lattice]:
    """A footprint counts first as the disc round it, if that fits at its ends, and then as a disc of its width."""
    is_flat, (_, core, outer) = not intent.model.response_time(), space.outline
    speed, ends = CRUISING * intent.model.max_speed * haste, (position_in(intent.stop), *intent.request.targets)
    for radius in dict.fromkeys((outer, half_width(space.outline))):
        widened = space._replace(keep_out=keep_out_for(space, radius))
        if radius == core or radius < outer or all(room_at(widened, point, 0.01)[0] > 0 for point in ends):
            yield Lattice(widened, SPACINGS[is_flat] * space.keep_out, intent.request.style.comfort, speed, is_flat)


def keeping_right(intent: Intent, offset: float) -> list[Vec3]:
    """Points along the robot's own guide, moved to its right by `offset` m or as far as there is room."""
    core_space, comfort = intent.space, intent.request.style.comfort
    space = core_space._replace(keep_out=keep_out_for(core_space, half_width(core_space.outline)))

    def rightmost(point: Vec3, tangent: Vec3) -> Vec3:
        for shift in np.linspace(offset, 0, 25).tolist():
            aside = along(point, (tangent[1], -tangent[0], 0.0), shift)
            if room_along(space, point, aside, 0.0, comfort) >= 0 and room_at(space, aside, comfort)[0] > comfort / 2:
                return aside
        return point

    points = []
    for route in intent.guide.routes if len(intent.request.goals) == 1 else ():
        remaining = route.nodes["remaining"]
        wanted = np.arange(remaining[0] - 2 * offset, 2 * offset, -offset)
        nodes = route.nodes[np.searchsorted(-remaining, -wanted)]
        points += [rightmost(position_in(node["point"]), position_in(node["tangent"])) for node in nodes]
    return points


def find_detour(
    intent: Intent,
    lattice: Lattice,
    timetable: Timetable,
    via: Sequence[Vec3],
    times: tuple[float, float, float],
    effort: Effort,
) -> Floats | None:
    """A way with few corners from where the robot stops, by the points `via` and through its goals.

    `times` are the search's `now`, `head_start` and `latest`. The way has `routing`'s columns.
    """
    request, start = intent.request, position_in(intent.stop)
    stops, visits = np.array([request.hover or start, *via, *request.targets]), np.empty(MOST_VISITS, VISIT)
    last, used = search(lattice, timetable, stops, *times, visits)
    effort.spent += used * (1 if lattice.is_flat else 3)
    if last == NOT_FOUND:
        return None
    effort.spent += SMOOTHING_EFFORT
    found = [last]
    parents, in_time = visits["parent"], float(visits["arrival"][found[0]]) + WORTH_A_CORNER
    while parents[found[-1]] != NOT_FOUND:
        found.append(int(parents[found[-1]]))
    points, stops_made = visits["point"][found[::-1]], visits["stop"][found[::-1]]

    def is_in_time(corners: Floats) -> bool:
        stations = _subdivided(corners, LONGEST_EDGE * lattice.spacing)[0]
        durations = np.linalg.norm(np.diff(stations, axis=0), axis=1) / lattice.speed
        return bool(earliest_times(timetable, stations, durations, *times[:2])[-1] <= in_time)

    # The last stop counts only once the robot stays there.
    at_stops = [*np.searchsorted(stops_made, range(len(stops) - 1)).tolist(), len(points) - 1]
    way = np.zeros((len(points), WAY_WIDTH))
    way[:, :3], way[:, SLACK] = points, math.inf
    for number, (row, goal) in enumerate(zip(at_stops[1 + len(via) :], request.goals, strict=True), 1):
        way[row, SLACK], way[row:, GOALS] = slack_in(request.radius - math.dist(points[row], goal)), number
    way = _without_repeats(way[_corners_needed(lattice, points, at_stops, is_in_time)])
    if request.hover:
        way = np.concatenate([[(*start, math.inf, 0.0, 1.0)], way])
    return with_landing(way, request.pad)


def guides_near(intent: Intent, way: Floats, slacks: Sequence[float]) -> Iterator[Guide]:
    """Curves that stray at most so many m from the way, and lastly the way itself, with a stop at each corner."""
    model, space, request = intent.model, intent.space, intent.request._replace(row=intent.stop)
    points, corners = _subdivided(way[:, :3], ANCHOR_SPACING * space.keep_out)
    smoother = smoother_for(space)
    for slack in slacks:
        held = way[corners]
        is_added = np.append(False, corners[1:] == corners[:-1])
        held[:, :3], held[:, SLACK] = points, np.where(is_added, slack, np.minimum(held[:, SLACK], slack))
        held[0, SLACK] = math.inf
        held[np.flatnonzero(held[:-1, VERTICAL]) + 1, SLACK] = math.inf
        yield guide_along(model, space, held, request, smoother)
    yield guide_along(model, space, way, request, is_exact=True)


def _corners_needed(lattice: Lattice, points: Floats, fixed: list[int], is_in_time: Callable[[Floats], bool]) -> Ints:
    """The points to keep, by Douglas and Peucker's method: a straight piece must be clear and lose no time."""
    is_kept, pieces = np.ones(len(points), bool), list(pairwise(fixed))
    while pieces:
        first, last = pieces.pop()
        if last - first < 2:
            continue
        start, end, trial = position_in(points[first]), position_in(points[last]), is_kept.copy()
        trial[first + 1 : last] = False
        needed = min(room_along(lattice.space, point, point, 0.0, lattice.comfort) for point in (start, end)) / 4
        if room_along(lattice.space, start, end, needed, lattice.comfort) >= needed and is_in_time(points[trial]):
            is_kept = trial
            continue
        offsets, span = points[first + 1 : last] - start, points[last] - start
        offsets -= np.outer(np.clip(offsets @ span / (span @ span + 1e-12), 0, 1), span)
        farthest = first + 1 + int(np.linalg.norm(offsets, axis=1).argmax())
        pieces += [(first, farthest), (farthest, last)]
    return np.flatnonzero(is_kept)


def _without_repeats(way: Floats) -> Floats:
    """Of corners at one point, the last stands for all."""
    is_last = np.append(np.linalg.norm(np.diff(way[:, :3], axis=0), axis=1) > SAME_POINT, True)
    return way[np.flatnonzero(is_last)]


def _subdivided(corners: Floats, spacing: float) -> tuple[Floats, Ints]:
    """The corners with points between them, at most `spacing` m apart; and for each, the corner at or before it."""
    spans = np.diff(corners, axis=0)
    parts = np.append(np.ceil(np.linalg.norm(spans, axis=1) / spacing - 1e-9).clip(1).astype(int), 1)
    before = np.arange(len(corners)).repeat(parts)
    shares = (np.arange(len(before)) - (parts.cumsum() - parts)[before]) / parts[before]
    return corners[before] + shares[:, None] * np.append(spans, [[0, 0, 0]], axis=0)[before], before
