"""A copy of each searched window, for the flight record and the live view. Only those who read one pay for it."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.models.interface import POSITION, ROW_WIDTH, position_in
from bow_sim.planning.bow.hyperparameters import Hyperparameters
from bow_sim.planning.bow.terms import rollout_of
from bow_sim.planning.bow.window import GuidedWindow
from bow_sim.planning.commit import room_on, write_holding
from bow_sim.planning.leg import Course, Situation
from bow_sim.planning.moving_obstacles.clearance import passage_of
from bow_sim.planning.progress_checker import place_beside
from bow_sim.planning.rollout import Trace

PHASE_AXES = ("speed (m/s)", "turn from the guide (rad)", "climb from the guide (rad)")


@dataclass(frozen=True)
class SearchedWindow:
    """Nothing in it changes, so any thread may read it.

    Attributes:
        row: the state from which it was searched.
        deviations: the box of `bow`'s candidates; None for the paper's planner, which searches controls.
        points, costs, constraints: as in `Search`.
    """

    course: Course
    kernel: Hyperparameters
    row: Floats
    deviations: Floats | None
    points: Floats
    costs: Floats
    constraints: Floats

    @cached_property
    def box(self) -> Floats:
        """Shape (2, dimensions): what the corners of the unit cube stand for."""
        return np.array(self._controls[:2]) if self.deviations is None else self.deviations

    @property
    def chosen(self) -> int | None:
        """The sample that was committed; None if none was feasible."""
        if self.deviations is None:
            return len(self.costs) - 1  # the paper's planner takes the one that CEI proposed
        feasible = np.flatnonzero(self.constraints <= 0)
        return int(feasible[self.costs[feasible].argmin()]) if len(feasible) else None

    def rollouts(self) -> list[Floats]:
        """Where each sample would lead over the horizon, as far as that is clear; shape (points, 3), m, world frame."""
        return [rows[: self._clear_count(rows), POSITION] for rows in map(self._rollout, self.points)]

    def as_json(self) -> dict[str, Any]:
        return {
            "low": self.box[0].tolist(),
            "high": self.box[1].tolist(),
            **({} if self.deviations is None else {"axes": self._axes()}),
            "points": self.points.tolist(),
            "costs": np.nan_to_num(self.costs).tolist(),
            "constraints": np.nan_to_num(self.constraints).tolist(),
            **({} if self.chosen is None else {"chosen": self.chosen}),
            **self.kernel._asdict(),
        }

    @cached_property
    def _controls(self) -> Any:
        model, timing = self.course.model, self.course.timing
        return model.window(model.load(self.row), timing.prefix_steps * timing.dt, model.max_speed)

    def _rollout(self, point: Floats) -> Floats:
        course, model = self.course, self.course.model
        if self.deviations is None:
            rows = np.empty((course.timing.horizon_steps + 1, ROW_WIDTH))
            rows[0] = self.row
            write_holding(model, model.control_at(self._controls, point), rows, course.timing.dt)
            return rows
        state = model.load(self.row)
        place = place_beside(course.leg, int(course.leg.progress[0]["node"]), position_in(self.row))
        situation = Situation(
            course, Trace(state, model.velocity_of(state), 0.0, 0.0), place, course.timing.prefix_steps
        )
        return rollout_of(GuidedWindow(situation, self.deviations), point, self.row)

    def _clear_count(self, rows: Floats) -> int:
        """How many rows keep the margin from obstacles, moving ones as predicted. Teammates' tracks have changed."""
        space, dt, traffic = self.course.space, self.course.timing.dt, self.course.traffic
        movers = traffic._replace(mates=traffic.mates[:0], guard=0.0)

        def is_blocked(count: int) -> bool:
            start = rows[:count]
            return room_on(space, start, dt, 0.0) < 0 or (
                len(movers.pieces) > 0 and passage_of(movers, start, dt).movers < 0
            )

        return bisect_left(range(1, len(rows) + 1), True, key=is_blocked) if is_blocked(len(rows)) else len(rows)

    def _axes(self) -> list[str]:
        dimensions = self.points.shape[1]
        if dimensions <= len(PHASE_AXES):
            return list(PHASE_AXES[:dimensions])
        phase = PHASE_AXES[: dimensions // 2]
        return [*phase, "duration (s)", *(f"then {axis}" for axis in phase)]
