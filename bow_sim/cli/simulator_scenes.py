"""The user's own CoppeliaSim scene: imported as a file, or read as a command's target."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import yaml

from bow_sim.backends.coppeliasim.account import account_of
from bow_sim.backends.coppeliasim.importing import cache_folder, missing_from, read_inventory, scene_document
from bow_sim.cli import terminal
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import OPEN_SCENE, Config, CoppeliaSimConfig
from bow_sim.formats.document import Document
from bow_sim.formats.files import write_bytes
from bow_sim.formats.loading import scene_from
from bow_sim.formats.overrides import Override
from bow_sim.scene.schema import Scene


def picture_beside(scene_file: Path) -> Path:
    return scene_file.with_name(f"{scene_file.stem}-top.png")


def import_scene(
    settings: CoppeliaSimConfig, source: Path | None, out: Path, model: str | None, overrides: Sequence[Override]
) -> None:
    """Write the scene file `out`, with its meshes and its picture beside it."""
    inventory = read_inventory(settings, source, Path(f"{out.stem}-meshes"), in_place=False, model=model)
    document = scene_document(inventory, out.stem, overrides)
    checked = _with_placeholders(document).validated(Scene)
    for robot, known in zip(document.tree["robots"], checked.model_dump(mode="json")["robots"], strict=True):
        for key in [key for key in ("start", "goal", "goals") if key in robot]:  # the options give them as text
            robot[key] = known[key]
            if robot[key] is None:
                del robot[key]
    for path, content in inventory.meshes.items():
        write_bytes(out.parent / path, content)
    write_bytes(picture_beside(out), _picture(document, out))
    write_bytes(
        out, yaml.safe_dump(document.tree, sort_keys=False, default_flow_style=None, allow_unicode=True).encode()
    )
    lines = [*account_of(inventory, document.tree["robots"]), f"Saved {out} and {picture_beside(out)}."]
    if missing_from(document):
        lines.append(_request(document, picture_beside(out)))
    terminal.tell("\n".join(lines))


def read_target(config: Config, overrides: list[Override], *, needs_goal: bool) -> Scene:
    """The scene that the config names. Unless it `needs_goal`, a robot without one has its start for a goal."""
    source = None if config.scene == OPEN_SCENE else Path(config.scene or "")
    inventory = read_inventory(config.coppeliasim, source, cache_folder(), in_place=True)
    document = scene_document(inventory, source.stem if source else OPEN_SCENE, overrides)
    for path, content in inventory.meshes.items():
        write_bytes(path, content)
    scene = scene_from(_with_placeholders(document))
    terminal.tell("\n".join(account_of(inventory, document.tree["robots"])))
    if config.backend == "coppeliasim":
        terminal.tell("Driving in it runs the scene's own scripts, except those of the robots that are driven.")
    if needs_goal and missing_from(document):
        picture = picture_beside(cache_folder() / f"{source.stem if source else OPEN_SCENE}.ttt")
        write_bytes(picture, _picture(document, None))
        raise InputError(_request(document, picture))
    return scene


def _with_placeholders(document: Document) -> Document:
    """With a point for each that is missing, so that all the rest can be checked and drawn."""
    if not missing_from(document):
        return document
    robots = []
    for robot in document.tree["robots"]:
        start = robot.get("start") or document.tree["bounds"]["min"]
        robots.append(robot | {"start": start} | ({} if robot.get("goals") else {"goal": robot.get("goal") or start}))
    return replace(document, tree=document.tree | {"robots": robots})


def _picture(document: Document, scene_file: Path | None) -> bytes:
    from bow_sim.report.top_view import top_view

    world = scene_from(replace(_with_placeholders(document), path=scene_file))
    robots = zip(document.tree["robots"], world.robots, strict=True)
    return top_view(world, [given | {"footprint": checked.footprint} for given, checked in robots])


def _request(document: Document, picture: Path) -> str:
    missing, point = missing_from(document), ",".join("XYZ"[: len(document.tree["bounds"]["min"])])
    if len(document.tree["robots"]) > 1:
        names = ", ".join(f"{name}_{key}" for name, key in missing)
        numbers = {robot.get("name", ""): number for number, robot in enumerate(document.tree["robots"])}
        settings = " ".join(f"--set 'robots.{numbers[name]}.{key}=[{point}]'" for name, key in missing)
        return (
            f"The team's task is not complete. Add objects named {names} to the scene, "
            f"or choose points from {picture} and add {settings}."
        )
    keys = [key for _, key in missing]
    options = " and ".join(f"--{key} {point}" for key in keys)
    return f"The scene gives no {' and no '.join(keys)}. Choose from {picture}, and add {options} when you plan or run."
