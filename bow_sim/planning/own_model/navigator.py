"""BOW on a user's motion model: a guide made of its own motions, the same window search, and the same commit check."""

import math
from itertools import pairwise, product
from typing import Any

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.extensions import MotionModel, as_rollout, check_answers
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import format_point
from bow_sim.models import model_of
from bow_sim.models.interface import VELOCITY, YAW, position_in
from bow_sim.planning.bow.gaussian_process import new_gaussian_process
from bow_sim.planning.bow.hyperparameters import Hyperparameters
from bow_sim.planning.bow.search import best_feasible, new_search, optimise, scatter_candidates
from bow_sim.planning.commit import room_on
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.planning import Request
from bow_sim.planning.guide.routing import Style
from bow_sim.planning.guide.terms import GuideWithTerms
from bow_sim.planning.navigation.local_planner import Script
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.own_model.dynamics import Dynamics, Motion
from bow_sim.planning.own_model.estimate import Estimate, Stage
from bow_sim.planning.own_model.primitives import Edge, search_primitives
from bow_sim.planning.rollout import ROOM_OF_INTEREST
from bow_sim.planning.team.members import Team
from bow_sim.planning.workspace.workspace import Workspace

SAMPLES_PER_CONTROL, CANDIDATES = 6, 128
GRID_STEPS = 9  # per control, for `dwa`
KERNEL = (0.45, 1.4, 0.002)  # length scale, signal and noise: between those fitted for the built-in models
COMFORT = 0.1  # m of room that the disc's guide keeps, since the model will not follow it exactly
LEAST_GAIN = 0.02  # s by which a sample must beat the guide's own control
MOST_REPLAYS = 2  # per window
FEEDBACK_RANGE = 3.0  # times the scene's top speed, that a command may reach
ON_PLAN = 1e-9  # m


