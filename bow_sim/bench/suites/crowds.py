"""Crossing crowds of walkers who ignore the robot: each planner, each way of sensing, and CEI against Sobol."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bow_sim.bench import walkers
from bow_sim.bench.comparison import OURS, failures, successes
from bow_sim.bench.contenders import SOBOL, config_for, planners_for
from bow_sim.bench.crossing import EXACT, LIDAR, NOISY, cross
from bow_sim.bench.crowd_scenes import crowd_tree
from bow_sim.bench.figures import NOTHING, fixed, mean, percent, rounded, total
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.methods import METHODS
from bow_sim.datatypes.result import Outcome
from bow_sim.planning.bow.planner import prepare
from bow_sim.planning.settings import settings_for
from bow_sim.scene.schema import Scene

SEEDS = 100
TAKES = ("planners", "data")
CROWDS = {"circle": walkers.circle, "plaza": walkers.plaza}
MOVING = 0.1  # m/s above which a robot counts as moving at a contact
SEARCHED_CROWD = "plaza"  # nearly any search crosses the circle
BUDGETS = {OURS: (8, 16, 40), SOBOL: (8, 12, 16, 24, 40, 52, 64)}  # values of `planner.samples`
SEARCHES = {OURS: "CEI", SOBOL: "Sobol"}


class Entrant(NamedTuple):
    """`samples` is None for the planner's own number."""

    planner: str
    model: str = "unicycle"
    sensing: str = EXACT
    samples: int | None = None


def trials(options: Options, seeds: range) -> list[Trial]:
    """One for each episode, so that all entrants are timed under the same load."""
    guided = [name for name, method in METHODS.items() if method.is_guided]
    planners = planners_for("unicycle", options.planners or guided)
    recorded = _recorded(options.data) if options.data else None
    return [
        Trial(
            f"{crowd} {seed}", crossings, (crowd, seed, recorded and recorded[crowd][seed], _entrants(crowd, planners))
        )
        for crowd in recorded or CROWDS
        for seed in (seeds[: len(recorded[crowd])] if recorded else seeds)
    ]


def _recorded(folder: Path) -> dict[str, list[list[list[list[float]]]]]:
    """Each CSV file's episodes under its name, as lists, which a sweep can tell apart by their text."""
    files = sorted(file for pattern in ("*.csv", "*.csv.gz") for file in folder.glob(pattern))
    if not files:
        raise InputError(f"--data: {folder} holds no .csv or .csv.gz file of walkers. See docs/bench.md.")
    names = (file.name.removesuffix(".gz").removesuffix(".csv") for file in files)
    return {
        name: [each.tolist() for each in walkers.read_episodes(file)] for name, file in zip(names, files, strict=True)
    }


def _entrants(crowd: str, planners: list[str]) -> list[Entrant]:
    entrants = [Entrant(planner) for planner in planners]
    if OURS in planners:
        entrants += [Entrant(OURS, "quadrotor"), Entrant(OURS, sensing=NOISY), Entrant(OURS, sensing=LIDAR)]
        if crowd == SEARCHED_CROWD:
            entrants += [Entrant(name, samples=samples) for name in BUDGETS for samples in _budgets_of(name)]
    return entrants


@cache
def _budgets_of(planner: str) -> list[int]:
    """The evaluations that a window among walkers really gets, since the planner may raise what it is asked for."""
    scene = Scene.model_validate(crowd_tree(np.zeros((1, 0, 2)), "unicycle"))
    settings = (settings_for(scene, scene.robots[0], _config(planner, 0, asked), True) for asked in BUDGETS[planner])
    return sorted({len(prepare(each, in_traffic=True).search.costs) for each in settings})


def _config(planner: str, seed: int, samples: int | None) -> Config:
    config = config_for(planner, seed)
    return config.model_copy(update={"planner": config.planner.model_copy(update={"samples": samples})})


def crossings(crowd: str, seed: int, recorded: list[list[list[float]]] | None, entrants: list[Entrant]) -> list[Row]:
    episode, rows = np.array(recorded) if recorded else CROWDS[crowd](seed), []
    for entrant in entrants:
        config = _config(entrant.planner, seed, entrant.samples)
        outcome, duration, speed, step_ms = cross(episode, entrant.model, entrant.sensing, config)
        ending = {
            "outcome": outcome.value,
            "success": outcome == Outcome.REACHED,
            "duration_s": duration,
            "moving_contact": outcome == Outcome.COLLISION and speed > MOVING,
            "step_ms": " ".join(f"{ms:.3f}" for ms in step_ms),
        }
        rows.append({"crowd": crowd, "seed": seed} | entrant._asdict() | ending)
    return rows


def report(rows: list[Row]) -> Report:
    entrants: dict[tuple[str, Entrant], list[Row]] = {}
    for row in rows:
        entrants.setdefault((row["crowd"], Entrant(*(row[key] for key in Entrant._fields))), []).append(row)
    lines = [
        {"Crowd": crowd, "Planner": each.planner, "Robot": each.model, "Sensing": each.sensing} | _figures(runs)
        for (crowd, each), runs in entrants.items()
        if each.samples is None
    ]
    searches = {(each.planner, each.samples): runs for (_, each), runs in entrants.items() if each.samples}
    plain = [row for row in rows if (row["model"], row["sensing"], row["samples"]) == ("unicycle", EXACT, None)]
    shares = {
        planner: [100 * mean(runs, "success") for runs in grouped(own, "crowd").values()]
        for planner, own in grouped(plain, "planner").items()
    }
    chart = Chart("Crossed (%)", list(grouped(rows, "crowd")), shares)
    return Report([Table("Crossings", lines), *(_search_tables(searches) if searches else ())], [chart])


def _search_tables(searches: dict[tuple[str, int], list[Row]]) -> list[Table]:
    """At equal time, each budget of CEI meets the least budget of Sobol that takes as long, or else its greatest."""

    def line(planner: str, samples: int) -> dict[str, str]:
        return {"Search": SEARCHES[planner], "Evaluations": str(samples)} | _figures(searches[planner, samples])

    step_ms = {key: _step_ms(runs).mean() for key, runs in searches.items()}
    evaluations, times = [], []
    by_cei, by_sobol = (sorted(samples for name, samples in searches if name == planner) for planner in (OURS, SOBOL))
    for samples in by_cei:
        as_long = (other for other in by_sobol if step_ms[SOBOL, other] >= step_ms[OURS, samples])
        evaluations += [line(OURS, samples), line(SOBOL, samples)]
        times += [line(OURS, samples), line(SOBOL, next(as_long, by_sobol[-1]))]
    return [
        Table("CEI against Sobol at equal evaluations", evaluations),
        Table("CEI against Sobol at equal time", times),
    ]


def _figures(runs: list[Row]) -> dict[str, str]:
    step_ms = _step_ms(runs)
    return {
        "Crossed": f"{percent(total(runs, 'success'), len(runs))} of {len(runs)}",
        "Failures": failures(runs),
        "Contacts while moving": str(total(runs, "moving_contact")),
        "Mean time (s)": fixed(mean(successes(runs), "duration_s"), 1),
        "Mean step (ms)": rounded(float(step_ms.mean())) if len(step_ms) else NOTHING,
        "99% of steps (ms)": rounded(float(np.percentile(step_ms, 99))) if len(step_ms) else NOTHING,
    }


def _step_ms(runs: list[Row]) -> np.ndarray:
    return np.array([ms for run in runs for ms in run["step_ms"].split()], float)
