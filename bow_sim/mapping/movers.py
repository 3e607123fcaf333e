"""Finds what moves by comparing two scans: a body that stands where the earlier scan saw free space."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bow_sim.compilation import Floats, Ints
from bow_sim.mapping.cells import Fan
from bow_sim.scene.schema import Sphere, in_3d
from bow_sim.signals import Sighting

SHORTEST_BASELINE, LONGEST_BASELINE = 0.25, 0.85  # s between the scans that are compared
SIGHT = 6.0  # m
DEPTH, ASIDE = 0.05, 0.025  # m and rad by which a return must lie inside the earlier free space, given pose noise
LEAST_ARRIVALS, ARRIVAL_SHARE = 2, 0.1  # of a body's returns that must lie there
BODY_GAP = 0.15  # m between neighbouring returns that belong to different bodies
LARGEST, SLOWEST, FASTEST = 1.2, 0.08, 2.0  # m of radius, and m/s, of what is taken for a moving body
STILL_SHARE = 0.7  # of a body's returns that must be met again for it to count as standing still
FAR_SIDE = 0.2  # share of a body's width by which its centre is taken to lie behind its two edges
PADDING = 0.05  # m round a body's returns, for the error in its velocity
MEMORY = 3.0  # s for which a body that is no longer made out is expected to move on
FITS = 4


class _Disc(NamedTuple):
    """In m and m/s, world frame."""

    centre: Floats
    radius: float
    velocity: Floats

    def after(self, duration: float) -> Floats:
        return self.centre + self.velocity * duration


class MoverTracker:
    """Give it every scan with `add`. It works only when asked for `sightings`."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, Fan]] = deque()
        self._known: list[tuple[float, _Disc]] = []

    def add(self, t: float, fan: Fan) -> None:
        self._recent.append((t, fan))
        while self._recent[0][0] < t - LONGEST_BASELINE:
            self._recent.popleft()

    def sightings(self) -> tuple[tuple[Sighting, ...], float]:
        """A disc round each moving body, and the time in s at which they were there."""
        if not self._recent:
            return (), 0.0
        (before, earlier), (t, latest) = self._recent[0], self._recent[-1]
        found = _movers(earlier, latest, t - before) if t - before >= SHORTEST_BASELINE else []
        self._known = [(t, mover) for mover in found] + [
            (seen_at, mover)
            for seen_at, mover in self._known
            if t - seen_at < MEMORY
            and all(math.dist(mover.after(t - seen_at), other.centre) > other.radius for other in found)
        ]
        return tuple(
            Sighting(
                f"Moving body {number}",
                Sphere(center=(0.0, 0.0), radius=mover.radius),
                in_3d(tuple(mover.after(t - seen_at).tolist())),
                in_3d(tuple(mover.velocity.tolist())),
            )
            for number, (seen_at, mover) in enumerate(self._known, 1)
        ), t


def _movers(earlier: Fan, latest: Fan, interval: float) -> list[_Disc]:
    points = _returns(latest)
    has_arrived = _depths_in(earlier, points, ASIDE) > DEPTH
    if has_arrived.sum() < LEAST_ARRIVALS:
        return []
    old = _returns(earlier)
    has_stayed = np.abs(_depths_in(latest, old, 0.0)) < DEPTH / 2
    origins = [old[body] for body in _bodies(old) if has_stayed[body].mean() < STILL_SHARE]
    bodies, movers = _bodies(points), []
    for then, now in _nearest_pairs(origins, [points[body] for body in bodies]):
        origin, outline, arrivals = origins[then], points[bodies[now]], has_arrived[bodies[now]].sum()
        if arrivals < max(LEAST_ARRIVALS, ARRIVAL_SHARE * len(outline)) or not _is_alike(origin, outline):
            continue
        centre, radius = _disc_round(outline, latest)
        if radius < LARGEST and SLOWEST < math.hypot(*(velocity := _shift(origin, outline) / interval)) < FASTEST:
            movers.append(_Disc(centre, radius, velocity))
    return movers


