"""Turns the objects that move in the simulator into sightings, a rearranged world and dragged goals."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from bow_sim.backends.coppeliasim.blueprint import Table
from bow_sim.backends.coppeliasim.frames import UP, Floats, frame_at, heading_of, placed, upright
from bow_sim.backends.coppeliasim.tasks import goal_for
from bow_sim.backends.coppeliasim.world import World
from bow_sim.backends.guards import robot_named
from bow_sim.backends.interface import Frame, Rearrangement
from bow_sim.datatypes.signals import Sighting, Vec3
from bow_sim.scene.motion import STILL
from bow_sim.scene.schema import Box, Cylinder, Mesh, Obstacle, Polygon, Scene, Sphere, in_3d

RESHAPE = 0.002  # m by which a turn must move a corner for the obstacle to be given a new shape
LIFTED = 0.01  # m by which a mesh may rise before the slice of it in a 2-D scene no longer holds
THINNEST = 0.001  # m
MOST_TRIANGLES, SMALL = 1000, 2.0  # a mesh with more, and under so many m long, moves as a box to keep planning quick
GOAL_SHIFT, GOAL_TURN = 0.02, 0.05  # m and rad by which a goal must be dragged
GOAL_INTERVAL = 0.5  # s between the orders for a goal that keeps moving; less than an object takes to count as still

_CUBE = np.array(list(product((-0.5, 0.5), repeat=3)))


@dataclass
class _Mover:
    """An object that has moved. Frames are those of its bounding box, in our frame.

    Attributes:
        obstacle: what it was at the frame `first`, if it was in the way.
        shape: as it is turned now, about its first centre.
        shaped_at: the frame at which that was made.
        speeds: m/s, in the last few steps.
    """

    label: str
    obstacle: Obstacle | None
    size: Floats
    box: Floats
    first: Floats
    frame: Floats
    shape: Obstacle | None = None
    shaped_at: Floats = field(default_factory=lambda: np.eye(4))
    speeds: deque[Floats] = field(default_factory=lambda: deque([np.zeros(3)] * 3, maxlen=3))


class ChangeTracker:
    """Give it each step's reports from `watch.lua`."""

    def __init__(self, scene: Scene, world: World) -> None:
        self._scene, self._world = scene, world
        self._movers: dict[int, _Mover] = {}
        self._moving: set[int] = set()
        self._followed: dict[int, tuple[float, Floats]] = {}
        self._displaced = dict.fromkeys(world.missing, -world.period)
        self._sightings: dict[int, Sighting] = {}
        self._settled: dict[int, Obstacle] = {}
        for handle, obstacle in world.extras.items():
            if obstacle:
                self._sightings[handle] = Sighting(world.names[handle], obstacle, STILL, STILL)
                self._settled[handle] = obstacle
        self._rearrangement = self._rearranged() if self._displaced or self._settled else None

    def watched(self) -> list[int]:
        """The objects to report on. A map or a cloud cannot move, and the scene's own movers are moved by us."""
        obstacles = self._scene.obstacles
        free = (
            each
            for each, at in self._world.obstacles.items()
            if not obstacles[at].moves and obstacles[at].type not in ("map", "points")
        )
        return sorted({*free, *self._world.extras, *self._world.goals})

    def added_to(self, frame: Frame, reports: list[Table]) -> Frame:
        goals: dict[str, tuple[Vec3, float]] = {}
        moving, world = set(), self._world
        before = len(self._displaced), set(self._settled)
        for report in reports:
            handle = report["handle"]
            if "body" in report:
                self._movers[handle] = self._mover_from(handle, report["body"])
            if handle in world.obstacles:
                self._displaced.setdefault(world.obstacles[handle], frame.t - world.period)
            self._sightings.pop(handle, None)
            self._settled.pop(handle, None)
            if "pose" not in report:
                continue
            mover = self._movers[handle]
            now = self._in_our_frame(report["pose"]) @ mover.box
            mover.speeds.append((now - mover.frame)[:3, 3] / world.period)
            mover.frame = now
            if handle in world.goals:
                goals |= self._dragged(handle, mover, frame.t)
            if (mover.obstacle or handle not in world.goals) and (sighting := self._sighting_of(mover)):
                self._sightings[handle] = sighting
                moving.add(handle)
        for handle in (self._moving - moving) & self._sightings.keys():
            sighting = self._sightings[handle] = replace(self._sightings[handle], velocity=STILL)
            self._settled[handle] = _moved(sighting.shape, upright(sighting.displacement, 0.0))
        self._moving = moving
        if before != (len(self._displaced), set(self._settled)) or (self._sightings and not self._rearrangement):
            self._rearrangement = self._rearranged()
        if not (self._rearrangement or goals):
            return frame
        sightings = tuple(self._sightings.values())
        return replace(frame, sightings=sightings, rearrangement=self._rearrangement, dragged_goals=goals)

    def _rearranged(self) -> Rearrangement:
        settled = {self._sightings[handle].label: obstacle for handle, obstacle in self._settled.items()}
        return Rearrangement(dict(self._displaced), settled)

    def _in_our_frame(self, pose: list[float]) -> Floats:
        frame = frame_at(pose)
        frame[:3, 3] += self._world.origin
        return frame

    def _mover_from(self, handle: int, body: Table) -> _Mover:
        world, box = self._world, frame_at(body["box"])
        obstacle = (
            self._scene.obstacles[world.obstacles[handle]] if handle in world.obstacles else world.extras.get(handle)
        )
        label = world.names.setdefault(handle, f"{body['alias']} (new object {handle})")
        first = self._in_our_frame(body["origin"]) @ box
        return _Mover(label, obstacle, np.array(body["size"], float), box, first, first)

    def _dragged(self, handle: int, mover: _Mover, t: float) -> dict[str, tuple[Vec3, float]]:
        when, last = self._followed.get(handle, (-math.inf, mover.first))
        yaw, last_yaw = (heading_of(frame @ np.linalg.inv(mover.box)) for frame in (mover.frame, last))
        is_turned = abs(math.remainder(yaw - last_yaw, math.tau)) > GOAL_TURN
        if t < when + GOAL_INTERVAL or not (is_turned or math.dist(mover.frame[:3, 3], last[:3, 3]) > GOAL_SHIFT):
            return {}
        self._followed[handle] = t, mover.frame
        robot = robot_named(self._scene, self._world.goals[handle])
        return {robot.name: (goal_for(robot.model, robot.radius, mover.frame[:3, 3], self._scene.floor_z), yaw)}

    def _sighting_of(self, mover: _Mover) -> Sighting | None:
        """None while it is above or below the robots' way."""
        band, offsets = self._world.band, _CUBE * mover.size @ mover.frame[:3, :3].T
        if not band.meets(offsets[:, 2] + mover.frame[2, 3]):
            return None
        swing = np.abs(offsets - _CUBE * mover.size @ mover.shaped_at[:3, :3].T).max()
        has_risen = band.axes == 2 and abs(mover.frame[2, 3] - mover.shaped_at[2, 3]) > LIFTED
        if mover.shape is None or ((swing > RESHAPE or has_risen) and not isinstance(mover.obstacle, Sphere)):
            mover.shape, mover.shaped_at = _shape_of(mover, band.axes), mover.frame
        level = np.array([1.0, 1.0, band.axes == 3])
        # The median takes an object that is put somewhere else for one that has not been travelling.
        velocity, displacement = np.median(mover.speeds, axis=0), (mover.frame - mover.first)[:3, 3]
        return Sighting(
            mover.label, mover.shape, *(in_3d(tuple((level * each).tolist())) for each in (displacement, velocity))
        )


