"""BOW on a user's motion model: the same guide, search and braking guarantee, with no moves of our own."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.config import Config
from bow_sim.errors import InputError
from bow_sim.extensions import MotionModel, as_rollout
from bow_sim.geometry.free_space import bulge, sweep
from bow_sim.geometry.vectors import read, sub
from bow_sim.models import model_of
from bow_sim.models.interface import POSITION, ROW_WIDTH, VELOCITY, YAW, YAW_RATE, position_in
from bow_sim.planning.bow.gaussian_process import new_gaussian_process
from bow_sim.planning.bow.guided import CROWDING_PRICE, CUT_CHARGE, DISCOUNT, STRIDE, WANTED_ROOM, cost_to_go
from bow_sim.planning.bow.hyperparameters import Hyperparameters
from bow_sim.planning.bow.search import best_feasible, new_search, optimise, scatter_candidates
from bow_sim.planning.custom.probing import allowed_corners
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide import find_corners, route_along
from bow_sim.planning.guide.route import admissible_speed, progress_on
from bow_sim.planning.rollout import ROOM_OF_INTEREST
from bow_sim.planning.settings import timing_for
from bow_sim.planning.task import task_of
from bow_sim.planning.workspace import Workspace
from bow_sim.result import Outcome
from bow_sim.signals import Vec3, format_point

SAMPLES_PER_CONTROL, CANDIDATES = 6, 128
GRID_STEPS = 9  # per control, for `dwa`
LENGTH_SCALE, SIGNAL, NOISE = 0.45, 1.4, 0.002  # between those fitted for the built-in models
STILL = 0.01  # m/s and rad/s
LONGEST_TAIL = 120.0  # s
SPEEDING_PRICE = 3.0  # m for each m/s above the speed that the guide admits
PATIENCE = 15.0  # s without progress


class Motion(NamedTuple):
    """Rows `dt` apart, and the model's own state at each."""

    rows: Floats
    states: list[Any]


