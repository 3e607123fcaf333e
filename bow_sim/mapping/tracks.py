"""The life of one track: its size, whether it is confirmed, and when it ends.

A track is tentative until it has gone some way. It coasts while it is hidden. It ends when the beams pass through it,
or when it has stood for so long that it belongs on the map.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bow_sim.datatypes.signals import Sighting
from bow_sim.scene.motion import STILL
from bow_sim.scene.schema import Sphere

CONFIRMING_SCANS = 3  # in which its returns must have moved
LEAST_WAY = 0.1  # m that it must go to count as having moved
SLOWEST, SLOWEST_UNSEEN = 0.06, 0.15  # m/s below which it is reported as standing, and taken to stand once hidden
DOUBT = 0.35  # s for which it may be seen through, or a tentative one show no motion
COASTING, STANDING_UNSEEN = 3.0, 30.0  # s for which a hidden body is expected to move on, or to stand where it stood
SETTLING = 5.0  # s of standing after which it is left to the map
SIZE_MEMORY = 10  # scans that its size is averaged over
PADDING, SIZE_SLACK = 0.02, 0.12  # m added to a shape that is too small, and by which one may be too large
TRAIL_TIME, TRAIL_STEP, TRAIL_SLACK = 0.85, 0.15, 0.15  # s that it may have moved unnoticed; s and m of each disc

State = list[float]  # x and y in m and their rates in m/s, world frame. A track may change it in place.


class Fit(NamedTuple):
    """What one scan shows of a body. Lengths are in m.

    Attributes:
        has_moved: enough of its returns have.
        roughness: by how much they miss the outline of its disc.
        extent: from its centre to the farthest of them.
        radius, is_whole: of their segment.
    """

    has_moved: bool
    roughness: float
    extent: float
    radius: float
    is_whole: bool


class Track:
    """What is known of a body besides its `State`. Times are in s on the scans' clock.

    Attributes:
        radius, roughness: m, of the disc that is fitted to its returns.
        shape: a disc that holds them all; None while the track is tentative. It is replaced only when it must be.
    """

    def __init__(self, t: float, state: State, fit: Fit, labels: Iterator[str]) -> None:
        self.radius, self.roughness = fit.radius, fit.roughness
        self.shape: Sphere | None = None
        self._labels, self._label = labels, ""
        self._anchor = (state[0], state[1])  # where it was when it last counted as having moved
        self._began_at = self._seen_at = self._moved_at = self._plausible_at = t
        self._moving_scans, self._whole_scans = 1, int(fit.is_whole)

    def see(self, t: float, state: State, fit: Fit, scanner: tuple[float, float]) -> None:
        self._seen_at = self._plausible_at = t
        self._resize(state, fit, scanner)
        has_gone = math.dist(self._anchor, state[:2]) > LEAST_WAY
        if not self._label and fit.has_moved:
            self._moved_at, self._moving_scans = t, self._moving_scans + 1
            if has_gone and self._moving_scans >= CONFIRMING_SCANS:
                self._label = next(self._labels)
        if self._label:
            if has_gone:
                self._moved_at, self._anchor = t, (state[0], state[1])
            needed = max(self.radius + 2 * self.roughness, fit.extent)
            if not (self.shape and needed <= self.shape.radius <= needed + SIZE_SLACK):
                self.shape = Sphere(center=(0.0, 0.0), radius=needed + PADDING)

    def miss(self, t: float, state: State, is_hidden: bool) -> None:
        """No return is its own. Unless it `is_hidden`, the beams passed through the place where it should be."""
        if is_hidden:
            self._plausible_at = t
        if math.hypot(*state[2:]) < SLOWEST_UNSEEN:
            state[2:] = 0.0, 0.0

    def lasts(self, t: float, state: State) -> bool:
        if self.shape is None:
            return t - self._moved_at < DOUBT
        if self._seen_at == t:
            return t - self._moved_at < SETTLING
        return t - self._plausible_at < DOUBT and t - self._seen_at < (COASTING if any(state[2:]) else STANDING_UNSEEN)

    def sighting(self, state: State) -> Sighting:
        assert self.shape is not None
        x, y, vx, vy = state
        return Sighting(self._label, self.shape, (x, y, 0.0), (vx, vy, 0.0) if math.hypot(vx, vy) > SLOWEST else STILL)

    def trail(self, t: float, state: State) -> list[tuple[float, float, float]]:
        """The x, y and radius in m of discs that cover its way since before the track began."""
        (x, y, vx, vy), radius = state, self.radius + 2 * self.roughness + TRAIL_SLACK
        ages = (TRAIL_STEP * step for step in range(math.ceil((t - self._began_at + TRAIL_TIME) / TRAIL_STEP)))
        return [(x - vx * age, y - vy * age, radius) for age in ages]

    def _resize(self, state: State, fit: Fit, scanner: tuple[float, float]) -> None:
        """Until it has been seen whole it can only grow. Its near side stays in place, so no motion is made of that."""
        self.roughness += (fit.roughness - self.roughness) / min(self._whole_scans + 1, SIZE_MEMORY)
        if fit.is_whole:
            self._whole_scans += 1
            growth = (fit.radius - self.radius) / min(self._whole_scans, SIZE_MEMORY)
        else:
            growth = 0.0 if self._whole_scans else max(fit.radius - self.radius, 0.0)
        x, y = state[0] - scanner[0], state[1] - scanner[1]
        share = growth / (math.hypot(x, y) + 1e-9)
        self.radius, state[0], state[1] = self.radius + growth, state[0] + share * x, state[1] + share * y
        self._anchor = (self._anchor[0] + share * x, self._anchor[1] + share * y)
