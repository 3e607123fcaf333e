"""A nearby origin for what cannot hold a scene's own coordinates, such as UTM's.

Single precision resolves only a metre at a northing of 10,000 km. CoppeliaSim draws and stores meshes in it, an STL
file holds it, and so do a Crazyflie and most mocap streams.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bow_sim.scene.schema import Scene

FAR = 1000.0  # m from the origin, up to which single precision resolves 0.06 mm


def origin_near(point: Sequence[float]) -> NDArray[np.float64]:
    """m, shape (3,), world frame: zero, unless the point is `FAR` away. Then the point itself, rounded, at z = 0."""
    x, y = point[:2]
    return np.array([round(x), round(y), 0.0]) if max(abs(x), abs(y)) > FAR else np.zeros(3)


def local_origin(scene: Scene) -> NDArray[np.float64]:
    """The origin near the first robot's start."""
    return origin_near(scene.robots[0].start)
