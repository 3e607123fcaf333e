"""BARN's worlds as scenes, and how long a robot with a lidar takes to answer a scan in them.

Run it as `python -m bow_sim.bench.barn_worlds FOLDER`, where the folder holds `worlds.csv` and `cylinders.csv`.
"""

import csv
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bow_sim.backends import create_backend
from bow_sim.config import Config
from bow_sim.mission.closed_loop import run
from bow_sim.mission.control_loop import pilot_factory
from bow_sim.mission.lidars import LidarFeed, SimulatedLidars
from bow_sim.mission.progress import ignore
from bow_sim.mission.warm_up import warm_up
from bow_sim.planners.navigator import task_of
from bow_sim.result import Outcome, Result
from bow_sim.scene.schema import Bounds, Cylinder, Lidar, Limits, Robot, Scene, in_3d
from bow_sim.signals import RobotState

BARN_LIDAR = Lidar(range=10.0, beams=720, fov=4.7124)
TIME_LIMIT = 100.0  # s
CYLINDER_RADIUS = 0.075  # m


class BarnWorld(NamedTuple):
    """`optimal_time` is in s, by the challenge's rule."""

    scene: Scene
    optimal_time: float

    def score(self, result: Result) -> float:
        """The challenge's, which is at most 0.5."""
        duration, optimal = result.robots[0].duration_s, self.optimal_time
        is_success = result.outcome == Outcome.REACHED and duration < TIME_LIMIT
        return is_success * optimal / min(max(duration, 2 * optimal), 8 * optimal)


def barn_worlds(folder: Path, lidar: Lidar | None = None) -> list[BarnWorld]:
    """The challenge's task in each world, for a disc that encloses its robot."""
    robot = Robot(
        model="unicycle",
        radius=0.267,
        start=(-2.25, 3.0),
        yaw=1.57,
        goal=(-2.25, 13.0),
        goal_radius=1.0,
        stop_at_goal=False,
        limits=Limits(max_speed=2.0, max_accel=2.0, max_yaw_rate=2.0, max_yaw_accel=4.0),
        lidar=lidar,
    )
    bounds, cylinders = Bounds(min=(-4.5, 0.0), max=(0.0, 14.0)), dict[str, list[Cylinder]]()
    for row in _rows(folder / "cylinders.csv"):
        cylinder = Cylinder(center=(float(row["x"]), float(row["y"])), radius=CYLINDER_RADIUS)
        cylinders.setdefault(row["world"], []).append(cylinder)
    return [
        BarnWorld(
            Scene(
                name=f"barn-{row['world']}", bounds=bounds, obstacles=tuple(cylinders[row["world"]]), robots=(robot,)
            ),
            float(row["optimal_time_s"]),
        )
        for row in _rows(folder / "worlds.csv")
    ]


def scan_to_replan_ms(scene: Scene, clock: Callable[[], float] = time.perf_counter) -> list[float]:
    """Drive a scene's one robot in the built-in simulator. For each replan, give its time plus the last scan's.

    A scan's time is that of placing it and entering it in the map. A replan's is that of indexing the map, repairing
    the guide, searching the window and tracking it. Scans that no replan follows are quicker, and are left out.
    """
    config, (robot,), times, scan_time = Config(), scene.robots, [], 0.0
    warm_up(scene, config, ignore)
    pilot, lidars, feed = pilot_factory(scene, config)(robot), SimulatedLidars(scene), LidarFeed(robot, ())
    with closing(create_backend(scene, config)) as world:
        frame = world.open({robot.name: RobotState(in_3d(robot.start), robot.yaw)})
        pilot.response, commands = world.response(robot.name), pilot.perform(task_of(robot))
        while frame.t < TIME_LIMIT:
            frame, state = lidars.added_to(frame), frame.states[robot.name]
            plan, began = pilot.reference and pilot.reference.rows, clock()
            feed.take(frame, state, pilot.navigator.workspace)
            pilot.observe(state, frame.t)
            mapped, command, planned = clock(), next(commands, None), clock()
            if command is None:
                break
            if frame.scans:
                scan_time = mapped - began
            if pilot.reference and pilot.reference.rows is not plan:
                times.append((scan_time + planned - mapped) * 1e3)
            frame = world.exchange({robot.name: command})
    return times


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _report(folder: Path) -> None:
    worlds = barn_worlds(folder, BARN_LIDAR)
    results = [run(world.scene, config=Config(time_limit=TIME_LIMIT)) for world in worlds]
    outcomes, score = [result.outcome for result in results], np.mean(list(map(BarnWorld.score, worlds, results)))
    print(f"{outcomes.count(Outcome.REACHED)} of {len(worlds)} reached, {outcomes.count(Outcome.COLLISION)} collided")
    print(f"score {score:.3f}, least clearance {min(each.robots[0].min_clearance_m or 0 for each in results):.3f} m")
    for name, clock in (("wall", time.perf_counter), ("CPU", time.thread_time)):
        times = [ms for world in worlds for ms in scan_to_replan_ms(world.scene, clock)]
        median, rare, most = np.percentile(times, (50, 99, 100))
        print(f"{len(times)} replans, {name} ms: median {median:.2f}, 99th percentile {rare:.2f}, most {most:.2f}")


if __name__ == "__main__":
    _report(Path(sys.argv[1]))
