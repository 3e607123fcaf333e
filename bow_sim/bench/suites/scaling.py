"""How `bow`'s cost grows with obstacles, map size and robots, and what a second thread gives."""

import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bow_sim.api.plan import plan
from bow_sim.bench.comparison import failures
from bow_sim.bench.contenders import planned, scenes_for
from bow_sim.bench.figures import count_of, median, rounded
from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.bench.watching import WatchedPlan
from bow_sim.bench.worlds import GLADE, crowd, forest, forest_side
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome, Result
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.verdict import verdicts
from bow_sim.scene.schema import Cylinder, Scene

SEEDS = 3
TAKES = ()
OBSTACLES, CROSSED, ROBOTS = (1000, 10_000, 100_000), (100, 1000, 10_000), (10, 100)
TRIP = 30.0  # m
REPEATS = 5  # of the timing of a plan's windows; the quickest counts
BATCH_SEEDS = 8
AUDITED_REACH = 2.0  # m

# Each part's size, the figures that it shows, and how they are headed. The first figure's growth is shown too.
_PARTS = {
    "Obstacles": {"window_us": "Window (µs)", "plan_ms": "Planning (ms)", "bytes_each": "Peak bytes per obstacle"},
    "Map side (m)": {"us_per_m": "Planning per metre (µs)", "plan_ms": "Planning (ms)", "window_us": "Window (µs)"},
    "Robots": {"ms_per_robot": "Planning per robot (ms)", "duration_s": "Time to goal (s)"},
    "Threads": {"plans_per_s": "Plans per second"},
}


def trials(options: Options, seeds: range) -> list[Trial]:
    found = [Trial(f"obstacles {n} {seed}", among_obstacles, (n, seed)) for n in OBSTACLES for seed in seeds]
    found += [Trial(f"map {n} {seed}", across_a_map, (n, seed)) for n in CROSSED for seed in seeds]
    found += [Trial(f"robots {n} {seed}", in_a_crowd, (n, seed)) for seed in seeds for n in ROBOTS]
    return found + [Trial(f"threads {seed}", on_threads, (seed,)) for seed in seeds]


def among_obstacles(count: int, seed: int) -> list[Row]:
    """The same trip through the same trees, in the middle of ever larger forests."""
    scene = forest(count, TRIP)
    row = _through_forest(scene, seed)
    tracemalloc.start()
    try:
        plan(scene, seed, audit=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return [{"part": "Obstacles", "size": count} | row | {"bytes_each": peak / count}]


def across_a_map(count: int, seed: int) -> list[Row]:
    side = forest_side(count)
    row = _through_forest(forest(count, side - 2 * GLADE), seed)
    per_metre = 1e3 * row["plan_ms"] / row["length_m"] if row["success"] else None
    return [{"part": "Map side (m)", "size": round(side)} | row | {"us_per_m": per_metre}]


def in_a_crowd(count: int, seed: int) -> list[Row]:
    (row,) = planned(crowd(count, seed), "bow", Config(seed=seed))
    return [{"part": "Robots", "size": count} | row | {"ms_per_robot": row["plan_ms"] / count}]


def on_threads(seed: int) -> list[Row]:
    """A batch of plans of the bundled scenes, without their audits."""
    scenes = scenes_for(["unicycle", "quadrotor"], (), still=True)
    batch = [(scene, BATCH_SEEDS * seed + number) for number in range(BATCH_SEEDS) for scene in scenes]
    for scene in scenes:
        plan(scene, audit=False)
    rows = []
    for threads in (1, 2):
        with ThreadPoolExecutor(threads) as pool:
            started = time.perf_counter()
            outcomes = {result.outcome for result in pool.map(lambda job: plan(job[0], job[1], audit=False), batch)}
            rate = len(batch) / (time.perf_counter() - started)
        outcome = min(outcomes, key=lambda each: each == Outcome.REACHED)
        ending = {"outcome": outcome.value, "success": outcome == Outcome.REACHED}
        rows.append({"part": "Threads", "size": threads, "seed": seed, "plans_per_s": rate} | ending)
    return rows


def _through_forest(scene: Scene, seed: int) -> Row:
    config = Config(seed=seed)
    result, obstacles = plan(scene, config=config, audit=False), Obstacles(scene)
    window = min(filter(None, (WatchedPlan(scene, config, obstacles).window_us for _ in range(REPEATS))), default=None)
    return {"seed": seed, "plan_ms": result.plan_ms, "window_us": window} | _audited_nearby(result)


def _audited_nearby(result: Result) -> Row:
    """FCL takes longer to load a whole forest than all the rest takes, so it gets the trees round the way."""
    trajectory = result.robots[0].trajectory
    low, high = trajectory[:, 1:3].min(axis=0) - AUDITED_REACH, trajectory[:, 1:3].max(axis=0) + AUDITED_REACH
    trees = [tree for tree in result.scene.obstacles if isinstance(tree, Cylinder)]
    centres = np.array([tree.center for tree in trees])
    near = tuple(trees[i] for i in np.flatnonzero(((low < centres) & (centres < high)).all(axis=1)))
    robots = verdicts(result.scene.model_copy(update={"obstacles": near}), [trajectory], [None], audited=True)
    return measured(result.scene, robots, Outcome.COLLISION if robots[0].cause else result.outcome)


def report(rows: list[Row]) -> Report:
    tables, charts = [], []
    for part, own in grouped(rows, "part").items():
        sizes, heads = grouped(own, "size"), _PARTS[part]
        lead = next(iter(heads))
        leading = [median(runs, lead) for runs in sizes.values()]
        lines = [
            {part: f"{size:,}", "Success": count_of(runs, "success"), "Failures": failures(runs)}
            | {heads[lead]: rounded(figure), "Against the first": rounded(figure / leading[0])}
            | {head: rounded(median(runs, key)) for key, head in heads.items()}
            for (size, runs), figure in zip(sizes.items(), leading, strict=True)
        ]
        tables.append(Table(part, lines))
        charts.append(Chart(heads[lead], [f"{part}: {size:,}" for size in sizes], {"bow": leading}))
    return Report(tables, charts)
