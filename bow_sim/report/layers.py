"""What a robot planned and saw over time, from its flight record: plans, guides, predictions and scans."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bow_sim.report.solids import Floats

MOST_POINTS = 80_000  # of one layer in a report, all robots together

Content = dict[str, Any]


def _poses(content: Content) -> list[Floats]:
    points = [[pose["position"][axis] for axis in "xyz"] for pose in content["poses"]]
    return [np.array(points, float)] if points else []


def _predictions(content: Content) -> list[Floats]:
    return [np.array(path, float).reshape(-1, 3) for path in content["paths"]]


def _returns(content: Content) -> list[Floats]:
    at, ranges = content["pose"]["position"], np.array(content["ranges"], float)
    angles = yaw_of(content["pose"]) + np.linspace(content["start_angle"], content["end_angle"], len(ranges))
    points = np.column_stack([at["x"] + ranges * np.cos(angles), at["y"] + ranges * np.sin(angles), 0 * ranges])
    # Records without `clear_ranges` give a beam that met nothing as `range_max`.
    return [points[(ranges > 0) & (ranges < content["range_max"] - 1e-3)]]


def yaw_of(pose: Content) -> float:
    """In rad, of a pose in the flight record."""
    return 2 * math.atan2(pose["orientation"]["z"], pose["orientation"]["w"])


READERS: dict[str, Callable[[Content], list[Floats]]] = {
    "guide": _poses,
    "plan": _poses,
    "predictions": _predictions,
    "scan": _returns,
}


class Layer:
    """One topic's messages. It is thinned as it is read, since an hour of scans would fill the memory.

    Attributes:
        frames: each holds from its time in s until the next. Its paths have shape (points, 3); m, world frame.
        stride: one message in so many is kept, and each that clears the layer.
    """

    def __init__(self, kind: str) -> None:
        self.frames: list[tuple[float, list[Floats]]] = []
        self.stride, self._read = 1, READERS[kind]
        self._messages = self._points = 0

    def add(self, t: float, content: Content) -> None:
        paths = self._read(content)
        if self._messages % self.stride == 0 or not paths:
            self.frames.append((t, paths))
            self._points += sum(map(len, paths))
            self.thin_to(MOST_POINTS)
        self._messages += 1

    def thin_to(self, most: int) -> None:
        """Halve the frames until they hold at most so many points, or only one has any."""
        while self._points > most and len(filled := [n for n, (_, paths) in enumerate(self.frames) if paths]) > 1:
            dropped = set(filled[1::2])
            self.frames = [frame for number, frame in enumerate(self.frames) if number not in dropped]
            self._points = sum(len(path) for _, paths in self.frames for path in paths)
            self.stride *= 2
