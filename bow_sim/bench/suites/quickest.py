"""Time to goal against the time-optimal duration, on the ideal model and in closed loop with noise and delay."""

import csv
import math
from pathlib import Path

import numpy as np

import bow_sim
from bow_sim.bench.comparison import failures
from bow_sim.bench.contenders import planned
from bow_sim.bench.figures import count_of, fixed, mean, statistic
from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config, SimulationConfig
from bow_sim.formats.files import read_text
from bow_sim.formats.loading import load_scene
from bow_sim.scene.schema import Scene

SEEDS = 5
TAKES = ("data",)
TIMES_FILE = "times.csv"
NOISY = SimulationConfig(pose_noise=0.002, command_delay=0.05)
PLAN, RUN = "plan", "run"


def trials(options: Options, seeds: range) -> list[Trial]:
    if options.data is None:
        raise InputError(f"This suite needs --data, a folder with scene files and their {TIMES_FILE}.")
    return [
        Trial(f"{name} {seed}", timed, (scene, quickest, seed))
        for name, quickest in read_times(options.data).items()
        for scene in [load_scene(options.data / f"{name}.yaml").model_copy(update={"name": name})]
        for seed in seeds
    ]


def read_times(folder: Path) -> dict[str, float]:
    """Each scene's time-optimal duration in s, by the name of its file."""
    file = folder / TIMES_FILE
    lines = [
        line.split(";") if ";" in line else next(csv.reader([line]))
        for line in read_text(file).splitlines()
        if line.strip()
    ]
    try:
        columns = [head.strip().lower() for head in lines[0]]
        scene, quickest = columns.index("scene"), columns.index("quickest_s")
        times = {line[scene].strip(): float(line[quickest].replace(",", ".")) for line in lines[1:] if any(line)}
    except (IndexError, ValueError):
        times = {}
    if not times or not all(0 < time < math.inf for time in times.values()):
        raise InputError(f"{file} must have the columns scene and quickest_s, with a time above zero on each line.")
    return times


def timed(scene: Scene, quickest: float, seed: int) -> list[Row]:
    (ideal,) = planned(scene, "bow", Config(seed=seed))
    result = bow_sim.run(scene, config=Config(seed=seed, simulation=NOISY))
    physical = {"scene": scene.name, "seed": seed} | measured(scene, result.robots, result.outcome, is_ideal=False)
    return [ideal | {"mode": PLAN, "quickest_s": quickest}, physical | {"mode": RUN, "quickest_s": quickest}]


def report(rows: list[Row]) -> Report:
    lines, ratios = [], {}
    for scene, own in grouped(rows, "scene").items():
        plans, runs = grouped(own, "mode")[PLAN], grouped(own, "mode")[RUN]
        ratios[scene] = mean(plans, "duration_s") / own[0]["quickest_s"]
        lines.append(
            {
                "Scene": scene,
                "Success": count_of(own, "success"),
                "Failures": failures(own),
                "Optimum (s)": fixed(own[0]["quickest_s"], 2),
                "plan (s)": fixed(mean(plans, "duration_s"), 2),
                "Over the optimum": fixed(ratios[scene], 3),
                "run (s)": fixed(mean(runs, "duration_s"), 2),
                "Slowest run (s)": fixed(statistic(max, runs, "duration_s"), 2),
                "Least clearance under run (m)": fixed(statistic(min, runs, "clearance_m"), 3),
            }
        )
    summary = {
        "Success": count_of(rows, "success"),
        "Geometric mean over the optimum": fixed(math.exp(np.log(list(ratios.values())).mean()), 3),
        "Worst scene": fixed(max(ratios.values()), 3),
    }
    chart = Chart("Time to goal over the optimum", list(ratios), {"bow": list(ratios.values())})
    return Report([Table("Summary", [summary]), Table("By scene", lines)], [chart])
