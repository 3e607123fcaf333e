"""Reads the user's scene from a simulator, and applies what they said of its task."""

from collections.abc import Iterable
from pathlib import Path

import platformdirs

from bow_sim.backends.coppeliasim.inventory import Inventory, take_inventory
from bow_sim.backends.coppeliasim.session import Session
from bow_sim.backends.coppeliasim.survey import Survey, listed
from bow_sim.backends.coppeliasim.ttt import read_ttt
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import CoppeliaSimConfig
from bow_sim.formats.document import Document
from bow_sim.formats.overrides import Override


def cache_folder() -> Path:
    """Where the meshes and the picture of a scene that is driven in place are kept."""
    return Path(platformdirs.user_cache_dir("bow-sim"), "coppeliasim")


def read_inventory(
    settings: CoppeliaSimConfig, source: Path | None, mesh_folder: Path, *, in_place: bool, model: str | None = None
) -> Inventory:
    """Of the .ttt file `source`, or else of the open scene."""
    if source:
        read_ttt(source)  # before a simulator is sought or launched
    elif settings.launch:
        raise InputError("A simulator that has just been launched has no scene open. Name a .ttt file.")
    with Session(settings.model_copy(update={"window": False})) as session:
        if source:
            session.load_own_scene(source)
        return take_inventory(
            Survey(session.sim, session.add_script()), settings, mesh_folder, in_place=in_place, model=model
        )


def scene_document(inventory: Inventory, name: str, overrides: Iterable[Override]) -> Document:
    """The scene, with the overrides applied. Rival markers are an error, unless an override settles the matter."""
    tree = inventory.tree()
    document = Document({"version": 1, "name": name} | tree)
    for override in overrides:
        document = override.applied_to(document)
    for member in () if inventory.is_exported else inventory.roles.team:
        for key, markers in (("start", member.starts), ("goal", member.goals)):
            if len(markers) > 1 and (member.name, key) in missing_from(document):
                raise InputError(
                    f"{member.name} has {len(markers)} {key}s: {listed(markers)}. Rename all but one, or give --{key}."
                )
    return document


def missing_from(document: Document) -> list[tuple[str, str]]:
    """The robots' names, each with the `start` or the `goal` that it lacks."""
    robots = document.tree["robots"]
    return [
        (robot.get("name", ""), key)
        for robot in (robots if isinstance(robots, list) else ())
        for key in ("start", "goal")
        if isinstance(robot, dict) and robot.get(key) is None and not (key == "goal" and robot.get("goals"))
    ]
