"""Finds the floor among a scene's shapes. Lengths are in m, in the survey's frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from bow_sim.backends.coppeliasim.frames import Floats
from bow_sim.backends.coppeliasim.survey import SceneObject
from bow_sim.scene.occupancy import Grid

STEP = 0.02  # m by which the parts of one floor may differ in height
LEVEL = 0.002  # m by which the corners of a level face may
LEAST_AREA = 0.25  # m²
LEAST_FILL = 0.25  # of the box round a floor; the tops of walls fill less
MOST_HEIGHTS = 12  # that are tried, the largest in area first
CELLS = 400  # along the longer side of a picture of the floor
SUNK = 0.05  # m by which a robot may have been placed in the floor
MOST_COVERED = 0.8  # of a floor, beyond which what lies on it is the floor
THICKEST_COVER = 0.5  # m
SLOPE = 0.7  # the least upward part of the normal of ground that is not a wall
TERRAIN_SHARE = 0.25  # of the floor's area


@dataclass(frozen=True)
class Floor:
    """A level surface. `cover` has shape (n, 3, 2), and holds the triangles of the `shapes` that make it."""

    height: float
    cover: Floats
    shapes: frozenset[SceneObject]

    @property
    def extent(self) -> tuple[Floats, Floats]:
        return self.cover.min(axis=(0, 1)), self.cover.max(axis=(0, 1))

    @property
    def area(self) -> float:
        """In m², with overlapping parts counted once."""
        gaps = self.gaps()
        return float((~gaps.blocked).sum() * gaps.resolution**2)

    def gaps(self, extent: tuple[Floats, Floats] | None = None) -> Grid:
        """The cells without floor, within its own extent or the one given."""
        low, high = extent or self.extent
        cell = float((high - low).max()) / CELLS
        columns, rows = np.maximum(np.round((high - low) / cell), 1).astype(int).tolist()
        picture = Image.new("1", (columns, rows))
        draw = ImageDraw.Draw(picture)
        for corners in ((self.cover - low) / cell).reshape(-1, 6).tolist():
            draw.polygon(corners, fill=1, outline=1)
        return Grid(~np.array(picture), cell, (float(low[0]), float(low[1])), 0.0)


def find_floor(shapes: Sequence[SceneObject], stance: Floats | None) -> Floor | None:
    """The surface under a ground robot that stands at `stance`; else the lowest of the large ones that lie bare."""
    floors = sorted(_level_surfaces(shapes), key=lambda floor: floor.height)
    if stance is not None:
        below = [each for each in floors if each.height < stance[2] + SUNK and not each.gaps().blocks(*stance[:2])]
        if below:
            return below[-1]
    areas = [floor.area for floor in floors]
    large = [floor for floor, area in zip(floors, areas, strict=True) if 2 * area >= max(areas)]
    return next((floor for floor in large if not any(_covers(other, floor) for other in large)), None)


def find_terrain(shapes: Sequence[SceneObject], floor: Floor | None) -> SceneObject | None:
    """A shape whose slopes make up much of the ground."""
    least_area = max(TERRAIN_SHARE * floor.area, LEAST_AREA) if floor else LEAST_AREA
    for shape in shapes:
        if shape.primitive and shape.primitive.kind != "cuboid":
            continue
        areas, upward, is_level = _faces_of(shape)
        slopes = (upward > SLOPE) & ~is_level
        if areas[slopes].sum() >= least_area:
            heights = shape.triangles[slopes][:, :, 2]
            lowest, highest = (floor.height + STEP, floor.height + THICKEST_COVER) if floor else (-np.inf, np.inf)
            if np.ptp(heights) > STEP and heights.max() > lowest and heights.min() < highest:
                return shape
    return None


def _faces_of(shape: SceneObject) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each triangle's area as seen from above, the upward part of its normal, and whether it is level."""
    a, b, c = np.moveaxis(shape.triangles, 1, 0)
    normals, heights = np.cross(b - a, c - a), shape.triangles[:, :, 2]
    if np.ptp(heights) < LEVEL:  # a plane may face either way
        normals = np.abs(normals)
    upward = normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), 1e-18)
    return normals[:, 2] / 2, upward, (upward > 0.9999) & (np.ptp(heights, axis=1) < LEVEL)


def _level_surfaces(shapes: Sequence[SceneObject]) -> list[Floor]:
    """Those that are large, compact and wider than they are deep."""
    faces, rows = [np.zeros((0, 3, 2))], [np.zeros((0, 4))]
    for index, shape in enumerate(shapes):
        areas, _, is_level = _faces_of(shape)
        heights = shape.triangles[is_level][:, :, 2].max(axis=1)
        depths = heights - shape.triangles[:, :, 2].min()
        faces.append(shape.triangles[is_level][:, :, :2])
        rows.append(np.column_stack([heights, areas[is_level], depths, np.full(len(heights), index)]))
    cover, (heights, areas, depths, owners) = np.concatenate(faces), np.concatenate(rows).T
    floors, left = [], np.ones(len(heights), bool)
    for _ in range(MOST_HEIGHTS):
        if areas[left].sum() < LEAST_AREA:
            break
        _, level_of = np.unique(heights[left].round(4), return_inverse=True)
        commonest = level_of == np.bincount(level_of, areas[left]).argmax()
        height = float(np.median(heights[left][commonest]))
        near = left & (np.abs(heights - height) <= STEP)
        left &= ~near
        floor = Floor(height, cover[near], frozenset(shapes[int(owner)] for owner in np.unique(owners[near])))
        (low, high), depth = floor.extent, np.average(depths[near], weights=areas[near])
        if floor.area >= max(LEAST_AREA, LEAST_FILL * np.prod(high - low)) and min(high - low) > 2 * depth:
            floors.append(floor)
    return floors


def _covers(upper: Floor, lower: Floor) -> bool:
    if not 0 < upper.height - lower.height < THICKEST_COVER:
        return False
    return bool((~upper.gaps(lower.extent).blocked)[~lower.gaps().blocked].mean() > MOST_COVERED)
