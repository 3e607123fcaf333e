"""Point clouds in MuJoCo, where every shape costs time at every step, near a robot or not.

So a cloud's boxes are not shapes. Each robot has a few shapes that take on the boxes nearest to it as it moves.
"""

import math
from typing import Any

import numpy as np

from bow_sim.backends.builtin.body import Body
from bow_sim.backends.builtin.mjcf import Document, add
from bow_sim.scene.schema import Points

MOST_BOXES = 128  # for one robot and one cloud
REACH = 1.1  # radii from a body's origin, within which all of its parts lie
SURROUNDINGS = 0.5  # m beyond that reach, within which boxes are solid
LEAST_TRAVEL = 0.01  # m before the boxes are chosen again, however crowded they are
OUT_OF_THE_WAY = -1e4  # m, the height at which the shapes wait while no box is near


class NearbyBoxes:
    """The part of one cloud that one robot could touch next.

    Attributes:
        count: how many geoms it adds to the model.
    """

    def __init__(self, cloud: Points, robot: Body, key: str) -> None:
        centers, sizes = cloud.boxes
        self._low, self._high = np.full((3, len(centers)), -np.inf), np.full((3, len(centers)), np.inf)
        self._axes = centers.shape[1]  # in 2-D they are walls
        self._low[: self._axes], self._high[: self._axes] = (centers - sizes / 2).T, (centers + sizes / 2).T
        self._robot, self._key, self.count = robot, key, min(len(centers), MOST_BOXES)
        self._reach = REACH * robot.robot.radius
        self._half_side = self._reach + SURROUNDINGS
        self._chosen_at, self._travel = (0.0, 0.0, 0.0), -1.0

    def write(self, document: Document) -> None:
        """MuJoCo fixes bounding volumes when it compiles. So each geom begins as the cube that it will stay within."""
        body = add(document.world, "body", name=self._key, mocap="true")
        for _ in range(self.count):
            add(body, "geom", type="box", size=(self._half_side,) * 3)

    def bind(self, model: Any, data: Any) -> None:
        body = model.body(self._key)
        self._model, self._center = model, data.mocap_pos[body.mocapid[0]]
        self._geoms = np.arange(self.count) + body.geomadr[0]
        model.geom_sameframe[self._geoms] = 0  # or their own positions would be ignored

    def follow(self) -> None:
        """Choose the boxes again before the robot could reach one that was left out. Call it before each step."""
        position = self._robot.position
        if math.dist(position, self._chosen_at) <= self._travel:
            return
        at, axes = np.array(position)[:, None], slice(self._axes)
        outside = np.maximum(self._low[axes] - at[axes], at[axes] - self._high[axes]).clip(min=0)
        gaps = np.sqrt(np.einsum("ij,ij->j", outside, outside))
        near = np.flatnonzero(gaps < self._half_side)
        near = near[np.argsort(gaps[near], kind="stable")]
        left_out = gaps[near[self.count]] if len(near) > self.count else max(self._half_side, gaps.min())
        self._chosen_at, self._travel = position, max((left_out - self._reach) / 2, LEAST_TRAVEL)
        near = near[: self.count]
        low, high = ((side[:, near] - at).T.clip(-self._half_side, self._half_side) for side in (self._low, self._high))
        model, used = self._model, self._geoms[: len(near)]
        self._center[:] = position if len(near) else (*position[:2], OUT_OF_THE_WAY)
        model.geom_pos[used], model.geom_size[used] = (low + high) / 2, (high - low) / 2
        model.geom_rbound[used] = np.linalg.norm(high - low, axis=1) / 2
        model.geom_contype[self._geoms] = model.geom_conaffinity[self._geoms] = np.arange(self.count) < len(near)
