"""The BARN challenge's worlds, scored by its rule."""

from bow_sim.bench.barn_data import World, read_worlds
from bow_sim.bench.comparison import failures, successes
from bow_sim.bench.contenders import config_for, planned, planners_for
from bow_sim.bench.figures import count_of, fixed, mean, median, rounded, statistic, total
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.errors import InputError

SEEDS = 1
TAKES = ("planners", "data")
TIME_LIMIT = 100.0  # s


def trials(options: Options, seeds: range) -> list[Trial]:
    if options.data is None:
        raise InputError("The barn suite needs --data FOLDER, with worlds.csv and cylinders.csv. See docs/bench.md.")
    planners, worlds = planners_for("unicycle", options.planners), read_worlds(options.data)
    return [
        Trial(f"{world.scene.name} {name} {seed}", with_the_map, (world, name, seed))
        for world in worlds
        for seed in seeds
        for name in planners
    ]


def with_the_map(world: World, planner: str, seed: int) -> list[Row]:
    (row,) = planned(world.scene, planner, config_for(planner, seed).model_copy(update={"time_limit": TIME_LIMIT}))
    return [row | {"mode": "plan, known map", "score": score(row, world.optimal_time)}]


def score(row: Row, optimal_time: float) -> float:
    """At most 0.5."""
    return float(row["success"] * optimal_time / min(max(row["duration_s"], 2 * optimal_time), 8 * optimal_time))


def report(rows: list[Row]) -> Report:
    modes = {mode: grouped(own, "planner") for mode, own in grouped(rows, "mode").items()}
    lines = [
        {
            "Mode": mode,
            "Planner": planner,
            "Success": count_of(runs, "success"),
            "Failures": failures(runs),
            "Score": fixed(mean(runs, "score"), 3),
            "Time to goal (s)": fixed(median(successes(runs), "duration_s"), 1),
            "Planning (ms)": rounded(median(successes(runs), "plan_ms")),
            "Clearance (m)": fixed(statistic(min, runs, "clearance_m"), 3),
            "Over limits": str(sum(bool(run["broken_limits"]) for run in runs)),
            "Creeps": str(total(runs, "creeps")),
        }
        for mode, planners in modes.items()
        for planner, runs in planners.items()
    ]
    scores = {name: [mean(own.get(name, []), "score") for own in modes.values()] for name in grouped(rows, "planner")}
    return Report([Table("BARN", lines)], [Chart("Score", list(modes), scores)])
