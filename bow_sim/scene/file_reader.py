"""How a `Mesh` or `Map` gets at its file without knowing any format. Importing `bow_sim` installs the reader."""

from pathlib import Path
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from bow_sim.scene.occupancy import Grid


class FileReader(Protocol):
    """Each method raises `InputError` for a file that cannot be used."""

    def read_triangles(self, path: Path) -> "NDArray[np.float64]":
        """A mesh's corners, shape (n, 3, 3), in the file's own units and frame."""

    def read_grid(self, path: Path) -> "Grid":
        """A map's blocked cells."""


_reader: FileReader


def install_file_reader(reader: FileReader) -> None:
    global _reader
    _reader = reader


def file_reader() -> FileReader:
    return _reader
