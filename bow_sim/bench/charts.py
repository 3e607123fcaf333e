"""Draws a report's charts, one under another."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure

from bow_sim.bench.suite import Chart


def write_charts(charts: Sequence[Chart], title: str, path: Path) -> None:
    names = dict.fromkeys(name for chart in charts for name in chart.series)
    colours = {name: colormaps["tab20"](number % 20) for number, name in enumerate(names)}
    with rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a missing glyph, or a chart with no value to show
        figure = Figure(figsize=(11, 0.5 + 2.7 * len(charts)), layout="constrained")
        figure.suptitle(title)
        for number, chart in enumerate(charts, 1):
            axes, places = figure.add_subplot(len(charts), 1, number), np.arange(len(chart.categories))
            width = 0.8 / len(chart.series)
            for order, (name, heights) in enumerate(chart.series.items()):
                shown = np.where(np.isfinite(heights), heights, np.nan)
                axes.bar(places - 0.4 + (order + 0.5) * width, shown, width, label=name, color=colours[name])
            if chart.is_log and any(height > 0 for heights in chart.series.values() for height in heights):
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter("{x:g}")
                axes.yaxis.set_minor_formatter("")
            axes.set_xticks(places, chart.categories, rotation=20 if len(places) > 8 else 0)
            axes.set_title(chart.quantity, loc="left", fontsize="medium")
            axes.set_axisbelow(True)
            axes.grid(axis="y", alpha=0.3)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="x-small", frameon=False)
        figure.savefig(path, dpi=100)
