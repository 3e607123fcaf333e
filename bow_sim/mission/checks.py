"""The one check of a robot's start and goals, made before anything moves. Each part raises `GoalNotReachedError`."""

import math
from collections.abc import Sequence

import numpy as np

from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_point
from bow_sim.geometry.index import NOTHING, build_index, nearest
from bow_sim.geometry.obstacles import Obstacles, pieces_of
from bow_sim.geometry.vectors import sub
from bow_sim.mission.landing import pad_for
from bow_sim.mission.verdict import unmoved
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.navigator import Navigator, navigator_factory
from bow_sim.planning.navigation.task import Task, task_of
from bow_sim.planning.settings import method_of
from bow_sim.planning.team.claims import Claim
from bow_sim.planning.team.coordinator import book, impasse_of
from bow_sim.planning.team.members import Member
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import Obstacle, Robot, Scene, in_3d


def check_start(navigator: Navigator, scene: Scene) -> None:
    """Whether the robot can be put at its start in the true scene, which one with a lidar does not know."""
    robot = navigator.robot
    workspace = Workspace(scene, robot, Obstacles(scene), 0.0) if robot.lidar else navigator.workspace
    workspace.check_start(in_3d(robot.start))
    check_apart(scene, robot)


def check_goals(navigator: Navigator, start: Vec3, task: Task) -> None:
    """Whether the goals have room, and for a planner with a guide whether there is a way through them."""
    if navigator.method.is_guided:
        navigator.survey(start, task)
    else:
        for goal in navigator.approach_for(task)[0].goals:
            navigator.workspace.target_in(goal, task.radius)


def home_of(navigator: Navigator) -> Vec3:
    """Where a physical robot is put, which it then claims: a drone on a pad with a way up to its start."""
    robot, member = navigator.robot, navigator.prediction.member
    start = in_3d(robot.start)
    taken = (
        [(other, in_3d(other.robot.start)) for other in member.team.members if other is not member] if member else []
    )
    if not (home := pad_for(navigator, start, taken) if robot.flies else start):
        cause = f"No clear floor near the start {format_point(start)} has a way up to it, so the drone cannot take off."
        if any(obstacle.type in ("mesh", "points") for obstacle in navigator.workspace.scene.obstacles):
            cause += " If a mesh or a point cloud includes the floor, bring that to z = 0 with its `offset`."
        raise GoalNotReachedError(Outcome.BLOCKED_START, cause)
    if member:
        member.team.publish(member.number, Claim(np.array([(*home, robot.yaw)])))
    return home


def check_goal_is_free(member: Member | None) -> None:
    """Raise `blocked_goal` if a teammate listed earlier stops too near for both to be inside their last goals."""
    if member is None:
        return
    robot, goal = member.robot, member.robot.waypoints[-1]
    for other in member.team.members[: member.number]:
        (apart, above), (x, y, z) = member.separation(other), sub(goal, other.robot.waypoints[-1])
        reach = max(robot.goal_radius, other.robot.goal_radius)
        closest = float(member.team.closest[member.number, other.number])
        if math.hypot(x, y, z * apart / above) + reach < closest:
            cause = (
                f"{robot.name} and {other.robot.name} cannot both stop at {format_point(goal)}: they must stay "
                f"{closest:.2f} m apart. Move one of the goals, or widen its goal_radius."
            )
            raise GoalNotReachedError(Outcome.BLOCKED_GOAL, cause)


def impasses_in(scene: Scene, config: Config) -> dict[str, GoalNotReachedError]:
    """Why each robot that cannot, by name, under `run`. Every start and goal must be clear.

    A robot with a lidar has to find that out on the way.
    """
    if len(scene.robots) == 1 or not method_of(config).is_guided or any(robot.lidar for robot in scene.robots):
        return {}
    for navigator in map(navigator_factory(scene, config), scene.robots):
        local, workspace, robot = navigator.local, navigator.workspace, navigator.robot
        if workspace.top_close_below(local.position):
            local.backup = resting_row(workspace.take_off_from(local.position), robot.yaw)[None]
        navigator.trip_for(navigator.approach_for(task_of(robot))[0]).join_team()
    team = navigator.prediction.team
    assert team
    book(team.members[0], 0.0)
    return {member.robot.name: failure for member in team.members if (failure := impasse_of(member))}


def check_apart(scene: Scene, robot: Robot) -> None:
    """Raise `blocked_start` if the robot starts overlapping another, or an obstacle that moves."""
    start = in_3d(robot.start)
    if movers := [(index, obstacle) for index, obstacle in enumerate(scene.obstacles) if obstacle.moves]:
        owner = nearest(build_index(pieces_of(movers, scene.is_3d)), start, robot.radius)[2]
        if robot.footprint and owner != NOTHING:
            owner = next((index for index, mover in movers if _starts_on(scene, [robot], [mover])), NOTHING)
        if owner != NOTHING:
            raise GoalNotReachedError(
                Outcome.BLOCKED_START, f"The start {format_point(start)} overlaps {scene.label(owner)}."
            )
    for other in scene.robots:
        is_near = math.dist(start, in_3d(other.start)) < robot.radius + other.radius and other.name != robot.name
        if is_near and (not (robot.footprint or other.footprint) or _starts_on(scene, [robot, other], [])):
            raise GoalNotReachedError(
                Outcome.BLOCKED_START, f"The start {format_point(start)} overlaps that of {other.name}."
            )


def _starts_on(scene: Scene, robots: Sequence[Robot], obstacles: Sequence[Obstacle]) -> bool:
    """Whether the audit finds the first robot touching another, or one of the obstacles, at their starts."""
    from bow_sim.geometry.audit import audit_all

    alone = scene.model_copy(update={"robots": tuple(robots), "obstacles": tuple(obstacles)})
    return audit_all(alone, [unmoved(robot) for robot in robots])[0].collision is not None
