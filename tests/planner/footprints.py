"""Robots with a footprint in random worlds, and checks on them that share no code with the planner."""

import numpy as np

from bow_sim import Scene
from tests.planner.worlds import distance_to, random_world

CART = [[0.45, 0.31], [-0.45, 0.31], [-0.45, -0.31], [0.45, -0.31]]


def outline_points(corners, spacing=0.01):
    """As complex numbers, body frame."""
    corners = np.array(corners) @ [1, 1j]
    edges = zip(corners, np.roll(corners, -1), strict=True)
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / spacing) + 2) for a, b in edges])


def placed(points, poses):
    """Shape (poses, points), for rows of x, y and yaw."""
    return (poses[:, :2] @ [1, 1j])[:, None] + np.exp(1j * poses[:, 2:]) * points


def least_gap(obstacles, points, poses):
    flat = placed(points, np.atleast_2d(poses)).ravel()
    return distance_to(obstacles, np.c_[flat.real, flat.imag]).min()


def poses_on(trajectory, times):
    columns = (trajectory[:, 1], trajectory[:, 2], np.unwrap(trajectory[:, 4]))
    return np.transpose([np.interp(times, trajectory[:, 0], column) for column in columns])


def random_footprint(random):
    """A box with its axle off centre, or a star that need not be convex."""
    if random.random() < 0.5:
        (front, back), half = random.uniform(0.08, 0.55, 2), random.uniform(0.1, 0.3)
        return [[front, half], [-back, half], [-back, -half], [front, -half]]
    count = random.integers(5, 9)
    corners = random.uniform(0.12, 0.5, count) * np.exp(2j * np.pi * (np.arange(count) + random.random()) / count)
    return np.c_[corners.real, 0.7 * corners.imag].tolist()


def footprint_world(seed):
    """It can be solved: the goal is where random turns and straight moves led, with 6 cm beyond the margin to spare."""
    random, world = np.random.default_rng(seed), random_world(seed, "unicycle").model_dump()
    obstacles, corners, (robot,) = world["obstacles"], random_footprint(random), world["robots"]
    rim, spare = outline_points(corners, 0.04), robot["margin"] + 0.06
    body = np.outer(np.linspace(0, 1, 12), rim).ravel()
    start = random.uniform((0.3, 0.3, -3), (7.7, 5.7, 3))
    while least_gap(obstacles, body, start) < spare:
        start = random.uniform((0.3, 0.3, -3), (7.7, 5.7, 3))
    pose = start
    for _ in range(60):
        length = random.uniform(-1.5 * (robot["limits"]["min_speed"] < 0), 1.5)
        move = (0, 0, random.uniform(-1.5, 1.5)) if random.random() < 0.5 else (np.cos(pose[2]), np.sin(pose[2]), 0)
        end = pose + np.multiply(move, 1 if move[2] else length)
        is_inside = 0.1 < end[0] < 7.9 and 0.1 < end[1] < 5.9
        pose = end if is_inside and least_gap(obstacles, rim, np.linspace(pose, end, 30)) > spare else pose
    task = {"start": start[:2].tolist(), "yaw": start[2], "goal": pose[:2].tolist()}
    task["goal_yaw"] = float(np.angle(np.exp(1j * pose[2]))) if random.random() < 0.5 else None
    robot = {key: value for key, value in robot.items() if key != "radius"} | task | {"footprint": corners}
    return Scene(**world | {"robots": [robot]})
