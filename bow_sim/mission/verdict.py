"""Turns the robots' motions and the way each ended into audited results."""

from collections.abc import Sequence

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome, RobotResult
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.scene.schema import Robot, Scene, in_3d


def verdicts(
    scene: Scene, trajectories: Sequence[Floats], failures: Sequence[GoalNotReachedError | None], audited: bool
) -> tuple[RobotResult, ...]:
    """One per robot. Trajectories have the result's columns, and their yaws are wrapped in place.

    A failed audit overrides the outcome.
    """
    reports: Sequence[tuple[float | None, str | None]] = [(None, None)] * len(trajectories)
    if audited:
        from bow_sim.geometry.audit import audit_all

        reports = audit_all(scene, trajectories)
    results = []
    for robot, trajectory, failure, (clearance, collision) in zip(
        scene.robots, trajectories, failures, reports, strict=True
    ):
        outcome, cause = (failure.outcome, failure.cause) if failure else (Outcome.REACHED, "")
        if collision and outcome not in (Outcome.BLOCKED_START, Outcome.COLLISION):
            outcome, cause = Outcome.COLLISION, collision
        trajectory[:, 4] = (trajectory[:, 4] + np.pi) % (2 * np.pi) - np.pi
        results.append(RobotResult(robot.name, outcome, cause, trajectory, clearance))
    return tuple(results)


def timed_out(limit: float) -> GoalNotReachedError:
    return GoalNotReachedError(Outcome.TIMEOUT, f"The goal was not reached within the time_limit of {limit:g} s.")


def unmoved(robot: Robot) -> Floats:
    """The trajectory of a robot that never left its start."""
    return np.array([(0.0, *in_3d(robot.start), robot.yaw, 0.0, 0.0, 0.0, 0.0)])
