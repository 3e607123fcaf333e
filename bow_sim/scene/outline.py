"""A footprint in arrays: put in its place, cut into convex parts, and measured against points. Lengths are in m."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bow_sim.scene.footprint import Corners

Floats = NDArray[np.float64]


def placed(corners: ArrayLike, positions: ArrayLike, yaws: ArrayLike) -> Floats:
    """The corners in the world frame, shape (..., corners, 2), at `positions` of shape (..., 2 or 3) and `yaws` rad."""
    turns = np.exp(1j * np.asarray(yaws))[..., None]
    return _as_pairs(_as_complex(positions)[..., None] + turns * _as_complex(corners))


def signed_distances(corners: ArrayLike, points: ArrayLike) -> Floats:
    """From the outline to each point, of shape (..., 2 or 3) and in the same frame. They are negative inside."""
    starts = _as_complex(corners)
    edges, spokes = np.roll(starts, -1) - starts, _as_complex(points)[..., None] - starts
    distances = abs(spokes - np.clip((spokes / edges).real, 0, 1) * edges).min(axis=-1)
    winding = np.angle((spokes - edges) * spokes.conj()).sum(axis=-1)
    signed: Floats = np.where(abs(winding) > np.pi, -distances, distances)
    return signed


def counterclockwise(corners: Corners) -> Floats:
    """Shape (n, 2)."""
    points = _as_complex(corners)
    return _as_pairs(points if (points.conj() * np.roll(points, -1)).imag.sum() > 0 else points[::-1])


def convex_parts(corners: Corners, inset: float = 0.0) -> list[Floats]:
    """Counterclockwise polygons that fill the footprint, once its edges are moved inwards by a slight `inset`."""
    from mapbox_earcut import triangulate_float64

    outline = counterclockwise(corners)
    edges = _as_complex(np.roll(outline, -1, axis=0) - outline)
    after = edges / abs(edges)
    before = np.roll(after, 1)
    turns = after / before
    shrunk = outline + inset * _as_pairs(1j * (before + after) / np.maximum(1 + turns.real, 0.01))
    if (turns.imag > -1e-9).all():
        return [shrunk]
    triangles = shrunk[triangulate_float64(shrunk, np.array([len(shrunk)], np.uint32)).reshape(-1, 3)]
    return [counterclockwise(each) for each in triangles if _area(each) > 1e-10]


def prism(part: Floats, bottom: float, top: float) -> tuple[Floats, NDArray[np.int64]]:
    """A convex part raised between two heights: corners of shape (n, 3), and outward triangles of shape (m, 3)."""
    count = len(part)
    ring = [(this, (this + 1) % count) for this in range(count)]
    walls = [face for a, b in ring for face in ((a, b, count + b), (a, count + b, count + a))]
    lids = [face for a, b in ring[1:-1] for face in ((0, b, a), (count, count + a, count + b))]
    return np.concatenate([np.insert(part, 2, z, axis=1) for z in (bottom, top)]), np.array(walls + lids)


def _area(triangle: Floats) -> float:
    a, b, c = _as_complex(triangle)
    return float(abs(((b - a).conjugate() * (c - a)).imag) / 2)


def _as_complex(points: ArrayLike) -> NDArray[np.complex128]:
    pairs = np.asarray(points, np.float64)
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def _as_pairs(points: NDArray[np.complex128]) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)
