"""The commands that carry scenes to and from CoppeliaSim. Each imports its work when called."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from bow_sim.cli.app import Goals, Settings, Start, Target
from bow_sim.core.errors import InputError

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


class Model(StrEnum):
    QUADROTOR = "quadrotor"
    UNICYCLE = "unicycle"


def export(
    target: Target,
    out: Annotated[Path, typer.Argument(metavar="FILE.ttt", help="The CoppeliaSim scene to write.")],
    start: Start = None,
    goals: Goals = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a scene as a CoppeliaSim scene."""
    from bow_sim.backends.coppeliasim.exporting import export_scene
    from bow_sim.backends.local_origin import local_origin
    from bow_sim.cli import commands, terminal
    from bow_sim.formats.files import write_bytes

    scene, config = commands.load(target, settings, start, goals)
    _check_destination(out, (".ttt",), overwrite=overwrite)
    write_bytes(out, export_scene(scene, config.coppeliasim))
    terminal.tell(f"Saved {out}, with {len(scene.obstacles)} obstacles.")
    x, y, _ = local_origin(scene)
    if x or y:
        terminal.tell(f"The scene's point ({x:.0f}, {y:.0f}) is at CoppeliaSim's origin. `import` moves it all back.")


def import_(
    out: Annotated[Path, typer.Argument(metavar="FILE.yaml", help="The scene file to write.")],
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE.ttt", help="Read this file, not the scene that is open.")
    ] = None,
    start: Start = None,
    goals: Goals = None,
    model: Annotated[
        Model | None, typer.Option(case_sensitive=False, help="A quadrotor gets a 3-D scene, a unicycle a 2-D one.")
    ] = None,
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help="Leave out an object and its children, such as /Tree. May be repeated."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A config file that says where CoppeliaSim is.")
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a CoppeliaSim scene as a scene file, with a picture of it."""
    from bow_sim.api.targets import load_config
    from bow_sim.cli import commands, simulator_scenes
    from bow_sim.formats.overrides import Override

    for_config, for_scene = commands.task_options(start, goals or ())
    simulator = load_config(config, [*map(Override.parse, settings or ()), *for_config]).coppeliasim
    simulator = simulator.model_copy(update={"skip": (*simulator.skip, *(skip or ()))})
    _check_destination(out, (".yaml", ".yml"), overwrite=overwrite)
    _check_destination(simulator_scenes.picture_beside(out), (".png",), overwrite=overwrite)
    simulator_scenes.import_scene(simulator, source, out, model.value if model else None, for_scene)


def _check_destination(path: Path, suffixes: tuple[str, ...], *, overwrite: bool) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} is the file to write, so its name must end in {suffixes[0]}.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or add --overwrite.")
