"""Reads STL and OBJ files."""

import io
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bow_sim.errors import InputError
from bow_sim.formats.files import decode, read_bytes

MAX_MESH_BYTES = 100_000_000
_STL_HEADER_BYTES = 84
_STL_TRIANGLE_BYTES = 50


def read_triangles(path: Path) -> NDArray[np.float64]:
    """The corners of a mesh's triangles, shape (n, 3, 3) with n >= 1, in the file's own units and frame."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("stl", "obj"):
        raise InputError(f"{path} is not named .stl or .obj. Export the mesh in one of these formats.")
    content = read_bytes(path, MAX_MESH_BYTES)
    if kind == "obj" or not _is_binary_stl(content):
        content = _tidied(decode(content))
    remedy = f"Export it again as a mesh in {kind.upper()} format."
    try:
        triangles = _parse(content, kind)
    except Exception as error:  # trimesh reports a damaged file with whatever error its parser met
        raise InputError(f"{path} is damaged ({str(error)[:80]}). {remedy}") from None
    # Trimesh drops an unfinished solid without a word.
    if len(triangles) == 0 or (kind == "stl" and content.lower().count(b"\nvertex ") > 3 * len(triangles)):
        raise InputError(f"{path} holds no triangles, or is cut short. {remedy}")
    if triangles.shape[1:] != (3, 3) or not (np.abs(triangles) < 1e12).all():
        raise InputError(f"{path} has a corner that is not three finite numbers. {remedy}")
    return triangles


def _is_binary_stl(content: bytes) -> bool:
    """Many binary files begin with `solid` too, so only the length tells."""
    count = int.from_bytes(content[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    return len(content) == _STL_HEADER_BYTES + count * _STL_TRIANGLE_BYTES


def _tidied(text: str) -> bytes:
    """Without the indents, tabs and comments that make trimesh skip a line."""
    return "".join(" ".join(line.partition("#")[0].split()) + "\n" for line in text.split("\n")).encode()


def _parse(content: bytes, kind: str) -> NDArray[np.float64]:
    import trimesh

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mesh = trimesh.load(io.BytesIO(content), kind, force="mesh", process=False, skip_materials=True)
    return np.array(mesh.triangles, dtype=np.float64)
