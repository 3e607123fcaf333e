"""Seeded random worlds, and distances in them that share no code with the planner."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.scene.schema import Scene


def random_world(seed: int, model: str) -> Scene:
    """A cluttered scene with random limits, whose start and goal have 10 cm to spare."""
    random = np.random.default_rng(seed)
    size = np.array([8.0, 6.0] if model == "unicycle" else [4.0, 3.0, 2.0])
    radius = random.uniform(0.1, 0.4) if model == "unicycle" else random.uniform(0.08, 0.25)
    obstacles = [_random_obstacle(random, size) for _ in range(random.integers(4, 28))]
    speed = 10 ** random.uniform(-0.6, 0.5)
    limits = {
        "max_speed": speed,
        "min_speed": -speed * random.choice([0, 0, 0.3, 1]),
        "max_accel": 10 ** random.uniform(-0.8, 0.6),
        "max_jerk": 10 ** random.uniform(0, 1.5),
        "max_yaw_rate": 10 ** random.uniform(-0.6, 0.6),
        "max_yaw_accel": 10 ** random.uniform(-0.4, 0.9),
    }
    points = random.uniform([0.1, 0.1, 0.4][: len(size)], size - 0.1, (400, len(size)))
    points = points[distance_to(obstacles, points) > radius + 0.1]
    if len(points) < 2:
        return random_world(seed + 1_000_000, model)
    robot = {
        "model": model,
        "radius": radius,
        "start": points[points[:20, 0].argmin()].tolist(),
        "goal": points[points[:20, 0].argmax()].tolist(),
        "yaw": random.uniform(-np.pi, np.pi),
        "goal_radius": random.choice([0.05, 0.15, 0.3]),
        "stop_at_goal": bool(random.random() < 0.7),
        "limits": limits,
    }
    bounds = {"min": [0] * len(size), "max": size.tolist()}
    return Scene.model_validate({"bounds": bounds, "obstacles": obstacles, "robots": [robot]})


def _random_obstacle(random: np.random.Generator, size: Floats) -> dict[str, Any]:
    centre = random.uniform(0, size)
    kind = random.choice(["box", "wall", "cylinder", "sphere", "polygon"])
    if kind in ("box", "wall"):
        sides = random.uniform(0.1, 1.2, len(size))
        if kind == "wall":
            sides = np.array([random.uniform(1, 3.5), 0.02, random.uniform(1, 4)][: len(size)])
        return {"type": "box", "center": centre.tolist(), "size": sides.tolist(), "yaw": random.uniform(0, np.pi)}
    if kind == "polygon":
        angles = np.linspace(0, 2 * np.pi, 7, endpoint=False) + random.uniform(0, 1)
        reach = random.uniform(0.02, size[0] / 9, 7)[:, None]
        return {"type": "polygon", "points": (centre[:2] + reach * np.c_[np.cos(angles), np.sin(angles)]).tolist()}
    height = {"height": random.uniform(0.3, 4)} if kind == "cylinder" and len(size) == 3 else {}
    return {"type": str(kind), "center": centre.tolist(), "radius": random.uniform(0.03, 0.45), **height}


def distance_to(obstacles: Sequence[dict[str, Any]], points: Floats) -> Any:
    """The distance from each point to the nearest obstacle, given as mappings; 0 inside."""
    return np.min([np.full(len(points), np.inf), *(_distance(obstacle, points) for obstacle in obstacles)], axis=0)


def _distance(obstacle: dict[str, Any], points: Floats) -> Any:
    flat = points[:, 0] + 1j * points[:, 1]
    if obstacle["type"] == "polygon":
        corners = np.array(obstacle["points"]) @ [1, 1j]
        starts, edges = flat[:, None] - corners, np.roll(corners, -1) - corners
        winding = np.angle((starts - edges) / starts).sum(axis=1)
        return np.where(abs(winding) > np.pi, 0, abs(starts - np.clip((starts / edges).real, 0, 1) * edges).min(axis=1))
    relative = points - obstacle["center"]
    flat = (relative[:, 0] + 1j * relative[:, 1]) * np.exp(-1j * obstacle.get("yaw", 0))
    if obstacle["type"] == "sphere":
        beyond: Any = [np.linalg.norm(relative, axis=1) - obstacle["radius"]]
    elif obstacle["type"] == "cylinder":
        beyond = [abs(flat) - obstacle["radius"], *(abs(z) - obstacle["height"] / 2 for z in relative.T[2:])]
    else:
        beyond = abs(np.array([flat.real, flat.imag, *relative.T[2:]])) - np.array(obstacle["size"])[:, None] / 2
    return np.linalg.norm(np.maximum(beyond, 0), axis=0)
