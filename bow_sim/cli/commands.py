"""What the commands do. The planner is imported only once the input has proved good."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from bow_sim.api.starter import write_starter
from bow_sim.api.targets import CONFIG_FILE, Target, load_target
from bow_sim.cli import tables, terminal
from bow_sim.cli.status import Status
from bow_sim.core.errors import InputError
from bow_sim.core.progress import Reporter
from bow_sim.datatypes.config import OPEN_SCENE, Config, is_simulator_scene
from bow_sim.datatypes.result import FLIGHT_FILE, SUMMARY_FILE, Outcome, Result
from bow_sim.formats.bundled import bundled_scenes
from bow_sim.formats.loading import load_scene
from bow_sim.formats.overrides import Override, task_overrides
from bow_sim.report import run_folder
from bow_sim.scene.schema import Scene

if TYPE_CHECKING:
    from bow_sim.api.launch import Operator

_FLAG_KEYS = {"seed": ("seed",), "planner": ("planner", "method"), "backend": ("backend",), "rig": ("hardware", "rig")}


def load(
    target: str,
    settings: list[str] | None,
    start: str | None = None,
    goals: list[str] | None = None,
    *,
    needs_goal: bool = True,
    **flags: str | int | None,
) -> Target:
    """The target with `--set` applied, then the task, and then the flags that stand for config keys."""
    goal_object, points = task_options(start, goals or ())
    overrides = [Override.parse(setting) for setting in settings or ()] + goal_object + points
    for flag, value in flags.items():
        if value is not None:
            overrides.append(Override(_FLAG_KEYS[flag], value, f"--{flag} {value}"))

    def read_simulator(config: Config, for_scene: list[Override]) -> Scene:
        from bow_sim.cli.simulator_scenes import read_target

        return read_target(config, for_scene, needs_goal=needs_goal)

    loaded = load_target(target, overrides, read_simulator)
    if goal_object and not is_simulator_scene(loaded.config.scene):
        raise InputError(f"{goal_object[0].argument}: only a .ttt file or open-scene has objects. Give X,Y or X,Y,Z.")
    if flags.get("rig") and loaded.config.backend != "hardware":
        raise InputError(f"--rig has no effect on the {loaded.config.backend} back end. Add --backend hardware.")
    return loaded


def task_options(start: str | None, goals: Sequence[str]) -> tuple[list[Override], list[Override]]:
    """What `--start` and `--goal` change in the config, which is a goal that is an object, and in the scene."""
    if not any(goal.startswith("/") for goal in goals):
        return [], task_overrides(start, goals)
    if len(goals) > 1:
        raise InputError("--goal: an object must be the only goal. Give one object, or several points.")
    return [Override(("coppeliasim", "goal"), goals[0], f"--goal {goals[0]}")], task_overrides(start, ())


def plan(target: Target, folder: Path, progress: Reporter) -> Result:
    from bow_sim.api import plan as ideal

    return ideal.plan(target.scene, config=target.config, progress=progress)


def run(target: Target, folder: Path, progress: Reporter, *, yes: bool) -> Result:
    from bow_sim.api import run as closed_loop

    operator = operator_for(target, yes=yes)
    return closed_loop.run(
        target.scene,
        config=target.config,
        progress=progress,
        record=folder / FLIGHT_FILE,
        show_check=operator.show,
        confirm=operator.confirm,
    )


def operator_for(target: Target, *, yes: bool) -> "Operator":
    """Whoever is at the terminal."""
    from bow_sim.api.launch import Operator

    question = "Arm the robots? Ctrl-C lands them, and a second Ctrl-C cuts the motors."
    return Operator(
        show=lambda findings: terminal.interject(tables.of_findings(target.scene, findings)),
        confirm=lambda: yes or terminal.agrees(question),
    )


def carry_out(
    work: Callable[[Target, Path, Reporter], Result],
    target: Target,
    out: Path | None,
    *,
    overwrite: bool,
    as_json: bool,
) -> Status:
    """Do `plan` or `run`, keep the result in a run folder, and show it."""
    # Standard output is for the result alone, whatever a library prints.
    with run_folder.claimed(target.scene.name, out, overwrite=overwrite) as folder, redirect_stdout(sys.stderr):
        with terminal.progress_display() as progress:
            result = work(target, folder, progress)
        summary = run_folder.save(result, folder)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        terminal.show(tables.of_result(result))
    terminal.tell(f"Saved in {folder}")
    if result.fault:
        terminal.complain(result.fault)
        return Status.FAULT
    return Status.SUCCESS if result.outcome == Outcome.REACHED else Status.FAILURE


def check(target: Target) -> Status:
    from bow_sim.api import check as checks

    connect = "backend" in target.config.model_fields_set
    with terminal.progress_display() as progress:
        findings, has_fault = checks.check(target.scene, target.config, connect=connect, progress=progress)
    terminal.show(tables.of_findings(target.scene, findings))
    if has_fault:
        return Status.FAULT
    return Status.SUCCESS if all(finding.ok for finding in findings) else Status.FAILURE


def init(folder: Path) -> None:
    for path in write_starter(folder):
        terminal.show(terminal.plain(str(path)))
    is_mistakable = str(folder).lower() in (*bundled_scenes(), OPEN_SCENE) or (folder / SUMMARY_FILE).exists()
    target = str(folder / CONFIG_FILE if is_mistakable else folder)
    terminal.tell(f'Next: bow-sim run "{target}"' if " " in target else f"Next: bow-sim run {target}")


def list_scenes() -> None:
    terminal.show(tables.of_scenes(load_scene(path) for path in bundled_scenes().values()))