def _shape_of(mover: _Mover, axes: int) -> Obstacle:
    """The obstacle, turned about its first centre. Where that would not do, the upright box round it."""
    center, obstacle, turn = mover.first[:3, 3], mover.obstacle, mover.frame[:3, :3] @ mover.first[:3, :3].T
    if isinstance(obstacle, Sphere):
        return obstacle.model_copy(update={"radius": max(obstacle.radius, float(mover.size[0]) / 2)})
    is_level = np.linalg.norm(turn[:, 2] - UP) * np.linalg.norm(mover.size) / 2 < RESHAPE
    is_cut_anew = axes == 2 and isinstance(obstacle, Mesh) and abs(mover.frame[2, 3] - center[2]) > LIFTED
    is_detailed = isinstance(obstacle, Mesh) and len(obstacle.triangles) > MOST_TRIANGLES and max(mover.size) < SMALL
    if obstacle and is_level and not (is_cut_anew or is_detailed):
        return _moved(obstacle, upright(center, math.atan2(turn[1, 0], turn[0, 0])) @ upright(-center, 0.0))
    yaw = heading_of(mover.frame)
    size = np.ptp(_CUBE * mover.size @ mover.frame[:3, :3].T @ upright(STILL, yaw)[:3, :3], axis=0)
    return Box(center=tuple(center[:axes].tolist()), size=tuple(np.maximum(size, THINNEST)[:axes].tolist()), yaw=yaw)


def _moved(obstacle: Obstacle, motion: Floats) -> Obstacle:
    """After a turn about z and a shift, given as a frame."""

    def at(point: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(placed(motion, np.array(in_3d(point)))[: len(point)].tolist())

    yaw = heading_of(motion)
    match obstacle:
        case Box():
            return obstacle.model_copy(update={"center": at(obstacle.center), "yaw": obstacle.yaw + yaw})
        case Cylinder() | Sphere():
            return obstacle.model_copy(update={"center": at(obstacle.center)})
        case Polygon():
            return obstacle.model_copy(update={"points": tuple(map(at, obstacle.points))})
        case Mesh():
            mesh = obstacle.model_copy(update={"offset": at(in_3d(obstacle.offset)), "yaw": obstacle.yaw + yaw})
            vars(mesh).pop("triangles", None)  # those of the old place
            return mesh
    return obstacle