def _nearest_pairs(ones: list[Floats], others: list[Floats]) -> list[tuple[int, int]]:
    """The numbers of the outlines that are each other's nearest."""
    if not ones or not others:
        return []
    middles, other_middles = (np.array([outline.mean(axis=0) for outline in group]) for group in (ones, others))
    gaps = np.linalg.norm(middles[:, None] - other_middles, axis=2)
    return [(one, other) for one, other in enumerate(gaps.argmin(axis=1).tolist()) if gaps[:, other].argmin() == one]


def _disc_round(outline: Floats, fan: Fan) -> tuple[Floats, float]:
    """Its centre and radius in m. The body goes on behind the side that is seen."""
    middle = (outline[0] + outline[-1]) / 2
    away = middle - (fan.x, fan.y)
    centre = middle + away * (FAR_SIDE * math.dist(outline[0], outline[-1]) / (math.hypot(*away) + 1e-9))
    return centre, float(np.linalg.norm(outline - centre, axis=1).max()) + PADDING


def _is_alike(one: Floats, other: Floats) -> bool:
    """Whether two outlines are of about one width, so that neither is mostly hidden or run together with another."""
    narrow, wide = sorted(math.dist(outline[0], outline[-1]) for outline in (one, other))
    return wide < 1.5 * narrow + BODY_GAP / 2


def _returns(fan: Fan) -> Floats:
    """Shape (n, 2), m, world frame, in the order of the beams."""
    beams = np.flatnonzero(fan.ends & (fan.clear < SIGHT))
    angles, ranges = fan.first + fan.spacing * beams, fan.clear[beams]
    return np.stack([fan.x + ranges * np.cos(angles), fan.y + ranges * np.sin(angles)], axis=1)


def _depths_in(fan: Fan, points: Floats, aside: float) -> Floats:
    """The m by which the beams within `aside` rad of each point all reach past it."""
    x, y, spread = points[:, 0] - fan.x, points[:, 1] - fan.y, math.ceil(aside / fan.spacing)
    beams = np.rint((np.arctan2(y, x) - fan.first) % math.tau / fan.spacing).astype(int)
    edges = np.zeros((2, spread + 1))
    if fan.is_round:
        edges[0], edges[1] = fan.clear[-spread - 1 :], fan.clear[: spread + 1]
    clear = sliding_window_view(np.concatenate([edges[0, 1:], fan.clear, edges[1]]), 2 * spread + 1).min(axis=1)
    depths: Floats = clear.take(beams, mode="clip") - np.hypot(x, y)
    return depths


def _bodies(points: Floats) -> list[Ints]:
    """The numbers of the returns in each run of three or more neighbours. The last run may go on into the first."""
    starts = np.flatnonzero(np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1) > BODY_GAP).tolist() or [0]
    ends = [*starts[1:], starts[0] + len(points)]
    return [np.arange(start, end) % len(points) for start, end in zip(starts, ends, strict=True) if end - start > 2]


def _shift(origin: Floats, outline: Floats) -> Floats:
    """The move in m that lays one outline on the other. Along a flat face, that of their middles is all there is."""
    tangents = np.gradient(origin, axis=0)
    normals = tangents[:, ::-1] * (1, -1) / (np.linalg.norm(tangents, axis=1, keepdims=True) + 1e-12)
    guess: Floats = outline.mean(axis=0) - origin.mean(axis=0)
    shift, prior = guess, 0.02 * len(outline)
    for _ in range(FITS):
        nearest = (((outline - shift)[:, None] - origin) ** 2).sum(axis=2).argmin(axis=1)
        across = normals[nearest] * ((nearest > 0) & (nearest < len(origin) - 1))[:, None]  # beyond an end is unseen
        gaps = ((outline - origin[nearest]) * across).sum(axis=1)
        shift = np.linalg.solve(across.T @ across + prior * np.eye(2), across.T @ gaps + prior * guess)
    return shift
