"""Tracks the bodies that move in a lidar's scans, each as a disc.

A track begins on a segment whose returns have moved, and is confirmed once it has gone some way itself. It coasts
while it is hidden. It ends when the beams pass through it, or when it has stood for so long that it belongs on the map.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.compilation import Floats, Record, Records
from bow_sim.mapping import kalman
from bow_sim.mapping.cells import Fan
from bow_sim.mapping.discs import DISC, fit_discs
from bow_sim.mapping.segments import is_seen_through, mark_moved, segmented
from bow_sim.scene.motion import STILL
from bow_sim.scene.schema import Sphere
from bow_sim.signals import Sighting

SHORT_BASELINE, LONG_BASELINE = 0.15, 0.85  # s back to the two scans that the latest is compared with
LEAST_RETURNS, LEAST_MOVED, MOVED_SHARE = 3, 2, 0.1  # of a new body's returns, and of those that must have moved
LARGEST = 1.0  # m of radius; what is larger is left to the map
COMPACT = 0.6  # m of radius up to which a disc stands in for a body so well that the map does without it
CONFIRMING_SCANS, CONFIRMING_WAY = 3, 0.1  # in which its returns have moved, and the m that it has gone
SLOWEST = 0.06  # m/s; less counts as standing
LEAST_GATE, WIDEST_GATE = 0.15, 0.5  # m from where it is expected within which a body is sought
DOUBT = 0.35  # s for which a track may be seen through, or a tentative one show no motion
COASTING, STANDING_UNSEEN = 3.0, 30.0  # s for which a hidden body is expected to move on, or to stand where it stood
SETTLING = 5.0  # s of standing after which a body is left to the map
SIZE_MEMORY = 10  # scans that a body's size is averaged over
PADDING, SIZE_SLACK = 0.02, 0.12  # m added to a disc that is too small, and by which one may be too large
MOST_TRACKS = 64


class Untracked(NamedTuple):
    """What the map is to make of a scan.

    Attributes:
        fan: the scan, in which no beam `ends` on a body that is reported in its place.
        trails: shape (n, 3): x, y and radius in m of discs that cover where such bodies were before they were known.
    """

    fan: Fan
    trails: Floats


class _Fit(NamedTuple):
    """A fitted disc in Python's own numbers, which are far quicker to read than a record's. Lengths are in m.

    Attributes:
        returns, moved: how many returns it has, and how many of them have moved.
        roughness: by how much they miss its outline.
        extent: from the track's centre to the farthest of them.
        radius, is_whole: of their segment.
    """

    returns: int
    moved: int
    roughness: float
    extent: float
    radius: float
    is_whole: bool


@dataclass(slots=True)
class _Track:
    """What is known of a body besides its motion. Lengths are in m, and times in s on the scans' clock.

    Attributes:
        roughness: by how much its returns miss the outline of a disc of this `radius`.
        sizings: how many times it has been seen whole.
        label, shape: as it is reported; without a shape it is still tentative.
    """

    origin: tuple[float, float]
    radius: float
    began_at: float
    seen_at: float
    moved_at: float
    plausible_at: float
    roughness: float
    sizings: int
    moving_scans: int = 1
    label: str = ""
    shape: Sphere | None = None


class MoverTracker:
    """Give it every scan with `add`."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, Fan]] = deque()
        self._tracks: list[_Track] = []
        self._states, self._covariances = np.empty((0, 4)), np.empty((0, 4, 4))
        self._numbers = count(1)
        self._sightings: tuple[tuple[Sighting, ...], float] = ((), 0.0)

    def sightings(self) -> tuple[tuple[Sighting, ...], float]:
        """A disc round each confirmed body, and the time in s at which they were there."""
        return self._sightings

    def add(self, t: float, fan: Fan, robot_radius: float = 0.0) -> Untracked:
        """Take in the scan made at `t` s. A disc that the robot is inside cannot stand in for its body."""
        t = max(t, self._sightings[1]) if self._recent else t
        returns, segments = segmented(fan)
        for then, earlier in self._baselines(t):
            mark_moved(earlier, fan, t - then, returns, segments, LARGEST)
        self._recent.append((t, fan))
        untracked = Untracked(fan, np.empty((0, 3)))
        if self._tracks:
            kalman.predict(self._states, self._covariances, t - self._sightings[1])
            untracked = self._follow(t, fan, returns, segments, robot_radius)
        self._begin_tracks(t, fan, returns, segments)
        self._sightings = self._confirmed(), t
        return untracked

    def _baselines(self, t: float) -> list[tuple[float, Fan]]:
        """The long one shows slow bodies, and the short one those that have just come into view."""
        while len(self._recent) > 1 and self._recent[0][0] < t - LONG_BASELINE:
            self._recent.popleft()
        older = [scan for scan in self._recent if scan[0] < t - SHORT_BASELINE]
        return [older[0], older[-1]] if len(older) > 1 else list(self._recent)[:1]

    def _follow(self, t: float, fan: Fan, returns: Records, segments: Records, robot_radius: float) -> Untracked:
        discs = self._discs_expected()
        fit_discs(fan.x, fan.y, returns, segments, LARGEST, discs)
        kalman.correct(self._states, self._covariances, discs["centre"], discs["information"])
        is_kept, is_off_map, trails = [], [], []
        fits, states = _fits_of(discs, segments, self._states), self._states.tolist()
        for track, state, fit in zip(self._tracks, states, fits, strict=True):
            was_tentative = track.shape is None
            if fit.returns:
                _resize(track, state, fit, fan)
                self._review(t, track, state, fit)
            elif not is_seen_through(fan, state[0], state[1]):
                track.plausible_at = t
            is_kept.append(_lasts(t, track))
            room = math.hypot(state[0] - fan.x, state[1] - fan.y) - robot_radius
            is_off_map.append(is_kept[-1] and track.shape is not None and track.shape.radius <= min(COMPACT, room))
            if was_tentative and is_off_map[-1]:
                trails += _trail_of(t, track, state)
        self._states[:] = states
        ends = fan.ends.copy()
        ends[returns["beam"][np.array([*is_off_map, False])[returns["body"]]]] = False
        self._keep(np.array(is_kept) & ~self._doubles(discs))
        return Untracked(fan._replace(ends=ends), np.reshape(trails, (-1, 3)))

    def _discs_expected(self) -> Records:
        discs = np.zeros(len(self._tracks), DISC)
        deviations = np.sqrt(self._covariances[:, 0, 0] + self._covariances[:, 1, 1])
        discs["centre"], discs["gate"] = self._states[:, :2], np.minimum(LEAST_GATE + 2 * deviations, WIDEST_GATE)
        discs["radius"] = [track.radius for track in self._tracks]
        discs["roughness"] = [track.roughness for track in self._tracks]
        return discs

    def _review(self, t: float, track: _Track, state: list[float], fit: _Fit) -> None:
        """Bring a track that is seen up to date, and confirm it if that is due."""
        x, y, vx, vy = state
        track.seen_at = track.plausible_at = t
        if track.shape:
            track.moved_at = t if math.hypot(vx, vy) > SLOWEST else track.moved_at
        elif fit.moved >= max(LEAST_MOVED, MOVED_SHARE * fit.returns):
            track.moved_at, track.moving_scans = t, track.moving_scans + 1
            if track.moving_scans >= CONFIRMING_SCANS and math.dist(track.origin, (x, y)) > CONFIRMING_WAY:
                track.label = f"Moving body {next(self._numbers)}"
        needed = max(track.radius + 2 * track.roughness, fit.extent)
        if track.label and not (track.shape and needed <= track.shape.radius <= needed + SIZE_SLACK):
            track.shape = Sphere(center=(0.0, 0.0), radius=needed + PADDING)

    def _doubles(self, discs: Records) -> NDArray[np.bool_]:
        """Whether each track's centre is inside an older one's disc that has returns. Two bodies cannot be so."""
        places = self._states[:, 0] + 1j * self._states[:, 1]
        is_inside = abs(places[:, None] - places) < discs["radius"] * (discs["count"] > 0)
        is_double: NDArray[np.bool_] = np.tril(is_inside, -1).any(axis=1)
        return is_double

    def _keep(self, is_kept: NDArray[np.bool_]) -> None:
        if not is_kept.all():
            self._tracks = [track for track, kept in zip(self._tracks, is_kept, strict=True) if kept]
            self._states, self._covariances = self._states[is_kept], self._covariances[is_kept]

    def _begin_tracks(self, t: float, fan: Fan, returns: Records, segments: Records) -> None:
        is_new = returns["has_moved"] & (returns["body"] < 0)
        if np.count_nonzero(is_new) < LEAST_MOVED:
            return
        moved = np.bincount(returns["segment"][is_new], minlength=len(segments))
        is_body = (segments["count"] >= LEAST_RETURNS) & (
            moved >= np.maximum(LEAST_MOVED, MOVED_SHARE * segments["count"])
        )
        for segment in segments[is_body][: MOST_TRACKS - len(self._tracks)]:
            own = returns[segment.first : segment.first + segment.count]
            if (own["body"] >= 0).mean() < 0.5:
                disc = _fitted_alone(fan, own, segments, segment)
                x, y = disc.centre.tolist()
                roughness = math.sqrt(disc.squares / max(disc.count, 1))
                self._tracks.append(_Track((x, y), float(disc.radius), t, t, t, t, roughness, int(segment.is_whole)))
                self._states = np.concatenate([self._states, [(x, y, 0.0, 0.0)]])
                self._covariances = np.concatenate([self._covariances, [kalman.FIRST_COVARIANCE]])

    def _confirmed(self) -> tuple[Sighting, ...]:
        return tuple(
            Sighting(track.label, track.shape, (x, y, 0.0), (vx, vy, 0.0) if math.hypot(vx, vy) > SLOWEST else STILL)
            for track, (x, y, vx, vy) in zip(self._tracks, self._states.tolist(), strict=True)
            if track.shape
        )


