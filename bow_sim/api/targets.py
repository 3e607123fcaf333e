"""What a command, `plan` or `run` works on: a bundled scene, a scene or config file, a folder, or an earlier run."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from bow_sim.core.arguments import path_of
from bow_sim.core.errors import InputError
from bow_sim.core.wording import suggestion
from bow_sim.datatypes.config import OPEN_SCENE, Config, check_config, is_simulator_scene
from bow_sim.datatypes.result import SUMMARY_FILE
from bow_sim.formats.document import Document
from bow_sim.formats.files import beside
from bow_sim.formats.loading import locate, scene_from
from bow_sim.formats.overrides import Override
from bow_sim.scene.doubts.values import warn_once
from bow_sim.scene.schema import Scene
from bow_sim.scene.section import Section, Version

CONFIG_FILE = "config.yaml"

_FOLDER_FILES = (SUMMARY_FILE, CONFIG_FILE, "scene.yaml")  # the first that a folder holds stands for it
_CONFIG_ONLY_KEYS = Config.model_fields.keys() - Scene.model_fields.keys()
_WORLD_KEYS = frozenset({"bounds", "obstacles", "robots"})


class Target(NamedTuple):
    scene: Scene
    config: Config


SceneSource = Scene | str | os.PathLike[str]
SimulatorReader = Callable[[Config, list[Override]], Scene]


class _SummaryFormat(Section):
    version: Version = 1


def load_target(
    target: str | os.PathLike[str], overrides: Iterable[Override] = (), read_simulator: SimulatorReader | None = None
) -> Target:
    """Read `target`, with each override applied to the config if that has the key, or else to the scene.

    Args:
        read_simulator: gives the scene of a config that names one in CoppeliaSim.
    """
    for_config, for_scene = _split(overrides)
    written = os.fspath(target).strip()
    document = Document({"scene": written}) if is_simulator_scene(written) else Document.read(_file_of(target))
    if "outcome" in document.tree and "config" in document.tree:
        _check_summary_version(document)
        config_document, scene_document = document.part("config"), document.part("scene")
    elif _is_config(document):
        config_document, scene_document = document, None
    else:
        config_document, scene_document = Document({}), document
    for override in for_config:
        if scene_document and override.keys == ("scene",):
            raise InputError(f"{override.argument}: only a config file names a scene. Give the scene as the target.")
        config_document = override.applied_to(config_document)
    config = _config_from(config_document)
    if scene_document is None and is_simulator_scene(config.scene):
        if read_simulator is None:
            raise InputError(
                f"{config.scene} is a scene in CoppeliaSim. Make a scene file of it with `bow-sim import`."
            )
        return Target(read_simulator(config, for_scene), config)
    return Target(scene_from(scene_document or _named_scene(config, config_document), for_scene), config)


def scene_and_config(scene: SceneSource, config: Config | None) -> tuple[Scene, Config | None]:
    """For the Python API, where a name or a path is a target. The keys that `config` sets win over a file's."""
    if isinstance(scene, Scene):
        warn_once(scene, Document({}).warn)
        return scene, config
    path_of(scene, "scene", "a bow_sim.Scene, a bundled scene's name, or the path of a scene, a config or a folder")
    check_config(config)
    target = load_target(scene)
    return target.scene, target.config.replace(**config.model_dump(exclude_unset=True)) if config else target.config


def load_config(path: Path | None, overrides: Iterable[Override] = ()) -> Config:
    """A config file, or the default config, for a command that needs no scene."""
    document = Document.read(path) if path else Document({})
    for override in overrides:
        document = override.applied_to(document)
    return _config_from(document)


def _split(overrides: Iterable[Override]) -> tuple[list[Override], list[Override]]:
    for_config, for_scene = [], []
    for override in overrides:
        key = override.keys[0]
        if key in Config.model_fields:
            for_config.append(override)
        elif key in Scene.model_fields:
            for_scene.append(override)
        else:
            known = Config.model_fields | Scene.model_fields
            raise InputError(f"{override.argument}: unknown key {key!r}. {suggestion(key, known)}")
    return for_config, for_scene


def _file_of(target: str | os.PathLike[str]) -> Path:
    path = locate(target)
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        return path
    for name in _FOLDER_FILES:
        if os.path.lexists(path / name):
            return path / name
    raise InputError(
        f"{path} is a folder without a {' or a '.join(_FOLDER_FILES)}. "
        "Give a scene or config file, a run's folder, or a folder that `bow-sim init` wrote."
    )


def _check_summary_version(summary: Document) -> None:
    Document({"version": summary.tree.get("version", 1)}, summary.path, summary.text).validated(_SummaryFormat)


def _is_config(document: Document) -> bool:
    keys = document.tree.keys()
    return keys.isdisjoint(_WORLD_KEYS) and ("planner" in keys or not keys.isdisjoint(_CONFIG_ONLY_KEYS))


def _config_from(document: Document) -> Config:
    config = with_absolute_paths(document.validated(Config), document)
    if config.scene and is_simulator_scene(config.scene):
        is_open = config.scene.lower() == OPEN_SCENE
        scene = OPEN_SCENE if is_open else str(beside(document.folder(("scene",)), config.scene).absolute())
        backend = config.backend if "backend" in config.model_fields_set else "coppeliasim"
        config = config.model_copy(update={"scene": scene, "backend": backend})
    return config


def with_absolute_paths(config: Config, document: Document | None = None) -> Config:
    """So that a run can be repeated from any folder. They count from the config's file, or the working folder."""
    document = document or Document({})
    if config.hardware.rig.lower() == "virtual":
        rig = "virtual"
    else:
        rig = str(beside(document.folder(("hardware", "rig")), config.hardware.rig).absolute())
    if path := config.coppeliasim.path:
        path = str(beside(document.folder(("coppeliasim", "path")), path).absolute())
        config = config.model_copy(update={"coppeliasim": config.coppeliasim.model_copy(update={"path": path})})
    return config.model_copy(update={"hardware": config.hardware.model_copy(update={"rig": rig})})


def _named_scene(config: Config, document: Document) -> Document:
    if not config.scene:
        raise document.error(("scene",), "is missing. Add a bundled scene's name or a scene file.")
    try:
        return Document.read(locate(config.scene, document.folder(("scene",))))
    except InputError as error:
        raise document.error(("scene",), str(error)) from None
