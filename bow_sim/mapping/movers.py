"""Tracks the bodies that move in a lidar's scans, each as a disc.

Each scan is cut into segments and compared with earlier ones. The known discs are fitted to its returns, which corrects
their Kalman filters. A segment whose returns have moved, and that no disc explains, begins a new track.
"""

import math
from collections import deque
from itertools import compress, count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.core.compilation import Floats, Ints, Records
from bow_sim.datatypes.signals import Sighting
from bow_sim.mapping import kalman
from bow_sim.mapping.cells import Fan
from bow_sim.mapping.discs import DISC, fit_discs
from bow_sim.mapping.segments import is_seen_through, mark_moved, segmented
from bow_sim.mapping.tracks import Fit, Track

SHORT_BASELINE, LONG_BASELINE = 0.15, 0.85  # s back to the two scans that the latest is compared with
LEAST_RETURNS = 3  # from which a body's size can be told
LEAST_MOVED, MOVED_SHARE = 2, 0.1  # of its returns that must have moved
LARGEST = 1.0  # m of radius; what is larger is left to the map
COMPACT = 0.6  # m of radius up to which a disc stands in for a body so well that the map does without it
LEAST_GATE, WIDEST_GATE = 0.15, 0.5  # m from where it is expected within which a body is sought
MOST_TRACKS = 64


class Untracked(NamedTuple):
    """What the map is to make of a scan.

    Attributes:
        fan: the scan, in which no beam `ends` on a body that is reported in its place.
        trails: shape (n, 3): x, y and radius in m of discs that cover where such bodies were before they were known.
    """

    fan: Fan
    trails: Floats


