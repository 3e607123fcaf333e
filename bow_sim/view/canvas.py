"""Viser's scene, taking points in the world frame. Its names are numbers, since a user's could be read as a path."""

from collections.abc import Iterable

import numpy as np
import viser
from numpy.typing import ArrayLike, NDArray

from bow_sim.report.labels import picture_origin
from bow_sim.report.palette import blended, rgb
from bow_sim.report.solids import Floats
from bow_sim.scene.schema import Scene

LIFT = 0.015  # m by which lines and dots are raised, so that the floor's grid does not show through them


class Canvas:
    """WebGL's 32-bit numbers cannot hold UTM coordinates, so the page's frame has its zero at `origin`.

    Attributes:
        origin: m, world frame, shape (3,).
        size: m along the longer side of the bounds.
    """

    def __init__(self, api: viser.SceneApi, scene: Scene) -> None:
        self.api, self.origin = api, np.array(picture_origin(scene))
        self.size = float(np.subtract(scene.bounds.max, scene.bounds.min)[:2].max())

    def local(self, points: ArrayLike) -> Floats:
        """Shape (..., 3), in the page's frame."""
        local: Floats = np.asarray(points, np.float64) - self.origin
        return local

    def add_lines(self, name: str, colour: str, pixels: float, lift: float = LIFT) -> viser.LineSegmentsHandle:
        """They are hidden until they are shown."""
        return self.api.add_line_segments(
            name,
            np.zeros((1, 2, 3)),
            rgb(colour),
            thickness=pixels,
            thickness_units="screen",
            position=(0.0, 0.0, lift),
            visible=False,
        )

    def show_paths(self, lines: viser.LineSegmentsHandle, paths: Iterable[ArrayLike]) -> None:
        """Each has shape (points, 3)."""
        pieces = [segments_of(path) for path in map(self.local, paths) if len(path) > 1]
        lines.visible = bool(pieces)
        if pieces:
            lines.points = np.concatenate(pieces).astype(np.float32)

    def add_dots(
        self, name: str, points: Floats, colours: str | NDArray[np.uint8], size: float
    ) -> viser.PointCloudHandle:
        """`points` and any array of `colours` have shape (n, 3), and `size` is in m. It replaces any of that name."""
        return self.api.add_point_cloud(
            name,
            self.local(points),
            rgb(colours) if isinstance(colours, str) else colours,
            point_size=size,
            point_shape="circle",
            point_shading="flat",
            precision="float32",
            position=(0.0, 0.0, LIFT),
        )


def lit(colour: str) -> tuple[int, int, int]:
    """What to give a solid, so that under viser's bright lights it looks about like lines of that colour."""
    return rgb(blended(colour, "#000000", 0.3))


def segments_of(path: Floats) -> Floats:
    """Shape (points - 1, 2, 3), from shape (points, 3)."""
    return np.stack([path[:-1], path[1:]], axis=1)


def dashes_of(path: Floats, length: float) -> Floats:
    """Every other stretch of so many m along a path of shape (points, 3); shape (n, 2, 3)."""
    travel = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    stops = np.linspace(0, travel[-1], 2 * int(travel[-1] / length / 2) + 2)
    return np.transpose([np.interp(stops, travel, axis) for axis in path.T]).reshape(-1, 2, 3)
