"""Turns a shape into an obstacle of a scene file, as exactly as the scene can hold it."""

import hashlib
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh
from scipy.spatial import KDTree

from bow_sim.backends.coppeliasim.blueprint import Table
from bow_sim.backends.coppeliasim.frames import UP, Floats
from bow_sim.backends.coppeliasim.survey import Primitive, SceneObject
from bow_sim.backends.local_origin import origin_near

MAX_TILT = 1e-6  # rad by which an upright primitive may lean
SAME_PLACE = 1e-4  # m; a .ttt keeps vertices in single precision


class Band(NamedTuple):
    """The heights between which a shape is in a robot's way, in m in our frame. Only a 2-D scene has a finite top."""

    low: float
    high: float

    @property
    def axes(self) -> int:
        return 3 if self.high == math.inf else 2

    def meets(self, heights: Floats) -> bool:
        return bool(heights.max() > self.low and heights.min() < self.high)


@dataclass
class Converter:
    """Converts shapes for one scene.

    Attributes:
        lift: m, the simulator's z of our z = 0.
        folder: where meshes are to go, as the scene names it.
        meshes: the contents of each of their files.
    """

    band: Band
    lift: float
    folder: Path
    meshes: dict[Path, bytes] = field(default_factory=dict)

    def obstacle(self, shape: SceneObject, has_floor: bool) -> Table | None:
        """None if no part of it is within the band. If it `has_floor`, its faces at the floor's level are left out."""
        triangles = shape.triangles - self.lift * UP
        entry = self._exact(shape.primitive) if shape.primitive else _polygon(shape)
        if entry is None:
            if self.band.axes == 2 and not shape.note:
                triangles = _cut_to(self.band, triangles)
            elif has_floor:
                triangles = triangles[triangles[:, :, 2].max(axis=1) > self.band.low]
            if not len(triangles):
                return None
            entry = self._mesh(shape.alias, triangles)
        if len(shape.note.get("velocity", ())) == self.band.axes:
            entry["velocity"] = shape.note["velocity"]
        if (path := np.array(shape.note.get("path", ()), float)).shape[1:] == (self.band.axes + 1,):
            path[:, 1:] += entry.get("center", path[0, 1:]) - path[0, 1:]  # a shape that was dragged takes it along
            entry["path"] = path
        name = shape.note.get("name", shape.alias)
        return {"type": entry["type"]} | ({"name": name} if name else {}) | entry

    def _exact(self, primitive: Primitive) -> Table | None:
        axes, size = self.band.axes, primitive.size
        *_, z = center = primitive.center - self.lift * UP
        if primitive.kind == "spheroid":
            beyond = max(self.band.low - z, z - self.band.high, 0.0) if axes == 2 else 0.0
            return {"type": "sphere", "center": center[:axes], "radius": max(size[0] ** 2 / 4 - beyond**2, 1e-6) ** 0.5}
        upward = int(np.abs(primitive.axes[2]).argmax())
        if math.hypot(*primitive.axes[:2, upward]) > MAX_TILT:
            return None
        if primitive.kind == "cuboid":
            along, across = (axis for axis in range(3) if axis != upward)
            yaw = math.atan2(primitive.axes[1, along], primitive.axes[0, along])
            return {"type": "box", "center": center[:axes], "size": size[[along, across, upward]][:axes], "yaw": yaw}
        if upward != 2:
            return None
        height = {"height": size[2]} if axes == 3 else {}
        return {"type": "cylinder", "center": center[:axes], "radius": size[0] / 2} | height

    def _mesh(self, alias: str, triangles: Floats) -> Table:
        offset = origin_near(triangles[0, 0].tolist())
        corners = triangles.reshape(-1, 3) - offset
        content = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False).export(
            file_type="stl"
        )
        # Named by content, so that no file that another scene uses is ever replaced by a different one.
        file = self.folder / f"{alias[:60]}-{hashlib.sha256(content).hexdigest()[:8]}.stl"
        self.meshes[file] = content
        return {"type": "mesh", "file": file.as_posix()} | ({"offset": offset} if offset.any() else {})


def _cut_to(band: Band, triangles: Floats) -> Floats:
    """The parts of the triangles that lie within the band."""
    for height, side in ((band.low, 1.0), (band.high, -1.0)):
        corners = triangles.reshape(-1, 3)
        if len(corners) and (side * (corners[:, 2] - height)).min() < 0:
            faces = np.arange(len(corners)).reshape(-1, 3)
            corners, faces, _ = trimesh.intersections.slice_faces_plane(corners, faces, side * UP, height * UP)
            triangles = corners[faces].reshape(-1, 3, 3)
    return triangles


def _polygon(shape: SceneObject) -> Table | None:
    """The polygon that the shape was exported from, unless it has since been moved or reshaped."""
    if "points" not in shape.note:
        return None
    points, corners = np.array(shape.note["points"]), shape.triangles[:, :, :2].reshape(-1, 2)

    def gap(these: Floats, those: Floats) -> float:
        return float(KDTree(those).query(these)[0].max())

    is_unchanged = max(gap(points, corners), gap(corners, points)) < SAME_PLACE
    return {"type": "polygon", "points": points} if is_unchanged else None
