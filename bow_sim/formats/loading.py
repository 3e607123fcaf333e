"""Finds a scene, tells its format by its keys, and reads it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bow_sim.core.arguments import path_of, public
from bow_sim.core.errors import InputError
from bow_sim.core.wording import closest, quoted
from bow_sim.formats import bow_paper, dynobench, ros_map
from bow_sim.formats.bundled import bundled_scenes
from bow_sim.formats.document import Document
from bow_sim.formats.files import beside, found_beside
from bow_sim.formats.overrides import Override, task_overrides
from bow_sim.scene.doubts.values import warn_once
from bow_sim.scene.schema import Map, Scene
from bow_sim.scene.shapes import FileShape

_OTHER_FORMATS = (
    (bow_paper.is_paper_file, bow_paper.as_scene_tree),
    (dynobench.is_problem, dynobench.as_scene_tree),
    (ros_map.is_map, ros_map.as_scene_tree),
)


@public
def load_scene(
    name_or_path: str | os.PathLike[str], *, start: Sequence[float] | None = None, goal: Sequence[float] | None = None
) -> Scene:
    """Read a bundled scene by name, a scene file, a ROS map, a Dynobench problem, or one of the BOW authors' files.

    Args:
        start, goal: m, world frame. They replace those of the scene's only robot. A map needs both.

    Raises:
        InputError: with the file, line, key and remedy.
    """
    path_of(name_or_path, "name_or_path", "a bundled scene's name or a file's path")
    document = Document.read(locate(name_or_path))
    if "scene" in document.tree:
        raise document.error(("scene",), "this is a config or a run's summary. Give the scene file itself.")
    return scene_from(document, task_overrides(start, [] if goal is None else [goal]))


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
    """The scene in a document of any supported format, with the files that it names read."""
    _refuse_other_yaml(document)
    tree = next((convert(document) for fits, convert in _OTHER_FORMATS if fits(document)), document.tree)
    is_native, is_bare_map = tree is document.tree, ros_map.is_map(document)
    if document.path and not tree.get("name"):
        tree = tree | {"name": document.path.stem.encode(errors="replace").decode()}
    document = replace(document, tree=tree)
    for override in overrides:
        document = override.applied_to(document)
    if is_bare_map and _lacks_task(document):
        (left, bottom), (right, top) = tree["bounds"].values()
        raise InputError(
            f"{document.path} is a map, which holds no task. Add --start X,Y and --goal X,Y, in m, or in Python give "
            "`load_scene` a start= and a goal=. "
            f"It spans x from {left:g} to {right:g}, and y from {bottom:g} to {top:g}."
        )
    scene = _with_files_read(document.validated(Scene), document)
    warn_once(scene, document.warn, with_obstacles=is_native)
    return scene


def _refuse_other_yaml(document: Document) -> None:
    tree, robots = document.tree, document.tree.get("robots")
    if "bounds" in tree or "environment" in tree:
        return
    if "crazyflies" in tree or "robot_types" in tree:
        raise InputError(
            f"{document.path} is a Crazyswarm list, which holds no task. `bow-sim import-crazyswarm` makes a rig of it."
        )
    if isinstance(robots, dict) and robots and all(isinstance(each, dict) for each in robots.values()):
        raise InputError(
            f"{document.path} is a rig file, which holds no task. Give a scene, and add --backend hardware --rig FILE."
        )


def _lacks_task(document: Document) -> bool:
    match document.tree["robots"]:
        case [dict() as robot]:
            return "start" not in robot or robot.keys().isdisjoint(("goal", "goals"))
    return False


def _with_files_read(scene: Scene, document: Document) -> Scene:
    obstacles = list(scene.obstacles)
    for index, obstacle in enumerate(obstacles):
        if isinstance(obstacle, FileShape | Map):
            keys = ("obstacles", index, "file")
            file = found_beside(document.folder(keys), obstacle.file).absolute()
            placed = obstacles[index] = obstacle.model_copy(update={"file": file})
            try:
                _ = placed.grid if isinstance(placed, Map) else placed.is_empty
            except InputError as error:
                raise document.error(keys, str(error)) from None
    return scene.model_copy(update={"obstacles": tuple(obstacles)})
