"""Lets the guide allow for the user's costs and constraints, by asking them about a robot at rest along its routes."""

import math
from collections.abc import Callable

import numpy as np

from bow_sim.core.compilation import Floats, Records
from bow_sim.datatypes.extensions import Extensions
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import format_point
from bow_sim.geometry.free_space import FreeSpace, with_loose
from bow_sim.geometry.obstacles import TALL
from bow_sim.geometry.primitives import KIND, SPHERE, WIDTH
from bow_sim.models.interface import Model
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.curve import Ends
from bow_sim.planning.guide.footprint import guide_for
from bow_sim.planning.guide.planning import Guide, Request
from bow_sim.planning.guide.routing import STEPS, Style, knots_along, smoothing_step, timed

MOST_WAYS, MOST_CHEAPER_WAYS = 200, 12
LEVELS = (0.5, 0.1)  # shares of the highest cost on a route, above which a way round is looked for
NEGLIGIBLE = 0.01  # m of cost
PROBE = 0.1  # share of the keep-out distance over which the cost's gradient is measured


class GuideWithTerms:
    """Each metre of a route counts as 1 + c, where c is the cost in m of staying there for `horizon_steps`."""

    def __init__(self, model: Model, extensions: Extensions, horizon_steps: int, dt: float) -> None:
        self._model, self._extensions = model, extensions
        self._times = np.arange(horizon_steps + 1) * dt

    def plan(self, space: FreeSpace, request: Request) -> Guide:
        """The cheapest of the guide that slides off the costs, and of those that go round their peaks."""
        guide = self._avoiding(space, request, self._is_forbidden, MOST_WAYS)
        if not self._extensions.costs or not guide.routes:
            return guide
        costs = self._costs_on(guide)
        least, peak, options = costs.min(), costs.max(), [guide]
        for share in LEVELS if peak - least > NEGLIGIBLE else ():
            level = least + share * (peak - least)

            def is_dear(point: Floats, yaw: float, level: float = level) -> bool:
                return self._cost_at(point) > level or self._is_forbidden(point, yaw)

            try:
                options.append(self._avoiding(space, request._replace(is_quick=True), is_dear, MOST_CHEAPER_WAYS))
            except GoalNotReachedError:
                break
        return min(options, key=lambda option: self._price_of(option, least)) if len(options) > 1 else guide

    def _avoiding(
        self, space: FreeSpace, request: Request, is_barred: Callable[[Floats, float], bool], most_ways: int
    ) -> Guide:
        """Wherever a route is barred, put an obstacle there and plan again."""
        guide, pieces = guide_for(self._model, space, request, self._smooth), space.obstacles.loose
        for _ in range(most_ways):
            if not (found := _barred_on(guide, is_barred, 1.1 * space.keep_out + request.style.comfort)):
                return guide
            spheres = np.zeros((len(found), WIDTH))
            spheres[:, KIND], spheres[:, 2:5] = SPHERE, found
            pieces = np.concatenate([pieces, spheres])
            try:
                guide = guide_for(self._model, with_loose(space, pieces), request, self._smooth)
            except GoalNotReachedError:
                break
        raise GoalNotReachedError(
            Outcome.NO_PATH, f"The constraints close every way to {format_point(request.goals[-1])}."
        )

    def _smooth(self, model: Model, space: FreeSpace, way: Floats, ends: Ends, style: Style) -> tuple[Records, float]:
        knots = knots_along(space, way)
        is_priced = bool(self._extensions.costs) and self._price(knots, space)
        left = 2 * STEPS if is_priced else STEPS
        while left:
            knots, left = smoothing_step(model, space, knots, ends, style.comfort, left)
            if is_priced and left:
                self._price(knots, space)
        return timed(model, space, knots, ends, style)

    def _price(self, knots: Records, space: FreeSpace) -> bool:
        """Give the knots their price and its slope. Returns whether the cost varies there at all."""
        step, axes = PROBE * space.keep_out, 1 if space.high[2] >= TALL else 2
        costs = np.array([self._cost_at(point) for point in knots["point"]])
        knots["price"], knots["slope"] = costs - costs.min(), 0.0
        for axis in range(axes):
            normals = knots["normals"][:, axis]
            beside = np.array([self._cost_at(point) for point in knots["point"] + step * normals])
            knots["slope"] += normals * ((beside - costs) / step)[:, None]
        return bool(knots["slope"].any())

    def _price_of(self, guide: Guide, least: float) -> float:
        """In m."""
        lengths = np.concatenate([route.nodes["length"] for route in guide.routes])
        return float(guide.duration * self._model.max_speed + lengths @ (self._costs_on(guide) - least))

    def _costs_on(self, guide: Guide) -> Floats:
        return np.array([self._cost_at(point) for route in guide.routes for point in route.nodes["point"]])

    def _cost_at(self, point: Floats) -> float:
        rollout = np.zeros((len(self._times), 9))
        rollout[:, 0], rollout[:, 1:4] = self._times, point
        return self._extensions.cost(rollout)

    def _is_forbidden(self, point: Floats, yaw: float) -> bool:
        return self._extensions.violation(np.array([[0, *point, yaw, 0, 0, 0, 0]])) > 0


def _barred_on(guide: Guide, is_barred: Callable[[Floats, float], bool], clearance: float) -> list[Floats]:
    """Points within `clearance` m of the start or of a goal are left to the window search, or they would wall it in."""
    ends = guide.way[(guide.way[:, 3] < math.inf) | (np.arange(len(guide.way)) == 0), :3]
    found = []
    for route in guide.routes:
        points, tangents = route.nodes["point"], route.gear * route.nodes["tangent"]
        for point, (x, y, _) in zip(
            [*points, *(points[1:] + points[:-1]) / 2], [*tangents, *tangents[1:]], strict=True
        ):
            if is_barred(point, math.atan2(y, x)) and np.linalg.norm(ends - point, axis=1).min() > clearance:
                found.append(point)
    return found
