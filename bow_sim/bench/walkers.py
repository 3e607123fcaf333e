"""Seeded crowds of simulated walkers, who avoid each other and ignore the robot, and a reader for recorded ones.

An episode has the shape (times, walkers, 2): each walker's centre in m, world frame, every `PERIOD` s.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bow_sim.bench.csv_files import numbers_in
from bow_sim.bench.orca import avoiding_velocities
from bow_sim.core.compilation import Floats
from bow_sim.core.errors import InputError

PERIOD = 0.25  # s
RADIUS = 0.3  # m, of each walker
ROBOT_START, ROBOT_GOAL = (0.0, -4.0), (0.0, 4.0)  # m; no walker starts on the first

_KEPT_APART = 2 * RADIUS + 0.02  # m between two walkers' centres
_HORIZON = 5.0  # s that they look ahead
_SPACING = 2 * RADIUS + 0.2  # m between places where walkers start
_SLOWING_TIME = 1.0  # s from its goal at which a walker begins to slow down


def circle(seed: int) -> Floats:
    """Five walkers cross a circle of radius 4 m at 1 m/s, and stay on the far side. It lasts 25 s.

    This is the layout of the CrowdNav benchmark (Chen et al., ICRA 2019).
    """
    random = np.random.default_rng([seed, 0])

    def near_circle() -> Floats:
        angle = random.uniform(0, 2 * np.pi)
        place: Floats = 4 * np.array([np.cos(angle), np.sin(angle)]) + random.uniform(-0.5, 0.5, 2)
        return place

    taken = [np.array(ROBOT_START), np.array(ROBOT_GOAL)]
    for _ in range(5):
        start = _apart_from(taken, near_circle)
        taken += [start, -start]
    places, goals = [np.array(taken[2::2])], np.array(taken[3::2])
    speeds, velocities = np.ones(5), np.zeros((5, 2))
    for _ in range(round(25 / PERIOD)):
        wanted = _towards(goals, places[-1], speeds)
        velocities = avoiding_velocities(places[-1], velocities, wanted, speeds, _KEPT_APART, _HORIZON, PERIOD)
        places.append(places[-1] + velocities * PERIOD)
    return np.array(places)


def plaza(seed: int) -> Floats:
    """Twelve walkers at 0.6 to 1.4 m/s go from goal to goal in a 10 m square, and pause at some. It lasts 30 s."""
    random = np.random.default_rng([seed, 1])

    def away_from_robot() -> Floats:
        while np.linalg.norm((place := random.uniform(-5, 5, 2)) - ROBOT_START) < 2.5:
            pass
        return place

    starts: list[Floats] = []
    for _ in range(12):
        starts.append(_apart_from(starts, away_from_robot))
    places, goals = [np.array(starts)], random.uniform(-5, 5, (12, 2))
    speeds, velocities, paused_until = random.uniform(0.6, 1.4, 12), np.zeros((12, 2)), np.zeros(12)
    for t in np.arange(0, 30, PERIOD):
        for walker in np.flatnonzero(np.linalg.norm(goals - places[-1], axis=1) < 0.4):
            goals[walker] = random.uniform(-5, 5, 2)
            paused_until[walker] = t + 2.0 * (random.random() < 0.3)
        wanted = _towards(goals, places[-1], speeds * (t >= paused_until))
        eased = (velocities + wanted) / 2  # people do not change their pace at once
        velocities = avoiding_velocities(places[-1], velocities, eased, speeds, _KEPT_APART, _HORIZON, PERIOD)
        places.append(places[-1] + velocities * PERIOD)
    return np.array(places)


def read_episodes(path: str | os.PathLike[str]) -> list[Floats]:
    """From a CSV file, which may be gzipped: its columns are episode, t in s, person, and x and y in m.

    Raises:
        InputError: unless each episode has a row for each of its walkers every `PERIOD` s.
    """
    rows = np.array([numbers for _, numbers in numbers_in(Path(path), ("episode", "t", "person", "x", "y"))])
    return [_as_episode(rows[rows[:, 0] == number], f"{path}, episode {number:g}") for number in np.unique(rows[:, 0])]


def _as_episode(rows: Floats, label: str) -> Floats:
    times, people = np.unique(rows[:, 1]), np.unique(rows[:, 2])
    if len(times) < 2 or not np.allclose(np.diff(times), PERIOD, atol=1e-3):
        raise InputError(f"{label}: needs two times or more, {PERIOD:g} s apart. Resample it.")
    if not len(rows) == len(np.unique(rows[:, 1:3], axis=0)) == len(times) * len(people):
        raise InputError(f"{label}: needs exactly one row for each person at each time.")
    return rows[np.lexsort((rows[:, 2], rows[:, 1])), 3:].reshape(len(times), len(people), 2)


def _apart_from(taken: list[Floats], draw: Callable[[], Floats]) -> Floats:
    while True:
        place = draw()
        if all(np.linalg.norm(place - other) >= _SPACING for other in taken):
            return place


def _towards(goals: Floats, places: Floats, speeds: Floats) -> Floats:
    ahead = (goals - places) / _SLOWING_TIME
    velocities: Floats = ahead * np.minimum(1, speeds / np.maximum(np.linalg.norm(ahead, axis=1), 1e-9))[:, None]
    return velocities
