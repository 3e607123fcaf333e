"""Draws the chart at the top of the benchmarks page, from that page's own tables."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Rows = list[dict[str, str]]

OURS, OTHERS = "#1f6fd0", "#b4b9c2"


def write_overview(tables: Mapping[str, Rows], path: Path) -> None:
    """`tables` are named as in the page, such as `ground: Summary`."""
    figure = Figure(figsize=(12, 3.3), layout="constrained")
    planning, arriving, crossing = figure.subplots(1, 3)
    _draw_planning(planning, [row for row in tables["paper: Against the authors' program"] if _is_corrected(row)])
    ratios = {row["Planner"]: float(row["Time to goal / bow's"]) for row in tables["ground: Summary"] if _is_rival(row)}
    _draw_planners(arriving, "Time to goal, relative to bow's\nbundled ground scenes; lower is better", ratios, "%.2f")
    shares = {
        row["Planner"]: float(row["Crossed"].partition("%")[0])
        for row in tables["crowds: Crossings"]
        if (row["Crowd"], row["Robot"], row["Sensing"]) == ("plaza", "unicycle", "exact")
    }
    _draw_planners(crossing, "Crossings without contact\namong twelve walkers; higher is better", shares, "%.0f%%")
    for axes in (planning, arriving, crossing):
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)


def _is_corrected(row: dict[str, str]) -> bool:
    return row["Program"] == "corrected"


def _is_rival(row: dict[str, str]) -> bool:
    """Variants, such as `dwa-unguided`, are left to the tables."""
    return "-" not in row["Planner"]


def _draw_planning(axes: Axes, rows: Rows) -> None:
    programs = (("bow", "bow (ms)", OURS, -0.2), ("authors' C++", "Planning (ms)", OTHERS, 0.2))
    for label, column, colour, shift in programs:
        places, times = [index + shift for index in range(len(rows))], [float(row[column]) for row in rows]
        axes.bar_label(axes.barh(places, times, 0.4, color=colour, label=label), fmt="%g", padding=2, fontsize="small")
    axes.set_yticks(range(len(rows)), [row["Scene"] for row in rows])
    axes.set_xscale("log")
    axes.margins(x=0.25)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_title("Milliseconds to plan a whole trip\nthe paper's scenes; lower is better", loc="left", fontsize=11)
    axes.legend(frameon=False, fontsize="small", loc="upper right", handlelength=0.8, borderaxespad=0)


def _draw_planners(axes: Axes, title: str, values: dict[str, float], form: str) -> None:
    bars = axes.barh(list(values), list(values.values()), color=[OURS if name == "bow" else OTHERS for name in values])
    axes.bar_label(bars, fmt=form, padding=2, fontsize="small")
    axes.margins(x=0.12)
    axes.set_title(title, loc="left", fontsize=11)
