"""Reads what a CoppeliaSim scene holds, with calls that change nothing. Lengths are in m, in the world frame."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bow_sim.backends.coppeliasim.blueprint import NOTE_TAG, NOTE_VERSION, Floats, Table
from bow_sim.backends.coppeliasim.connection import HEAVY_WORK_TIME, Connection, RefusalError
from bow_sim.backends.coppeliasim.session import Session
from bow_sim.backends.coppeliasim.ttt import read_ttt
from bow_sim.config import CoppeliaSimConfig
from bow_sim.errors import InputError
from bow_sim.scene.section import quoted, suggestion

COMPOUND, PRIMITIVE = 1, 2  # flags of sim.getShapeGeomInfo
FULL_PATH = 2  # an option of sim.getObjectAlias
LAYERS_SHOWN = 0x00FF  # the simulator shows the first eight unless told otherwise


@dataclass(frozen=True)
class Primitive:
    """A `cuboid`, `cylinder` or `spheroid` of full `size` along its `axes`, which are the columns of a rotation."""

    kind: str
    center: Floats
    axes: Floats
    size: Floats


@dataclass(frozen=True)
class Solid:
    """A shape. `triangles` has shape (n, 3, 3), and `note` is empty unless the shape was exported by us."""

    alias: str
    note: Table
    triangles: Floats
    primitive: Primitive | None


@dataclass
class Survey:
    """What was found.

    Attributes:
        task: an exported scene's keys but for its obstacles; empty for any other scene.
        markers: positions of starts and goals, by robot's index, then `start` or the goal's index.
        ghosts: how many shapes were left out for being neither visible nor solid.
    """

    task: Table = field(default_factory=dict)
    solids: list[Solid] = field(default_factory=list)
    markers: dict[tuple[int, int | str], list[float]] = field(default_factory=dict)
    ghosts: int = 0


def survey(settings: CoppeliaSimConfig, source: Path | None, skip: Collection[str]) -> Survey:
    """Of the .ttt file `source`, or else of the open scene, without the trees at the paths in `skip`."""
    if source is None and settings.launch:
        raise InputError("A simulator that has just been launched has no scene open. Name a .ttt file with --from.")
    content = read_ttt(source) if source else None
    with Session(settings) as session:
        if content:
            try:
                session.load_own_scene(content)
            except RefusalError as error:
                raise InputError(f"{source} cannot be loaded. {error}") from None
        return _read_scene(session.sim, skip)


def _read_scene(sim: Connection, skip: Collection[str]) -> Survey:
    everything = sim.constant("handle_scene")
    paths = {
        handle: sim.call("getObjectAlias", handle, FULL_PATH) for handle in sim.call("getObjectsInTree", everything)
    }
    shapes = set(sim.call("getObjectsInTree", everything, sim.constant("object_shape_type")))
    left_out = {child for root in _matching(paths, skip) for child in sim.call("getObjectsInTree", root)}
    found = Survey()
    for handle in _parents_first(paths):
        note, alias = _note_of(sim, handle), _unnumbered(paths[handle]).rpartition("/")[2]
        role = note.get("role", alias.lower() if handle not in shapes else None)
        if role == "scene" and note:
            found.task = note["scene"]
        elif role in ("start", "goal"):
            key = (note.get("robot", 0), "start" if role == "start" else note.get("order", 0))
            found.markers[key] = _placement(sim, handle)[:, 3].tolist()
        elif role == "scenery" and note:
            left_out.update(sim.call("getObjectsInTree", handle))
        elif handle in shapes and handle not in left_out:
            if _is_ghost(sim, handle):
                found.ghosts += 1
            else:
                found.solids.append(_read_solid(sim, handle, alias, note))
    return found


def _parents_first(paths: dict[int, str]) -> list[int]:
    return sorted(paths, key=lambda handle: paths[handle].count("/"))


def _matching(paths: dict[int, str], wanted: Collection[str]) -> list[int]:
    """The objects at these paths. A path without `[n]` takes every object of that name."""
    handles = []
    for path in (f"/{each.strip('/')}" for each in wanted):
        matches = [handle for handle, full in paths.items() if path in (full, _unnumbered(full))]
        if not matches:
            tops = sorted({_unnumbered(full) for full in paths.values() if full.count("/") == 1})
            raise InputError(f"--skip: the scene has no object at {quoted(path)}. {suggestion(path, tops[:30])}")
        handles += matches
    return handles


def _unnumbered(path: str) -> str:
    return re.sub(r"\[\d+\]", "", path)


def _note_of(sim: Connection, handle: int) -> Table:
    text = sim.call("readCustomStringData", handle, NOTE_TAG)
    try:
        note = json.loads(text or "{}")
    except ValueError:
        return {}
    # Without its notes, a scene from another version is still read like anyone else's.
    return note if isinstance(note, dict) and note.get("version") == NOTE_VERSION else {}


def _placement(sim: Connection, handle: int) -> Floats:
    """The object's frame as a 3x4 matrix."""
    return np.reshape(sim.call("getObjectMatrix", handle), (3, 4)).astype(np.float64)


def _is_ghost(sim: Connection, handle: int) -> bool:
    def parameter(name: str) -> Any:
        return sim.call("getObjectInt32Param", handle, sim.constant(name))

    return not (parameter("shapeintparam_respondable") or parameter("objintparam_visibility_layer") & LAYERS_SHOWN)


def _read_solid(sim: Connection, handle: int, alias: str, note: Table) -> Solid:
    placement = _placement(sim, handle)
    vertices, indices, _ = sim.call("getShapeMesh", handle, timeout=HEAVY_WORK_TIME)
    corners = np.reshape(vertices, (-1, 3)) @ placement[:, :3].T + placement[:, 3]
    return Solid(alias, note, corners[np.reshape(indices, (-1, 3))], _read_primitive(sim, handle, placement))


def _read_primitive(sim: Connection, handle: int, placement: Floats) -> Primitive | None:
    from scipy.spatial.transform import Rotation

    flags, code, size = sim.call("getShapeGeomInfo", handle)
    kinds = {sim.constant(f"primitiveshape_{kind}"): kind for kind in ("cuboid", "cylinder", "spheroid")}
    if flags & (COMPOUND | PRIMITIVE) != PRIMITIVE or code not in kinds:
        return None
    _, pose = sim.call("getShapeBB", handle)
    axes = placement[:, :3] @ Rotation.from_quat(pose[3:]).as_matrix()
    return Primitive(kinds[code], placement @ (*pose[:3], 1.0), axes, np.array(size[:3], dtype=np.float64))
