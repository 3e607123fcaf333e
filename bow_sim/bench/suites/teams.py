"""What sharing a scene costs a team: its robots' summed time against the times that each would take alone."""

import math

from bow_sim.api.plan import plan
from bow_sim.bench.comparison import OURS, failures, successes
from bow_sim.bench.contenders import check_planners, config_for, planners_for, scenes_for
from bow_sim.bench.figures import count_of, fixed, mean, median, rounded, values
from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.datatypes.result import Outcome
from bow_sim.formats.bundled import bundled_scenes
from bow_sim.formats.loading import load_scene
from bow_sim.scene.schema import Scene

SEEDS = 3
TAKES = ("scenes", "planners")


def trials(options: Options, seeds: range) -> list[Trial]:
    planners = planners_for("unicycle", options.planners or [OURS])
    if options.scenes:
        scenes = scenes_for(["unicycle", "quadrotor"], options.scenes)
    else:
        scenes = [scene for scene in map(load_scene, bundled_scenes().values()) if len(scene.robots) > 1]
    for scene in scenes:
        check_planners(scene, planners)
    return [
        Trial(f"{scene.name} {planner} {seed}", together_and_alone, (scene, planner, seed))
        for scene in scenes
        for planner in planners
        for seed in seeds
    ]


def together_and_alone(scene: Scene, planner: str, seed: int) -> list[Row]:
    """The times count only if the team arrives, and each of its robots does so alone too."""
    config = config_for(planner, seed)
    team = plan(scene, config=config)
    alone = [plan(scene.model_copy(update={"robots": (robot,)}), config=config, audit=False) for robot in scene.robots]
    row = {"scene": scene.name, "planner": planner, "seed": seed, "robots": len(scene.robots), "plan_ms": team.plan_ms}
    row |= measured(scene, team.robots, team.outcome)
    if all(result.outcome == Outcome.REACHED for result in (team, *alone)):
        durations = [robot.duration_s for robot in team.robots]
        solo = sum(result.robots[0].duration_s for result in alone)
        row |= {"slowest_s": max(durations), "summed_s": sum(durations), "summed_solo_s": solo}
    return [row]


def report(rows: list[Row]) -> Report:
    scenes = {scene: grouped(own, "planner") for scene, own in grouped(rows, "scene").items()}
    by_scene = [
        {"Scene": scene, "Robots": str(runs[0]["robots"]), "Planner": planner}
        | _figures(runs)
        | {"Slowest robot (s)": fixed(mean(runs, "slowest_s"), 1)}
        for scene, planners in scenes.items()
        for planner, runs in planners.items()
    ]
    planners = grouped(rows, "planner")
    summary = [{"Planner": planner} | _figures(runs) for planner, runs in planners.items()]
    ratios = {planner: [_over_solo(own[planner]) for own in scenes.values()] for planner in planners}
    return Report([Table("Summary", summary), Table("By scene", by_scene)], [Chart("Over solo", list(scenes), ratios)])


def _figures(runs: list[Row]) -> dict[str, str]:
    return {
        "Success": count_of(runs, "success"),
        "Failures": failures(runs),
        "Summed time (s)": fixed(mean(runs, "summed_s"), 1),
        "Summed solo times (s)": fixed(mean(runs, "summed_solo_s"), 1),
        "Over solo": fixed(_over_solo(runs), 2),
        "Planning (ms)": rounded(median(successes(runs), "plan_ms")),
    }


def _over_solo(runs: list[Row]) -> float:
    return sum(values(runs, "summed_s")) / (sum(values(runs, "summed_solo_s")) or math.nan)
