"""Reads the BARN challenge's worlds from two CSV files."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bow_sim.errors import InputError
from bow_sim.formats.files import read_text

LARGEST = 1e6


class Listed(NamedTuple):
    """A world's optimal time in s, and its cylinders' centres in m."""

    optimal_time: float
    centres: list[tuple[float, float]]


def read_worlds(folder: Path) -> dict[float, Listed]:
    """By number, from `worlds.csv` (world, optimal_time_s) and `cylinders.csv` (world, x, y)."""
    worlds: dict[float, Listed] = {}
    for place, (world, time) in _numbers(folder / "worlds.csv", ("world", "optimal_time_s")):
        if world in worlds or time <= 0:
            raise InputError(f"{place}: give world {world:g} once, with an optimal_time_s above zero.")
        worlds[world] = Listed(time, [])
    for place, (world, x, y) in _numbers(folder / "cylinders.csv", ("world", "x", "y")):
        if world not in worlds:
            raise InputError(f"{place}: world {world:g} is not in worlds.csv. Add it there.")
        worlds[world].centres.append((x, y))
    if empty := [world for world, listed in worlds.items() if not listed.centres]:
        raise InputError(f"{folder / 'cylinders.csv'} has no line for world {empty[0]:g}. Add its cylinders.")
    return worlds


def _numbers(file: Path, columns: tuple[str, ...]) -> Iterator[tuple[str, list[float]]]:
    """Each line's place, and its numbers in these columns. Takes what a spreadsheet saves, too."""
    numbered = enumerate(read_text(file).split("\n"), 1)
    lines = [(n, line) for n, line in numbered if line.strip(" \t,;") and not line.lower().startswith(("#", "sep="))]
    if len(lines) < 2:
        raise InputError(f"{file} holds no data. It needs the columns {', '.join(columns)}.")
    separator = max(",;\t", key=lines[0][1].count)
    heads = [head.lower() for head in _cells(lines[0][1], separator)]
    if missing := [column for column in columns if column not in heads]:
        raise InputError(f"{file}, line {lines[0][0]}: the column {missing[0]!r} is missing. Add it.")
    for number, line in lines[1:]:
        cells, place = _cells(line, separator), f"{file}, line {number}"
        try:
            found = [float(cells[heads.index(column)].replace(",", ".")) for column in columns]
        except (ValueError, IndexError):
            found = [math.nan]
        if any(cells[len(heads) :]) or not all(abs(value) < LARGEST for value in found):
            raise InputError(f"{place}: give one number in each of the columns {', '.join(columns)}.")
        yield place, found


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []
