"""The figures of a trajectory, taken in the same way whoever planned it."""

import hashlib
from collections.abc import Sequence

import numpy as np

from bow_sim.bench.suite import Row
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome, RobotResult
from bow_sim.scene.schema import Robot, Scene

LIMIT_TOLERANCE = 1.001  # allows for a trajectory that was printed with six digits


def measured(scene: Scene, robots: Sequence[RobotResult], outcome: str, is_ideal: bool = True) -> Row:
    """Means over the robots, but for the least clearance. Limits are checked on ideal motion only."""
    pairs = zip(scene.robots, robots, strict=True)
    broken = {limit for robot, result in pairs for limit in broken_limits(robot, result.trajectory) if is_ideal}
    clearances = [result.min_clearance_m for result in robots if result.min_clearance_m is not None]
    length, duration = np.mean([(result.length_m, result.duration_s) for result in robots], axis=0).tolist()
    return {
        "outcome": str(outcome),
        "success": outcome == Outcome.REACHED,
        "collided": outcome == Outcome.COLLISION,
        "broken_limits": " ".join(sorted(broken)),
        "steps": float(np.mean([len(result.trajectory) - 1 for result in robots])),
        "length_m": length,
        "duration_s": duration,
        "speed_m_s": length / duration if duration else 0.0,
        "jerk_m_s3": float(np.mean([mean_jerk(result.trajectory) for result in robots])),
        "clearance_m": min(clearances, default=None),
        "digest": hashlib.sha256(b"".join(result.trajectory.tobytes() for result in robots)).hexdigest()[:16],
    }


def mean_jerk(trajectory: Floats) -> float:
    """The mean norm in m/s³ of the velocity's second derivative, for rows that are evenly spaced in time."""
    return float(_derivative(trajectory, trajectory[:, 5:8], 2).mean()) if len(trajectory) > 2 else 0.0


def broken_limits(robot: Robot, trajectory: Floats) -> list[str]:
    """The names of the robot's limits that the trajectory exceeds."""
    yaw, velocity, yaw_rate = trajectory[:, 4], trajectory[:, 5:8], trajectory[:, 8:9]
    sizes = {"max_speed": np.linalg.norm(velocity, axis=1), "max_yaw_rate": np.abs(yaw_rate)}
    sizes["max_yaw_accel"] = _derivative(trajectory, yaw_rate, 1)
    if not robot.flies:
        forward = velocity[:, :1] * np.cos(yaw)[:, None] + velocity[:, 1:2] * np.sin(yaw)[:, None]
        sizes |= {"max_accel": _derivative(trajectory, forward, 1), "min_speed": -forward}
    else:
        sizes |= {"max_accel": _derivative(trajectory, velocity, 1), "max_jerk": _derivative(trajectory, velocity, 2)}
    return [
        name
        for name, size in sizes.items()
        if size.max(initial=0.0) > abs(getattr(robot.limits, name)) * LIMIT_TOLERANCE + 1e-6
    ]


def _derivative(trajectory: Floats, signal: Floats, order: int) -> Floats:
    """The norm of a signal's finite differences."""
    dt = (trajectory[-1, 0] - trajectory[0, 0]) / max(len(trajectory) - 1, 1) or 1.0
    norms: Floats = np.linalg.norm(np.diff(signal, order, axis=0), axis=1) / dt**order
    return norms
