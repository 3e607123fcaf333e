"""Planning on the ideal model, with no back end."""

import math
import time

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.config import Config, configured
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.progress import Progress, Reporter, ignore
from bow_sim.mission.verdict import timed_out, verdict
from bow_sim.mission.warm_up import warm_up
from bow_sim.models.interface import POSITION
from bow_sim.models.manoeuvres import joined, resting_row
from bow_sim.planners.failure import GoalNotReachedError
from bow_sim.planners.navigator import Navigator, Task, position_in, task_of
from bow_sim.planners.workspace import Workspace
from bow_sim.result import Result
from bow_sim.scene.schema import Scene, in_3d

WINDOWS_PER_CALL = {"compiled": 128, "gpy": 1}  # between calls, progress is reported and Ctrl-C is heard


def plan(
    scene: Scene,
    seed: int | None = None,
    planner: str | None = None,
    audit: bool = True,
    *,
    config: Config | None = None,
    progress: Reporter = ignore,
) -> Result:
    """Plan the robot's whole trajectory on its ideal model.

    Args:
        seed: one seed gives one trajectory. By default the config's, which is 0.
        planner: `bow` or `bow-paper`. By default the config's, which is `bow`.
        audit: False skips the FCL check of the result, and leaves its clearance unknown.
        config: the other settings.
        progress: called now and then with the current stage.

    Raises:
        InputError: an argument or setting is wrong. A goal that cannot be reached is an outcome, not an error.
    """
    config = configured(config, seed=seed, planner=planner)
    warm_up(scene, config, progress)
    (robot,) = scene.robots
    started = time.perf_counter()
    workspace = Workspace(scene, robot, Obstacles(scene), allowance=0.0)
    navigator = Navigator(workspace, config, WINDOWS_PER_CALL[config.planner.surrogate])
    rows, failure = roll_out(navigator, config, progress)
    trajectory = np.empty((len(rows), 9))
    trajectory[:, 0], trajectory[:, 1:] = np.arange(len(rows)) * navigator.timing.dt, rows[:, :8]
    plan_ms = (time.perf_counter() - started) * 1e3
    return Result(scene, config, None, (verdict(scene, robot, trajectory, failure, audit),), plan_ms)


def roll_out(navigator: Navigator, config: Config, progress: Reporter) -> tuple[Floats, GoalNotReachedError | None]:
    """The model's rows from the robot's start, shape (n, 12), and why they end short of the goal if they do."""
    robot, task = navigator.robot, task_of(navigator.robot)
    start, goal = in_3d(robot.start), task.goals[-1]
    motions, steps = [resting_row(start, robot.yaw)[None]], 0
    most_steps = int(config.time_limit / navigator.timing.dt + 1e-9)
    try:
        navigator.workspace.check_start(start)
        if len(task.goals) > 1 and config.planner.method == "bow":
            navigator.survey(start, task)
        script = navigator.perform(task, motions[0][0])
        motion = next(script)
        while steps <= most_steps:
            motions.append(motion)
            steps += len(motion) - 1
            left = math.dist(position_in(motion[-1]), goal) / (math.dist(start, goal) + task.radius)
            progress(Progress("Planning", max(1 - left, 0.0)))
            motion = script.send(motion[-1])
    except GoalNotReachedError as failure:
        return joined(*motions)[: most_steps + 1], failure
    except StopIteration:
        rows = _ending_in_goal(motions, task)
        if len(rows) <= most_steps + 1:
            return rows, None
    return joined(*motions)[: most_steps + 1], timed_out(config.time_limit)


def _ending_in_goal(motions: list[Floats], task: Task) -> Floats:
    if len(motions) == 1:
        return np.repeat(motions[0], 2, axis=0)  # a robot that starts at its goal still has a duration
    if not task.must_stop:
        # The last window runs on past the goal's edge, and may even leave the goal again.
        inside = np.linalg.norm(motions[-1][:, POSITION] - task.goals[-1], axis=1) < task.radius
        last = len(inside) - 1 - int(inside[::-1].argmax())
        while last > 1 and inside[last - 1] and len(task.goals) == 1:
            last -= 1
        motions = [*motions[:-1], motions[-1][: last + 1]]
    return joined(*motions)
