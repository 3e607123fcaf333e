"""Turns one robot's task into a script of motions."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.models.interface import YAW
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.guide.footprint import way_for
from bow_sim.planning.guide.planning import NO_ROUTE, Request, length_of
from bow_sim.planning.guide.route import Route
from bow_sim.planning.guide.routing import Style
from bow_sim.planning.leg import NO_POINTS, Leg, Status, new_progress
from bow_sim.planning.moving_obstacles.prediction import Prediction
from bow_sim.planning.navigation.exploring import ExploringTrip
from bow_sim.planning.navigation.local_planner import LocalPlanner, Script
from bow_sim.planning.navigation.router import Router
from bow_sim.planning.navigation.task import Task
from bow_sim.planning.navigation.trip import Trip
from bow_sim.planning.navigation.vertical_moves import leave_top, sink_onto
from bow_sim.planning.settings import settings_for, team_for
from bow_sim.planning.team.members import Team
from bow_sim.planning.workspace.lidar import LidarWorkspace, workspace_for
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import Robot, Scene

TRANSIT_RADIUS = 0.04  # m within which a take-off or a landing ends
POST_RADIUS = 0.1  # m within which a robot comes back after making way


class Navigator:
    """Plans `steps_per_motion` steps at a time where it can; one window by default, as a physical robot needs.

    Attributes:
        recoveries: how many stalls were ended by an exact move.
        can_be_moved: whether it can go on from a backup that was moved onto the robot's measured pose.
    """

    def __init__(
        self, workspace: Workspace, config: Config, team: Team | None = None, steps_per_motion: int = 0
    ) -> None:
        settings = settings_for(workspace.scene, workspace.robot, config, has_momentum=not steps_per_motion)
        workspace.prefer_room(settings.method.comfort)
        self.workspace, self.robot = workspace, workspace.robot
        self.method, self.timing = settings.method, settings.timing
        self.prediction = Prediction(workspace, team)
        if isinstance(workspace, LidarWorkspace):
            workspace.report_movers_to(self.prediction.makes_out)
        self.local = LocalPlanner(workspace, settings, config.extensions, self.prediction, steps_per_motion or 1)
        self.recoveries, self.can_be_moved = 0, True
        self.local.makes_way = config.makes_way
        self._trip: Trip | None = None
        self._first_trip: Trip | None = None
        self._post: tuple[Vec3, Trip] | None = None  # where it stands by, and the trip back there
        self._yaw: float | None = None
        self._goals_entered = 0

    @property
    def goals_entered(self) -> int:
        """How many goals of the current task lie behind the latest motion."""
        return self._trip.goals_entered if self._trip else self._goals_entered

    @property
    def guide(self) -> Sequence[Route]:
        """The routes of the latest task's guide, until that task is done. Any thread may read them."""
        return trip.guide.routes if (trip := self._trip) else ()

    @property
    def first_guide(self) -> Floats | None:
        """The guide with which it set out on its first task, if it had one; shape (n, 3), m, world frame."""
        routes = self._first_trip.first_guide.routes if self._first_trip else ()
        return np.concatenate([route.nodes["point"] for route in routes]) if routes else None

    def approach_for(self, task: Task) -> tuple[Task, Vec3 | None]:
        """The part of the task that is flown or driven, and the pad to land on if its last goal is on a surface.

        In a team every robot stops in its last goal, since the others go on planning round it.
        """
        workspace = self.workspace
        if not (pad := workspace.pad_in(task.goals[-1], task.radius)):
            return task._replace(must_stop=True) if self.prediction.team else task, None
        hover = workspace.hover_above(pad, workspace.pads.surface_at(pad))
        assert hover is not None
        return task._replace(goals=(*task.goals[:-1], hover), must_stop=True), pad

    def survey(self, start: Vec3, task: Task) -> float:
        """The length in m of the way through all goals. Raises what would end the task, before anything moves."""
        workspace, task = self.workspace, self.approach_for(task)[0]
        targets = [workspace.target_in(goal, task.radius, before) for before, goal in pairwise((start, *task.goals))]
        if start[2] < workspace.space.low[2] or workspace.top_close_below(start):
            start = workspace.take_off_from(start)
        space = workspace.space_around(start)
        style = Style(workspace.comfort(space), math.inf)
        model, yaw = self.local.model, math.nan if task.yaw is None else task.yaw
        row, may_reverse = resting_row(start, float(self.local.row[YAW])), model.top_speed(-1.0) > 0
        request = Request(row, task.goals, targets, task.radius, True, yaw, may_reverse, style, self.timing.dt)
        return length_of(way_for(model, space, request))

    def visit(self, task: Task) -> Script:
        """Take off if need be, and go through the goals of what `approach_for` gave."""
        self._trip, self._goals_entered, self._yaw = None, 0, task.yaw
        yield from self._leave_top()
        yield from self._through_goals(task)

    def land_on(self, pad: Vec3, depth: float, task: Task | None = None) -> Script:
        """By way of a hover straight down to `depth` m below the pad, which may be the last goal of a task."""
        if task or pad[2] > self.workspace.pads.floor.z:
            return sink_onto(self.local, self.fly_to, pad, task.yaw if task else None, depth)
        return self.fly_to(self.workspace.hover_above(pad) or pad, (pad[0], pad[1], pad[2] - depth))

    def fly_to(self, point: Vec3, pad: Vec3 | None = None) -> Script:
        """Outside any task: to a stop at the point, or by way of it straight down to `pad`."""
        yield from self._leave_top()
        yield from self._set_out(Trip(Router(self.local, Task((point,), TRANSIT_RADIUS), pad, is_transit=True)))

    def retire(self) -> None:
        """Tell the team that this robot is going nowhere, and cannot be asked to give way."""
        self._post = None
        if member := self.prediction.member:
            member.park()

    def stand_by(self) -> bool:
        """Call it again and again while the robot is at rest with nothing to do. Returns whether it must `make_way`."""
        if not self.local.makes_way or self.workspace.top_close_below(self.local.position):
            return False
        here, member = self.local.position, self.prediction.member
        if self._post is None or math.dist(here, self._post[0]) > POST_RADIUS:
            self._take_post(here)
        return bool(member and member.reservation) or self.local.is_threatened()

    def make_way(self) -> Script:
        """Get out of the way of an obstacle or a teammate, and come back."""
        local, member, post = self.local, self.prediction.member, self._post
        if post is None:
            return
        while local.is_threatened() and not (member and member.reservation):
            self.workspace.refresh()
            local.fit_space()
            yield from local.make_way()
        post[1].resume()
        yield from self._see_through(post[1])
        if self._yaw is not None:
            yield from local.turn_to(self._yaw)
        self._take_post(post[0])

    def trip_for(self, task: Task) -> Trip:
        return ExploringTrip(self.local, task) if self.robot.lidar else Trip(Router(self.local, task))

    def _take_post(self, point: Vec3) -> None:
        self._post = point, self.trip_for(Task((point,), POST_RADIUS, True, self._yaw))
        self._post[1].join_team(is_idle=True)

    def _leave_top(self) -> Script:
        if self.workspace.top_close_below(self.local.position):
            self.retire()
            yield from leave_top(self.local)

    def _through_goals(self, task: Task) -> Script:
        if self.method.is_guided:
            trip = self._trip = self.trip_for(task)
            self._first_trip = self._first_trip or trip
            yield from self._set_out(trip)
        else:
            yield from self._unguided(task)
        self._trip, self._goals_entered = None, len(task.goals)
        if task.yaw is not None:
            yield from self.local.turn_to(task.yaw)

    def _set_out(self, trip: Trip) -> Script:
        member, self._post = self.prediction.member, None
        is_from_rest = member and not self.local.speed and not (member.intent and member.is_active)
        trip.join_team()
        if is_from_rest:
            yield from self.local.pause(1)  # teammates that set out at the same time are then planned together
        yield from self._see_through(trip)

    def _see_through(self, trip: Trip) -> Script:
        while not trip.is_over:
            recoveries = trip.recoveries
            yield from trip.step()
            self.recoveries += trip.recoveries - recoveries
        self.retire()

    def _unguided(self, task: Task) -> Script:
        local, workspace = self.local, self.workspace
        self.retire()
        workspace.refresh()
        for goal in task.goals:
            workspace.target_in(goal, task.radius)
        if local.position[2] < workspace.space.low[2]:
            yield from self.fly_to(workspace.take_off_from(local.position))
        for number, goal in enumerate(task.goals, 1):
            must_stop = task.must_stop and number == len(task.goals)
            if must_stop or math.dist(local.position, goal) >= task.radius:
                yield from self._head_for(Leg(NO_POINTS, goal, task.radius, must_stop, NO_ROUTE, new_progress()))
            self._goals_entered = number
        self.retire()

    def _head_for(self, leg: Leg) -> Script:
        local, status = self.local, Status.MOVING
        while status in (Status.MOVING, Status.THREATENED):
            self.workspace.refresh()
            local.fit_space()
            status = yield from local.windows(leg)
            if status == Status.THREATENED:
                yield from local.make_way()
        if status == Status.STALLED:
            raise GoalNotReachedError(
                Outcome.STUCK,
                f"{local.settings.name} found no clear control that leads on from {format_point(local.position)}, "
                f"{math.dist(local.position, leg.goal):.2f} m from the goal. It has no guide; bow has.",
            )


def navigator_factory(scene: Scene, config: Config, kind: type[Navigator] = Navigator) -> Callable[[Robot], Navigator]:
    """Makes the navigators of physical robots that form one team, and a new one for a robot that has had a fault."""
    obstacles, allowance = Obstacles(scene), config.control.min_margin
    team = team_for(scene, config, allowance)
    return lambda robot: kind(workspace_for(scene, robot, obstacles, allowance), config, team)
