"""Takes one robot through its goals, leg by leg."""

import math

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.models.interface import VELOCITY, position_in
from bow_sim.models.manoeuvres import move_to, turn_to
from bow_sim.planning.course import MOVING, STALLED, THREATENED, Leg
from bow_sim.planning.courtesy import LAY_BY_RADIUS, Courtesy
from bow_sim.planning.engine import Engine, Script
from bow_sim.planning.exploring_leg import ExploringLeg
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide import find_corners
from bow_sim.planning.guide.route import STRETCH
from bow_sim.planning.guided_leg import GuidedLeg
from bow_sim.planning.task import Task
from bow_sim.result import Outcome
from bow_sim.signals import Vec3, format_point

__all__ = ["Navigator", "Script"]


class Navigator(Engine):
    """An engine that is given tasks.

    Attributes:
        goals_entered: how many goals of the current task lie behind the latest motion.
    """

    goals_entered = 0

    def as_done(self, task: Task) -> Task:
        """In a team every robot stops in its last goal, since the others go on planning round it."""
        return task._replace(must_stop=True) if self.lookout.team else task

    def survey(self, start: Vec3, task: Task) -> float:
        """The length in m of the guide through all goals. Raises what would end the task, before anything moves."""
        workspace = self.workspace
        targets = [workspace.target_in(goal, task.radius) for goal in task.goals]
        point, length = self._after_take_off(start), 0.0
        for goal, target in zip(task.goals, targets, strict=True):
            space = workspace.space_around(point)
            corners = find_corners(space, workspace.comfort(space), point, target, goal, task.radius)
            point = position_in(corners[-1])
            length += float(np.linalg.norm(np.diff(corners, axis=0), axis=1).sum())
        return length

    def perform(self, task: Task, row: Floats) -> Script:
        """Take off if need be, and visit the goals."""
        task, robot, dt, self.goals_entered = self.as_done(task), self.robot, self.timing.dt, 0
        self.workspace.refresh()
        for goal in task.goals[1:]:
            self.workspace.target_in(goal, task.radius)
        for goal, following in zip(task.goals, (*task.goals[1:], None), strict=True):
            target = self.workspace.target_in(goal, task.radius)
            if row[2] < self.workspace.space.low[2]:
                row = yield from self.manoeuvre(
                    lambda at: move_to(robot, at, self._after_take_off(position_in(at)), dt), row
                )
            leg = self._leg_to(goal, task.radius, task.must_stop and following is None)
            if leg.must_stop or math.dist(position_in(row), goal) >= leg.goal_radius:
                is_guided = self.method.is_guided
                row = yield from self._guided(leg, target, following, row) if is_guided else self._unguided(leg, row)
            self.goals_entered += 1
        if task.must_stop:
            row = yield from self.stop(row)
        if task.yaw is not None:
            row = yield turn_to(robot, row, task.yaw, dt)
        return row

    def retire(self) -> None:
        """Tell the team that this robot is going nowhere, and so cannot be asked to give way."""
        if member := self.lookout.member:
            member.route, member.is_blocked, member.favour = None, False, None

    def _leg_to(self, goal: Vec3, radius: float, must_stop: bool) -> Leg:
        return Leg(goal, radius, must_stop, np.empty(0, STRETCH), self.memory)

    def _guided(self, leg: Leg, target: Vec3, following: Vec3 | None, row: Floats) -> Script:
        member = self.lookout.member
        courtesy = Courtesy(self.workspace, self.lookout, member) if member else None
        leg_type = ExploringLeg if self.robot.lidar else GuidedLeg
        main = current = leg_type(self, leg, target, following)
        favour = None
        while not main.has_arrived:
            is_slow = math.hypot(*row[VELOCITY].tolist()) < self.model.max_speed / 4
            earlier, favour = favour, courtesy.review(position_in(row), is_slow) if courtesy else None
            if favour is not earlier:
                current = main
                main.resume()
                if favour:
                    current = leg_type(self, self._leg_to(favour.lay_by, LAY_BY_RADIUS, True), favour.lay_by, None)
            if member and current.has_arrived:
                member.is_blocked = False
            row = yield from self.pause(row) if current.has_arrived else current.step(row)
        self.retire()
        return row

    def _unguided(self, leg: Leg, row: Floats) -> Script:
        self.forget_progress()
        status = MOVING
        while status in (MOVING, THREATENED):
            self.workspace.refresh()
            self.fit_space(position_in(row))
            status, row = yield from self.search_windows(leg, row)
            if status == THREATENED:
                row = yield from self.evade(leg.goal, row)
        if status == STALLED:
            raise GoalNotReachedError(
                Outcome.STUCK,
                f"{self.method_name} found no clear control that leads on from {format_point(position_in(row))}, "
                f"{math.dist(position_in(row), leg.goal):.2f} m from the goal. It has no guide; bow has.",
            )
        return row

    def _after_take_off(self, point: Vec3) -> Vec3:
        hover = self.workspace.hover_above(point) if point[2] < self.workspace.space.low[2] else point
        if hover is None:
            raise GoalNotReachedError(
                Outcome.BLOCKED_START, f"There is no room to take off above {format_point(point)}."
            )
        return hover
