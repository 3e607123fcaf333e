"""The tables and charts that compare planners scene by scene."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bow_sim.bench.figures import NOTHING, count_of, fixed, mean, median, percent, rounded, spread, statistic, total
from bow_sim.bench.suite import Chart, Row, Table, grouped

OURS = "bow"


class Column(NamedTuple):
    """A figure of the runs that reached the goal. `best` picks the value that is set in bold."""

    head: str
    key: str
    decimals: int
    best: Callable[[list[float]], float] | None = None


STEPS, LENGTH = Column("Steps", "steps", 0), Column("Length (m)", "length_m", 2, min)
DURATION = Column("Time to goal (s)", "duration_s", 1, min)
SPEED, JERK = Column("Speed (m/s)", "speed_m_s", 2, max), Column("Jerk (m/s³)", "jerk_m_s3", 2, min)


def successes(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["success"]]


def failures(rows: Sequence[Row]) -> str:
    """Such as `2 stuck, 1 collision`."""
    counts = Counter(row["outcome"] for row in rows if not row["success"])
    return ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()) or NOTHING


def by_scene(rows: list[Row], columns: Sequence[Column]) -> Table:
    """A line per scene and planner. The best of those that always succeeded is in bold."""
    lines = []
    for scene, own in grouped(rows, "scene").items():
        planners = grouped(own, "planner")
        flawless = [runs for runs in planners.values() if len(successes(runs)) == len(runs)]
        quickest = min((median(runs, "plan_ms") for runs in flawless), default=math.nan)
        for planner, runs in planners.items():
            good, competes = successes(runs), runs in flawless and len(planners) > 1
            line = {
                "Scene": scene,
                "Planner": planner,
                "Success": count_of(runs, "success"),
                "Failures": failures(runs),
            }
            for head, key, decimals, best in columns:
                means = [round(mean(each, key), decimals) for each in flawless]
                is_best = competes and best is not None and round(mean(good, key), decimals) == best(means)
                line[head] = _bold(spread(good, key, decimals), is_best)
            plan_ms = median(good, "plan_ms")
            line["Planning (ms)"] = _bold(rounded(plan_ms), competes and plan_ms == quickest)
            line["Per step (µs)"] = rounded(1e3 * plan_ms / mean(good, "steps"))
            line["Clearance (m)"] = fixed(statistic(min, runs, "clearance_m"), 3)
            line["Over limits"] = str(_over_limits(runs))
            lines.append(line)
    return Table("By scene", lines)


def summary(rows: list[Row]) -> Table:
    """A line per planner, with ratios to `bow` as geometric means over the scenes that both solved."""
    ours, lines = grouped((row for row in rows if row["planner"] == OURS), "scene"), []
    for planner, runs in grouped(rows, "planner").items():
        pairs = {scene: (own, ours[scene]) for scene, own in grouped(runs, "scene").items() if scene in ours}
        line = {"Planner": planner, "Success": count_of(runs, "success"), "Collisions": str(total(runs, "collided"))}
        line["Over limits"] = str(_over_limits(runs))
        for head, key in (("Length", "length_m"), ("Time to goal", "duration_s"), ("Planning", "plan_ms")):
            ratios = [ratio for own, other in pairs.values() if (ratio := _ratio(own, other, key)) > 0]
            line[f"{head} / bow's"] = rounded(math.exp(np.log(ratios).mean())) if ratios else NOTHING
        line["Vetoed"] = percent(total(runs, "vetoes"), total(runs, "windows")) if OURS not in planner else NOTHING
        matched = [scene for scene, pair in pairs.items() if planner != OURS and _is_as_good(*pair)]
        lines.append(line | {"As good as bow in": ", ".join(matched) or NOTHING})
    return Table("Summary", lines)


def inner_workings(rows: list[Row]) -> list[Table]:
    """How much `bow` owes to its surrogate and to recovering from stalls; no table if it did not run."""
    lines = [
        {
            "Scene": scene,
            "Windows per plan": fixed(mean(runs, "windows"), 0),
            "Won by a CEI sample": percent(total(runs, "surrogate_wins"), total(runs, "windows")),
            "Plans that stalled": f"{sum(run['recoveries'] > 0 for run in runs)}/{len(runs)}",
        }
        for scene, runs in grouped((row for row in rows if row["planner"] == OURS), "scene").items()
    ]
    return [Table("Inside bow", lines)] if lines else []


def charts(rows: list[Row]) -> list[Chart]:
    scenes = list(grouped(rows, "scene"))
    runs = {planner: grouped(own, "scene") for planner, own in grouped(rows, "planner").items()}

    def series(figure: Callable[[list[Row]], float]) -> dict[str, list[float]]:
        return {planner: [figure(own.get(scene, [])) for scene in scenes] for planner, own in runs.items()}

    return [
        Chart("Success (%)", scenes, series(lambda own: 100 * mean(own, "success"))),
        Chart("Time to goal (s)", scenes, series(lambda own: median(successes(own), "duration_s"))),
        Chart("Planning (ms)", scenes, series(lambda own: median(successes(own), "plan_ms")), is_log=True),
    ]


def _ratio(runs: list[Row], others: list[Row], key: str) -> float:
    return median(successes(runs), key) / (median(successes(others), key) or math.nan)


def _is_as_good(runs: list[Row], ours: list[Row]) -> bool:
    """On all of success, time to goal and planning time."""
    if not successes(runs) or mean(runs, "success") < mean(ours, "success"):
        return False
    return not successes(ours) or all(_ratio(runs, ours, key) <= 1 + 1e-9 for key in ("duration_s", "plan_ms"))


def _over_limits(runs: list[Row]) -> int:
    return sum(bool(run.get("broken_limits")) for run in runs)


def _bold(text: str, is_bold: bool) -> str:
    return f"**{text}**" if is_bold else text
