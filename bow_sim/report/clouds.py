"""Point clouds as the pictures draw them: too many boxes for polygons, so as dots or pixels. In m, world frame."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.report import palette
from bow_sim.report.solids import Floats
from bow_sim.scene.schema import Scene, in_3d

_MOST_CELLS = 300_000
_CEILING_DEPTH, _CEILING_COVER = 0.3, 0.5  # m below a cloud's top, and the share of its ground plan that this must fill
_COVER_CELLS = 16  # along each side
_WALL_DEPTH, _WALL_SHARE = 0.25, 0.12  # m inside a cloud's sides, and the share of the dots there that is drawn


class Cloud(NamedTuple):
    """Upright boxes by their corners, each shape (n, 3). In a 2-D scene they have no height."""

    low: Floats
    high: Floats

    def chosen(self, which: NDArray[np.bool_]) -> "Cloud":
        return Cloud(self.low[which], self.high[which])


def cloud_of(scene: Scene) -> Cloud | None:
    """The scene's `points` obstacles, without a ceiling, which would cover the flight. None if that leaves nothing."""
    boxes = [shape.boxes for shape in scene.obstacles if shape.type == "points"]
    if not sum(len(centers) for centers, _ in boxes):
        return None
    flat = ((0, 0), (0, int(not scene.is_3d)))
    centers, sizes = (np.pad(np.concatenate(part).astype(float), flat) for part in zip(*boxes, strict=True))
    cloud = Cloud(centers - sizes / 2, centers + sizes / 2)
    cloud = cloud.chosen(~_is_ceiling(cloud, scene))
    return cloud if len(cloud.low) else None


def covered(low: Floats, high: Floats, corner: Floats, pixel: float, shape: tuple[int, int]) -> NDArray[np.bool_]:
    """The pixels that rectangles touch, with corners of shape (n, 2). Row 0 and column 0 begin at `corner`."""
    rows, columns = shape
    first = np.floor((low - corner) / pixel).clip(0, (columns, rows)).astype(int)
    end = np.ceil((high - corner) / pixel).clip(0, (columns, rows)).astype(int)
    # Each adds 1 from its first corner on, and takes it away again beyond its far edges.
    marks = np.concatenate([up[:, 1] * (columns + 1) + across[:, 0] for up in (first, end) for across in (first, end)])
    changes = np.bincount(marks, np.repeat([1, -1, -1, 1], len(low)), (rows + 1) * (columns + 1))
    is_covered: NDArray[np.bool_] = changes.reshape(rows + 1, -1).cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0
    return is_covered


def covered_share(low: Floats, high: Floats, corner: Floats, far: Floats, cells: int) -> float:
    """How much of the rectangle from `corner` to `far` others touch, on a grid of so many `cells` along each side."""
    first, last = ((ends - corner) / (far - corner) for ends in (low, high))
    return float(covered(first, last, np.zeros(2), 1 / cells, (cells, cells)).mean())


def dots_of(cloud: Cloud, most: int) -> Floats:
    """At most so many points that fill the boxes; shape (n, 3). Outer walls get few, so that one can see in."""
    sizes = cloud.high - cloud.low
    spacing = sizes[:, 0].min()
    while (counts := np.rint(sizes / spacing).clip(1)).prod(axis=1).sum() > max(_MOST_CELLS, len(sizes)):
        spacing *= 1.5
    cells = counts.prod(axis=1).astype(int)
    box = np.repeat(np.arange(len(cells)), cells)
    within, counts = np.arange(len(box)) - (np.cumsum(cells) - cells)[box], counts.astype(int)[box]
    steps = np.column_stack([within, within // counts[:, 0], within // (counts[:, 0] * counts[:, 1])]) % counts
    dots: Floats = cloud.low[box] + (steps + 0.5) / counts * sizes[box]
    lots = np.random.default_rng(0).random(len(dots))
    if sizes[:, 2].any():
        lots[is_outer_wall(cloud, dots)] /= _WALL_SHARE
    return dots[lots < np.partition(lots, most)[most]] if len(dots) > most else dots


def is_outer_wall(cloud: Cloud, points: Floats) -> NDArray[np.bool_]:
    """Whether each point, shape (n, 3), lies close to the sides of the box round the whole cloud."""
    x, y = (np.minimum(points[:, n] - cloud.low[:, n].min(), cloud.high[:, n].max() - points[:, n]) for n in (0, 1))
    is_close: NDArray[np.bool_] = np.minimum(x, y) < _WALL_DEPTH
    return is_close


def dot_colours(dots: Floats) -> NDArray[np.uint8]:
    """Greys that darken with height, which is all that gives dots a shape; shape (n, 3), from 0 to 255."""
    height = (dots[:, 2:] - dots[:, 2].min()) / span if (span := np.ptp(dots[:, 2])) else np.full((len(dots), 1), 0.5)
    pale, dark = (np.array(palette.rgb(palette.blended(palette.OBSTACLE, to, 0.4))) for to in ("#ffffff", "#000000"))
    colours: NDArray[np.uint8] = (pale + height * (dark - pale)).astype(np.uint8)
    return colours


def _is_ceiling(cloud: Cloud, scene: Scene) -> NDArray[np.bool_]:
    """The boxes above the bounds, and a top layer that covers most of the room and lies above every start and goal."""
    corner, far = cloud.low.min(axis=0), cloud.high.max(axis=0)
    top, level = far[2], in_3d(scene.bounds.max)[2]
    if top - _CEILING_DEPTH > max(point[2] for each in scene.robots for point in (in_3d(each.start), *each.waypoints)):
        low, high = cloud.chosen(cloud.low[:, 2] > top - _CEILING_DEPTH)
        if covered_share(low[:, :2], high[:, :2], corner[:2], far[:2], _COVER_CELLS) > _CEILING_COVER:
            level = min(level, top - _CEILING_DEPTH)
    is_above: NDArray[np.bool_] = cloud.low[:, 2] > level
    return is_above
