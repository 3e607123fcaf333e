"""Compiles the planner, or loads it from the cache, before anything is timed or moves."""

import math
from itertools import islice

from bow_sim.core.progress import Progress, Reporter
from bow_sim.datatypes.config import Config, configured, extended
from bow_sim.datatypes.extensions import Extensions, Rollout
from bow_sim.datatypes.signals import RobotState, Sighting
from bow_sim.geometry.free_space import room_along, room_at
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.movers import compile_tracking
from bow_sim.mapping.scanner import Scanner
from bow_sim.mapping.view import view_of
from bow_sim.mission.checks import impasses_in
from bow_sim.models import model_of
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.bow.search import sobol_points
from bow_sim.planning.commit import write_following
from bow_sim.planning.guide.following import NO_DEVIATION
from bow_sim.planning.guide.footprint import guide_for
from bow_sim.planning.guide.planning import Request
from bow_sim.planning.guide.route import has_narrowed
from bow_sim.planning.guide.routing import Style
from bow_sim.planning.leg import leg_to_stay
from bow_sim.planning.moving_obstacles.clearance import NO_TRAFFIC, passage_of, room_from_moving_mates
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.own_model.estimate import time_from
from bow_sim.planning.progress_checker import enter_goals
from bow_sim.planning.settings import check_model
from bow_sim.planning.team.members import Team
from bow_sim.planning.team.stations import cut_short
from bow_sim.planning.workspace.lidar import LidarWorkspace
from bow_sim.planning.workspace.workspace import GOAL_PROBES, Workspace
from bow_sim.scene.schema import Bounds, Robot, Scene, Sphere, in_3d

_ready: set[tuple[str, ...]] = set()


def warm_up(scene: Scene, config: Config, progress: Reporter) -> None:
    """Call every kernel that the scene's robots will need, on a tiny scene."""
    for robot in scene.robots:
        check_model(config, robot)
    has_terms = bool(config.extensions)
    for robot in scene.robots:
        kind: tuple[str, ...] = (robot.model, config.planner.method, config.planner.surrogate, "terms" * has_terms)
        if kind not in _ready:
            plain = configured(config, planner="bow" if has_terms else None)
            _exercise(robot, extended(plain, Extensions([_rising], [_holding])) if has_terms else plain, progress)
            _ready.add(kind)
        if len(scene.robots) > 1 and (kind := (robot.model, "team")) not in _ready:
            _exercise_team(robot, progress)
            _ready.add(kind)
        if robot.footprint:
            _exercise_footprint(robot, progress)
        if robot.lidar:
            _exercise_lidar(scene, robot, progress)


def _rising(rollout: Rollout) -> float:
    return float(rollout[0, 1])


def _holding(rollout: Rollout) -> float:
    return -1.0


def _exercise_lidar(scene: Scene, robot: Robot, progress: Reporter) -> None:
    if ("lidar",) in _ready:
        return
    progress(Progress("Preparing the lidar (compiled once, then cached)", 0.9))
    empty, start = scene.model_copy(update={"obstacles": ()}), in_3d(robot.start)
    workspace, states = LidarWorkspace(empty, robot, 0.0), {robot.name: RobotState(start)}
    workspace.see(view_of(Scanner(empty, robot, Obstacles(empty)).scan(states), robot, (), states, 0.0))
    compile_tracking()
    workspace.refresh()
    workspace.seen_part(workspace.space, start)
    _ready.add(("lidar",))


def _tiny_scene(like: Robot) -> Scene:
    size = 3 if like.flies else 2
    robot = Robot(model=like.model, radius=0.2, start=(1.0,) * size, goal=(3.0,) * size)
    bounds = Bounds(min=(0.0,) * size, max=(4.0,) * size)
    return Scene(bounds=bounds, obstacles=(Sphere(center=(2.0,) * size, radius=0.3),), robots=(robot,))


def _exercise_footprint(robot: Robot, progress: Reporter) -> None:
    if ("footprint",) in _ready:
        return
    progress(Progress("Preparing the footprint's search (compiled once, then cached)", 0.7))
    scene = _tiny_scene(robot)
    (disc,) = scene.robots
    robot = disc.model_copy(update={"footprint": ((0.1, 0.1), (-0.1, 0.1), (0.0, -0.2))})
    workspace, goals = Workspace(scene, robot, Obstacles(scene), allowance=0.0), robot.waypoints
    row, style = resting_row(in_3d(robot.start), 0.0), Style(0.03, math.inf)
    guide_for(
        model_of(robot), workspace.space, Request(row, goals, goals, 0.3, True, 0.0, False, style, 0.1, is_exact=True)
    )
    _ready.add(("footprint",))


def _exercise_team(robot: Robot, progress: Reporter) -> None:
    progress(Progress("Preparing the team's planner (compiled once, then cached)", 0.8))
    scene = _tiny_scene(robot)
    (robot,) = scene.robots
    oncoming = robot.model_copy(update={"name": "oncoming", "start": robot.goal, "goal": robot.start})
    impasses_in(scene.model_copy(update={"obstacles": (), "robots": (robot, oncoming)}), Config())
    Team((robot, robot), 0.1, 0.0).has_room_for(0, resting_row(in_3d(robot.start), 0.0)[None])
    room_from_moving_mates(NO_TRAFFIC.tracks, NO_TRAFFIC.mates, in_3d(robot.start))
    cut_short(model_of(robot), leg_to_stay(in_3d(robot.start), 0.0).route.nodes, 1)


def _exercise(robot: Robot, config: Config, progress: Reporter) -> None:
    def report(part: str, fraction: float) -> None:
        progress(Progress(f"Preparing {part} (compiled once, then cached)", fraction))

    scene = _tiny_scene(robot)
    (robot,) = scene.robots
    start, task = in_3d(robot.start), task_of(robot)

    report("distance queries", 0.0)
    workspace = Workspace(scene, robot, Obstacles(scene), allowance=0.0)
    sobol_points(len(scene.bounds.min), GOAL_PROBES)  # or they would be made when something first covers a goal
    workspace.is_clear(start, start, robot.radius)
    room_at(workspace.space, start, 0.1)
    room_along(workspace.space, start, start, 0.0, 0.1)
    navigator = Navigator(workspace, config)
    local, leg = navigator.local, leg_to_stay(start, 0.0)
    report("the guide's search", 0.1)
    navigator.survey(start, task)
    has_narrowed(workspace.space, leg.route.nodes, 0, 0.5)
    report(f"the {robot.model} model", 0.3)
    local.start_from(local.row)
    local.is_clear(local.backup, workspace.space)
    passage_of(NO_TRAFFIC, local.backup, local.timing.dt)
    enter_goals(leg, local.backup)
    write_following(local.model, leg.route, 0, NO_DEVIATION, local.backup, local.timing.dt)
    list(local.turn_to(1.0))
    if config.extensions:
        time_from(local.model, leg.route, 0, local.row)
    report("the guide's curve and the window search", 0.45)
    list(islice(navigator.visit(task), 1))
    navigator.prediction.sees([Sighting("", scene.obstacles[0], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))], 0.0)
    list(islice(navigator.fly_to(task.goals[0]), 1))
