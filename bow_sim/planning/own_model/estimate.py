"""The time to go for a user's model, estimated from the guide of a disc with the scene's limits."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, kernel
from bow_sim.datatypes.extensions import Extensions, as_rollout
from bow_sim.geometry.vectors import read
from bow_sim.models.interface import Model, position_in
from bow_sim.planning.guide.following import time_to_go
from bow_sim.planning.guide.planning import Guide
from bow_sim.planning.guide.route import Route, locate
from bow_sim.planning.leg import Leg, Timing, new_progress
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.own_model.dynamics import Motion
from bow_sim.planning.progress_checker import enter_goals

STOP_SHARE = 0.6  # of the last goal's radius, within which the robot is to stop
ON_HEADING = 0.08  # rad


class Stage(NamedTuple):
    """How far a robot has come: the goals `entered` on the way, and the guide's `route` and `node` beside it."""

    entered: int = 0
    route: int = 0
    node: int = 0


class Estimate:
    """`model` is the built-in one that stands in for the user's. Searched states are told apart by `cell_side` m."""

    def __init__(
        self, model: Model, guide: Guide, task: Task, extensions: Extensions, timing: Timing, keep_out: float
    ) -> None:
        self.model, self.cell_side = model, min(keep_out / 2, max(task.radius, keep_out / 4))
        self._guide, self._task, self._extensions, self._timing = guide, task, extensions, timing
        via = np.array(task.goals[:-1]).reshape(-1, 3)
        self._leg = Leg(via, task.goals[-1], task.radius, task.must_stop, guide.routes[0], new_progress())
        at_rest = (
            np.tile([*point, *[0.0] * 5], (timing.horizon_steps + 1, 1)) for point in guide.routes[0].nodes["point"]
        )
        self._is_priced = any(extensions.cost(as_rollout(rows, timing.dt)) for rows in at_rest)
        times = [float(route.nodes[0]["time"]) for route in guide.routes]
        self._later = [sum(times[number + 1 :]) for number in range(len(times))]

    def after(self, stage: Stage, rows: Floats) -> tuple[Stage, float]:
        """The stage after a motion, and the s that are then left."""
        entered = self._enter(stage, rows)[0]
        number, node = stage.route, stage.node
        while number + 1 < len(self._later) and entered > self._guide.ends_in[number]:
            number, node = number + 1, 0
        route = self._guide.routes[number]
        node, left = time_from(self.model, route, node, rows[-1])
        if route.nodes[node]["goals"] > entered:  # it has missed one, and must go back
            left += 2 * math.dist(rows[-1, :3], self._task.goals[entered]) / self.model.max_speed + 2.0
        return Stage(entered, number, node), left + self._later[number]

    def price_of(self, rows: Floats) -> float:
        """The s that the user's costs add to a motion: a cost of c m makes it count 1 + c times.

        Costs that are zero all along the guide are left to the window search.
        """
        if not self._is_priced:
            return 0.0
        held = rows[np.minimum(np.arange(self._timing.horizon_steps + 1), len(rows) - 1)]
        return max(self._extensions.cost(as_rollout(held, self._timing.dt)), -0.5) * (len(rows) - 1) * self._timing.dt

    def is_done(self, stage: Stage, motion: Motion, backup: Motion) -> bool:
        """Whether a motion that led to this stage ends the task, with its backup if the robot must stop."""
        task, stop = self._task, backup.rows[-1]
        if stage.entered + 1 < len(task.goals):
            return False
        if not task.must_stop:
            return self.arrival_in(stage, motion.rows) > 0
        is_on_heading = task.yaw is None or abs(math.remainder(task.yaw - stop[3], math.tau)) < ON_HEADING
        reach = max(STOP_SHARE * task.radius, (task.radius + math.dist(self._guide.way[-1, :3], task.goals[-1])) / 2)
        return is_on_heading and math.dist(position_in(stop), task.goals[-1]) < reach

    def arrival_in(self, stage: Stage, rows: Floats) -> int:
        """The row that ends a task with no stop, if any; else 0."""
        return self._enter(stage, rows)[1]

    def _enter(self, stage: Stage, rows: Floats) -> tuple[int, int]:
        if self._task.must_stop and stage.entered == len(self._leg.via):
            return stage.entered, 0
        self._leg.progress["entered"] = stage.entered
        arrival = enter_goals(self._leg, rows)
        return int(self._leg.progress[0]["entered"]), arrival


@kernel
def time_from(model: Model, route: Route, node: int, row: Floats) -> tuple[int, float]:
    """The node beside a row, and the s to go from it."""
    place = locate(route.nodes, node, read(row))
    return place.node, time_to_go(model, route, place, model.load(row))
