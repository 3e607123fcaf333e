"""An episode of walkers as a scene, in which a robot has to cross them."""

from typing import Any

import numpy as np

from bow_sim.bench import walkers
from bow_sim.core.compilation import Floats

ROOM = 6.0  # m from the middle to the bounds
LIMITS = {"max_speed": 1.0, "max_accel": 2.0, "max_yaw_rate": 2.0, "max_yaw_accel": 4.0}
FLIGHT_HEIGHT, CEILING, WALKER_HEIGHT = 1.0, 1.5, 2.0  # m, so that a drone cannot fly over anyone


def crowd_tree(episode: Floats, model: str) -> dict[str, Any]:
    """In the keys of a scene file. The robot is as wide as a walker, and has only to pass through its goal."""
    flies = model == "quadrotor"

    def point(x: float, y: float, z: float) -> list[float]:
        return [x, y, z] if flies else [x, y]

    obstacles = []
    for places in episode.swapaxes(0, 1).tolist():
        path = [[row * walkers.PERIOD, *point(x, y, WALKER_HEIGHT / 2)] for row, (x, y) in enumerate(places)]
        size = {"radius": walkers.RADIUS} | ({"height": WALKER_HEIGHT} if flies else {})
        obstacles.append({"type": "cylinder", "center": path[0][1:]} | size | {"path": path})
    robot = {
        "name": "drone" if flies else "rover",
        "model": model,
        "radius": walkers.RADIUS,
        "start": point(*walkers.ROBOT_START, FLIGHT_HEIGHT),
        "yaw": np.pi / 2,
        "goal": point(*walkers.ROBOT_GOAL, FLIGHT_HEIGHT),
        "stop_at_goal": False,
        "limits": dict(LIMITS),
    }
    bounds = {"min": point(-ROOM, -ROOM, 0.0), "max": point(ROOM, ROOM, CEILING)}
    return {"bounds": bounds, "robots": [robot], "obstacles": obstacles}
