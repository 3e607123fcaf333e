"""Checks on trajectories that share no code with the planner."""

import numpy as np
from scipy import ndimage

from bow_sim.bench.random_worlds import distance_to, random_world

__all__ = ["distance_to", "faults_of", "has_way_through", "random_world"]


def has_way_through(scene, spare):
    """Whether grid points with `spare` m beyond the radius join the start to the goal."""
    robot, cell = scene.robots[0], 0.04 if scene.is_3d else 0.02
    axes = [np.arange(cell / 2, high, cell) for high in scene.bounds.max]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    points = grid.reshape(-1, len(axes))
    free = np.all(points[:, 2:] >= robot.radius + spare, axis=1)
    for obstacle in scene.model_dump()["obstacles"]:
        free[free] = distance_to([obstacle], points[free]) >= robot.radius + spare
    regions, _ = ndimage.label(free.reshape(grid.shape[:-1]))
    start, goal = (regions[tuple(int(value / cell) for value in point)] for point in (robot.start, robot.goal))
    return start == goal != 0


def faults_of(scene, trajectory):
    """What a planned trajectory breaks: the margin, the bounds or a limit."""
    robot, limits = scene.robots[0], scene.robots[0].limits
    if len(trajectory) < 3:
        return []
    t, position, yaw, velocity, yaw_rate = np.split(trajectory, [1, 4, 5, 8], axis=1)
    dt, dimensions = t[1, 0] - t[0, 0], len(robot.start)
    swept = np.concatenate([position[:-1] + share * np.diff(position, axis=0) for share in np.linspace(0, 1, 6)])
    swept = swept[:, :dimensions]
    distances = distance_to(scene.model_dump()["obstacles"], swept)
    heading = np.c_[np.cos(yaw), np.sin(yaw), 0 * yaw]
    moving = velocity if robot.model == "quadrotor" else (velocity * heading).sum(axis=1, keepdims=True)

    def peak(values, order):
        return np.linalg.norm(np.diff(values, order, axis=0), axis=1).max() / dt**order

    excesses = {
        "margin": min(robot.radius + robot.margin, distances[0] - 0.005) - distances.min(),
        "bounds": max((swept - scene.bounds.max).max(), (scene.bounds.min - swept).max()) - 1e-4,
        "max_speed": peak(moving, 0) - limits.max_speed,
        "max_accel": peak(moving, 1) - limits.max_accel,
        "max_yaw_rate": peak(yaw_rate, 0) - limits.max_yaw_rate,
        "max_yaw_accel": peak(yaw_rate, 1) - limits.max_yaw_accel,
        "continuity": peak(np.diff(position, axis=0) / dt - (velocity[1:] + velocity[:-1]) / 2, 0)
        - (0.02 + limits.max_accel * dt / 2),
    }
    if robot.model == "quadrotor":
        excesses["max_jerk"] = peak(velocity, 2) - limits.max_jerk
    else:
        excesses["min_speed"] = limits.min_speed - moving.min()
        excesses["sideways"] = abs(velocity - moving * heading).max()
    return [f"{name} by {excess:.2g}" for name, excess in excesses.items() if excess > 1e-6]
