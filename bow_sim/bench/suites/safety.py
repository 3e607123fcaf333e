"""Random worlds with random limits, each plan audited by FCL and checked against its limits."""

from collections import Counter

from bow_sim.bench.contenders import planned
from bow_sim.bench.figures import total
from bow_sim.bench.random_worlds import random_world
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.datatypes.config import Config

SEEDS = 10
TAKES = ()
WORLDS_PER_SEED = {"unicycle": 80, "quadrotor": 20}  # a quadrotor's takes several times as long
COUNTS = {"Worlds": "worlds", "Reached": "reached", "No way": "no_path", "Other outcomes": "other"}
COUNTS |= {"Collisions": "collided", "Over limits": "over_limits", "Recovered from a stall": "recovered"}


def trials(options: Options, seeds: range) -> list[Trial]:
    return [Trial(f"{model} {seed}", counted, (model, seed)) for seed in seeds for model in WORLDS_PER_SEED]


def counted(model: str, seed: int) -> list[Row]:
    """One row for a batch of worlds. It names those that went wrong."""
    counts, suspects, size = Counter[str](), [], WORLDS_PER_SEED[model]
    for world in range(seed * size, (seed + 1) * size):
        (row,) = planned(random_world(world, model), "bow", Config(seed=world))
        outcome = row["outcome"] if row["outcome"] in ("reached", "no_path") else "other"
        counts.update(["worlds", outcome])
        counts.update(collided=row["collided"], over_limits=bool(row["broken_limits"]), recovered=row["recoveries"] > 0)
        if outcome == "other" or row["broken_limits"]:
            suspects.append(str(world))
    return [
        {"model": model, "seed": seed, "suspects": " ".join(suspects)}
        | {key: int(counts[key]) for key in COUNTS.values()}
    ]


def report(rows: list[Row]) -> Report:
    models = grouped(rows, "model")
    lines = [
        {"Model": model} | {head: f"{total(own, key):,}" for head, key in COUNTS.items()}
        for model, own in models.items()
    ]
    series = {model: [float(total(own, key)) for key in COUNTS.values()] for model, own in models.items()}
    return Report([Table("Random worlds", lines)], [Chart("Worlds", list(COUNTS), series)])
