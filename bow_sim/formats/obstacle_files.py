"""The readers behind `Mesh` and `Map`. Each is imported on first use, so that `import bow_sim` stays quick."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from bow_sim.scene.occupancy import Grid


class ObstacleFileReader:
    """The scene's `FileReader`."""

    def read_triangles(self, path: Path) -> "NDArray[np.float64]":
        from bow_sim.formats.meshes import read_triangles

        return read_triangles(path)

    def read_grid(self, path: Path) -> "Grid":
        from bow_sim.formats.ros_map import read_grid

        return read_grid(path)