class OwnModelPlanner:
    """The scene's `limits` set the speeds along the guide; keeping to them is the model's own job."""

    def __init__(self, workspace: Workspace, config: Config, model: MotionModel) -> None:
        self._workspace, self._config, self._model = workspace, config, model
        self._nominal, self._timing = model_of(workspace.robot), timing_for(workspace.scene, config)
        self._period = self._timing.prefix_steps * self._timing.dt
        self.origin = self._roll(model.start(workspace.robot), model.brake, 0)
        controls = len(self._window(self.origin.states[0])[0])
        samples = config.planner.samples or SAMPLES_PER_CONTROL * controls
        self._search = new_search(controls, CANDIDATES, samples, config.seed)
        self._surrogate = new_gaussian_process(Hyperparameters((LENGTH_SCALE,) * controls, SIGNAL, NOISE), self._search)

    def motions(self) -> Iterator[Floats]:
        """Rows, each motion beginning where the last ended. Raises `GoalNotReachedError`."""
        task, last = task_of(self._workspace.robot), self.origin
        self._workspace.check_start(position_in(last.rows[0]))
        targets = [self._workspace.target_in(goal, task.radius) for goal in task.goals]
        for order, (goal, target) in enumerate(zip(task.goals, targets, strict=True), 1):
            for last in self._leg(last, goal, target, task.radius, task.must_stop and order == len(targets)):  # noqa: B020
                yield last.rows

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """The cost and the constraint of a control, given as a point of the unit cube."""
        timing, extensions, control = self._timing, self._config.extensions, self._control_at(point)
        held = self._roll(self._state, lambda _: control, timing.horizon_steps)
        committed = np.concatenate(
            [held.rows[: timing.prefix_steps], self._tail(held.states[timing.prefix_steps]).rows]
        )
        violation = max(-self._rooms(committed).min(), extensions.violation(as_rollout(committed, timing.dt)))

        rooms, stretch = np.minimum.accumulate(self._rooms(held.rows)), self._stretch
        costs: list[float] = []
        for step in range(timing.prefix_steps, timing.horizon_steps + 1, STRIDE):
            if costs and rooms[step] < 0:
                costs.append(min(costs) + CUT_CHARGE)
                break
            stretch, cost = cost_to_go(self._nominal, self._route, stretch, self._nominal.load(held.rows[step]))
            cost += CROWDING_PRICE * max(WANTED_ROOM * self._route[stretch].room - rooms[step], 0.0)
            costs.append(min([cost, *costs]))
        weights = DISCOUNT ** np.arange(len(costs)) * np.append(np.full(len(costs) - 1, 1 - DISCOUNT), 1.0)
        speeding = max(math.hypot(*held.rows[timing.prefix_steps, VELOCITY]) - self._speed_cap, 0.0)
        cost = weights @ costs + SPEEDING_PRICE * speeding + extensions.cost(as_rollout(held.rows, timing.dt))
        return float(cost), float(violation)

    def _leg(self, last: Motion, goal: Vec3, target: Vec3, radius: float, must_stop: bool) -> Iterator[Motion]:
        workspace, here, nominal = self._workspace, position_in(last.rows[-1]), self._nominal
        space = self._space = workspace.space_around(here)
        comfort = workspace.comfort(space)
        corners = allowed_corners(
            self._config.extensions, space, lambda free: find_corners(free, comfort, here, target, goal, radius)
        )
        self._route = route_along(nominal, space, comfort, corners, 0.0 if must_stop else nominal.max_speed)
        self._stretch, self._chosen = 0, np.full(len(self._search.sobol), 0.5)
        least, idle_time = math.inf, 0.0
        while True:
            self._state, row = last.states[-1], last.rows[-1]
            tail = self._tail(self._state)
            if must_stop and math.dist(position_in(tail.rows[-1]), goal) < radius:
                yield tail
                return
            self._stretch, remaining, aside = progress_on(self._route, self._stretch, position_in(row))
            least, idle_time = (remaining, 0.0) if remaining < least - 0.01 else (least, idle_time + self._period)
            if idle_time > PATIENCE:
                yield tail
                cause = (
                    f"No control of the model leads on from {format_point(position_in(tail.rows[-1]))} along the guide."
                )
                raise GoalNotReachedError(Outcome.STUCK, cause)
            to_end = max(remaining, aside)
            self._speed_cap = admissible_speed(
                nominal, self._route, self._stretch, to_end, nominal.load(row), self._period
            )
            last = self._roll(self._state, self._choose(), self._timing.prefix_steps)
            inside = np.flatnonzero(np.linalg.norm(last.rows[:, POSITION] - goal, axis=1) < radius)
            if len(inside) and not must_stop:
                is_last = goal == task_of(workspace.robot).goals[-1]
                yield Motion(last.rows[: max(inside[0], 1) + 1], last.states) if is_last else last
                return
            yield last

    def _choose(self) -> Callable[[Any], Any]:
        """The best feasible control as a function of the state, or else braking."""
        search = self._search
        self._low, self._high = self._window(self._state)
        if self._config.planner.method == "dwa":
            points = np.array(list(product(np.linspace(0, 1, GRID_STEPS), repeat=len(self._low))))
            costs, constraints = np.transpose([self.evaluate(point) for point in points])
            search = search._replace(points=points, costs=costs, constraints=constraints)
        else:
            scatter_candidates(search)
            search.points[0], search.points[1] = self._chosen, 0.5
            optimise(self, search, self._surrogate, 2)
        best = best_feasible(search, len(search.costs))
        if best < 0:
            return self._model.brake
        self._chosen = search.points[best].copy()
        control = self._control_at(self._chosen)
        return lambda _: control

    def _control_at(self, point: Floats) -> Floats:
        return self._low + point * (self._high - self._low)

    def _window(self, state: Any) -> tuple[Floats, Floats]:
        low, high = (np.atleast_1d(np.asarray(end, np.float64)) for end in self._model.window(state, self._period))
        if low.ndim != 1 or low.shape != high.shape or not (np.isfinite(high - low) & (low <= high)).all():
            raise InputError(f"The model's window is {low} to {high}; give two finite vectors, the lower first.")
        return low, high

    def _roll(self, state: Any, control_of: Callable[[Any], Any], steps: int, until_rest: bool = False) -> Motion:
        states, rows = [state], [self._row(state)]
        while len(rows) <= steps and not (until_rest and _is_still(rows[-1])):
            control = np.atleast_1d(np.asarray(control_of(states[-1]), np.float64))
            states.append(self._model.step(states[-1], control, self._timing.dt))
            rows.append(self._row(states[-1]))
        return Motion(np.array(rows), states)

    def _tail(self, state: Any) -> Motion:
        tail = self._roll(state, self._model.brake, round(LONGEST_TAIL / self._timing.dt), until_rest=True)
        if not _is_still(tail.rows[-1]):
            raise InputError(f"The model's `brake` did not bring it below {STILL} m/s and rad/s in {LONGEST_TAIL:g} s.")
        return tail

    def _row(self, state: Any) -> Floats:
        seen, row = self._model.observe(state), np.zeros(ROW_WIDTH)
        row[POSITION], row[YAW], row[VELOCITY], row[YAW_RATE] = seen.position, seen.yaw, seen.velocity, seen.yaw_rate
        if not np.isfinite(row).all():
            raise InputError(f"The model's state is not finite: {seen}.")
        return row

    def _rooms(self, rows: Floats) -> Floats:
        """The room in m on the way into each row."""
        rooms, clear = [ROOM_OF_INTEREST], 0.0
        for index, (before, after) in enumerate(pairwise(rows.tolist())):
            start, end = read(before), read(after)
            width = bulge(sub(end, start), read(before[VELOCITY]), read(after[VELOCITY]), self._timing.dt)
            if index == 0:
                clear = sweep(self._space, start, start, 0.0, 0.0, ROOM_OF_INTEREST)[1]
            room, clear = sweep(self._space, start, end, width, clear, ROOM_OF_INTEREST)
            rooms.append(room)
        return np.array(rooms)


def _is_still(row: Floats) -> bool:
    return math.hypot(*row[VELOCITY].tolist()) < STILL and bool(abs(row[YAW_RATE]) < STILL)
