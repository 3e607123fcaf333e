"""A copy of each searched window, for the flight record and the live view. Only those who read one pay for it."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.control.tracker import Tracker
from bow_sim.models.interface import Model, Window
from bow_sim.planning.bow.guided import window_on
from bow_sim.planning.bow.hyperparameters import Hyperparameters, default_hyperparameters
from bow_sim.planning.course import Leg, Timing
from bow_sim.planning.navigator import Navigator

ROLLOUT_STRIDE = 2  # steps per point of a drawn rollout


@dataclass(frozen=True)
class SearchedWindow:
    """Nothing in it changes, so any thread may read it.

    Attributes:
        row: the state from which it was searched.
        stretch: that of the leg's route beside the robot.
        points, costs, constraints: as in `Search`.
    """

    model: Model
    timing: Timing
    kernel: Hyperparameters
    leg: Leg
    stretch: int
    row: Floats
    points: Floats
    costs: Floats
    constraints: Floats

    @cached_property
    def controls(self) -> Window:
        """The dynamic window, which the compiled search does not keep."""
        model, period = self.model, self.timing.prefix_steps * self.timing.dt
        if len(self.leg.route):
            return window_on(model, self.leg.route, self.stretch, model.load(self.row), period)[0]
        return model.window(model.load(self.row), period, model.max_speed)

    @property
    def chosen(self) -> int | None:
        """The sample that was committed; None if none was feasible."""
        if not len(self.leg.route):
            return len(self.costs) - 1  # the paper's planner takes the one that CEI proposed
        feasible = np.flatnonzero(self.constraints <= 0)
        return int(feasible[self.costs[feasible].argmin()]) if len(feasible) else None

    def rollouts(self, stride: int = ROLLOUT_STRIDE) -> Floats:
        """Where each sample would lead if held over the horizon; shape (samples, points, 3), m, world frame."""
        model, paths = self.model, []
        for point in self.points:
            state, control = model.load(self.row), model.control_at(self.controls, point)
            paths.append([model.position_of(state)])
            for _ in range(max(self.timing.horizon_steps // stride, 1)):
                state = model.step(state, control, stride * self.timing.dt)
                paths[-1].append(model.position_of(state))
        return np.array(paths)

    def as_json(self) -> dict[str, Any]:
        return {
            "low": list(map(float, self.controls.low)),
            "high": list(map(float, self.controls.high)),
            "points": self.points.tolist(),
            "costs": np.nan_to_num(self.costs).tolist(),
            "constraints": np.nan_to_num(self.constraints).tolist(),
            **({} if self.chosen is None else {"chosen": self.chosen}),
            **self.kernel._asdict(),
        }


class WatchedNavigator(Navigator):
    """A navigator that plans one window at a time, and keeps the latest that a GP searched."""

    window: SearchedWindow | None = None

    def search_windows(self, leg: Leg, row: Floats) -> Generator[Floats, Floats, tuple[int, Floats]]:
        script = super().search_windows(leg, row)
        if not self.method.module.startswith("bow."):
            return (yield from script)
        try:
            motion = next(script)
            kernel = default_hyperparameters(self.method_name, self.robot.model)
            samples = (self.search.points.copy(), self.search.costs.copy(), self.search.constraints.copy())
            stretch = int(self.memory[0]["stretch"])
            self.window = SearchedWindow(self.model, self.timing, kernel, leg, stretch, row.copy(), *samples)
            while True:
                motion = script.send((yield motion))
        except StopIteration as ending:
            answer: tuple[int, Floats] = ending.value
            return answer


def latest_window(tracker: Tracker) -> SearchedWindow | None:
    """The latest that was searched, if the tracker's navigator keeps it."""
    return tracker.navigator.window if isinstance(tracker.navigator, WatchedNavigator) else None
