"""BARN's worlds as scenes, and how long a robot with a lidar takes to answer a scan in them."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from bow_sim.backends import create_backend
from bow_sim.bench.barn_files import read_worlds
from bow_sim.control.lidars import LidarFeed, SimulatedLidars
from bow_sim.control.plan import Orders, Plan, Snapshot
from bow_sim.control.replanner import Replanner
from bow_sim.control.tracking import track
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome, Result
from bow_sim.datatypes.signals import RobotState
from bow_sim.mission.step import Vehicle
from bow_sim.mission.steps import GoTo
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.navigator import navigator_factory
from bow_sim.planning.navigation.task import task_of
from bow_sim.record.watched import WatchedNavigator
from bow_sim.scene.footprint import Corners, rectangle
from bow_sim.scene.schema import Bounds, Cylinder, Lidar, Limits, Robot, Scene, in_3d

BARN_LIDAR = Lidar(range=10.0, beams=720, fov=4.7124)
JACKAL = rectangle(0.42, 0.33)  # m, the challenge's footprint
TIME_LIMIT = 100.0  # s
CYLINDER_RADIUS = 0.075  # m


class BarnWorld(NamedTuple):
    """`optimal_time` is in s, by the challenge's rule."""

    scene: Scene
    optimal_time: float

    def score(self, result: Result) -> float:
        return score(result.outcome == Outcome.REACHED, result.robots[0].duration_s, self.optimal_time)


def score(has_arrived: bool, duration: float, optimal: float) -> float:
    """The challenge's, which is at most 0.5. Times are in s."""
    return (has_arrived and duration < TIME_LIMIT) * optimal / min(max(duration, 2 * optimal), 8 * optimal)


def barn_worlds(folder: Path, lidar: Lidar | None = None, footprint: Corners | None = None) -> list[BarnWorld]:
    """The challenge's task in each world, for this footprint or else for a disc that encloses its robot."""
    body: dict[str, Any] = {"footprint": footprint} if footprint else {"radius": 0.267}
    robot = Robot(
        model="unicycle",
        **body,
        start=(-2.25, 3.0),
        yaw=1.57,
        goal=(-2.25, 13.0),
        goal_radius=1.0,
        stop_at_goal=False,
        limits=Limits(max_speed=2.0, max_accel=2.0, max_yaw_rate=2.0, max_yaw_accel=4.0),
        lidar=lidar,
    )
    bounds, worlds = Bounds(min=(-4.5, 0.0), max=(0.0, 14.0)), []
    for number, (optimal_time, centres) in read_worlds(folder).items():
        cylinders = tuple(Cylinder(center=centre, radius=CYLINDER_RADIUS) for centre in centres)
        scene = Scene(name=f"barn-{number:g}", bounds=bounds, obstacles=cylinders, robots=(robot,))
        worlds.append(BarnWorld(scene, optimal_time))
    return worlds


def scan_to_replan_ms(scene: Scene, clock: Callable[[], float] = time.perf_counter) -> list[float]:
    """Drive a scene's one robot in the built-in simulator. For each replan, give its time plus the last scan's.

    A scan's time is that of placing it and entering it in the map. A replan's is that of indexing the map, repairing
    the guide, searching the window and tracking it. Scans that no replan follows are quicker, and are left out.
    """
    config, (robot,), times, scan_time = Config(), scene.robots, [], 0.0
    warm_up(scene, config, ignore)
    navigator, start = navigator_factory(scene, config, WatchedNavigator)(robot), in_3d(robot.start)
    lidars, feed = SimulatedLidars(scene), LidarFeed(robot, ())
    with closing(create_backend(scene, config)) as world:
        frame = world.open({robot.name: RobotState(start, robot.yaw)})
        planner = Replanner(Vehicle(navigator, start, allowance=config.control.min_margin), world.response(robot.name))
        plan, orders = Plan(), Orders(1, [GoTo(task_of(robot))])
        while frame.t < TIME_LIMIT:
            frame, state, began = lidars.added_to(frame), frame.states[robot.name], clock()
            feed.take(frame, state)
            navigator.workspace.see(*([feed.view] if feed.view else []))
            mapped, plan = clock(), planner.plan(Snapshot(frame.t, state, plan.reference, orders))
            if not (plan.has_a_goal and plan.reference):
                break
            command, planned = track(robot, planner.response, plan.reference, state, frame.t), clock()
            if frame.scans:
                scan_time = mapped - began
            if plan.new_from is not None:
                times.append((scan_time + planned - mapped) * 1e3)
            frame = world.exchange({robot.name: command})
    return times
