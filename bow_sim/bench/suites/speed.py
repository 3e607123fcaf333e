"""What a window costs for each model, and how much faster than real time `run` is in the built-in simulator."""

import math
import time
from collections.abc import Mapping
from contextlib import closing

from bow_sim.api.run import drive
from bow_sim.backends.builtin.adapter import BuiltinBackend
from bow_sim.backends.interface import Frame
from bow_sim.bench.comparison import failures
from bow_sim.bench.contenders import scenes_for
from bow_sim.bench.figures import count_of, median, rounded, statistic
from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Chart, Options, Report, Row, Table, Trial, grouped
from bow_sim.bench.watching import WatchedPlan
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.signals import Command
from bow_sim.scene.schema import Scene

SEEDS = 1
TAKES = ("scenes",)
REPEATS = 5  # of the timing of a plan's windows; the quickest counts


class _ClockedBackend(BuiltinBackend):
    t = 0.0

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        frame = super().exchange(commands)
        self.t = frame.t
        return frame


def trials(options: Options, seeds: range) -> list[Trial]:
    scenes = scenes_for(["unicycle", "quadrotor"], options.scenes, still=True)
    return [Trial(f"{scene.name} {seed}", timed, (scene, seed)) for seed in seeds for scene in scenes]


def timed(scene: Scene, seed: int) -> list[Row]:
    """The wall time covers opening the simulator, take-off, the task, landing and the audit, but no files."""
    config = Config(seed=seed)
    window = min(filter(None, (WatchedPlan(scene, config).window_us for _ in range(REPEATS))), default=None)
    with closing(_ClockedBackend(scene)) as world:
        started = time.perf_counter()
        result = drive(scene, config, world)
        factor = world.t / (time.perf_counter() - started)
    row = {"scene": scene.name, "model": scene.robots[0].model, "seed": seed, "window_us": window}
    return [row | {"real_time_factor": factor} | measured(scene, result.robots, result.outcome, is_ideal=False)]


def report(rows: list[Row]) -> Report:
    models, scenes = grouped(rows, "model"), grouped(rows, "scene")
    unicycle = median(models.get("unicycle", []), "window_us") or math.nan
    lines = [
        {
            "Model": model,
            "Window (µs)": rounded(median(runs, "window_us")),
            "Against a unicycle's": rounded(median(runs, "window_us") / unicycle),
            "Runs that succeeded": count_of(runs, "success"),
            "Failures": failures(runs),
            "Real-time factor": rounded(median(runs, "real_time_factor")),
            "Least factor": rounded(statistic(min, runs, "real_time_factor")),
        }
        for model, runs in models.items()
    ]
    charts = [
        Chart(quantity, list(scenes), {"bow": [median(runs, key) for runs in scenes.values()]})
        for quantity, key in (("Window (µs)", "window_us"), ("Real-time factor", "real_time_factor"))
    ]
    return Report([Table("Windows and real time", lines)], charts)
