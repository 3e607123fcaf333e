"""The picture of a result. It is laid out by hand, in inches, because automatic layout draws everything twice."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bow_sim.report import subject as look
from bow_sim.report.flat_view import draw_flat, flat_limits
from bow_sim.report.perspective_view import draw_perspective
from bow_sim.report.solids import Floats
from bow_sim.report.subject import Subject
from bow_sim.result import Outcome, Result

_DPI = 110
_POINTS_PER_INCH = 72
_HEADER, _FOOTER, _LEFT, _RIGHT = 1.15, 1.15, 0.85, 1.25
_TOP_VIEW = (0, 1)


def write_plot(result: Result, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure_of(result).savefig(path, dpi=_DPI, pil_kwargs={"compress_level": 3})


def figure_of(result: Result) -> Figure:
    """A plan view of a 2-D scene, or a 3-D scene in perspective, from above and from the side."""
    subject = Subject.of(result)
    figure = _three_views(subject) if result.scene.is_3d else _plan_view(subject)
    _add_heading(figure, result)
    _add_legend(figure, result)
    if subject.encounters:
        _add_movers_legend(figure)
    return figure


def _plan_view(subject: Subject) -> Figure:
    span = _span(subject, _TOP_VIEW)
    scale = min(9.0 / span[0], 7.0 / span[1])
    width, height = scale * span
    room = max(width, 6.5)
    figure = Figure(figsize=(_LEFT + room + _RIGHT, _FOOTER + height + _HEADER))
    left = _LEFT + (room - width) / 2
    _add_flat_view(figure, subject, _TOP_VIEW, left, _FOOTER, scale)
    _add_colour_bar(figure, subject, left + width, height)
    return figure


def _three_views(subject: Subject) -> Figure:
    side_view = (int((subject.high - subject.low)[:2].argmax()), 2)
    top, side = _span(subject, _TOP_VIEW), _span(subject, side_view)
    perspective_width, gap = 7.8, 0.85
    scale = min(5.2 / max(top[0], side[0]), 5.2 / (top[1] + side[1]))
    width, stack = scale * max(top[0], side[0]), scale * (top[1] + side[1]) + gap
    height = max(stack, 4.8)
    left, bottom = perspective_width + _LEFT, _FOOTER + (height - stack) / 2
    figure = Figure(figsize=(left + width + _RIGHT, _FOOTER + height + _HEADER))

    middle = _FOOTER + height / 2 + 0.3
    box = (0.75, middle - perspective_width / 2, perspective_width - 0.75, perspective_width)
    draw_perspective(_add_axes(figure, *box, projection="3d"), subject)
    views = ((_TOP_VIEW, bottom + scale * side[1] + gap, "From above"), (side_view, bottom, "From the side"))
    for plane, level, title in views:
        _add_flat_view(figure, subject, plane, left, level, scale).set_title(title, fontsize=10, loc="left", y=1)
    _add_colour_bar(figure, subject, left + width, height)
    return figure


def _span(subject: Subject, plane: tuple[int, int]) -> Floats:
    low, high = flat_limits(subject, plane)
    return high - low


def _add_axes(figure: Figure, left: float, bottom: float, width: float, height: float, **options: Any) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up), **options)


def _add_flat_view(
    figure: Figure, subject: Subject, plane: tuple[int, int], left: float, bottom: float, inches_per_m: float
) -> Axes:
    width, height = inches_per_m * _span(subject, plane)
    axes = _add_axes(figure, left, bottom, width, height)
    draw_flat(axes, subject, plane, inches_per_m * _POINTS_PER_INCH)
    return axes


def _add_colour_bar(figure: Figure, subject: Subject, beside: float, height: float) -> None:
    axes = _add_axes(figure, beside + 0.25, _FOOTER, 0.16, height)
    figure.colorbar(ScalarMappable(subject.speeds, look.SPEED_COLOURS), cax=axes, label="speed (m/s)")
    axes.spines[:].set_visible(False)
    axes.tick_params(labelsize=9)


def _add_heading(figure: Figure, result: Result) -> None:
    width, height = figure.get_size_inches()
    facts = [f"{result.config.planner.method} on {result.backend or 'the ideal model'}", f"seed {result.config.seed}"]
    robots = result.robots
    if len(robots) > 1:
        facts.append(f"{sum(robot.outcome == Outcome.REACHED for robot in robots)} of {len(robots)} reached")
    length, duration = sum(robot.length_m for robot in robots), max(robot.duration_s for robot in robots)
    facts.append(f"{length:.2f} m{' together' * (len(robots) > 1)} in {duration:.1f} s")
    if clearances := [robot.min_clearance_m for robot in robots if robot.min_clearance_m is not None]:
        facts.append(f"least clearance {min(clearances):.3f} m")
    lines = [" · ".join(facts), *textwrap.wrap(result.cause, int(12.5 * (width - _LEFT)), max_lines=2)]
    colour = look.INK if result.outcome == Outcome.REACHED else look.FAILURE
    title = f"{result.scene.name[:50]}: {result.outcome}"
    common: dict[str, Any] = {"x": _LEFT / width, "va": "top", "parse_math": False}
    figure.text(y=1 - 0.2 / height, s=title, fontsize=15, fontweight="bold", color=colour, **common)
    figure.text(y=1 - 0.52 / height, s="\n".join(lines), fontsize=9.5, color=look.INK, **common)


def _add_legend(figure: Figure, result: Result) -> None:
    def patch(colour: str) -> dict[str, Any]:
        return {"marker": "s", "markersize": 10, "color": colour}

    marks = {"start": look.START_MARK, "goal": look.GOAL_MARK, "robot's sweep": patch(look.SWEEP)}
    if result.outcome != Outcome.REACHED:
        marks["ended here"] = look.FAILURE_MARK
    if result.scene.is_3d:
        marks["obstacle in the path's plane"] = patch(look.OBSTACLE)
        marks["obstacle nearer or farther"] = patch(look.FAINT_OBSTACLE)
    else:
        marks["obstacle"] = patch(look.OBSTACLE)
    if any(robot.map for robot in result.robots):
        marks |= {"lidar hit": patch(look.SEEN_OBSTACLE), "unseen": patch(look.UNSEEN)}
    handles = [Line2D([], [], linestyle="none", label=label, **style) for label, style in marks.items()]
    handles.append(Line2D([], [], linestyle="--", linewidth=0.8, color=look.OBSTACLE, label="bounds"))
    figure.legend(handles=handles, loc="lower center", ncols=len(handles), frameon=False, fontsize=9, handletextpad=0.4)


def _add_movers_legend(figure: Figure) -> None:
    body: dict[str, Any] = {"marker": "o", "markersize": 10, "markeredgewidth": 0, "alpha": 0.3, "linestyle": "none"}
    handles = [
        Line2D([], [], color=look.MOVER, linewidth=0.9, marker=">", markersize=4, label="moving obstacle's lane"),
        Line2D([], [], color=look.MOVER, label="where and when it came closest", **body),
        Line2D([], [], linestyle=":", label="the robot then", **look.MEETING_MARK),
    ]
    above = (0.5, 0.22 / figure.get_size_inches()[1])
    figure.legend(handles=handles, loc="lower center", bbox_to_anchor=above, ncols=3, frameon=False, fontsize=9)
