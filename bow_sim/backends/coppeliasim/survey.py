"""Reads what a CoppeliaSim scene holds. Lengths are in m, in the simulator's frame but for `Survey.origin`."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bow_sim.backends.coppeliasim.blueprint import NOTE_TAG, NOTE_VERSION, Table
from bow_sim.backends.coppeliasim.connection import Connection
from bow_sim.backends.coppeliasim.frames import Floats, frame_at, placed
from bow_sim.backends.coppeliasim.script import Script
from bow_sim.core.errors import InputError
from bow_sim.core.wording import quoted, suggestion

OBJECTS_PER_CALL = 50  # the server takes time quadratic in the length of a list to send it


@dataclass(frozen=True)
class Primitive:
    """A `cuboid`, `cylinder` or `spheroid` of full `size` along its `axes`, which are the columns of a rotation."""

    kind: str
    center: Floats
    axes: Floats
    size: Floats


@dataclass(frozen=True, eq=False)
class SceneObject:
    """An object, with its flags as the models above it override them.

    Attributes:
        kind: `shape`, `joint`, `dummy`, `link` for a force sensor, `cloud` for a point cloud or octree, or `other`.
        frame: shape (4, 4).
        center: of a shape's bounding box; else the frame's origin.
        note: empty unless the object was exported by us.
        is_motor: it is a revolute joint that the engine drives.
        triangles: shape (n, 3, 3); none unless it is a shape that is visible or respondable.
    """

    handle: int
    parent: int
    kind: str
    path: str
    frame: Floats
    center: Floats
    note: Table
    is_model: bool
    is_motor: bool
    is_respondable: bool = False
    is_dynamic: bool = False
    triangles: Floats = field(default_factory=lambda: np.zeros((0, 3, 3)))
    primitive: Primitive | None = None

    @property
    def alias(self) -> str:
        return unnumbered(self.path).rpartition("/")[2]

    @property
    def is_solid(self) -> bool:
        return len(self.triangles) > 0


class Survey:
    """The objects of the open scene, parents first. It can find paths for as long as the script exists.

    Attributes:
        origin: m, shape (3,), which is added to every place. It is zero, unless we exported the scene from far away.
    """

    def __init__(self, sim: Connection, script: Script) -> None:
        self._script = script
        handles = [each for each in sim.call("getObjectsInTree", sim.constant("handle_scene")) if each != script.handle]
        described = [
            description
            for first in range(0, len(handles), OBJECTS_PER_CALL)
            for description in script.call(
                "describe", {"handles": handles[first : first + OBJECTS_PER_CALL], "noteTag": NOTE_TAG}
            )
        ]
        notes = (_note_in(each.get("note")) for each in described)
        self.origin = np.array(next((note["origin"] for note in notes if "origin" in note), (0, 0, 0)), float)
        found = [_object_from(each, self.origin) for each in described]
        self.objects = sorted(found, key=lambda each: each.path.count("/"))
        self._children = defaultdict(list)
        for each in self.objects:
            self._children[each.parent].append(each)

    def tree(self, root: SceneObject) -> Iterator[SceneObject]:
        """The object and all below it."""
        yield root
        for child in self._children[root.handle]:
            yield from self.tree(child)

    def matches(self, written: str, setting: str) -> list[SceneObject]:
        """The objects at a path, which the user gave as `setting`. Without `[n]` it takes every one of that name."""
        path = f"/{written.strip('/')}"
        if exact := [each for each in self.objects if path in (each.path, unnumbered(each.path))]:
            return exact
        # The server would take a string nearer the top of the argument for a callback if it ended in @func.
        handles = set(self._script.call("resolve", {"paths": [path]}))
        if resolved := [each for each in self.objects if each.handle in handles]:
            return resolved
        tops = sorted({unnumbered(each.path) for each in self._children[-1]})
        raise InputError(f"{setting}: the scene has no object at {quoted(path)}. {suggestion(path, tops[:30])}")

    def only_match(self, written: str, setting: str) -> SceneObject:
        first, *others = self.matches(written, setting)
        if others:
            raise InputError(f"{setting}: {quoted(written)} fits {listed([first, *others])}. Name one of them.")
        return first


def listed(objects: Sequence[SceneObject]) -> str:
    *others, last = (each.path for each in objects)
    return f"{', '.join(others)} and {last}" if others else last


def unnumbered(path: str) -> str:
    return re.sub(r"\[\d+\]", "", path)


def _object_from(found: Table, origin: Floats) -> SceneObject:
    frame = np.vstack([np.reshape(found["frame"], (3, 4)), (0.0, 0.0, 0.0, 1.0)])
    frame[:3, 3] += origin
    box = frame @ frame_at(found["box"]) if "box" in found else frame
    shape: Table = {}
    if "flags" in found:
        shape = {"is_respondable": found["flags"]["isRespondable"], "is_dynamic": found["flags"]["isDynamic"]}
    if "vertices" in found:
        corners = placed(frame, np.frombuffer(found["vertices"], "<f8").reshape(-1, 3))
        shape["triangles"] = corners[np.frombuffer(found["indices"], "<i4").reshape(-1, 3)]
    if "primitive" in found:
        shape["primitive"] = Primitive(found["primitive"], box[:3, 3], box[:3, :3], np.array(found["size"][:3], float))
    handle, parent, kind, path = (found[key] for key in ("handle", "parent", "kind", "path"))
    note = _note_in(found.get("note"))
    return SceneObject(handle, parent, kind, path, frame, box[:3, 3], note, found["isModel"], found["isMotor"], **shape)


def _note_in(text: Any) -> Table:
    try:
        note = json.loads(text or "{}")
    except ValueError:
        return {}
    # Without its notes, a scene from another version is still read like anyone else's.
    return note if isinstance(note, dict) and note.get("version") == NOTE_VERSION else {}
