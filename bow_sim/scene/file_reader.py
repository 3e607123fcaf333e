"""How an obstacle gets at its file without knowing any format. Importing `bow_sim` installs the reader."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from bow_sim.scene.occupancy import Grid


Up = Literal["x", "y", "z"]


class Contents(NamedTuple):
    """A file's `points` in its own units and frame, and the axis that its format takes for `up`."""

    points: "NDArray[np.float64]"
    up: Up = "z"


class FileReader(Protocol):
    """Each method raises `InputError` for a file that cannot be used."""

    def read_mesh(self, path: Path) -> Contents:
        """The corners of its triangles, shape (n, 3, 3)."""

    def read_points(self, path: Path) -> Contents:
        """A cloud's points, shape (n, 3)."""

    def read_grid(self, path: Path) -> "Grid":
        """A map's blocked cells."""


_reader: FileReader


def install_file_reader(reader: FileReader) -> None:
    global _reader
    _reader = reader


def file_reader() -> FileReader:
    return _reader
