"""Rigid frames as 4x4 matrices. CoppeliaSim gives a pose as x, y, z and a quaternion with its scalar last."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Floats = NDArray[np.float64]

UP = np.array([0.0, 0.0, 1.0])


def frame_at(pose: Sequence[float]) -> Floats:
    frame = np.eye(4)
    frame[:3, :3], frame[:3, 3] = Rotation.from_quat(pose[3:]).as_matrix(), pose[:3]
    return frame


def pose_of(frame: Floats) -> list[float]:
    return [*frame[:3, 3].tolist(), *Rotation.from_matrix(frame[:3, :3]).as_quat().tolist()]


def upright(position: Sequence[float] | Floats, yaw: float) -> Floats:
    return frame_at([*position, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)])


def placed(frame: Floats, points: Floats) -> Floats:
    """Points of shape (..., 3), given in the frame, as seen from outside it."""
    return points @ frame[:3, :3].T + frame[:3, 3]


def heading_of(frame: Floats) -> float:
    """The rad from +x to the frame's x axis, or to its z axis if x points up or down."""
    x, y = frame[:2, 0 if abs(frame[2, 0]) < 0.99 else 2]
    return math.atan2(y, x)
