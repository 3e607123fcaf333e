"""`plan` for a user's own motion model."""

import time

import numpy as np

from bow_sim.config import Config
from bow_sim.errors import InputError
from bow_sim.extensions import MotionModel, as_rollout
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.models.manoeuvres import joined
from bow_sim.planning.custom.own_model import OwnModelPlanner
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.settings import timing_for
from bow_sim.planning.verdict import timed_out, verdicts
from bow_sim.planning.workspace import Workspace
from bow_sim.result import Result
from bow_sim.scene.schema import Scene


def plan_own_model(scene: Scene, config: Config, model: MotionModel, audit: bool) -> Result:
    robot = scene.robots[0]
    if len(scene.robots) > 1 or robot.lidar or robot.goal_yaw is not None or any(o.moves for o in scene.obstacles):
        raise InputError("A model of your own plans one robot, with no lidar, goal_yaw or moving obstacle.")
    started, dt = time.perf_counter(), timing_for(scene, config).dt
    planner = OwnModelPlanner(Workspace(scene, robot, Obstacles(scene), 0.0), config, model)
    motions, steps, failure = [planner.origin.rows], 0, None
    try:
        for motion in planner.motions():
            motions.append(motion)
            steps += len(motion) - 1
            if steps * dt > config.time_limit:
                raise timed_out(config.time_limit)
    except GoalNotReachedError as reason:
        failure = reason
    trajectory = as_rollout(joined(*motions) if steps else np.repeat(motions[0], 2, axis=0), dt)
    plan_ms = (time.perf_counter() - started) * 1e3
    return Result(scene, config, None, verdicts(scene, [trajectory], [failure], audit), plan_ms)
