"""`bow`'s window with the user's costs and constraints added. They are plain Python, so the search runs uncompiled."""

from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, kernel
from bow_sim.datatypes.extensions import Extensions, as_rollout
from bow_sim.models.interface import POSITION, ROW_WIDTH, YAW
from bow_sim.planning.bow.planner import VETOED, Bow, pose_window
from bow_sim.planning.bow.window import GuidedWindow, deviation_at, value_at
from bow_sim.planning.commit import write_following
from bow_sim.planning.guide.following import NO_DEVIATION
from bow_sim.planning.guide.route import onto_route
from bow_sim.planning.leg import Situation


class BowWithTerms(Bow):
    extensions: Extensions

    def window_in(self, situation: Situation, rows: Floats) -> "WindowWithTerms":
        return WindowWithTerms(pose_window(self, situation), self.extensions, rows)


def with_terms(bow: Bow, extensions: Extensions) -> Bow:
    """The same search, sharing its memory."""
    extended = BowWithTerms(*bow)
    extended.extensions = extensions
    return extended


class WindowWithTerms(NamedTuple):
    """`trial` is scratch that begins with the window's first row."""

    plain: GuidedWindow
    extensions: Extensions
    trial: Floats

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """Costs see the candidate over the horizon; constraints see its prefix and backup."""
        cost, constraint = _evaluate(self.plain, point)
        if self.extensions.costs:
            cost += self._added_cost(point) / self.plain.situation.course.model.max_speed
        if self.extensions.constraints and constraint <= 0:
            count = self.plain.write_motion(point, self.trial)
            constraint = max(constraint, self._violation(self.trial[:count]) if count else VETOED)
        return cost, constraint

    def write_motion(self, point: Floats, rows: Floats) -> int:
        count = self.plain.write_motion(point, rows)
        return 0 if count and self.extensions.constraints and self._violation(rows[:count]) > 0 else count

    def _added_cost(self, point: Floats) -> float:
        """In m. The cost of the guide's own places is left out, since waiting would only put it off."""
        course, rows = self.plain.situation.course, rollout_of(self.plain, point, self.trial[0])
        on_route = np.zeros_like(rows)
        on_route[:, POSITION], on_route[:, YAW] = rows[:, POSITION], rows[0, YAW]
        onto_route(course.leg.route.nodes, self.plain.situation.place.node, on_route)
        dt = course.timing.dt
        return self.extensions.cost(as_rollout(rows, dt)) - self.extensions.cost(as_rollout(on_route, dt))

    def _violation(self, rows: Floats) -> float:
        return self.extensions.violation(as_rollout(rows, self.plain.situation.course.timing.dt))


@kernel
def _evaluate(window: GuidedWindow, point: Floats) -> tuple[float, float]:
    return window.evaluate(point)


def rollout_of(window: GuidedWindow, point: Floats, row: Floats) -> Floats:
    """The rows over the horizon: a candidate's first phase, and then its second or else the guide."""
    (course, _, place, steps), size = window.situation, len(point) // 2
    model, route, dt = course.model, course.leg.route, course.timing.dt
    rows, then = np.empty((max(course.timing.horizon_steps, steps) + 1, ROW_WIDTH)), NO_DEVIATION
    if len(point) > 3:
        duration = value_at(window, point, size)
        steps, then = min(max(round(duration / dt), steps), len(rows) - 1), deviation_at(window, point, 1)
    rows[0] = row
    node = write_following(model, route, place.node, deviation_at(window, point, 0), rows[: steps + 1], dt)
    write_following(model, route, node, then, rows[steps:], dt)
    return rows
