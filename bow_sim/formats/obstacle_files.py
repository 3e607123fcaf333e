"""The readers of obstacles' files. Each is imported on first use, so that `import bow_sim` stays quick."""

from pathlib import Path
from typing import TYPE_CHECKING

from bow_sim.scene.file_reader import Contents

if TYPE_CHECKING:
    from bow_sim.scene.occupancy import Grid


class ObstacleFileReader:
    """The scene's `FileReader`."""

    def read_mesh(self, path: Path) -> Contents:
        from bow_sim.formats.meshes import read_mesh

        return read_mesh(path)

    def read_points(self, path: Path) -> Contents:
        from bow_sim.formats.point_clouds import read_points

        return Contents(read_points(path))

    def read_grid(self, path: Path) -> "Grid":
        from bow_sim.formats.ros_map import read_grid

        return read_grid(path)
