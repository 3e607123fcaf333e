"""Turns a robot's motion and the way it ended into an audited result."""

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.planners.failure import GoalNotReachedError
from bow_sim.result import Outcome, RobotResult
from bow_sim.scene.schema import Robot, Scene, in_3d


def verdict(
    scene: Scene, robot: Robot, trajectory: Floats, failure: GoalNotReachedError | None, audited: bool
) -> RobotResult:
    """`trajectory` has the result's columns; its yaw is wrapped in place. A failed audit overrides the outcome."""
    outcome, cause = (failure.outcome, failure.cause) if failure else (Outcome.REACHED, "")
    trajectory[:, 4] = (trajectory[:, 4] + np.pi) % (2 * np.pi) - np.pi
    if not audited:
        return RobotResult(robot.name, outcome, cause, trajectory)
    from bow_sim.geometry.audit import audit

    clearance, collision = audit(scene, robot, trajectory[:, 0], trajectory[:, 1:4])
    if collision and outcome not in (Outcome.BLOCKED_START, Outcome.COLLISION):
        outcome, cause = Outcome.COLLISION, collision
    return RobotResult(robot.name, outcome, cause, trajectory, clearance)


def timed_out(limit: float) -> GoalNotReachedError:
    return GoalNotReachedError(Outcome.TIMEOUT, f"The goal was not reached within the time_limit of {limit:g} s.")


def unmoved(robot: Robot) -> Floats:
    """The trajectory of a robot that never left its start."""
    return np.array([(0.0, *in_3d(robot.start), robot.yaw, 0.0, 0.0, 0.0, 0.0)])