def compile_tracking() -> None:
    """Call the kernels that a scan of a still world does not."""
    fan = Fan(0.0, 0.0, 0.0, 1.0, np.ones(2), np.ones(2, bool), False)
    returns, segments = segmented(fan)
    mark_moved(fan, fan, 1.0, returns, segments, LARGEST)
    fit_discs(0.0, 0.0, returns, segments, LARGEST, np.zeros(0, DISC))
    is_seen_through(fan, 1.0, 0.0)


def _fitted_alone(fan: Fan, returns: Records, segments: Records, segment: Record) -> Record:
    """The disc of a new segment, fitted to all its returns however rough they are."""
    discs = np.zeros(1, DISC)
    discs["centre"], discs["radius"], discs["roughness"] = (segment.x, segment.y), segment.radius, segment.radius / 3
    fit_discs(fan.x, fan.y, returns.copy(), segments, LARGEST, discs)
    return discs[0]


def _fits_of(discs: Records, segments: Records, states: Floats) -> list[_Fit]:
    roughness = np.sqrt(discs["squares"] / np.maximum(discs["count"], 1))
    extents = discs["extent"] + np.hypot(*(discs["centre"] - states[:, :2]).T)
    own = segments[discs["segment"]] if len(segments) else np.zeros(len(discs), segments.dtype)
    is_whole = own["is_whole"] & (own["count"] >= LEAST_RETURNS)
    columns = discs["count"], discs["moved"], roughness, extents, own["radius"], is_whole
    return list(map(_Fit, *(column.tolist() for column in columns)))


