"""Finds a scene, tells its format by its keys, and reads it."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from bow_sim.errors import InputError
from bow_sim.scene import bow_paper
from bow_sim.scene.bundled import bundled_scenes
from bow_sim.scene.document import Document
from bow_sim.scene.files import beside
from bow_sim.scene.overrides import Override
from bow_sim.scene.schema import Mesh, Scene
from bow_sim.scene.section import closest, quoted, unsupported

_UNSUPPORTED_FORMATS = {"environment": "a Dynobench problem", "occupied_thresh": "a ROS map"}


def load_scene(name_or_path: str | os.PathLike[str]) -> Scene:
    """Read a bundled scene by name, a scene file, or one of the BOW authors' files.

    Raises:
        InputError: with the file, line, key and remedy.
    """
    document = Document.read(locate(name_or_path))
    if "scene" in document.tree:
        raise document.error(("scene",), "this is a config or a run's summary. Give the scene file itself.")
    return scene_from(document)


def locate(name_or_path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file of that name in `folder` if there is one, or else the bundled scene."""
    written = os.fspath(name_or_path).strip()
    path, bundled = beside(folder, written), bundled_scenes()
    # Unlike Path's methods, these do not raise for a name that is too long or a folder that is closed.
    if written.lower() in bundled and not os.path.isfile(path):  # noqa: PTH113
        return bundled[written.lower()]
    is_bare_name = not any(mark in written for mark in "./\\")
    if not written or (is_bare_name and not os.path.exists(path)):  # noqa: PTH110
        close = closest(written, bundled)
        remedy = f"Did you mean {close!r}?" if close else "`bow-sim scenes` lists the names."
        raise InputError(f"{quoted(written)} is neither a file nor a bundled scene. {remedy}")
    return path


def scene_from(document: Document, overrides: Iterable[Override] = ()) -> Scene:
    """The scene in a document of any supported format, with its meshes read."""
    for key, kind in _UNSUPPORTED_FORMATS.items():
        if key in document.tree:
            raise document.error((key,), unsupported(kind, "Write it as a scene file."))
    tree = bow_paper.as_scene_tree(document) if bow_paper.is_paper_file(document) else document.tree
    if document.path and not tree.get("name"):
        tree = tree | {"name": document.path.stem.encode(errors="replace").decode()}
    document = replace(document, tree=tree)
    for override in overrides:
        document = override.applied_to(document)
    return _with_meshes_read(document.validated(Scene), document)


def _with_meshes_read(scene: Scene, document: Document) -> Scene:
    obstacles = list(scene.obstacles)
    for index, obstacle in enumerate(obstacles):
        if type(obstacle) is Mesh:
            keys = ("obstacles", index, "file")
            file = beside(document.folder(keys), obstacle.file).absolute()
            mesh = obstacles[index] = obstacle.model_copy(update={"file": file})
            try:
                _ = mesh.triangles
            except InputError as error:
                raise document.error(keys, str(error)) from None
    return scene.model_copy(update={"obstacles": tuple(obstacles)})
