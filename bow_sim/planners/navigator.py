"""Takes one robot through its goals, leg by leg.

A script is a generator. It yields a motion (rows `dt` apart, beginning with the row that it was last given) and is sent
the row to go on from: the motion's last on the ideal model, or that row moved to where the robot really is.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from bow_sim.compilation import Floats, Records, interpreted
from bow_sim.config import Config
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.models import model_of
from bow_sim.models.interface import POSITION, ROW_WIDTH
from bow_sim.models.manoeuvres import joined, move_to, turn_to
from bow_sim.planners.bow import guided, paper
from bow_sim.planners.course import ARRIVED, MEMORY, MOVING, STALLED, Leg
from bow_sim.planners.failure import GoalNotReachedError, spoken
from bow_sim.planners.guide import find_corners, route_along
from bow_sim.planners.guide.route import STRETCH
from bow_sim.planners.rollout import LONGEST_TAIL, can_stop, write_tail
from bow_sim.planners.settings import search_for, surrogate_for, timing_for
from bow_sim.planners.workspace import Workspace
from bow_sim.result import Outcome
from bow_sim.scene.schema import Robot
from bow_sim.signals import Vec3

Script = Generator[Floats, Floats, Floats]

FIRST_CREEP = 0.5  # m driven exactly along the guide after a stall; it doubles while stalls recur
MOST_IDLE_GUIDES = 8  # new guides without progress that count as a stall


class Task(NamedTuple):
    """Goals (m, world frame) to enter in order, whether to stop at the last, and the heading in rad to take there."""

    goals: tuple[Vec3, ...]
    radius: float
    must_stop: bool = True
    yaw: float | None = None


def task_of(robot: Robot) -> Task:
    return Task(robot.waypoints, robot.goal_radius, robot.stop_at_goal or robot.goal_yaw is not None, robot.goal_yaw)


def position_in(row: Floats) -> Vec3:
    x, y, z = row[POSITION].tolist()
    return (x, y, z)


class Navigator:
    """Plans `windows` windows per motion.

    Attributes:
        space: the free space in which the latest motion and its braking tail are clear.
        goals_entered: how many goals of the current task lie behind the latest motion.
        creeps: how many stalls were ended by an exact move along the guide.
    """

    def __init__(self, workspace: Workspace, config: Config, windows: int) -> None:
        self.workspace, self.robot, self.space = workspace, workspace.robot, workspace.space
        self.model = model_of(self.robot)
        self.timing = timing_for(workspace.scene, config)
        self.search = search_for(workspace.scene, self.robot, config)
        self.surrogate = surrogate_for(self.robot, config, self.search)
        self.memory = np.zeros(1, MEMORY)
        self.goals_entered = self.creeps = 0
        self._windows, self._is_guided = windows, config.planner.method == "bow"

    def survey(self, start: Vec3, task: Task) -> float:
        """The length in m of the guide through all goals. Raises what would end the task, before anything moves."""
        targets = [self.workspace.target_in(goal, task.radius) for goal in task.goals]
        point, length = self._after_take_off(start), 0.0
        for goal, target in zip(task.goals, targets, strict=True):
            corners = self._corners(self.workspace.space_around(point), point, target, goal, task.radius)
            point = position_in(corners[-1])
            length += float(np.linalg.norm(np.diff(corners, axis=0), axis=1).sum())
        return length

    def perform(self, task: Task, row: Floats) -> Script:
        """Take off if need be, and visit the goals."""
        self.goals_entered = 0
        targets = [self.workspace.target_in(goal, task.radius) for goal in task.goals]
        if row[2] < self.workspace.space.low[2]:
            row = yield from self.stop(row)
            row = yield move_to(self.robot, row, self._after_take_off(position_in(row)), self.timing.dt)
        for goal, target, following in zip(task.goals, targets, (*task.goals[1:], None), strict=True):
            leg = Leg(goal, task.radius, task.must_stop and following is None, np.empty(0, STRETCH), self.memory)
            if leg.must_stop or math.dist(position_in(row), goal) >= leg.goal_radius:
                row = yield from self._guided(leg, target, following, row) if self._is_guided else self._paper(leg, row)
            self.goals_entered += 1
        if task.must_stop:
            row = yield from self.stop(row)
        if task.yaw is not None:
            row = yield turn_to(self.robot, row, task.yaw, self.timing.dt)
        return row

    def stop(self, row: Floats) -> Script:
        """Follow the braking tail."""
        tail = self.tail(row)
        return (yield tail) if len(tail) > 1 else row

    def tail(self, row: Floats) -> Floats:
        """The rows from this one to rest."""
        for size in (256, 16_384, LONGEST_TAIL):
            rows = np.empty((size, ROW_WIDTH))
            rows[0] = row
            count = write_tail(self.model, rows, self.timing.dt)
            if count < size:
                break
        return rows[:count]

    def can_stop(self, row: Floats, space: FreeSpace) -> bool:
        return can_stop(self.model, space, row, self.timing.dt)

    def creep(self, corners: Floats, row: Floats, reach: float = math.inf) -> Floats:
        """From rest to rest, exactly along the first `reach` m of a guide."""
        moves = [row[None]]
        for corner in corners[1:]:
            here = moves[-1][-1]
            length = math.dist(here[POSITION], corner)
            end = corner if length <= reach else here[POSITION] + (corner - here[POSITION]) * reach / length
            moves.append(move_to(self.robot, here, position_in(end), self.timing.dt))
            reach -= length
            if reach <= 0:
                break
        return joined(*moves)

    def _guided(self, leg: Leg, target: Vec3, following: Vec3 | None, row: Floats) -> Script:
        """Follow a guide, find a new one when it is lost, and creep along it when that does not help."""
        status, reach, least_left, idle_guides = MOVING, FIRST_CREEP, math.inf, 0
        while status != ARRIVED:
            must_creep = status == STALLED or idle_guides > MOST_IDLE_GUIDES
            if must_creep:
                row = yield from self.stop(row)
            self.space = self.workspace.space_around(position_in(row))
            corners = self._corners(self.space, position_in(row), target, leg.goal, leg.goal_radius)
            route = self._route(corners, leg, following)
            left = float(route[0]["remaining"])
            if left < least_left - 2 * reach:
                least_left, reach, idle_guides = left, FIRST_CREEP, 0
            if must_creep:
                self.creeps += 1
                row = yield self.creep(corners, row, reach)
                status, reach, idle_guides = ARRIVED if left <= reach else MOVING, 2 * reach, 0
            else:
                status, row = yield from self._follow(leg._replace(route=route), row)
                idle_guides += 1
        return row

    def _paper(self, leg: Leg, row: Floats) -> Script:
        status = MOVING
        while status == MOVING:
            self.space = self.workspace.space_around(position_in(row))
            status, row = yield from self._follow(leg, row)
        if status == STALLED:
            raise GoalNotReachedError(
                Outcome.STUCK,
                f"bow-paper found no clear control that leads on from {spoken(position_in(row))}, "
                f"{math.dist(position_in(row), leg.goal):.2f} m from the goal. It has no guide; bow has.",
            )
        return row

    def _follow(self, leg: Leg, row: Floats) -> Generator[Floats, Floats, tuple[int, Floats]]:
        """Plan windows until the method hands back, or a robot that began inside its margin has left it."""
        self.memory["stretch"], self.memory["least_cost"], self.memory["idle_time"] = 0, math.inf, 0.0
        advance = guided.advance if self._is_guided else paper.advance
        if not isinstance(self.surrogate, tuple):
            advance = interpreted(advance)
        is_relaxed = self.space is not self.workspace.space
        while True:
            rows = np.empty(((1 if is_relaxed else self._windows) * self.timing.prefix_steps + 1, ROW_WIDTH))
            rows[0] = row
            status, count = advance(self.model, self.space, leg, self.timing, self.search, self.surrogate, rows)
            if count > 1:
                row = yield rows[:count]
            if status != MOVING or (is_relaxed and self._has_regained_margin(row)):
                return status, row

    def _has_regained_margin(self, row: Floats) -> bool:
        usual = self.workspace.space
        return self.workspace.space_around(position_in(row)) is usual and self.can_stop(row, usual)

    def _after_take_off(self, point: Vec3) -> Vec3:
        hover = self.workspace.hover_above(point) if point[2] < self.workspace.space.low[2] else point
        if hover is None:
            raise GoalNotReachedError(Outcome.BLOCKED_START, f"There is no room to take off above {spoken(point)}.")
        return hover

    def _corners(self, space: FreeSpace, start: Vec3, target: Vec3, goal: Vec3, radius: float) -> Floats:
        return find_corners(space, self.workspace.comfort(space), start, target, goal, radius)

    def _route(self, corners: Floats, leg: Leg, following: Vec3 | None) -> Records:
        # Some row must fall inside the goal, however small it is.
        end_speed = 0.0 if leg.must_stop else min(self.model.max_speed, leg.goal_radius / self.timing.dt)
        if following is not None:
            arriving, leaving = corners[-1] - corners[-2], following - corners[-1]
            straightness = arriving @ leaving / (np.linalg.norm(arriving) * np.linalg.norm(leaving) + 1e-12)
            end_speed *= max(float(straightness), 0.0) ** 2
        return route_along(self.model, self.space, self.workspace.comfort(self.space), corners, end_speed)
