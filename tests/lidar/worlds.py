"""Small scenes for a robot with a lidar."""

import numpy as np

from bow_sim import RobotState, Scene
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.scanner import Scanner
from bow_sim.scene.schema import Lidar

THREE_QUARTERS = 4.7124


def box(x, y, width, depth, **more):
    return {"type": "box", "center": [x, y], "size": [width, depth], **more}


def yard(*obstacles, **robot):
    """10 x 6 m, crossed from (1, 3) to (9, 3)."""
    robot = {"model": "unicycle", "radius": 0.3, "start": [1, 3], "goal": [9, 3], "lidar": {}, **robot}
    return Scene(bounds={"min": [0, 0], "max": [10, 6]}, obstacles=obstacles, robots=[robot])


def with_lidars(scene, **lidar):
    robots = [r.model_copy(update={"lidar": Lidar(**lidar)}) if r.model == "unicycle" else r for r in scene.robots]
    return scene.model_copy(update={"robots": tuple(robots)})


def scan_in(scene, x, y, yaw=0.0):
    robot = scene.robots[0]
    return Scanner(scene, robot, Obstacles(scene)).scan({robot.name: RobotState((x, y, 0.0), yaw)})


def cells_at(seen, points):
    """An occupancy map's values at points, shape (n, 2); unknown beyond its edge."""
    columns, rows = np.floor((np.reshape(points, (-1, 2)) - seen.origin) / seen.resolution).astype(int).T + 1
    cells = np.pad(seen.cells, 1, constant_values=-1)
    return cells[rows.clip(0, len(cells) - 1), columns.clip(0, cells.shape[1] - 1)]


def centres_of(seen, value):
    return (np.argwhere(seen.cells == value)[:, ::-1] + 0.5) * seen.resolution + seen.origin
