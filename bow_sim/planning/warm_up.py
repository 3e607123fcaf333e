"""Compiles the planner, or loads it from the cache, before anything is timed or moves."""

import numpy as np

from bow_sim.config import Config, configured
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.scanner import Scanner
from bow_sim.mapping.view import view_of
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.guide import route_along
from bow_sim.planning.guide.route import point_on, room_ahead
from bow_sim.planning.lidar_workspace import LidarWorkspace
from bow_sim.planning.methods import check_model
from bow_sim.planning.navigator import Navigator
from bow_sim.planning.task import task_of
from bow_sim.planning.traffic import NO_TRAFFIC, rooms_on
from bow_sim.planning.workspace import Workspace
from bow_sim.progress import Progress, Reporter
from bow_sim.scene.schema import Bounds, Robot, Scene, Sphere, in_3d
from bow_sim.signals import RobotState

_ready: set[tuple[str, str, str]] = set()


def warm_up(scene: Scene, config: Config, progress: Reporter) -> None:
    """Call every kernel that the scene's robots will need, on a tiny scene."""
    for robot in scene.robots:
        check_model(config, robot)
    for robot in scene.robots:
        kind = (robot.model, config.planner.method, config.planner.surrogate)
        if kind not in _ready:
            _exercise(robot, configured(config), progress)
            _ready.add(kind)
        if robot.lidar:
            _exercise_lidar(scene, robot, progress)


def _exercise_lidar(scene: Scene, robot: Robot, progress: Reporter) -> None:
    if ("lidar", "", "") in _ready:
        return
    progress(Progress("Preparing the lidar (compiled once, then cached)", 0.9))
    empty, start = scene.model_copy(update={"obstacles": ()}), in_3d(robot.start)
    workspace, states = LidarWorkspace(empty, robot, 0.0), {robot.name: RobotState(start)}
    workspace.see(view_of(Scanner(empty, robot, Obstacles(empty)).scan(states), robot, (), states, 0.0))
    workspace.refresh()
    workspace.seen_part(workspace.space, start)
    _ready.add(("lidar", "", ""))


def _exercise(robot: Robot, config: Config, progress: Reporter) -> None:
    def report(part: str, fraction: float) -> None:
        progress(Progress(f"Preparing {part} (compiled once, then cached)", fraction))

    size = 3 if robot.model == "quadrotor" else 2
    robot = Robot(model=robot.model, radius=0.2, start=(1.0,) * size, goal=(3.0,) * size)
    bounds = Bounds(min=(0.0,) * size, max=(4.0,) * size)
    scene = Scene(bounds=bounds, obstacles=(Sphere(center=(2.0,) * size, radius=0.3),), robots=(robot,))
    start, task = in_3d(robot.start), task_of(robot)

    report("distance queries", 0.0)
    workspace = Workspace(scene, robot, Obstacles(scene), allowance=0.0)
    workspace.is_clear(start, start, robot.radius)
    navigator = Navigator(workspace, config, windows=1)
    report("the guide", 0.15)
    navigator.survey(start, task)
    report(f"the {robot.model} model", 0.45)
    row = resting_row(start, 0.0)
    navigator.can_stop(np.array(navigator.tail(row)[0]), workspace.space)
    report("the window search", 0.6)
    next(navigator.perform(task, row))
    route = route_along(navigator.model, workspace.space, 0.1, np.array([start, task.goals[0]]), 0.0)
    room_ahead(workspace.space, route, 0, 1.0, 1.0)
    point_on(route, 1.0)
    next(navigator.evade(start, row))
    rooms_on(NO_TRAFFIC, row[None], navigator.timing.dt)
