"""Pictures of the floor, for what has too many parts to draw as shapes: large meshes, point clouds and lidar maps."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from bow_sim.datatypes.result import OccupancyMap
from bow_sim.report import palette
from bow_sim.report.clouds import Cloud, cloud_of, covered
from bow_sim.report.solids import Floats, solids_of
from bow_sim.scene.schema import Scene


class Raster(NamedTuple):
    """RGBA `pixels`, shape (rows, columns, 4). Each is `pixel` m wide, and (0, 0) begins at the low `corner`, in m."""

    pixels: NDArray[np.uint8]
    corner: Floats
    pixel: float

    @classmethod
    def blank(cls, low: Floats, high: Floats, most: int) -> Self:
        """One that covers a rectangle, with `most` pixels along its longer side."""
        pixel = float((high - low).max() / most)
        columns, rows = np.ceil((high - low) / pixel).astype(int).tolist()
        return cls(np.zeros((rows, columns, 4), np.uint8), low, pixel)

    @property
    def size(self) -> Floats:
        """Across and up, in m."""
        return np.array(self.pixels.shape[1::-1], np.float64) * self.pixel

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, in m."""
        (left, bottom), (right, top) = self.corner, self.corner + self.size
        return left, right, bottom, top

    def paint(self, where: NDArray[np.bool_], colour: str) -> None:
        self.pixels[where] = (*palette.rgb(colour), 255)

    def paint_rectangles(self, low: Floats, high: Floats, colour: str) -> None:
        """Their corners have shape (n, 2)."""
        rows, columns, _ = self.pixels.shape
        self.paint(covered(low, high, self.corner, self.pixel, (rows, columns)), colour)

    def paint_cloud(self, cloud: Cloud, plane: tuple[int, int], colour: str) -> None:
        self.paint_rectangles(cloud.low[:, plane], cloud.high[:, plane], colour)


def surroundings_of(scene: Scene) -> tuple[Floats, Floats]:
    """The low and high corners of the bounds, with room for walls just outside them; shape (2,), m, world frame."""
    low, high = np.array(scene.bounds.min[:2]), np.array(scene.bounds.max[:2])
    room = 0.04 * (high - low).max()
    return low - room, high + room


def obstacle_raster(scene: Scene, low: Floats, high: Floats, most: int) -> Raster:
    """The obstacles from above, on a clear ground. See `Raster.blank`."""
    raster = Raster.blank(low, high, most)
    mask = Image.new("1", raster.pixels.shape[1::-1])
    draw = ImageDraw.Draw(mask)
    for solids in solids_of(scene):
        outlines = (solids.silhouettes((0, 1)) - low) / raster.pixel
        for corners in outlines.reshape(len(outlines), -1).tolist():
            draw.polygon(corners, fill=1, outline=1)
    raster.paint(np.array(mask), palette.OBSTACLE)
    if cloud := cloud_of(scene):
        raster.paint_cloud(cloud, (0, 1), palette.OBSTACLE)
    return raster


def map_raster(maps: Sequence[OccupancyMap], low: Floats, high: Floats, most: int) -> Raster:
    """Shades the floor that no lidar saw, and marks the cells that one found occupied. The rest is clear."""
    raster = Raster.blank(low, high, most)
    ys, xs = (low[1 - axis] + (np.arange(raster.pixels.shape[axis]) + 0.5) * raster.pixel for axis in (0, 1))
    is_seen = np.zeros(raster.pixels.shape[:2], bool)
    for seen in maps:
        (x, y), is_known = seen.origin, np.pad(seen.cells >= 0, 1)
        rows, columns = (np.floor(offsets / seen.resolution).astype(int) + 1 for offsets in (ys - y, xs - x))
        is_seen |= is_known.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
    raster.paint(~is_seen, palette.UNSEEN)
    for seen in maps:
        corners = occupied_centres(seen) - seen.resolution / 2
        raster.paint_rectangles(corners, corners + seen.resolution, palette.MAPPED)
    return raster


def occupied_centres(seen: OccupancyMap) -> Floats:
    """Shape (n, 2); m, world frame."""
    centres: Floats = (np.argwhere(seen.cells > 0)[:, ::-1] + 0.5) * seen.resolution + seen.origin
    return centres