class OwnModelNavigator(Navigator):
    """The scene's `limits` serve only to estimate the time to go; keeping to them is the model's own job.

    The model's state cannot be measured. If its plan is moved or dropped, it is started anew, at rest.
    """

    def __init__(self, workspace: Workspace, config: Config, model: MotionModel, steps_per_motion: int = 0) -> None:
        scene, robot = workspace.scene, workspace.robot
        if len(scene.robots) > 1 or robot.lidar or any(obstacle.moves for obstacle in scene.obstacles):
            raise InputError("A model of your own plans one robot, with no lidar and no moving obstacle.")
        self._config, self._extensions = config, config.extensions
        planner = config.planner.model_copy(update={"method": "bow"})
        super().__init__(workspace, config.model_copy(update={"planner": planner}), None, steps_per_motion)
        workspace.prefer_room(COMFORT)
        self.can_be_moved = self.local.makes_way = False
        limits, top = robot.limits, FEEDBACK_RANGE * robot.limits.max_speed
        unlimited = {"max_speed": top, "min_speed": -top, "max_yaw_rate": math.inf}
        self.robot = robot.model_copy(
            update={"limits": limits.model_copy(update=unlimited)}
        )  # as a tracker commands it
        check_answers(model, robot, self.timing.prefix_steps * self.timing.dt)
        self._dynamics = Dynamics(model, self.timing.dt, self.timing.prefix_steps)
        self._held = self._dynamics.stop(model.start(robot))
        self.local.backup = self._held.rows
        controls = len(self._dynamics.window(self._held.states[0])[0])
        samples = config.planner.samples or SAMPLES_PER_CONTROL * controls
        self._search = new_search(controls, CANDIDATES, samples, config.seed)
        self._surrogate = new_gaussian_process(Hyperparameters(KERNEL[:1] * controls, *KERNEL[1:]), self._search)

    def _through_goals(self, task: Task) -> Script:
        local, self._goals_entered = self.local, 0
        if math.dist(local.position, self._held.rows[0, :3]) > ON_PLAN or local.row[YAW] != self._held.rows[0, YAW]:
            yield from local.stop()
            there = {"start": local.position[: len(self.robot.start)], "yaw": float(local.row[YAW])}
            self._held = self._dynamics.stop(self._dynamics.model.start(self.workspace.robot.model_copy(update=there)))
        local.fit_space()
        if not self._estimate_for(task):
            return
        self._stage = self._estimate.after(Stage(), self._held.rows[:1])[0]
        guide = search_primitives(self._dynamics, self._estimate, self._held.part(0, 1), self._stage, self._backup_for)
        if guide is None:
            cause = f"No motions of the model lead from {format_point(local.position)} to the goal."
            raise GoalNotReachedError(Outcome.STUCK, cause)
        while guide:
            edge, *guide = self._improved(guide)
            motion = edge.motion.then(self._dynamics.stop(edge.motion.states[-1]))
            steps = len(edge.motion.rows) - 1
            if not guide:
                steps = (
                    len(motion.rows) - 1 if task.must_stop else self._estimate.arrival_in(self._stage, edge.motion.rows)
                )
            self._held, self._stage, self._goals_entered = motion.part(steps), edge.stage, edge.stage.entered
            local.backup = self._held.rows
            yield motion.rows[: steps + 1]

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """See `Problem`. The cost is in s."""
        state, dynamics, timing = self._held.states[0], self._dynamics, self.timing
        low, high = dynamics.window(state)
        steps = timing.horizon_steps if self._extensions.costs else timing.prefix_steps
        held = dynamics.hold(state, low + point * (high - low), steps)
        prefix = held.part(0, timing.prefix_steps + 1)
        cost = self._estimate.after(self._stage, prefix.rows)[1]
        cost += self._extensions.cost(as_rollout(held.rows, timing.dt)) / self._estimate.model.max_speed
        return cost, self._violation(prefix.then(dynamics.stop(prefix.states[-1])).rows)

    def _estimate_for(self, task: Task) -> bool:
        """Plan the disc's guide. False if the robot is there already."""
        local, workspace, timing = self.local, self.workspace, self.timing
        row, limits = local.row.copy(), workspace.robot.limits
        row[VELOCITY] = 0.0
        # Whether the model can reverse is not known, so the estimate only has to make sense of it if it does.
        nominal = model_of(
            workspace.robot.model_copy(update={"limits": limits.model_copy(update={"min_speed": -limits.max_speed})})
        )
        yaw = math.nan if task.yaw is None else task.yaw
        stages = pairwise((position_in(row), *task.goals))
        targets = [workspace.target_in(goal, task.radius, before) for before, goal in stages]
        style = Style(workspace.comfort(local.space), math.inf)
        request = Request(row, task.goals, targets, task.radius, task.must_stop, yaw, False, style, timing.dt)
        guide = GuideWithTerms(nominal, self._extensions, timing.horizon_steps, timing.dt).plan(local.space, request)
        is_inside = math.dist(position_in(row), task.goals[-1]) < task.radius and len(task.goals) == 1
        if not guide.routes or (is_inside and task.yaw is None):
            return False
        self._estimate = Estimate(nominal, guide, task, self._extensions, timing, local.space.keep_out)
        return True

    def _improved(self, guide: list[Edge]) -> list[Edge]:
        """Search the window. A better sample is taken if the rest of the guide, replayed after it, still arrives."""
        search = self._search
        if self._config.planner.method == "dwa":
            grid = product(np.linspace(0, 1, GRID_STEPS), repeat=len(guide[0].point))
            points = np.array([guide[0].point, *grid])
            costs, constraints = np.transpose([self.evaluate(point) for point in points])
            search = search._replace(points=points, costs=costs, constraints=constraints)
        else:
            scatter_candidates(search)
            search.points[0], search.points[1] = guide[0].point, 0.5
            optimise(self, search, self._surrogate, 2)
        for _ in range(MOST_REPLAYS):
            best = best_feasible(search, len(search.costs))
            if best <= 0 or search.costs[best] > search.costs[0] - LEAST_GAIN:
                break
            if replayed := self._replayed([search.points[best].copy(), *(edge.point for edge in guide[1:])]):
                return replayed
            search.constraints[best] = math.inf
        return guide

    def _replayed(self, points: list[Floats]) -> list[Edge] | None:
        """The edges of these points in turn, if they all pass the commit check and end the task."""
        state: Any = self._held.states[0]
        stage, edges = self._stage, []
        for point in points:
            low, high = self._dynamics.window(state)
            motion = self._dynamics.hold(state, low + point * (high - low), self._dynamics.steps)
            if (backup := self._backup_for(motion)) is None:
                return None
            state, stage = motion.states[-1], self._estimate.after(stage, motion.rows)[0]
            edges.append(Edge(point, motion, stage, 0.0, None))
            if self._estimate.is_done(stage, motion, backup):
                return edges
        return None

    def _backup_for(self, motion: Motion) -> Motion | None:
        if room_on(self.local.space, motion.rows, self.timing.dt, 0.0) < 0:
            return None
        backup = self._dynamics.stop(motion.states[-1])
        return backup if self._violation(motion.then(backup).rows) <= 0 else None

    def _violation(self, rows: Floats) -> float:
        """The commit check, and the user's constraints."""
        room = room_on(self.local.space, rows, self.timing.dt, ROOM_OF_INTEREST)
        return max(-room, self._extensions.violation(as_rollout(rows, self.timing.dt)))


def navigator_for(
    workspace: Workspace, config: Config, team: Team | None = None, steps_per_motion: int = 0
) -> Navigator:
    """With the user's model if the config has one."""
    if (model := config.extensions.model) is None:
        return Navigator(workspace, config, team, steps_per_motion)
    return OwnModelNavigator(workspace, config, model, steps_per_motion)
