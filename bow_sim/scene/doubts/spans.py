"""The box round a part of a scene, and the unit in which that would fit the bounds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.schema import Bounds, Scene, in_3d

Floats = NDArray[np.float64]

UNITS = {"centimetres": 0.01, "millimetres": 0.001}
TALLEST_ROOM = 8.0  # m
NEARBY = 1.0  # m beyond the bounds, where walls stand
OVERSIZE = 20  # times the bounds


class Span(NamedTuple):
    """The corners of a box along the world's axes; m."""

    low: Floats
    high: Floats

    @property
    def size(self) -> float:
        return float((self.high - self.low).max())

    def scaled(self, factor: float, about: tuple[float, ...]) -> "Span":
        return Span(*((corner - about) * factor + about for corner in self))

    def gap_to(self, other: "Span") -> float:
        return float(np.maximum(self.low - other.high, other.low - self.high).max())

    def share_in(self, other: "Span") -> float:
        """Of its volume, with some tolerance, so that what is flat or flush counts too."""
        slack = 0.02 * self.size
        overlap = np.minimum(self.high + slack, other.high + 2 * slack) - np.maximum(
            self.low - slack, other.low - 2 * slack
        )
        return float(np.prod(overlap.clip(0) / (self.high - self.low + 2 * slack + 1e-12)))


def span_of(points: Floats) -> Span:
    return Span(np.array([axis.min() for axis in points.T]), np.array([axis.max() for axis in points.T]))


def room_of(scene: Scene) -> Span:
    """The bounds, from the floor up to any ceiling."""
    low, high = scene.bounds.min, scene.bounds.max
    top = max(in_3d(high)[2], TALLEST_ROOM)
    return Span(np.array([*low[:2], scene.floor_z]), np.array([*high[:2], top]))


def side_of(bounds: Bounds) -> float:
    return max(high - low for low, high in zip(bounds.min, bounds.max, strict=True))


def misfit(span: Span, scene: Scene, far: float) -> str | None:
    room = room_of(scene)
    if span.gap_to(room) > far:
        return "lies wholly outside the bounds, so it is not in any robot's way"
    is_too_large = span.size > OVERSIZE * side_of(scene.bounds) and unit_of(span, scene)
    return f"is {span.size:,.0f} m across, which reaches far outside the bounds" if is_too_large else None


def unit_of(span: Span, scene: Scene, offset: tuple[float, ...] = (0.0, 0.0, 0.0)) -> str | None:
    """The larger unit in which it would fit the bounds, or else the smaller if it then reaches into them."""
    room = room_of(scene)
    spans = {unit: span.scaled(factor, offset) for unit, factor in UNITS.items()}
    inside = [unit for unit, scaled in spans.items() if scaled.gap_to(room) <= NEARBY / 10]
    for unit in inside:
        size, height = spans[unit].size, spans[unit].high[2] - spans[unit].low[2]
        if size <= 3 * side_of(scene.bounds) and height <= max(TALLEST_ROOM, 2 * in_3d(scene.bounds.max)[2]):
            return unit
    return inside[-1] if inside else None
