"""Reads columns from a CSV file, as a program or a spreadsheet saves it."""

import csv
import gzip
import math
import zlib
from collections.abc import Iterator
from pathlib import Path

from bow_sim.core.errors import InputError
from bow_sim.formats.files import decode, read_text

LARGEST = 1e6


def numbers_in(file: Path, columns: tuple[str, ...]) -> Iterator[tuple[str, list[float]]]:
    """Each line's place, and its numbers in these columns."""
    for place, cells in cells_in(file, columns):
        found = [number_in(cell) for cell in cells]
        if not all(abs(value) < LARGEST for value in found):
            raise InputError(f"{place}: give one number in each of the columns {', '.join(columns)}.")
        yield place, found


def number_in(cell: str) -> float:
    """NaN if it holds none."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def cells_in(file: Path, columns: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    """Each line's place, and its text in these columns. A file whose name ends in .gz is unpacked."""
    numbered = enumerate(_text_of(file).split("\n"), 1)
    lines = [(n, line) for n, line in numbered if line.strip(" \t,;") and not line.lower().startswith(("#", "sep="))]
    if len(lines) < 2:
        raise InputError(f"{file} holds no data. It needs the columns {', '.join(columns)}.")
    separator = max(",;\t", key=lines[0][1].count)
    heads = [head.lower() for head in _cells(lines[0][1], separator)]
    if missing := [column for column in columns if column not in heads]:
        raise InputError(f"{file}, line {lines[0][0]}: the column {missing[0]!r} is missing. Add it.")
    for number, line in lines[1:]:
        cells, place = _cells(line, separator), f"{file}, line {number}"
        if any(cells[len(heads) :]):
            raise InputError(f"{place}: give one number in each of the columns {', '.join(heads)}, and no more.")
        yield place, [(cells + [""] * len(heads))[heads.index(column)] for column in columns]


def _text_of(file: Path) -> str:
    if file.suffix != ".gz":
        return read_text(file)
    try:
        return decode(gzip.decompress(file.read_bytes()))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{file} cannot be unpacked: {error}. Give a gzipped or a plain CSV file.") from None


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []
