"""The guide for a user's model: A* over its own motions, with the disc's guide as the estimate of the time to go.

A node is a state, and an edge a control held for one window. States that share a cell of place, heading and speed
count as one, as in Hybrid A*. Every edge passes the commit check, so the result can be followed exactly.
"""

import heapq
import math
from collections.abc import Callable
from itertools import count, product
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.planning.own_model.dynamics import Dynamics, Motion
from bow_sim.planning.own_model.estimate import Estimate, Stage

GREEDS = (1.3, 2.5)  # weights of the estimate; the second is used once the first has had its share of the nodes
PATIENT_NODES, MOST_NODES = 1500, 20_000
HEADINGS = 36
LEVELS = {1: (0.0, 0.25, 0.5, 0.75, 1.0), 2: (0.0, 0.35, 0.5, 0.65, 1.0)}  # per control; with more, only three
FEW_LEVELS = (0.0, 0.5, 1.0)


class Edge(NamedTuple):
    """A `point` of the window, the `motion` that it gives, and how far along the task that leaves the robot."""

    point: Floats
    motion: Motion
    stage: Stage
    t: float
    parent: "Edge | None"


def search_primitives(
    dynamics: Dynamics, estimate: Estimate, start: Motion, stage: Stage, backup_for: Callable[[Motion], Motion | None]
) -> list[Edge] | None:
    """The edges from the end of `start` until the task is done, or None if none lead there.

    `backup_for` gives the way to rest after a motion, if both pass the commit check.
    """
    controls = len(dynamics.window(start.states[-1])[0])
    points = np.array(list(product(LEVELS.get(controls, FEW_LEVELS), repeat=controls)))
    period, order = dynamics.steps * dynamics.dt, count()
    seen: set[tuple[int, ...]] = set()
    queue = [(0.0, next(order), 0.0, Edge(points[0], start, stage, 0.0, None))]
    greed = GREEDS[0]
    while queue and len(seen) < MOST_NODES:
        edge = heapq.heappop(queue)[-1]
        cell = _cell_of(estimate, edge, period)
        if cell in seen or (backup := backup_for(edge.motion)) is None:
            continue
        if edge.parent and estimate.is_done(edge.stage, edge.motion, backup):
            return _way_to(edge)
        seen.add(cell)
        if len(seen) == PATIENT_NODES:
            greed = GREEDS[1]
            queue = sorted((each.t + greed * left, number, left, each) for _, number, left, each in queue)
        state = edge.motion.states[-1]
        low, high = dynamics.window(state)
        for point in points:
            motion = dynamics.hold(state, low + point * (high - low), dynamics.steps)
            reached, left = estimate.after(edge.stage, motion.rows)
            t = edge.t + period + estimate.price_of(motion.rows)
            child = Edge(point, motion, reached, t, edge)
            if _cell_of(estimate, child, period) not in seen:
                heapq.heappush(queue, (t + greed * left, next(order), left, child))
    return None


def _cell_of(estimate: Estimate, edge: Edge, period: float) -> tuple[int, ...]:
    """Cells are finer at low speeds, or a robot that sets off would not leave its own."""
    x, y, z, yaw, vx, vy, vz, _ = edge.motion.rows[-1, :8].tolist()
    notch = min(estimate.model.max_accel * period, estimate.model.max_speed / 2) / 2
    side, cos, sin = estimate.cell_side, math.cos(yaw), math.sin(yaw)
    places = (x / side, y / side, z / side, yaw % math.tau * HEADINGS / math.tau)
    speeds = ((vx * cos + vy * sin) / notch, (vy * cos - vx * sin) / notch, vz / notch)
    return (edge.stage.entered, *map(math.floor, places), *map(round, speeds))


def _way_to(edge: Edge) -> list[Edge]:
    way = []
    while edge.parent:
        way.append(edge)
        edge = edge.parent
    return way[::-1]
