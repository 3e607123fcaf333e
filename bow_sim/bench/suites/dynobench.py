"""Dynobench's and db-CBS's problems for box-shaped unicycles, with iDb-A*'s durations beside ours."""

import math
import re
from pathlib import Path

from bow_sim.api.plan import plan
from bow_sim.bench.comparison import OURS, failures, successes
from bow_sim.bench.contenders import config_for
from bow_sim.bench.csv_files import cells_in, number_in
from bow_sim.bench.figures import count_of, fixed, mean, median, rounded, statistic
from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.core.errors import InputError
from bow_sim.formats.files import read_text
from bow_sim.formats.loading import load_scene
from bow_sim.scene.schema import Scene

SEEDS = 5
TAKES = ("data",)
DURATIONS_FILE = "durations.csv"


def trials(options: Options, seeds: range) -> list[Trial]:
    if options.data is None:
        raise InputError("The dynobench suite needs --data FOLDER, with Dynobench's `envs` or db-CBS's examples.")
    durations = _read_durations(options.data / DURATIONS_FILE)
    return [
        Trial(f"{scene.name} {seed}", timed, (scene, durations.get(scene.name), seed))
        for scene in _box_problems(options.data)
        for seed in seeds
    ]


def _box_problems(folder: Path) -> list[Scene]:
    """Each is named by its path below the folder, or below its `envs`."""
    root, scenes = folder / "envs" if (folder / "envs").is_dir() else folder, []
    for file in sorted(root.rglob("*.yaml")):
        # The folders also hold solutions, and problems for robots that cannot be loaded.
        text = re.sub("#.*", "", read_text(file)).lower()
        robots = set(re.findall(r"\btype\W+(\w+)", text)) - {"box", "sphere"}
        if "environment" in text and robots and all(re.fullmatch("unicycle(?!.*sphere).*", name) for name in robots):
            name = file.relative_to(root).with_suffix("").as_posix()
            scenes.append(load_scene(file).model_copy(update={"name": name}))
    if not (scenes := [scene for scene in scenes if all(robot.footprint for robot in scene.robots)]):
        raise InputError(f"{folder} has no problem for box-shaped unicycles. Give Dynobench's folder or db-CBS's.")
    return scenes


def _read_durations(file: Path) -> dict[str, float]:
    """iDb-A*'s in s, by problem."""
    durations = {}
    for place, (model, problem, duration) in cells_in(file, ("model", "env", "idbastar_s")) if file.exists() else ():
        if duration:
            durations[f"{model}/{problem}"] = seconds = number_in(duration)
            if not 0 < seconds < math.inf:
                raise InputError(f"{place}: idbastar_s must be a time above zero, or empty.")
    return durations


def timed(scene: Scene, theirs: float | None, seed: int) -> list[Row]:
    result = plan(scene, config=config_for(OURS, seed))
    row = {"scene": scene.name, "seed": seed, "robots": len(scene.robots), "plan_ms": result.plan_ms}
    row |= measured(scene, result.robots, result.outcome)
    return [row | {"slowest_s": max(robot.duration_s for robot in result.robots), "idbastar_s": theirs}]


def report(rows: list[Row]) -> Report:
    lines, ours, theirs = [], [], []
    problems = grouped(rows, "scene")
    for problem, runs in problems.items():
        ours.append(mean(successes(runs), "slowest_s"))
        theirs.append(mean(runs, "idbastar_s"))
        compared = {"iDb-A* (s)": fixed(theirs[-1], 1), "Over iDb-A*": fixed(ours[-1] / theirs[-1], 2)}
        lines.append(
            {"Problem": problem, "Robots": str(runs[0]["robots"]), "Success": count_of(runs, "success")}
            | {"Failures": failures(runs), "Time to goal (s)": fixed(ours[-1], 1)}
            | (compared if any(row["idbastar_s"] for row in rows) else {})
            | {"Planning (ms)": rounded(median(runs, "plan_ms"))}
            | {"Slowest planning (ms)": rounded(statistic(max, runs, "plan_ms"))}
            | {"Clearance (m)": fixed(statistic(min, runs, "clearance_m"), 3)}
        )
    chart = Chart("Time to goal (s)", list(problems), {OURS: ours, "iDb-A*": theirs})
    return Report([Table("By problem", lines)], [chart])
