"""A copy of each searched window, for the flight record and the live view. Only those who read one pay for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.config import Config
from bow_sim.control.tracker import Tracker
from bow_sim.models.interface import POSITION, ROW_WIDTH, position_in
from bow_sim.planning.bow.hyperparameters import Hyperparameters, default_hyperparameters
from bow_sim.planning.bow.paper import PaperBow
from bow_sim.planning.bow.planner import Bow
from bow_sim.planning.bow.terms import rollout_of
from bow_sim.planning.bow.window import GuidedWindow
from bow_sim.planning.commit import write_holding
from bow_sim.planning.leg import Course, Policy, Situation
from bow_sim.planning.navigator import Navigator
from bow_sim.planning.progress_checker import place_beside
from bow_sim.planning.rollout import Trace
from bow_sim.planning.traffic.team import Team
from bow_sim.planning.workspace import Workspace

ROLLOUT_STRIDE = 2  # steps per point of a drawn rollout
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

    def rollouts(self, stride: int = ROLLOUT_STRIDE) -> Floats:
        """Where each sample would lead over the horizon; shape (samples, points, 3), m, world frame."""
        return np.array([self._rollout(point)[::stride, POSITION] for point in self.points])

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

    def _axes(self) -> list[str]:
        dimensions = self.points.shape[1]
        if dimensions <= len(PHASE_AXES):
            return list(PHASE_AXES[:dimensions])
        phase = PHASE_AXES[: dimensions // 2]
        return [*phase, "duration (s)", *(f"then {axis}" for axis in phase)]


class WatchedNavigator(Navigator):
    """A navigator that keeps the latest window that a GP searched."""

    def __init__(self, workspace: Workspace, config: Config, team: Team | None = None) -> None:
        super().__init__(workspace, config, team)
        self.window: SearchedWindow | None = None
        self.local.listener = self._keep

    def _keep(self, policy: Policy, course: Course, row: Floats) -> None:
        if self.method.is_baseline or not isinstance(policy, Bow | PaperBow):
            return
        box, search = policy.box.copy() if isinstance(policy, Bow) else None, policy.search
        name = "bow-paper" if box is None else "bow-traffic" if box.shape[1] > len(PHASE_AXES) else "bow"
        samples = (search.points.copy(), search.costs.copy(), search.constraints.copy())
        self.window = SearchedWindow(course, default_hyperparameters(name, self.robot.model), row.copy(), box, *samples)


def latest_window(tracker: Tracker) -> SearchedWindow | None:
    """The latest that was searched, if the tracker's navigator keeps it."""
    return tracker.navigator.window if isinstance(tracker.navigator, WatchedNavigator) else None
