"""A simulated lidar. It belongs to the world, not to the planner: it reads the true obstacles."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import RobotState, Scan, Sighting
from bow_sim.geometry.obstacles import GROUND_ROBOT_HEIGHT, Obstacles, footprints, pieces_of
from bow_sim.geometry.primitives import KIND, SPHERE, TRIANGLE, WIDTH
from bow_sim.mapping.rays import cast
from bow_sim.scene.outline import placed
from bow_sim.scene.schema import Polygon, Robot, Scene

SCAN_PERIOD = 0.1  # s


class Scanner:
    """Sees the outline of all that its robot could run into: obstacles and other robots, up to the robot's height."""

    def __init__(self, scene: Scene, robot: Robot, obstacles: Obstacles) -> None:
        assert robot.lidar is not None
        self._robot, self._lidar = robot, robot.lidar
        fov, beams = min(robot.lidar.fov, math.tau), robot.lidar.beams
        self._first, self._step = -fov / 2, min(fov / (beams - 1), math.tau / beams)
        self._teammates = [other for other in scene.robots if other.name != robot.name]
        self.change_world(scene, obstacles)

    def change_world(self, scene: Scene, obstacles: Obstacles) -> None:
        self._is_3d, self._still = scene.is_3d, obstacles.for_robot(self._robot, scene).index.pieces

    def scan(self, states: Mapping[str, RobotState], movers: Sequence[Sighting] = ()) -> Scan:
        """From where the robot truly is. `states` holds it and any of the others, by name."""
        own, reach = states[self._robot.name], self._lidar.range
        moving = [self._pieces_of(mover) for mover in movers]
        seen = [(other, states[other.name]) for other in self._teammates if other.name in states]
        outlines = [placed(other.footprint, state.position, state.yaw) for other, state in seen if other.footprint]
        moving.append(pieces_of([(0, Polygon.model_construct(points=each.tolist())) for each in outlines], self._is_3d))
        others = [(*state.position, other.radius) for other, state in seen if not other.footprint]
        spheres = np.zeros((len(others), WIDTH))
        spheres[:, KIND], spheres[:, 2:6] = SPHERE, np.reshape(others, (-1, 4))
        loose = footprints(np.concatenate([spheres, *moving]), GROUND_ROBOT_HEIGHT * self._robot.radius)
        ranges, origin = np.full(self._lidar.beams, math.inf), (float(own.position[0]), float(own.position[1]))
        for pieces in (self._still, loose):
            cast(pieces, origin, own.yaw + self._first, self._step, reach, ranges)
        ranges[ranges > reach] = math.inf
        return Scan(ranges, self._first, self._step, 0.0, reach)

    def _pieces_of(self, mover: Sighting) -> Floats:
        pieces = pieces_of([(0, mover.shape)], self._is_3d)
        pieces[:, 2:5] += mover.displacement
        pieces[pieces[:, KIND] == TRIANGLE, 5:] += np.tile(mover.displacement, 2)
        return pieces


def scanners_for(scene: Scene) -> dict[str, Scanner]:
    """One for each robot with a lidar, by name."""
    robots = [robot for robot in scene.robots if robot.lidar]
    obstacles = Obstacles(scene) if robots else None
    return {robot.name: Scanner(scene, robot, obstacles) for robot in robots if obstacles}
