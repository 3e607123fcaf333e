"""Where one drone may stand. A pad is the spot of a surface that it takes off from or lands on; m, world frame."""

import math
from collections.abc import Iterator

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.index import NOTHING, Index, build_index, copy_of, nearest
from bow_sim.geometry.primitives import KIND, OWNER, SPHERE, TRIANGLE
from bow_sim.scene.schema import Robot, Scene
from bow_sim.scene.surfaces import LEVEL, ON_SURFACE, Surface, Surfaces

LEAST_SLACK = 0.05  # m below a top, by its plan or its pose, at which even the smallest drone still stands on it
MOST_SHIFT, SHIFT_RINGS, SHIFT_BEARINGS = 0.2, 8, 16  # m from a goal to a pad with room, and the spots that are tried


class Pads:
    """The floor is always a place to land. A top is one only if the drone has stood on it or been sent to it.

    Any other box may just enclose something that would not bear a drone.

    Args:
        index: the obstacles that are in the world now.

    Attributes:
        used: a pad on each such top. They are kept as points, since a change of the world renumbers the obstacles.
    """

    def __init__(self, scene: Scene, robot: Robot, index: Index, used: list[Vec3]) -> None:
        self.floor, self.used = Surface(scene.floor_z), used
        self._scene, self._index, self._flies = scene, index, robot.flies
        self._slack = max(robot.radius, LEAST_SLACK)
        self._surfaces: Surfaces | None = None
        self._used_tops: tuple[int, list[Surface]] = (0, [])
        self._above: dict[float, Index] = {}

    @property
    def surfaces(self) -> Surfaces:
        if self._surfaces is None:
            self._surfaces = Surfaces(self._scene, set(self._index.pieces[:, OWNER].astype(int).tolist()))
        return self._surfaces

    @property
    def used_tops(self) -> list[Surface]:
        used = tuple(self.used)
        if self._used_tops[0] != len(used):
            self._used_tops = len(used), [top for top in map(self.surfaces.at, used) if top.is_raised]
        return self._used_tops[1]

    def surface_at(self, point: Vec3, tolerance: float = ON_SURFACE) -> Surface:
        """The top that the point lies on, to within `tolerance` m, or else the floor."""
        if not self._flies or nearest(copy_of(self._index), point, tolerance + LEVEL)[2] == NOTHING:
            return self.floor
        return self.surfaces.at(point, tolerance)

    def use(self, point: Vec3, tolerance: float = ON_SURFACE) -> None:
        """Make the top that the point lies on, if any, a place to land."""
        surface = self.surface_at(point, tolerance)
        if surface.is_raised and not self._is_used(surface):
            self.used.append((point[0], point[1], surface.z))

    def stand_at(self, position: Vec3) -> Vec3:
        """The pad of a robot that rests at this measured position, wherever it has been put."""
        self.use(position, self._slack)
        return self.below(position)

    def surface_below(self, point: Vec3) -> Surface:
        """The highest place to land that lies under the point, whether or not the way down is clear."""
        tops = self.surfaces.tops_over(point) if self.used else []
        return next((top for top in tops if top.z <= point[2] + self._slack and self._is_used(top)), self.floor)

    def below(self, point: Vec3) -> Vec3:
        return (point[0], point[1], self.surface_below(point).z)

    def height_of(self, point: Vec3) -> float:
        """In m above `surface_below`."""
        return point[2] - self.surface_below(point).z

    def obstacles_above(self, surface: Surface) -> Index:
        """Those that reach higher than a top. Nothing else can be in the way of a drone that is over it."""
        if surface.z not in self._above:
            pieces = self._index.pieces
            self._above[surface.z] = build_index(pieces[_tops_of(pieces) > surface.z + LEVEL])
        return copy_of(self._above[surface.z])

    def _is_used(self, top: Surface) -> bool:
        return any(top.owner == other.owner and abs(top.z - other.z) <= LEVEL for other in self.used_tops)


def spots_round(pad: Vec3, reach: float) -> Iterator[Vec3]:
    """The pad, then spots at its height and up to `reach` m from it, nearest first."""
    yield pad
    for ring in range(1, SHIFT_RINGS + 1):
        shift = min(reach, MOST_SHIFT) * ring / SHIFT_RINGS
        for angle in (math.tau * i / SHIFT_BEARINGS for i in range(SHIFT_BEARINGS)):
            yield (pad[0] + shift * math.cos(angle), pad[1] + shift * math.sin(angle), pad[2])


def _tops_of(pieces: Floats) -> Floats:
    half_heights = np.where(pieces[:, KIND] == SPHERE, pieces[:, 5], pieces[:, 7])
    return np.where(pieces[:, KIND] == TRIANGLE, pieces[:, 4::3].max(axis=1), pieces[:, 4] + half_heights)
