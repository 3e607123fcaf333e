"""Reads the points of PCD and PLY files.

The libraries for these formats take a file that was cut short for a smaller cloud, in which a wall could be missing.
"""

import io
import json
import logging
import struct
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import lzf
import numpy as np
from numpy.typing import NDArray

from bow_sim.core.errors import InputError
from bow_sim.formats.files import decode, read_bytes
from bow_sim.formats.kinds import PLY, POINTS, description_of, kind_of

MAX_POINTS = 10_000_000
MAX_CLOUD_BYTES = 500_000_000
_MAX_HEADER_BYTES = 100_000
_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"} | {
    "float": "f4",
    "double": "f8",
}
_PLY_BYTE_ORDERS = {"ascii": "<", "binary_little_endian": "<", "binary_big_endian": ">"}

Floats = NDArray[np.float64]


class _DamageError(Exception):
    """What is wrong with the file, in a few words."""


class _Layout(NamedTuple):
    """The number of points, and the name and type of each of a point's fields."""

    points: int
    names: list[str]
    types: list[np.dtype[Any]]

    @property
    def axes(self) -> list[int]:
        """Which fields are x, y and z."""
        if not {"x", "y", "z"} <= {name for name, type in zip(self.names, self.types, strict=True) if not type.shape}:
            raise _DamageError("its points have no x, y and z")
        return [self.names.index(axis) for axis in "xyz"]

    @property
    def data_bytes(self) -> int:
        return self.points * sum(type.itemsize for type in self.types)


def read_points(path: Path) -> Floats:
    """Shape (n, 3) with n >= 1, in the file's own units and frame. Points that are not finite are left out."""
    content = read_bytes(path, MAX_CLOUD_BYTES)
    if (kind := kind_of(path)) not in (None, POINTS, PLY):
        raise InputError(description_of(path, kind))
    if json.detect_encoding(content) != "utf-8" or b"\n" not in content:  # text, as some editor saved it
        content = decode(content).encode()
    remedy = "Save it again as PCD or PLY."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            points = _read_ply(content, path) if content.lstrip()[:3].lower() == b"ply" else _read_pcd(content, path)
    except _DamageError as error:
        raise InputError(f"{path} is damaged: {error}. {remedy}") from None
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError(f"{path} is damaged: its header cannot be read. {remedy}") from None
    points = points[(abs(points) < 1e12).all(axis=1)]
    if not len(points):
        raise InputError(f"{path} holds no points with finite coordinates. {remedy}")
    return points


def _split(content: bytes, last_word: str) -> tuple[list[list[str]], memoryview]:
    """The words of the header's lines, in lower case, and all that follows the line that begins with `last_word`."""
    lines, length = [], 0
    for line in io.BytesIO(content[:_MAX_HEADER_BYTES]):
        length += len(line)
        if words := line.decode("latin-1").lower().split():
            lines.append(words)
            if words[0] == last_word:
                return lines, memoryview(content)[length:]
    raise _DamageError("it does not begin with the header of a PCD or PLY file")


def _count_of(written: str, path: Path) -> int:
    if (count := int(written)) > MAX_POINTS:
        raise InputError(f"{path} has {count:,} points, and the limit is {MAX_POINTS:,}. Thin it with a voxel filter.")
    if count < 0:
        raise ValueError
    return count


def _read_pcd(content: bytes, path: Path) -> Floats:
    lines, data = _split(content, "data")
    header = {words[0]: words[1:] for words in lines}
    names = header.get("fields") or header["columns"]
    sizes, letters, counts = (
        header.get(key, [usual] * len(names)) for key, usual in (("size", "4"), ("type", "f"), ("count", "1"))
    )
    types = [
        np.dtype((f"<{_number_type(letter + size)}", () if int(count) == 1 else (int(count),)))
        for _, size, letter, count in zip(names, sizes, letters, counts, strict=True)
    ]
    grid = int(header["width"][0]) * int(header.get("height", ["1"])[0]) if "width" in header else 0
    layout = _Layout(_count_of(header.get("points", [str(grid)])[0], path), names, types)
    if grid > layout.points:
        raise _DamageError("WIDTH and HEIGHT give more points than POINTS does")
    match header["data"]:
        case ["ascii"]:
            return _from_text(data, layout, is_all=True)
        case ["binary"]:
            if bytes(data[layout.data_bytes :]).strip(b"\0\r\n"):  # PCL pads with zeros
                raise _DamageError("it holds more points than its header says")
            return _from_records(data, layout)
        case ["binary_compressed"]:
            return _from_compressed(data, layout)
    raise _DamageError("DATA is not ascii, binary or binary_compressed")


