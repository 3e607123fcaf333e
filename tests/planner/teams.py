"""Scenes with several robots or moving obstacles."""

import math
from itertools import combinations, product

import numpy as np

from bow_sim import Scene


def circle_swap(count, model):
    """Robots on a circle, each bound for the point opposite."""
    flies, radius = model == "quadrotor", max(3.0, count / 4)
    robots = []
    for i, angle in enumerate(np.arange(count) * 2 * np.pi / count):
        x, y = radius * np.cos(angle), radius * np.sin(angle)
        task = {"start": [x, y, 1][: 2 + flies], "goal": [-x, -y, 1][: 2 + flies], "yaw": angle + np.pi}
        robots.append({"name": f"r{i}", "model": model, "radius": 0.15 if flies else 0.3, **task})
    low, high = [-radius - 2, -radius - 2, 0], [radius + 2, radius + 2, 2.5]
    return Scene(bounds={"min": low[: 2 + flies], "max": high[: 2 + flies]}, robots=robots)


def doorway(model, each_side=1, depth=0.2):
    """Robots that meet head-on at an opening that takes one at a time."""
    flies, robots = model == "quadrotor", []
    size, half_gap = 2 + flies, 0.3 if flies else 0.5
    walls = [([6, 3 + side * (half_gap + 2), 1], [depth, 4, 4]) for side in (-1, 1)]
    walls += [([6, 3, 1 + side * 1.35], [depth, 2, 2]) for side in (-1, 1) if flies]
    for i in range(each_side):
        y = 3 + (i - (each_side - 1) / 2) * 1.2
        for name, x, yaw in (("west", 2, 0), ("east", 10, np.pi)):
            task = {"start": [x, y, 1][:size], "goal": [12 - x + (x - 6) / -4, y, 1][:size], "yaw": yaw}
            robots.append({"name": f"{name}{i}", "model": model, "radius": 0.15 if flies else 0.3, **task})
    obstacles = [{"type": "box", "center": centre[:size], "size": sides[:size]} for centre, sides in walls]
    return Scene(bounds={"min": [0, 0, 0][:size], "max": [12, 6, 2][:size]}, obstacles=obstacles, robots=robots)


def building(seed, count, model="unicycle", columns=7, rows=5, **robot):
    """Rooms, corridors and doors on a grid of 1 m, where a door or a corridor takes one robot at a time.

    It can be solved, because the goals are where the robots end up after random moves, one at a time, to free cells.
    """
    random, size = np.random.default_rng(seed), 2 + (model == "quadrotor")
    cells = list(product(range(columns), range(rows)))
    walls = [(a, b) for a, b in combinations(cells, 2) if math.dist(a, b) == 1]
    rooms = [(random.integers((columns - 1, rows - 1)), random.integers(2, 4, 2)) for _ in range(random.integers(1, 4))]
    neighbours, parts = {cell: [] for cell in cells}, {cell: {cell} for cell in cells}

    def is_in_a_room(wall):
        return any(((corner <= wall) & (wall < corner + sides)).all() for corner, sides in rooms)

    for a, b in sorted(random.permutation(walls).tolist(), key=lambda wall: not is_in_a_room(wall)):
        a, b = tuple(a), tuple(b)
        if is_in_a_room((a, b)) or parts[a] is not parts[b]:
            walls.remove((a, b))
            neighbours[a].append(b)
            neighbours[b].append(a)
            joined = parts[a] | parts[b]
            parts |= dict.fromkeys(joined, joined)
    starts = [cells[number] for number in random.choice(len(cells), count, replace=False)]
    goals = list(starts)
    for number in random.integers(count, size=3000 * count):
        cell = neighbours[goals[number]][random.integers(len(neighbours[goals[number]]))]
        goals[number] = goals[number] if cell in goals else cell
    obstacles = [
        {"type": "box", "center": [*np.add(a, b) / 2, 1][:size], "size": [*1.1 - np.subtract(b, a), 4][:size]}
        for a, b in walls
    ]
    robots = [
        {"name": f"r{number}", "model": model, "radius": 0.25, "yaw": random.uniform(-3, 3), **robot}
        | {"start": [*start, 0.5][:size], "goal": [*goal, 0.5][:size]}
        for number, (start, goal) in enumerate(zip(starts, goals, strict=True))
    ]
    bounds = {"min": [-0.2, -0.2, 0][:size], "max": [columns - 0.8, rows - 0.8, 0.8][:size]}
    return Scene(bounds=bounds, obstacles=obstacles, robots=robots)


def stream(seed, model, spread=0.3):
    """Ten cylinders at up to 0.5 m/s that cross the robot's way, headed within `spread` rad of straight across."""
    random, flies, obstacles = np.random.default_rng(seed), model == "quadrotor", []
    size = 2 + flies
    while len(obstacles) < 10:
        heading = random.choice([-1, 1]) * np.pi / 2 + random.uniform(-spread, spread)
        velocity = random.uniform(0.2, 0.5) * np.array([np.cos(heading), np.sin(heading), 0])
        centre = np.array([random.uniform(3, 11), random.uniform(3.5, 4.5), 1]) - velocity * random.uniform(2, 14)
        if np.hypot(*centre[:2] - (1, 4)) > 2.5:
            shape = {"type": "cylinder", "radius": 0.3, **({"height": 4} if flies else {})}
            obstacles.append({**shape, "center": centre[:size].tolist(), "velocity": velocity[:size].tolist()})
    robot = {"model": model, "radius": 0.15 if flies else 0.3, "start": [1, 4, 1][:size], "goal": [13, 4, 1][:size]}
    return Scene(bounds={"min": [0, 0, 0][:size], "max": [14, 8, 2][:size]}, obstacles=obstacles, robots=[robot])
