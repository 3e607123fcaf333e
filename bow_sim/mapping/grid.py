"""An occupancy grid without edges. Only a patch round the robot is worked on; the rest is kept in tiles."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bow_sim.core.compilation import Floats, Records
from bow_sim.datatypes.result import OccupancyMap
from bow_sim.geometry.primitives import WIDTH
from bow_sim.mapping.cells import (
    CELL,
    FREE,
    HIT,
    OCCUPIED,
    UNKNOWN,
    Fan,
    Patch,
    free_wedges,
    frontier_pieces,
    hit_pieces,
    update_hits,
)

TILE = 64  # cells along a side
LONGEST_REACH = 20.0  # m; returns from further away are not used
WIDEST_GAP = 0.15  # m between two beams, beyond which the space between them does not count as seen
COARSEST_SPACING = 0.8  # rad between two beams, likewise
MOST_MAP_CELLS = 4096**2

States = NDArray[np.uint8]


class Grid:
    """What scans of up to `reach` m have shown. Points are in m, world frame.

    Attributes:
        reach: m beyond which a beam is not used.
        scans: how many have been entered.
        cleared: how many times an occupied cell has been found free again.
    """

    def __init__(self, reach: float) -> None:
        self.scans = self.cleared = 0
        self.reach = min(reach, LONGEST_REACH)
        self._rings = math.ceil(self.reach / (TILE * CELL) + 0.5)  # of tiles round the patch's middle one
        size = (2 * self._rings + 1) * TILE
        self._patch = Patch(np.full((size, size), UNKNOWN, np.uint8), np.zeros((size, size), np.int32), 0, 0)
        self._tiles: dict[tuple[int, int], States] = {}
        self._hits, self._count = np.empty(0, HIT), 0

    @property
    def hits(self) -> Records:
        """One `HIT` per occupied cell."""
        return self._hits[: self._count]

    def enter(self, fan: Fan) -> None:
        """Take in a scan whose beams are cut off at `reach`."""
        self._centre_on(fan.x, fan.y)
        if len(self._hits) < self._count + len(fan.clear):
            self._hits = np.concatenate([self._hits, np.empty(len(self._hits) + 4 * len(fan.clear), HIT)])
        self.scans += 1
        if fan.spacing < COARSEST_SPACING:
            free_wedges(self._patch, fan, WIDEST_GAP / fan.spacing)
        self._count, cleared = update_hits(self._patch, fan, self._hits, self._count, self.scans)
        self.cleared += cleared

    def hits_within(self, discs: Floats) -> NDArray[np.bool_]:
        """Whether each hit's cell is in one of the discs, shape (n, 3): x, y and radius in m."""
        hits, (x, y, radii) = self.hits, discs.T[:, :, None]
        is_within: NDArray[np.bool_] = (
            np.hypot((hits["i"] + 0.5) * CELL - x, (hits["j"] + 0.5) * CELL - y) < radii
        ).any(axis=0)
        return is_within

    def forget_hits(self, discs: Floats) -> None:
        """Make the occupied cells within the discs unknown again, if they are in the patch round the robot."""
        if not len(discs):
            return
        hits, (states, _, first_i, first_j) = self.hits, self._patch
        i, j, is_gone = hits["i"] - first_i, hits["j"] - first_j, self.hits_within(discs)
        is_gone &= (np.minimum(i, j) >= 0) & (np.maximum(i, j) < len(states))
        states[i[is_gone], j[is_gone]] = UNKNOWN
        kept = hits[~is_gone]
        self.cleared += self._count - len(kept)
        self._hits[: len(kept)], self._count = kept, len(kept)

    def stand_at(self, x: float, y: float, radius: float) -> None:
        """If nothing is known of the spot, take a disc round it as free: a robot has been put there."""
        self._centre_on(x, y)
        states, _, i, j = self._patch
        if states[math.floor(x / CELL) - i, math.floor(y / CELL) - j] == UNKNOWN:
            centres = (np.arange(len(states)) + 0.5) * CELL
            across, up = (centres + i * CELL - x) ** 2, (centres + j * CELL - y) ** 2
            near = np.ix_(across <= radius * radius, up <= radius * radius)
            is_under = (across[near[0]] + up[near[1]] <= radius * radius) & (states[near] == UNKNOWN)
            states[near] = np.where(is_under, FREE, states[near])

    def frontier(self, x: float, y: float, reach: float) -> Floats:
        """Pieces, shape (n, WIDTH), that fence in the free cells within `reach` of the point wherever no hit does."""
        self._centre_on(x, y)
        pieces = np.empty((2048, WIDTH))
        while (count := frontier_pieces(self._patch, x, y, reach, pieces)) > len(pieces):
            pieces = np.empty((count, WIDTH))
        return pieces[:count]

    def as_map(self) -> OccupancyMap | None:
        """All that is known, if anything is. A vast map is coarsened, and a cell is then free only if all of it is."""
        tiles = self._tiles | dict(self._known_tiles())
        if not tiles:
            return None
        low, high = np.min(list(tiles), axis=0), np.max(list(tiles), axis=0) + 1
        merged = 1
        while merged < TILE and np.prod((high - low) * (TILE // merged)) > MOST_MAP_CELLS:
            merged *= 2
        side = TILE // merged
        states = np.full((high - low) * side, UNKNOWN, np.uint8)
        for key, tile in tiles.items():
            i, j = (key - low) * side
            states[i : i + side, j : j + side] = tile.reshape(side, merged, side, merged).max(axis=(1, 3))
        values = np.empty(3, np.int8)
        values[[FREE, UNKNOWN, OCCUPIED]] = 0, -1, 100
        x, y = (low * TILE * CELL).tolist()
        return OccupancyMap(values[states.T], CELL * merged, (x, y))

    def _centre_on(self, x: float, y: float) -> None:
        """Move the patch once the point is half a tile outside its middle one."""
        patch, middle = self._patch, (self._rings + 0.5) * TILE
        if max(abs(x / CELL - patch.i - middle), abs(y / CELL - patch.j - middle)) < TILE:
            return
        self._tiles.update((key, tile.copy()) for key, tile in self._known_tiles())
        i, j = ((math.floor(at / CELL / TILE) - self._rings) * TILE for at in (x, y))
        self._patch = patch._replace(i=i, j=j)
        patch.states.fill(UNKNOWN)
        for key, tile in self._patch_tiles():
            if key in self._tiles:
                tile[:] = self._tiles.pop(key)

    def _patch_tiles(self) -> Iterator[tuple[tuple[int, int], States]]:
        states, _, first_i, first_j = self._patch
        for i in range(0, len(states), TILE):
            for j in range(0, len(states), TILE):
                yield ((first_i + i) // TILE, (first_j + j) // TILE), states[i : i + TILE, j : j + TILE]

    def _known_tiles(self) -> Iterator[tuple[tuple[int, int], States]]:
        count = 2 * self._rings + 1
        is_known = (self._patch.states != UNKNOWN).reshape(count, TILE, -1).any(axis=1).reshape(-1, TILE).any(axis=1)
        return (entry for entry, known in zip(self._patch_tiles(), is_known.tolist(), strict=True) if known)


def pieces_round(hits: Records) -> Floats:
    """Shape (n, WIDTH): for each hit, a piece that holds all its returns."""
    pieces = np.empty((len(hits), WIDTH))
    hit_pieces(hits, pieces)
    return pieces
