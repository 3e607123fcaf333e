"""Generated scenes that grow in one respect only."""

import math
from functools import lru_cache

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.scene.schema import Bounds, Cylinder, Robot, Scene

TREES_PER_M2, TREE_RADIUS, ROBOT_RADIUS = 0.5, 0.08, 0.2
GLADE = 1.0  # m round a start or a goal that is free of trees, and of other starts or goals
M2_PER_ROBOT, ROBOT_TRIP = 9.0, 6.0


def forest_side(trees: int) -> float:
    return math.sqrt(trees / TREES_PER_M2)


@lru_cache(maxsize=1)
def forest(trees: int, trip: float) -> Scene:
    """A square Poisson forest with a trip of `trip` m across its middle. A larger one contains every smaller one."""
    shares = np.random.default_rng(0).random((2 * trees, 2))
    # Each tree stands on the rim of a square that is larger than the last by an exponential area.
    halves = np.sqrt(np.cumsum(-np.log1p(-shares[:, 0])) / TREES_PER_M2) / 2
    side, along = np.divmod(4 * shares[:, 1], 1.0)
    places = halves * (1 + 1j * (2 * along - 1)) * 1j**side
    places = places[np.minimum(abs(places - trip / 2), abs(places + trip / 2)) > GLADE][:trees]
    half = float(max(abs(places[-1].real), abs(places[-1].imag), trip / 2 + GLADE))
    return Scene(
        name=f"forest-{trees}",
        bounds=Bounds(min=(-half, -half), max=(half, half)),
        obstacles=tuple(Cylinder(center=(place.real, place.imag), radius=TREE_RADIUS) for place in places.tolist()),
        robots=(Robot(model="unicycle", radius=ROBOT_RADIUS, start=(-trip / 2, 0.0), goal=(trip / 2, 0.0)),),
    )


def crowd(count: int, seed: int) -> Scene:
    """An empty square in which each robot faces a goal `ROBOT_TRIP` m away in a random direction."""
    random, side = np.random.default_rng(seed), math.sqrt(count * M2_PER_ROBOT)
    starts: list[Floats] = []
    goals: list[Floats] = []
    robots: list[Robot] = []
    while len(robots) < count:
        start, yaw = random.uniform(0, side, 2), random.uniform(-math.pi, math.pi)
        goal = start + ROBOT_TRIP * np.array([math.cos(yaw), math.sin(yaw)])
        gaps = [*(math.dist(start, other) for other in starts), *(math.dist(goal, other) for other in goals)]
        if goal.min() > 0 and goal.max() < side and min(gaps, default=math.inf) > GLADE:
            starts.append(start)
            goals.append(goal)
            task = {"start": start.tolist(), "goal": goal.tolist(), "yaw": yaw}
            robots.append(Robot(name=f"r{len(robots)}", model="unicycle", radius=ROBOT_RADIUS, **task))
    return Scene(name=f"crowd-{count}", bounds=Bounds(min=(-1.0, -1.0), max=(side + 1, side + 1)), robots=tuple(robots))
