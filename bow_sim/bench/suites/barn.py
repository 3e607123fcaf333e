"""The BARN challenge's worlds, scored by its rule: planned on the known map, and driven by lidar under physics."""

import numpy as np

from bow_sim.api.run import run
from bow_sim.bench.barn_worlds import BARN_LIDAR, JACKAL, TIME_LIMIT, BarnWorld, barn_worlds, scan_to_replan_ms, score
from bow_sim.bench.comparison import OURS, failures, successes
from bow_sim.bench.contenders import config_for, planned, planners_for
from bow_sim.bench.figures import NOTHING, count_of, fixed, mean, median, rounded, statistic, total
from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.planning.settings import method_of

SEEDS = 1
TAKES = ("planners", "data")
KNOWN_MAP, LIDAR = "plan, known map", "run, lidar"
DISC, FOOTPRINT = "disc", "footprint"
TITLES = {DISC: "BARN", FOOTPRINT: "With the Jackal's footprint"}


def trials(options: Options, seeds: range) -> list[Trial]:
    """A run takes a hundred times as long as a plan, so only `bow` drives unless planners are named.

    Only `bow` is given the footprint; the comparison is between discs.
    """
    if options.data is None:
        raise InputError("The barn suite needs --data FOLDER, with worlds.csv and cylinders.csv. See docs/bench.md.")
    planners = planners_for("unicycle", options.planners)
    drivers = [name for name in planners if not method_of(_config(name, 0)).needs_map] if options.planners else [OURS]
    ours = [OURS] * (OURS in planners)
    modes = (
        ("plan", with_the_map, None, None, planners),
        ("run", by_lidar, BARN_LIDAR, None, drivers),
        ("plan footprint", with_the_map, None, JACKAL, ours),
        ("run footprint", by_lidar, BARN_LIDAR, JACKAL, ours),
    )
    return [
        Trial(f"{mode} {world.scene.name} {name} {seed}", work, (world, name, seed))
        for mode, work, lidar, footprint, names in modes
        for world in barn_worlds(options.data, lidar, footprint)
        for seed in seeds
        for name in names
    ]


def with_the_map(world: BarnWorld, planner: str, seed: int) -> list[Row]:
    (row,) = planned(world.scene, planner, _config(planner, seed))
    row["score"] = score(row["success"], row["duration_s"], world.optimal_time)
    return [{"mode": KNOWN_MAP} | row | _body_in(world)]


def by_lidar(world: BarnWorld, planner: str, seed: int) -> list[Row]:
    """Replans are timed in a second run, of `bow` as a disc with seed 0 only."""
    result = run(world.scene, config=_config(planner, seed))
    row = {"mode": LIDAR, "scene": world.scene.name, "planner": planner, "seed": seed, "plan_ms": result.plan_ms}
    row |= measured(world.scene, result.robots, result.outcome, is_ideal=False) | {"score": world.score(result)}
    row |= _body_in(world)
    if (planner, seed, row["body"]) == (OURS, 0, DISC):
        row["scan_to_replan_ms"] = " ".join(f"{ms:.3f}" for ms in scan_to_replan_ms(world.scene))
    return [row]


def _body_in(world: BarnWorld) -> Row:
    return {"body": FOOTPRINT if world.scene.robots[0].footprint else DISC}


def _config(planner: str, seed: int) -> Config:
    return config_for(planner, seed).model_copy(update={"time_limit": TIME_LIMIT})


def report(rows: list[Row]) -> Report:
    bodies = grouped(rows, "body")
    tables = [Table(TITLES[body], _lines(own)) for body, own in bodies.items()]
    modes = _by_mode_and_planner(bodies[DISC])
    scores = {name: [mean(own.get(name, []), "score") for own in modes.values()] for name in grouped(rows, "planner")}
    return Report([*tables, *_replans(rows)], [Chart("Score", list(modes), scores)])


def _by_mode_and_planner(rows: list[Row]) -> dict[str, dict[str, list[Row]]]:
    return {mode: grouped(own, "planner") for mode, own in grouped(rows, "mode").items()}


def _lines(rows: list[Row]) -> list[dict[str, str]]:
    return [
        {
            "Mode": mode,
            "Planner": planner,
            "Success": count_of(runs, "success"),
            "Failures": failures(runs),
            "Score": fixed(mean(runs, "score"), 3),
            "Time to goal (s)": fixed(median(successes(runs), "duration_s"), 1),
            "Planning (ms)": rounded(median(successes(runs), "plan_ms")),
            "Clearance (m)": fixed(statistic(min, runs, "clearance_m"), 3),
            "Over limits": str(sum(bool(each["broken_limits"]) for each in runs)) if mode == KNOWN_MAP else NOTHING,
            "Recoveries": str(total(runs, "recoveries")) if mode == KNOWN_MAP else NOTHING,
        }
        for mode, planners in _by_mode_and_planner(rows).items()
        for planner, runs in planners.items()
    ]


def _replans(rows: list[Row]) -> list[Table]:
    times = [float(ms) for row in rows for ms in row.get("scan_to_replan_ms", "").split()]
    if not times:
        return []
    shares = {"Median (ms)": 50, "99th percentile (ms)": 99, "Most (ms)": 100}
    line = {head: rounded(float(np.percentile(times, share))) for head, share in shares.items()}
    return [Table("From scan to replan", [{"Replans": str(len(times))} | line])]
