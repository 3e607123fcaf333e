"""A footprint as the pictures draw it. Lengths are in m."""

import numpy as np

from bow_sim.report.solids import Floats, Indices
from bow_sim.scene.footprint import Corners, outer_radius
from bow_sim.scene.outline import convex_parts, placed, prism

_MOST_POSES = 2000
_ARROW = np.array([(0.55, 0.3), (0.95, 0.0), (0.55, -0.3), (0.95, 0.0), (0.0, 0.0)])


def marked_outline(corners: Corners) -> Floats:
    """A line round the footprint and, after a NaN, an arrow from the axle ahead. Shape (n, 2), in the robot's frame."""
    (_, right), (front, left) = np.min(corners, axis=0), np.max(corners, axis=0)
    length = max(front, 0.3 * outer_radius(corners))
    return np.vstack([corners, corners[0], (np.nan, np.nan), _ARROW * (0.8 * length, min(length, (left - right) / 2))])


def body_surface(corners: Corners, height: float) -> tuple[Floats, Indices]:
    """The footprint as a solid on the floor, in the robot's frame: corners of shape (n, 3), and their triangles."""
    prisms = [prism(part, 0.0, height) for part in convex_parts(corners)]
    points = np.concatenate([own[faces] for own, faces in prisms]).reshape(-1, 3)
    return points, np.arange(len(points)).reshape(-1, 3)


def poses_along(rows: Floats, radius: float, spacing: float) -> Floats:
    """Even poses from a trajectory's first row to its last, between which no corner moves much over `spacing` m.

    Returns shape (n, 4): x, y, z and yaw, world frame.
    """
    poses = np.column_stack([rows[:, 1:4], np.unwrap(rows[:, 4])])
    moves = np.diff(poses, axis=0)
    travel = np.append(0.0, np.cumsum(np.hypot(moves[:, 0], moves[:, 1]) + radius * abs(moves[:, 3])))
    stops = np.linspace(0, travel[-1], min(int(travel[-1] / spacing) + 2, _MOST_POSES))
    return np.transpose([np.interp(stops, travel, axis) for axis in poses.T])


def outlines_along(corners: Corners, rows: Floats) -> Floats:
    """`marked_outline` about once per length of the robot along a trajectory; shape (poses, n, 2), world frame."""
    radius = outer_radius(corners)
    poses = poses_along(rows, radius, 3 * radius)
    return placed(marked_outline(corners), poses, poses[:, 3])
