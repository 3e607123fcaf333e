"""The plot's legend. It lists only what the plot shows."""

from matplotlib.lines import Line2D

from bow_sim.datatypes.result import Outcome
from bow_sim.report import palette
from bow_sim.report import subject as look
from bow_sim.report.subject import Style, Subject


def legend_handles(subject: Subject) -> list[Line2D]:
    result = subject.result
    colour = subject.tracks[0].colour if len(subject.tracks) == 1 else palette.INK
    marks = {"start": look.start_mark(colour), "goal": look.goal_mark(colour)}
    lines: dict[str, Style] = {"path": {"color": colour, "linewidth": 2.4}}
    if any(robot.guide is not None for robot in result.robots):
        lines["guide at the start"] = look.guide_line(colour)
    marks["robot's sweep"] = _patch(look.sweep_colour(colour))
    if result.outcome != Outcome.REACHED:
        marks["ended here"] = look.FAILURE_MARK
    if result.scene.is_3d:
        marks["obstacle in the path's plane"] = _patch(palette.OBSTACLE)
        marks["obstacle nearer or farther"] = _patch(palette.FAINT_OBSTACLE)
    else:
        marks["obstacle"] = _patch(palette.OBSTACLE)
    if any(robot.map for robot in result.robots):
        marks |= {"on the lidar's map": _patch(palette.MAPPED), "never seen": _patch(palette.UNSEEN)}
    entries = lines | {label: {"linestyle": "none", **style} for label, style in marks.items()}
    entries["bounds"] = {"linestyle": "--", "linewidth": 0.8, "color": palette.OBSTACLE}
    if subject.encounters:
        body = {"marker": "o", "markersize": 10, "markeredgewidth": 0, "alpha": 0.35, "linestyle": "none"}
        entries["moving obstacle's lane"] = {"color": palette.MOVER, "linewidth": 0.9, "marker": ">", "markersize": 4}
        entries["its closest approach"] = {"color": palette.MOVER, **body}
        entries["the robot then"] = {"linestyle": ":", **look.MEETING_MARK}
    return [Line2D([], [], label=label, **style) for label, style in entries.items()]


def _patch(colour: str) -> Style:
    return {"marker": "s", "markersize": 10, "color": colour}