class MoverTracker:
    """Give it every scan with `add`."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, Fan]] = deque()
        self._tracks: list[Track] = []
        self._states, self._covariances = np.empty((0, 4)), np.empty((0, 4, 4))
        self._labels = (f"Moving body {number}" for number in count(1))
        self._t = 0.0

    def sightings(self) -> tuple[tuple[Sighting, ...], float]:
        """A disc round each confirmed body, and the time in s at which they were there."""
        pairs = zip(self._tracks, self._states.tolist(), strict=True)
        return tuple(track.sighting(state) for track, state in pairs if track.shape), self._t

    def add(self, t: float, fan: Fan, robot_radius: float = 0.0) -> Untracked:
        """Take in the scan made at `t` s. A disc that the robot reaches into cannot stand in for its body."""
        t = max(t, self._t) if self._recent else t  # a scan's age is only an estimate
        returns, segments = segmented(fan)
        for then, earlier in self._baselines(t):
            mark_moved(earlier, fan, t - then, returns, segments, LARGEST)
        self._recent.append((t, fan))
        untracked = Untracked(fan, np.empty((0, 3)))
        if self._tracks:
            kalman.predict(self._states, self._covariances, t - self._t)
            untracked = self._follow(t, fan, returns, segments, robot_radius)
        self._begin_tracks(t, fan, returns, segments)
        self._t = t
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
        fits, states = _fits_of(discs, segments, self._states[:, :2]), self._states.tolist()
        is_kept, is_off_map, trails = [], [], []
        for track, state, fit, is_double in zip(self._tracks, states, fits, _doubles(discs), strict=True):
            was_tentative = track.shape is None
            if fit:
                track.see(t, state, fit, (fan.x, fan.y))
            else:
                track.miss(t, state, is_hidden=not is_seen_through(fan, state[0], state[1]))
            is_kept.append(track.lasts(t, state) and not is_double)
            room = math.hypot(state[0] - fan.x, state[1] - fan.y) - robot_radius
            is_off_map.append(is_kept[-1] and track.shape is not None and track.shape.radius <= min(COMPACT, room))
            if was_tentative and is_off_map[-1]:
                trails += track.trail(t, state)
        self._tracks = list(compress(self._tracks, is_kept))
        self._states, self._covariances = np.array(states)[is_kept], self._covariances[is_kept]
        ends = fan.ends.copy()
        ends[returns["beam"]] = ~np.array([*is_off_map, False])[returns["body"]]  # the last is for a `body` of -1
        return Untracked(fan._replace(ends=ends), np.reshape(trails, (-1, 3)))

    def _discs_expected(self) -> Records:
        discs = np.zeros(len(self._tracks), DISC)
        deviations = np.sqrt(self._covariances[:, 0, 0] + self._covariances[:, 1, 1])
        discs["centre"], discs["gate"] = self._states[:, :2], np.minimum(LEAST_GATE + 2 * deviations, WIDEST_GATE)
        discs["radius"] = [track.radius for track in self._tracks]
        discs["roughness"] = [track.roughness for track in self._tracks]
        return discs

    def _begin_tracks(self, t: float, fan: Fan, returns: Records, segments: Records) -> None:
        is_new = returns["has_moved"] & (returns["body"] < 0)
        if not is_new.any():
            return
        moved = np.bincount(returns["segment"][is_new], minlength=len(segments))
        explained = np.bincount(returns["segment"][returns["body"] >= 0], minlength=len(segments))
        counts = segments["count"]
        is_body = (counts >= LEAST_RETURNS) & _has_moved(moved, counts) & (2 * explained < counts)
        for segment in segments[is_body][: MOST_TRACKS - len(self._tracks)]:
            disc = np.zeros(1, DISC)
            disc["centre"], disc["radius"] = (segment.x, segment.y), segment.radius
            disc["roughness"] = segment.radius / 3  # so that it takes all the returns, whatever the body's shape
            own = returns[segment.first : segment.first + segment.count]
            fit_discs(fan.x, fan.y, own, segments, LARGEST, disc)
            if fit := _fits_of(disc, segments, disc["centre"])[0]:
                state = [*disc["centre"][0].tolist(), 0.0, 0.0]
                self._tracks.append(Track(t, state, fit, self._labels))
                self._states = np.concatenate([self._states, [state]])
                self._covariances = np.concatenate([self._covariances, [kalman.FIRST_COVARIANCE]])


def compile_tracking() -> None:
    """Call the kernels that a scan of a still world does not."""
    fan = Fan(0.0, 0.0, 0.0, 1.0, np.ones(2), np.ones(2, bool), False)
    returns, segments = segmented(fan)
    mark_moved(fan, fan, 1.0, returns, segments, LARGEST)
    fit_discs(0.0, 0.0, returns, segments, LARGEST, np.zeros(0, DISC))
    is_seen_through(fan, 1.0, 0.0)


def _has_moved(moved: Ints, counts: Ints) -> NDArray[np.bool_]:
    """From how many returns have moved, out of so many."""
    return (moved >= LEAST_MOVED) & (moved >= MOVED_SHARE * counts)


def _fits_of(discs: Records, segments: Records, centres: Floats) -> list[Fit | None]:
    """None for a disc without returns. Extents count from the `centres`, which are in m, world frame."""
    if not len(segments):
        return [None] * len(discs)
    counts, own = discs["count"], segments[discs["segment"]]
    columns = (
        _has_moved(discs["moved"], counts),
        np.sqrt(discs["squares"] / np.maximum(counts, 1)),
        discs["extent"] + np.hypot(*(discs["centre"] - centres).T),
        own["radius"],
        own["is_whole"] & (own["count"] >= LEAST_RETURNS),
    )
    fits = map(Fit, *(column.tolist() for column in columns))
    return [fit if returns else None for fit, returns in zip(fits, counts.tolist(), strict=True)]


def _doubles(discs: Records) -> list[bool]:
    """Whether each one's centre is inside an older disc that has returns. Two bodies cannot be so."""
    places, order = discs["centre"] @ [1, 1j], np.arange(len(discs))
    is_inside = abs(places[:, None] - places) < discs["radius"] * (discs["count"] > 0)
    return list((is_inside & (order < order[:, None])).any(axis=1).tolist())
