"""The picture of a result. It is laid out by hand, in inches, because automatic layout draws everything twice."""

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bow_sim.datatypes.result import Outcome, Result
from bow_sim.report import palette
from bow_sim.report.flat_view import draw_flat, flat_limits
from bow_sim.report.labels import setting_of
from bow_sim.report.legend import legend_handles
from bow_sim.report.perspective_view import draw_perspective
from bow_sim.report.solids import Floats
from bow_sim.report.subject import Subject, style_axes

_DPI = 110
_POINTS_PER_INCH = 72
_LEFT, _RIGHT, _AXIS_LABELS = 0.85, 0.4, 0.65
_TITLE, _TEXT_LINE, _SPEED_CHART, _LEGEND_ROW, _LEGEND_COLUMN = 0.8, 0.17, 0.8, 0.2, 1.65
_LETTERS_PER_INCH = 13.5
_TOP_VIEW = (0, 1)


def write_plot(result: Result, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure_of(result).savefig(path, dpi=_DPI, pil_kwargs={"compress_level": 3})


def figure_of(result: Result) -> Figure:
    """A 2-D scene from above, or a 3-D scene in perspective, from above and from the side; and the speed below."""
    subject = Subject.of(result)
    figure = _three_views(subject) if result.scene.is_3d else _plan_view(subject)
    _add_speed_chart(figure, subject)
    return figure


def _plan_view(subject: Subject) -> Figure:
    span = _span(subject, _TOP_VIEW)
    scale = min(9.0 / span[0], 7.0 / span[1])
    width, height = scale * span
    room = max(width, 7.5)
    figure, bottom = _sheet(subject, room, height)
    _add_flat_view(figure, subject, _TOP_VIEW, _LEFT + (room - width) / 2, bottom, scale)
    return figure


def _three_views(subject: Subject) -> Figure:
    side_view = (int((subject.high - subject.low)[:2].argmax()), 2)
    top, side = _span(subject, _TOP_VIEW), _span(subject, side_view)
    perspective_width, gap = 7.8, 0.85
    scale = min(5.6 / max(top[0], side[0]), 5.2 / (top[1] + side[1]))
    width, stack = scale * max(top[0], side[0]), scale * (top[1] + side[1]) + gap
    height = max(stack, 4.8)
    figure, bottom = _sheet(subject, perspective_width + width, height)

    middle = bottom + height / 2 + 0.3
    box = (0.75, middle - perspective_width / 2, perspective_width - 0.75, perspective_width)
    draw_perspective(_add_axes(figure, *box, projection="3d"), subject)
    left, bottom = perspective_width + _LEFT, bottom + (height - stack) / 2
    views = ((_TOP_VIEW, bottom + scale * side[1] + gap, "From above"), (side_view, bottom, "From the side"))
    for plane, level, title in views:
        _add_flat_view(figure, subject, plane, left, level, scale).set_title(title, fontsize=10, loc="left", y=1)
    return figure


def _sheet(subject: Subject, width: float, height: float) -> tuple[Figure, float]:
    """A figure with its heading and legend, and room of that size for the views. Gives that room's lower edge."""
    result, lines = subject.result, _heading_lines(subject.result, int(_LETTERS_PER_INCH * width))
    bottom = _LEGEND_ROW * _legend_rows(subject, width) + _SPEED_CHART + 2 * _AXIS_LABELS
    across, up = _LEFT + width + _RIGHT, bottom + height + _TITLE + _TEXT_LINE * len(lines)
    figure = Figure(figsize=(across, up))
    colour = palette.INK if result.outcome == Outcome.REACHED else palette.FAILURE
    title = f"{result.scene.name[:50]}: {result.outcome}"
    common: dict[str, Any] = {"x": _LEFT / across, "va": "top", "parse_math": False}
    figure.text(y=1 - 0.2 / up, s=title, fontsize=15, fontweight="bold", color=colour, **common)
    figure.text(y=1 - 0.52 / up, s="\n".join(lines), fontsize=9.5, color=palette.INK, **common)
    style: dict[str, Any] = {"frameon": False, "fontsize": 9, "handletextpad": 0.5, "handlelength": 1.8}
    handles = legend_handles(subject)
    figure.legend(
        handles=handles, loc="lower center", ncols=math.ceil(len(handles) / _legend_rows(subject, width)), **style
    )
    return figure, bottom


def _legend_rows(subject: Subject, width: float) -> int:
    return math.ceil(len(legend_handles(subject)) / int(width / _LEGEND_COLUMN))


def _heading_lines(result: Result, letters: int) -> list[str]:
    facts, robots = [setting_of(result.config, result.backend)], result.robots
    if len(robots) > 1:
        facts.append(f"{sum(robot.outcome == Outcome.REACHED for robot in robots)} of {len(robots)} reached")
    length, duration = sum(robot.length_m for robot in robots), max(robot.duration_s for robot in robots)
    facts.append(f"{length:.2f} m{' together' * (len(robots) > 1)} in {duration:.1f} s")
    if clearances := [robot.min_clearance_m for robot in robots if robot.min_clearance_m is not None]:
        facts.append(f"least clearance {min(clearances):.3f} m")
    notes = " ".join(filter(None, (robot.clearance_note for robot in robots)))
    paragraphs = (" · ".join(facts), result.cause, notes)
    return [line for text in paragraphs for line in textwrap.wrap(text, letters, max_lines=3)]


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


def _add_speed_chart(figure: Figure, subject: Subject) -> None:
    width = figure.get_size_inches()[0] - _LEFT - _RIGHT
    axes = _add_axes(figure, _LEFT, _LEGEND_ROW * _legend_rows(subject, width) + _AXIS_LABELS, width, _SPEED_CHART)
    style_axes(axes)
    axes.spines[["top", "right"]].set_visible(False)
    top, end = 0.0, 0.0
    for robot, _, rows, colour in subject.tracks:
        speeds = np.linalg.norm(rows[:, 5:8], axis=1)
        axes.plot(rows[:, 0], speeds, color=colour, linewidth=1.4)
        top, end = speeds.max(initial=max(top, robot.limits.max_speed)), rows[:, 0].max(initial=end)
    axes.set(xlabel="time (s)", ylabel="speed (m/s)", xlim=(0, end or 1), ylim=(0, 1.1 * top))
    axes.locator_params("y", nbins=3)
