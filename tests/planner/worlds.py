"""Seeded random worlds, and checks on trajectories that share no code with the planner."""

import numpy as np
from scipy import ndimage

from bow_sim import Scene


def random_world(seed, model):
    """A cluttered scene with random limits, whose start and goal have 10 cm to spare."""
    random = np.random.default_rng(seed)
    size = np.array([8.0, 6.0] if model == "unicycle" else [4.0, 3.0, 2.0])
    radius = random.uniform(0.1, 0.4) if model == "unicycle" else random.uniform(0.08, 0.25)
    obstacles = [_random_obstacle(random, size) for _ in range(random.integers(4, 28))]
    speed = 10 ** random.uniform(-0.6, 0.5)
    limits = {
        "max_speed": speed,
        "min_speed": -speed * random.choice([0, 0, 0.3, 1]),
        "max_accel": 10 ** random.uniform(-0.8, 0.6),
        "max_jerk": 10 ** random.uniform(0, 1.5),
        "max_yaw_rate": 10 ** random.uniform(-0.6, 0.6),
        "max_yaw_accel": 10 ** random.uniform(-0.4, 0.9),
    }
    points = random.uniform([0.1, 0.1, 0.4][: len(size)], size - 0.1, (400, len(size)))
    points = points[distance_to(obstacles, points) > radius + 0.1]
    if len(points) < 2:
        return random_world(seed + 1_000_000, model)
    robot = {
        "model": model,
        "radius": radius,
        "start": points[points[:20, 0].argmin()].tolist(),
        "goal": points[points[:20, 0].argmax()].tolist(),
        "yaw": random.uniform(-np.pi, np.pi),
        "goal_radius": random.choice([0.05, 0.15, 0.3]),
        "stop_at_goal": bool(random.random() < 0.7),
        "limits": limits,
    }
    return Scene(bounds={"min": [0] * len(size), "max": size.tolist()}, obstacles=obstacles, robots=[robot])


def _random_obstacle(random, size):
    centre = random.uniform(0, size)
    kind = random.choice(["box", "wall", "cylinder", "sphere", "polygon"])
    if kind in ("box", "wall"):
        sides = random.uniform(0.1, 1.2, len(size))
        if kind == "wall":
            sides = np.array([random.uniform(1, 3.5), 0.02, random.uniform(1, 4)][: len(size)])
        return {"type": "box", "center": centre.tolist(), "size": sides.tolist(), "yaw": random.uniform(0, np.pi)}
    if kind == "polygon":
        angles = np.linspace(0, 2 * np.pi, 7, endpoint=False) + random.uniform(0, 1)
        reach = random.uniform(0.02, size[0] / 9, 7)[:, None]
        return {"type": "polygon", "points": (centre[:2] + reach * np.c_[np.cos(angles), np.sin(angles)]).tolist()}
    height = {"height": random.uniform(0.3, 4)} if kind == "cylinder" and len(size) == 3 else {}
    return {"type": str(kind), "center": centre.tolist(), "radius": random.uniform(0.03, 0.45), **height}


def distance_to(obstacles, points):
    """The distance from each point to the nearest obstacle, given as mappings; 0 inside."""
    return np.min([np.full(len(points), np.inf), *(_distance(obstacle, points) for obstacle in obstacles)], axis=0)


def _distance(obstacle, points):
    flat = points[:, 0] + 1j * points[:, 1]
    if obstacle["type"] == "polygon":
        corners = np.array(obstacle["points"]) @ [1, 1j]
        starts, edges = flat[:, None] - corners, np.roll(corners, -1) - corners
        winding = np.angle((starts - edges) / starts).sum(axis=1)
        return np.where(abs(winding) > np.pi, 0, abs(starts - np.clip((starts / edges).real, 0, 1) * edges).min(axis=1))
    relative = points - obstacle["center"]
    flat = (relative[:, 0] + 1j * relative[:, 1]) * np.exp(-1j * obstacle.get("yaw", 0))
    if obstacle["type"] == "sphere":
        beyond = [np.linalg.norm(relative, axis=1) - obstacle["radius"]]
    elif obstacle["type"] == "cylinder":
        beyond = [abs(flat) - obstacle["radius"], *(abs(z) - obstacle["height"] / 2 for z in relative.T[2:])]
    else:
        beyond = abs(np.array([flat.real, flat.imag, *relative.T[2:]])) - np.array(obstacle["size"])[:, None] / 2
    return np.linalg.norm(np.maximum(beyond, 0), axis=0)


def has_way_through(scene, spare):
    """Whether grid points with `spare` m beyond the radius join the start to the goal."""
    robot, cell = scene.robots[0], 0.04 if scene.is_3d else 0.02
    axes = [np.arange(cell / 2, high, cell) for high in scene.bounds.max]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    points = grid.reshape(-1, len(axes))
    free = np.all(points[:, 2:] >= robot.radius + spare, axis=1)
    for obstacle in scene.model_dump()["obstacles"]:
        free[free] = _distance(obstacle, points[free]) >= robot.radius + spare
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
