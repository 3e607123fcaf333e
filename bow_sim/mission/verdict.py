"""Turns the robots' motions and the way each ended into audited results."""

import math
from collections.abc import Sequence

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome, RobotResult
from bow_sim.datatypes.signals import format_point
from bow_sim.geometry.index import NOTHING, build_index, nearest
from bow_sim.geometry.obstacles import pieces_of
from bow_sim.geometry.vectors import sub
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.team.members import Member
from bow_sim.scene.schema import Obstacle, Robot, Scene, in_3d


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


def timed_out(limit: float) -> GoalNotReachedError:
    return GoalNotReachedError(Outcome.TIMEOUT, f"The goal was not reached within the time_limit of {limit:g} s.")


def unmoved(robot: Robot) -> Floats:
    """The trajectory of a robot that never left its start."""
    return np.array([(0.0, *in_3d(robot.start), robot.yaw, 0.0, 0.0, 0.0, 0.0)])
