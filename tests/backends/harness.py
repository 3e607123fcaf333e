"""Scenes to try a back end in, and a driver that uses only the `Backend` protocol."""

import math
from pathlib import Path

import numpy as np
import pytest
import trimesh

from bow_sim.datatypes.signals import Drive, Fly, RobotState
from bow_sim.scene.schema import Bounds, Limits, Mesh, Points, Robot, Scene

AISLE = Path(__file__).parents[1] / "cases" / "bodies" / "long-robot-aisle.yaml"
POSITION_GAIN = 2.0  # 1/s
UTM = (712345.678, 9987654.321)  # m; single precision resolves a metre there


def drone(name="drone", radius=0.1):
    return Robot(name=name, model="quadrotor", radius=radius, start=(0, 0, 0), goal=(1, 0, 1))


def rover(name="rover", radius=0.2, **limits):
    return Robot(name=name, model="unicycle", radius=radius, start=(0, 0), goal=(1, 0), limits=Limits(**limits))


def flat_scene(*robots, obstacles=()):
    return Scene(bounds=Bounds(min=(-20, -20), max=(20, 20)), robots=robots, obstacles=obstacles)


def room_scene(*robots, obstacles=(), floor_z=0.0):
    return Scene(bounds=Bounds(min=(-20, -20, floor_z), max=(20, 20, 5)), robots=robots, obstacles=obstacles)


def scene_for(robot, *obstacles):
    return (room_scene if robot.model == "quadrotor" else flat_scene)(robot, obstacles=obstacles)


each_robot = pytest.mark.parametrize("robot", [rover(), drone()], ids=["rover", "drone"])


def at(x, y, yaw=0.0):
    return RobotState((x, y, 0.0), yaw)


def mesh_of_boxes(folder, *corner_pairs):
    """One mesh obstacle made of boxes, each given by its lowest and highest corner."""
    path = folder / "boxes.stl"
    trimesh.util.concatenate([trimesh.creation.box(bounds=corners) for corners in corner_pairs]).export(path)
    return Mesh(file=path)


def cloud_of(folder, points, **keys):
    """A point cloud obstacle, from points of shape (n, 3)."""
    path = folder / "cloud.ply"
    trimesh.PointCloud(points).export(path)
    return Points(file=path, **keys)


def in_utm(scene, *obstacles):
    """The scene with its bounds and its robots' tasks moved to `UTM`, and with these obstacles."""
    tree = scene.model_dump(exclude_none=True)
    for block, keys in ((tree["bounds"], ("min", "max")), *((robot, ("start", "goal")) for robot in tree["robots"])):
        block |= {key: utm(*block[key]) for key in keys}
    return Scene(**tree | {"obstacles": obstacles})


def utm(x, y, *z):
    return (UTM[0] + x, UTM[1] + y, *z)


class Driver:
    """Commands the scene's first robot, and remembers every frame."""

    def __init__(self, backend, scene, placements):
        self.backend = backend
        self.name = scene.robots[0].name
        self.frames = [backend.open(placements)]

    @property
    def state(self):
        return self.frames[-1].states[self.name]

    @property
    def response(self):
        return self.backend.response(self.name)

    def send(self, command):
        self.frames.append(self.backend.exchange({self.name: command}))
        return self.state

    def hold(self, command, seconds):
        return [self.send(command) for _ in range(round(seconds / self.backend.period))]

    def touched(self, since=0):
        return {each.other for frame in self.frames[since:] for each in frame.contacts if each.robot == self.name}

    def take_off(self, height=1.0):
        """Climb, come to rest, and forget the frames on the way."""
        for _ in range(round(5 / self.backend.period)):
            self.send(Fly((0, 0, min(1.0, POSITION_GAIN * (height - self.state.position[2])))))
        del self.frames[:-1]
        return self

    def advance(self, robot, speed, seconds):
        """Go along +x, a quadrotor at a height of 1 m."""
        if robot.model == "quadrotor":
            self.take_off().hold(Fly((speed, 0, 0)), seconds)
        else:
            self.hold(Drive(speed), seconds)


def angle_between(first, second):
    return abs(math.remainder(first - second, math.tau))


def speed_of(state):
    return float(np.linalg.norm(state.velocity))
