"""The paper's Table II: every planner that can fly, on quadrotor scenes."""

from bow_sim.bench import comparison
from bow_sim.bench.clutter import density, dispersity
from bow_sim.bench.comparison import DURATION, JERK, LENGTH, OURS, STEPS, successes
from bow_sim.bench.contenders import config_for, planned, planners_for, scenes_for
from bow_sim.bench.figures import count_of, fixed, mean, spread
from bow_sim.bench.suite import Options, Report, Row, Table, Trial, grouped
from bow_sim.datatypes.config import Config
from bow_sim.scene.schema import Scene

SEEDS = 10
TAKES = ("scenes", "planners")


def trials(options: Options, seeds: range) -> list[Trial]:
    planners, found = planners_for("quadrotor", options.planners), []
    for scene in scenes_for(["quadrotor"], options.scenes):
        clutter = {"density": density(scene), "dispersity_m": dispersity(scene)}
        found += [
            Trial(f"{scene.name} {name} {seed}", flown, (scene, name, config_for(name, seed), clutter))
            for seed in seeds
            for name in planners
        ]
    return found


def flown(scene: Scene, planner: str, config: Config, clutter: Row) -> list[Row]:
    return [row | clutter for row in planned(scene, planner, config)]


def report(rows: list[Row]) -> Report:
    planners = grouped(rows, "planner")
    planner = OURS if OURS in planners else next(iter(planners))
    lines = [
        {
            "Scene": scene,
            "Planner": planner,
            "Density": fixed(mean(runs, "density"), 3),
            "Dispersity (m)": fixed(mean(runs, "dispersity_m"), 2),
            "Success": count_of(runs, "success"),
            "Planning (ms)": spread(successes(runs), "plan_ms", 2),
            "Length (m)": spread(successes(runs), "length_m", 2),
            "Steps": spread(successes(runs), "steps", 0),
        }
        for scene, runs in grouped(planners[planner], "scene").items()
    ]
    tables = [comparison.by_scene(rows, (STEPS, LENGTH, DURATION, JERK)), comparison.summary(rows)]
    return Report([Table("Clutter", lines), *tables, *comparison.inner_workings(rows)], comparison.charts(rows))
