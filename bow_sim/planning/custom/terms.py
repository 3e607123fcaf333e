"""`bow`'s window for a built-in model, with the user's costs and constraints added."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.extensions import Extensions, as_rollout
from bow_sim.models.interface import ROW_WIDTH
from bow_sim.models.manoeuvres import joined
from bow_sim.planning.bow.guided import GIVEN_SAMPLES, GuidedWindow, commit_window, pose_window, review
from bow_sim.planning.bow.search import optimise
from bow_sim.planning.course import MOVING, Leg
from bow_sim.planning.rollout import begin
from bow_sim.planning.traffic import Traffic

if TYPE_CHECKING:
    from bow_sim.planning.engine import Engine


class WindowWithTerms(NamedTuple):
    engine: "Engine"
    plain: GuidedWindow
    extensions: Extensions

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """Costs see the control held for the horizon; constraints see the prefix and its braking tail."""
        model, timing, state = self.plain.model, self.plain.timing, self.plain.start.state
        cost, constraint = self.plain.evaluate(point)
        control = model.control_at(self.plain.controls, point)
        rows = np.empty(((timing.horizon_steps if self.extensions.costs else timing.prefix_steps) + 1, ROW_WIDTH))
        for row in rows:
            model.store(state, row)
            state = model.step(state, control, timing.dt)
        committed = joined(rows[: timing.prefix_steps + 1], self.engine.tail(rows[timing.prefix_steps]))
        return (
            cost + self.extensions.cost(as_rollout(rows, timing.dt)),
            max(constraint, self.extensions.violation(as_rollout(committed, timing.dt))),
        )


def advance(engine: "Engine", traffic: Traffic, leg: Leg, rows: Floats) -> tuple[int, int]:
    """One window from `rows[0]`. Returns why it ended and how many rows are filled."""
    model, space, timing, search = engine.model, engine.space_for(rows[0]), engine.timing, engine.search
    start = begin(model, space, model.load(rows[0]))
    status = review(model, space, traffic, leg, timing, start)
    if status != MOVING:
        return status, 1
    problem = pose_window(model, space, traffic, leg, timing, start, search)
    optimise(WindowWithTerms(engine, problem, engine.extensions), search, engine.surrogate, GIVEN_SAMPLES)
    status, steps = commit_window(problem, leg, search, rows)
    return status, steps + 1
