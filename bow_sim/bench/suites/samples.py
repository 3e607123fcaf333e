"""Sample efficiency: how far each search falls short of a window's optimum after so many evaluations."""

import math

import numpy as np

from bow_sim.bench.contenders import scenes_for
from bow_sim.bench.figures import fixed, median, rounded
from bow_sim.bench.strategies import GIVEN_SAMPLES, Searcher, grid_within
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.bench.watching import WatchedPlan
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import Config
from bow_sim.planning.bow.planner import pose_window, prepare
from bow_sim.planning.bow.search import scatter_candidates
from bow_sim.planning.step import situation_at
from bow_sim.scene.schema import Scene

SEEDS = 3
TAKES = ("scenes",)
BUDGETS, HEADLINE = (5, 8, 15, 32), 15
WINDOWS_PER_PLAN = 12
SEEDED, COLD = "seeded", "cold"


def trials(options: Options, seeds: range) -> list[Trial]:
    scenes = scenes_for(["unicycle", "quadrotor"], options.scenes, still=True)
    return [Trial(f"{scene.name} {seed}", regrets, (scene, seed)) for scene in scenes for seed in seeds]


def regrets(scene: Scene, seed: int) -> list[Row]:
    """Plan with `bow`, and search some of the windows that it met again in every way."""
    config, random, rows = Config(seed=seed), np.random.default_rng([seed, 1]), []
    plan = WatchedPlan(scene, config, steps=1)
    navigator, beginnings = plan.navigator, plan.beginnings
    bow = prepare(navigator.local.settings._replace(samples=max(BUDGETS), seeds=(seed, 1)))
    search = bow.search
    for number in sorted(random.permutation(len(beginnings))[:WINDOWS_PER_PLAN].tolist()):
        _, course, row = beginnings[number]
        scatter_candidates(search)
        sobol, problem = search.candidates.T.copy(), pose_window(bow, situation_at(course, row, row[None].copy()))
        searcher = Searcher(problem, search, bow.surrogate)
        found = _best_costs(searcher, search.points[:GIVEN_SAMPLES].copy(), search.candidates.T.copy(), sobol, random)
        optimum = min(searcher.optimum(), *found.values())
        window = {"scene": scene.name, "model": navigator.robot.model, "seed": seed, "window": number}
        rows += [
            window | {"start": how, "search": name, "evaluations": budget, "regret_s": _regret(cost, optimum)}
            for (how, name, budget), cost in found.items()
        ]
    return rows


def _best_costs(
    searcher: Searcher, given: Floats, gathered: Floats, sobol: Floats, random: np.random.Generator
) -> dict[tuple[str, str, int], float]:
    """By start, search and budget. A seeded search begins with `bow`'s given samples, which count."""
    controls, half = given.shape[1], len(gathered) // 2
    in_turn = np.stack([gathered[:half], gathered[half:]], axis=1).reshape(-1, controls)
    sequences = {
        (SEEDED, "CEI"): searcher.by_cei(given, gathered),
        (SEEDED, "Sobol"): searcher.costs_at(np.concatenate([given, sobol[: max(BUDGETS)]])),
        (SEEDED, "Sobol, gathered"): searcher.costs_at(np.concatenate([given, in_turn[: max(BUDGETS)]])),
        (COLD, "CEI"): searcher.by_cei(sobol[:GIVEN_SAMPLES], sobol, is_taken=True),
        (COLD, "Sobol"): searcher.costs_at(sobol[: max(BUDGETS)]),
    }
    found = {(*key, budget): float(costs[:budget].min()) for key, costs in sequences.items() for budget in BUDGETS}
    starts = ((SEEDED, searcher.costs_at(given), given[0]), (COLD, np.empty(0), np.full(controls, 0.5)))
    for (how, spent, nominal), budget in ((start, budget) for start in starts for budget in BUDGETS):
        left = budget - len(spent)
        found[how, "DWA's grid", budget] = float(min(*spent, *searcher.costs_at(grid_within(controls, left))))
        found[how, "MPPI", budget] = float(min(*spent, *searcher.by_mppi(nominal, left, random)))
    return found


def _regret(cost: float, optimum: float) -> float:
    """Infinite if the search found nothing feasible where something was."""
    return cost - optimum if math.isfinite(optimum) else 0.0


def report(rows: list[Row]) -> Report:
    lines, charts = [], []
    for model, of_model in grouped(rows, "model").items():
        for start, of_start in grouped(of_model, "start").items():
            searches = {name: grouped(own, "evaluations") for name, own in grouped(of_start, "search").items()}
            series = {name: [1e3 * median(own[n], "regret_s") for n in BUDGETS] for name, own in searches.items()}
            yardstick = median(searches["Sobol"][HEADLINE], "regret_s") or math.nan
            for name, own in searches.items():
                headline = [row["regret_s"] for row in own[HEADLINE]]
                lines.append(
                    {"Model": model, "Start": start, "Search": name, "Windows": str(len(headline))}
                    | {f"At {n} (ms)": fixed(regret, 2) for n, regret in zip(BUDGETS, series[name], strict=True)}
                    | {
                        f"At {HEADLINE} / Sobol's": rounded(median(own[HEADLINE], "regret_s") / yardstick),
                        f"90% at {HEADLINE} (ms)": fixed(1e3 * np.quantile(headline, 0.9, method="higher"), 1),
                    }
                )
            charts.append(Chart(f"Median regret (ms): {model}, {start}", [f"{n} evaluations" for n in BUDGETS], series))
    return Report([Table("Median regret by number of evaluations", lines)] if lines else [], charts)
