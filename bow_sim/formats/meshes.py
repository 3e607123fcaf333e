"""Reads STL, OBJ, PLY, GLB and DAE files. No other file that they name, such as a texture, is opened."""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bow_sim.core.errors import InputError
from bow_sim.formats.files import decode, read_bytes
from bow_sim.formats.kinds import MESH, PLY, description_of, kind_of
from bow_sim.scene.file_contents import Contents, Up

MAX_MESH_BYTES = 100_000_000
_FORMATS = ("stl", "obj", "ply", "glb", "dae")
_STL_HEADER_BYTES = 84
_STL_TRIANGLE_BYTES = 50
_COLLADA_UP: dict[str, Up] = {"X_UP": "x", "Y_UP": "y", "Z_UP": "z"}
_COMPRESSED_GLB = re.compile(rb'"extensionsRequired"\s*:[^\]]*(draco|meshopt)')


def read_mesh(path: Path) -> Contents:
    """The corners of its triangles, shape (n, 3, 3) with n >= 1, in the file's frame. A DAE file's are in m."""
    content, form = read_bytes(path, MAX_MESH_BYTES), path.suffix.lower().removeprefix(".")
    if form not in _FORMATS:
        if (kind := kind_of(path)) not in (None, MESH, PLY):
            raise InputError(description_of(path, kind))
        raise InputError(
            f"{path} is not named .stl, .obj, .ply, .glb or .dae. Export the mesh in one of these formats."
        )
    remedy = f"Export it again as a mesh in {form.upper()} format."
    if form == "obj" or (form == "stl" and not _is_binary_stl(content)):
        content = _tidied(decode(content))
    elif form == "ply":
        content = _checked_ply(content, path)
    elif form == "glb" and _COMPRESSED_GLB.search(content):
        raise InputError(f"{path} is compressed with Draco or meshopt. Export it again without compression.")
    try:
        with _quietly():
            mesh = _parse_collada(content) if form == "dae" else _parse(content, form)
    except Exception as error:  # the libraries report a damaged file with whatever error their parsers met
        raise InputError(f"{path} is damaged ({' '.join(str(error).split())[:80]}). {remedy}") from None
    if _lacks_triangles(content, form, len(mesh.points)):
        raise InputError(f"{path} holds no triangles, or is cut short. {remedy}")
    if mesh.points.shape[1:] != (3, 3) or not (np.abs(mesh.points) < 1e12).all():
        raise InputError(f"{path} has a corner that is not three finite numbers. {remedy}")
    return mesh


def _lacks_triangles(content: bytes, form: str, count: int) -> bool:
    """Trimesh drops what is unfinished without a word."""
    if form == "stl":
        return count == 0 or content.lower().count(b"\nvertex ") > 3 * count
    return count < max(_ply_faces(content) if form == "ply" else 0, 1)


def _ply_faces(content: bytes) -> int:
    declared = re.search(rb"element\s+face\s+(\d{1,12})", content.partition(b"end_header")[0])
    return int(declared[1]) if declared else 0


def _checked_ply(content: bytes, path: Path) -> bytes:
    if not re.search(rb"format\s+binary", content[:1000]):
        content = re.sub(rb"\n+", b"\n", _tidied(decode(content)))
    if b"end_header" in content and not _ply_faces(content):
        raise InputError(f"{path} has no faces, so it is a point cloud. Write `type: points`.")
    return content


def _is_binary_stl(content: bytes) -> bool:
    """Many binary files begin with `solid` too, so only the length tells."""
    count = int.from_bytes(content[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    return len(content) == _STL_HEADER_BYTES + count * _STL_TRIANGLE_BYTES


def _tidied(text: str) -> bytes:
    """Without the indents, tabs and comments that make trimesh skip a line."""
    return "".join(" ".join(line.partition("#")[0].split()) + "\n" for line in text.split("\n")).encode()


@contextmanager
def _quietly() -> Iterator[None]:
    """Trimesh warns and logs about materials, which play no part here."""
    logger = logging.getLogger("trimesh")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def _parse(content: bytes, form: str) -> Contents:
    import trimesh

    mesh = trimesh.load(io.BytesIO(content), form, force="mesh", process=False, skip_materials=True)
    return Contents(np.array(mesh.triangles, dtype=np.float64), "y" if form == "glb" else "z")


def _parse_collada(content: bytes) -> Contents:
    """Not through trimesh, which passes over parts that it cannot read, and keeps the up axis to itself."""
    from xml.etree import ElementTree

    import collada

    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", decode(content)))
    for parent in list(root.iter()):  # exporters' materials are often faulty
        for child in list(parent):
            if re.search("(library_(images|effects|materials)|bind_material)$", child.tag):
                parent.remove(child)
    document = collada.Collada(io.BytesIO(ElementTree.tostring(root)))
    parts = [np.empty((0, 3, 3))]
    for geometry in (document.scene or document.scenes[0]).objects("geometry"):
        for primitive in geometry.primitives():
            faces = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
            if len(faces) and faces.vertex_index.shape[1:] == (3,):  # and not lines
                parts.append(faces.vertex[faces.vertex_index])
    return Contents(
        (document.assetInfo.unitmeter or 1.0) * np.concatenate(parts), _COLLADA_UP[document.assetInfo.upaxis]
    )