def _resize(track: _Track, state: list[float], fit: _Fit, fan: Fan) -> None:
    """A body that is partly hidden can only grow. Its near side stays in place, so that no motion is made of it."""
    track.roughness += (fit.roughness - track.roughness) / min(track.sizings + 1, SIZE_MEMORY)
    if fit.is_whole:
        track.sizings += 1
        growth = (fit.radius - track.radius) / min(track.sizings, SIZE_MEMORY)
    else:
        growth = 0.0 if track.sizings else max(fit.radius - track.radius, 0.0)
    x, y = state[0] - fan.x, state[1] - fan.y
    share = growth / (math.hypot(x, y) + 1e-9)
    track.radius, state[0], state[1] = track.radius + growth, state[0] + share * x, state[1] + share * y
    track.origin = (track.origin[0] + share * x, track.origin[1] + share * y)


def _lasts(t: float, track: _Track) -> bool:
    if track.shape is None:
        return t - track.moved_at < DOUBT
    if track.seen_at == t:
        return t - track.moved_at < SETTLING
    stood = track.moved_at < track.seen_at
    return t - track.plausible_at < DOUBT and t - track.seen_at < (STANDING_UNSEEN if stood else COASTING)


def _trail_of(t: float, track: _Track, state: list[float]) -> list[tuple[float, float, float]]:
    """Discs that cover the way of a body since before its track began."""
    assert track.shape is not None
    (x, y, vx, vy), radius = state, track.shape.radius + LEAST_GATE
    ages = np.arange(0, t - track.began_at + LONG_BASELINE, SHORT_BASELINE).tolist()
    return [(x - vx * age, y - vy * age, radius) for age in ages]