def _number_type(code: str) -> str:
    if code not in ("f4", "f8", *(letter + size for letter in "iu" for size in "1248")):
        raise ValueError
    return code


def _read_ply(content: bytes, path: Path) -> Floats:
    lines, data = _split(content, "end_header")
    (form,) = (words[1] for words in lines if words[0] == "format")
    elements: dict[str, _Layout] = {}
    for words in lines:
        if words[0] == "element":
            element = elements[words[1]] = _Layout(
                _count_of(words[2], path) if words[1] == "vertex" else int(words[2]), [], []
            )
        elif words[0] == "property" and elements and next(reversed(elements)) == "vertex":
            _, type, name = words
            code = _number_type(_PLY_TYPES.get(type) or np.dtype(type).str[1:])
            element.names.append(name)
            element.types.append(np.dtype(_PLY_BYTE_ORDERS[form] + code))
    filled = [name for name, element in elements.items() if element.points]
    if filled and filled[0] != "vertex":
        raise _DamageError("it does not begin with its vertices")
    if "face" in filled:
        message = "%s has faces, but only their corners count, so a wall may have holes. Write `type: mesh` instead."
        logging.getLogger(__name__).warning(message, path)
    layout, is_all = elements["vertex"], len(filled) <= 1
    if form == "ascii":
        return _from_text(data, layout, is_all=is_all)
    if is_all and bytes(data[layout.data_bytes :]).strip():
        raise _DamageError("it holds more points than its header says")
    return _from_records(data, layout)


def _from_text(data: memoryview, layout: _Layout, *, is_all: bool) -> Floats:
    """One point a line. If that `is_all`, nothing may follow the last."""
    first_columns = np.cumsum([0, *(type.itemsize // type.base.itemsize for type in layout.types)])
    columns, lines = first_columns[layout.axes].tolist(), io.BytesIO(bytes(data).rstrip(b"\x1a"))
    try:
        points: Floats = np.loadtxt(lines, usecols=columns, max_rows=layout.points + is_all, ndmin=2)
    except ValueError as error:
        reason = str(error).partition(";")[0].rstrip(".")[:80].encode("unicode_escape").decode()
        raise _DamageError(f"a point is not three numbers ({reason})") from None
    if len(points) != layout.points:
        raise _DamageError(f"it holds {'fewer' if len(points) < layout.points else 'more'} points than its header says")
    return points


def _from_records(data: memoryview, layout: _Layout) -> Floats:
    """Point after point."""
    if len(data) < layout.data_bytes:
        raise _DamageError("it is cut short")
    records = np.frombuffer(data, [("", type) for type in layout.types], layout.points)
    return np.stack([records[f"f{field}"] for field in layout.axes], axis=1, dtype=np.float64)


def _from_compressed(data: memoryview, layout: _Layout) -> Floats:
    """Field after field, behind the sizes with and without LZF compression."""
    packed, unpacked = struct.unpack_from("<II", data) if len(data) >= 8 else (len(data), 0)
    if len(data) < 8 + packed:
        raise _DamageError("it is cut short")
    if unpacked != layout.data_bytes or unpacked > MAX_CLOUD_BYTES:
        raise _DamageError("its size does not match its header, or is over the limit")
    try:
        fields = lzf.decompress(bytes(data[8 : 8 + packed]), unpacked) if packed and unpacked else b""
    except ValueError:
        fields = None
    if fields is None or len(fields) != unpacked:
        raise _DamageError("it cannot be decompressed")
    starts = layout.points * np.cumsum([0, *(type.itemsize for type in layout.types)])
    axes = [np.frombuffer(fields, layout.types[field], layout.points, starts[field]) for field in layout.axes]
    return np.stack(axes, axis=1, dtype=np.float64)
