"""Reads the BARN challenge's worlds from two CSV files."""

from pathlib import Path
from typing import NamedTuple

from bow_sim.bench.csv_files import numbers_in
from bow_sim.core.errors import InputError


class Listed(NamedTuple):
    """A world's optimal time in s, and its cylinders' centres in m."""

    optimal_time: float
    centres: list[tuple[float, float]]


def read_worlds(folder: Path) -> dict[float, Listed]:
    """By number, from `worlds.csv` (world, optimal_time_s) and `cylinders.csv` (world, x, y)."""
    worlds: dict[float, Listed] = {}
    for place, (world, time) in numbers_in(folder / "worlds.csv", ("world", "optimal_time_s")):
        if world in worlds or time <= 0:
            raise InputError(f"{place}: give world {world:g} once, with an optimal_time_s above zero.")
        worlds[world] = Listed(time, [])
    for place, (world, x, y) in numbers_in(folder / "cylinders.csv", ("world", "x", "y")):
        if world not in worlds:
            raise InputError(f"{place}: world {world:g} is not in worlds.csv. Add it there.")
        worlds[world].centres.append((x, y))
    if empty := [world for world, listed in worlds.items() if not listed.centres]:
        raise InputError(f"{folder / 'cylinders.csv'} has no line for world {empty[0]:g}. Add its cylinders.")
    return worlds
