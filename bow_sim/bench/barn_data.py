"""Reads the BARN challenge's worlds from two CSV files, as scenes with the challenge's task."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bow_sim.errors import InputError
from bow_sim.scene.files import read_text
from bow_sim.scene.schema import Bounds, Cylinder, Limits, Robot, Scene

CYLINDER_RADIUS = 0.075  # m
BOUNDS = Bounds(min=(-4.5, 0.0), max=(0.0, 14.0))
ROBOT = Robot(
    model="unicycle",
    radius=0.267,  # encloses the Jackal's 0.42 x 0.33 m
    margin=0.02,
    start=(-2.25, 3.0),
    yaw=1.57,
    goal=(-2.25, 13.0),
    goal_radius=1.0,
    stop_at_goal=False,
    limits=Limits(max_speed=2.0, max_accel=2.0, max_yaw_rate=2.0, max_yaw_accel=4.0),
)
LARGEST = 1e6


class World(NamedTuple):
    """`optimal_time` is in s, by the challenge's rule."""

    scene: Scene
    optimal_time: float


def read_worlds(folder: Path) -> list[World]:
    """From `worlds.csv` (world, optimal_time_s) and `cylinders.csv` (world, x, y)."""
    times: dict[float, float] = {}
    for place, (world, time) in _numbers(folder / "worlds.csv", ("world", "optimal_time_s")):
        if world in times or time <= 0:
            raise InputError(f"{place}: give world {world:g} once, with an optimal_time_s above zero.")
        times[world] = time
    cylinders: dict[float, list[Cylinder]] = {world: [] for world in times}
    for place, (world, x, y) in _numbers(folder / "cylinders.csv", ("world", "x", "y")):
        if world not in cylinders:
            raise InputError(f"{place}: world {world:g} is not in worlds.csv. Add it there.")
        cylinders[world].append(Cylinder(center=(x, y), radius=CYLINDER_RADIUS))
    if empty := [world for world, own in cylinders.items() if not own]:
        raise InputError(f"{folder / 'cylinders.csv'} has no line for world {empty[0]:g}. Add its cylinders.")
    return [
        World(Scene(name=f"barn-{world:g}", bounds=BOUNDS, obstacles=tuple(own), robots=(ROBOT,)), times[world])
        for world, own in cylinders.items()
    ]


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
