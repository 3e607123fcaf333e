"""report.html: one file that holds its data, its script and plotly, and may load nothing else."""

import json
import math
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from bow_sim.core.errors import InputError
from bow_sim.report import palette
from bow_sim.report.alignment import hover_delays
from bow_sim.report.clearance import clearance_of
from bow_sim.report.footprints import marked_outline
from bow_sim.report.labels import axis_titles, goal_labels, picture_origin, setting_of, short_name
from bow_sim.report.layers import MOST_POINTS, READERS
from bow_sim.report.page_data import Json, as_columns, rounded
from bow_sim.report.page_world import lidar_map, obstacle_groups
from bow_sim.report.posterior import belief_at, slice_of
from bow_sim.report.replay import Replay
from bow_sim.report.surfaces import fence_of
from bow_sim.scene.schema import Robot

REPORT_FILE = "report.html"
MOST_SAMPLES = 3000  # per robot
MOST_WINDOWS = 1000  # per run
GRID = 25  # points along each side of a window
_CONTROLS = {"unicycle": ("speed (m/s)", "yaw rate (rad/s)"), "quadrotor": ("forward (m/s)", "left (m/s)")}
_SCRIPTS = ("common", "tables", "replay", "charts", "search", "report")
_COLOURS = ("ink", "obstacle", "fence", "mover", "failure", "scan", "mapped", "unseen")
_SECOND_RUN_TINT = 0.4  # share of white in its robots' colours


def write_report(replays: Sequence[Replay], path: Path) -> None:
    from plotly.offline import get_plotlyjs

    assets = files("bow_sim.report") / "assets"
    parts = {
        "style": (assets / "report.css").read_text(encoding="utf-8"),
        "script": "\n".join((assets / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS),
        "plotly": get_plotlyjs(),
        # Without a `<`, no name can end the script element that holds it.
        "data": json.dumps(contents(replays), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    }
    template = (assets / "report.html").read_text(encoding="utf-8")
    try:
        path.write_text(re.sub(r"/\*(\w+)\*/", lambda slot: parts[slot[1]], template), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another file with --out.") from None


def contents(replays: Sequence[Replay]) -> Json:
    """All that the page shows, in the world frame. The obstacles and bounds are those of the first run."""
    first, delays = replays[0], hover_delays(replays)
    names = list(dict.fromkeys(robot.name for replay in replays for robot in replay.scene.robots))
    colours = dict(zip(names, palette.robot_colours(names), strict=True))
    paler = {name: palette.blended(colour, "#ffffff", _SECOND_RUN_TINT) for name, colour in colours.items()}
    return {
        "title": first.scene.name,
        "flat": not first.scene.is_3d,
        "origin": picture_origin(first.scene),
        "axes": axis_titles(first.scene),
        "colours": {name: getattr(palette, name.upper()) for name in _COLOURS},
        "fence": rounded(fence_of(first.scene)),
        "solids": obstacle_groups(first, delays[0]),
        "runs": [
            _run_of(replay, first, delay, paler if number else colours)
            for number, (replay, delay) in enumerate(zip(replays, delays, strict=True))
        ],
    }


def _run_of(replay: Replay, first: Replay, delay: float, colours: dict[str, str]) -> Json:
    """`delay` s are taken off all its times."""
    notes, robots = list(replay.notes), [robot for robot in replay.scene.robots if robot.name in replay.tracks]
    notes += [note for entry in replay.verdicts if (note := entry.get("clearance_note"))]
    if not robots:
        notes.append("No motion was recorded.")
    if delay:
        notes.append(
            f"The drone first settled in a hover for {delay:.1f} s. To line the runs up, this one is drawn that much "
            "earlier. The duration in the table still includes the hover."
        )
    if replay is not first and _world_of(replay) != _world_of(first):
        notes.append("Its scene differs from the first run's, which is the one drawn. Its clearance is its own.")
    stride = math.ceil(sum(len(replay.topics.get(f"/{r.name}/window", ())) for r in robots) / MOST_WINDOWS) or 1
    if stride > 1:
        notes.append(f"One window in {stride} is shown.")
    return {
        "name": replay.folder.resolve().name,
        "setting": setting_of(replay.config, replay.backend),
        "notes": notes,
        "robots": [_robot_of(replay, robot, stride, delay) | {"colour": colours[robot.name]} for robot in robots],
        "map": lidar_map(replay) if replay is first else None,
        "events": [{"t": round(event.t - delay, 3), **event.content} for event in replay.topics.get("/events", ())],
    }


def _world_of(replay: Replay) -> object:
    """As it is drawn, since two runs keep equal meshes in different files."""
    return replay.scene.bounds, obstacle_groups(replay)


def _robot_of(replay: Replay, robot: Robot, window_stride: int, delay: float) -> Json:
    track, config = replay.tracks[robot.name], replay.config
    # Each point of a chart is the worst of the rows that it stands for, so thinning hides no peak.
    starts = np.arange(0, len(track), math.ceil(len(track) / MOST_SAMPLES))
    verdict = next((entry for entry in replay.verdicts if entry["name"] == robot.name), {})
    orders = (message.content for message in replay.topics.get(f"/{robot.name}/goal", ()))
    sent = list(dict.fromkeys(tuple(at) for order in orders for at in (*order.get("via", ()), order["position"])))
    windows = replay.topics.get(f"/{robot.name}/window", [])[::window_stride]
    under_way = track[track[:, 0] >= 0]
    length = np.linalg.norm(np.diff(under_way[:, 1:4], axis=0), axis=1).sum()
    return {
        "name": robot.name,
        "short_name": short_name(robot.name),
        "outcome": verdict.get("outcome"),
        "cause": verdict.get("cause", ""),
        "duration": rounded(_figure(verdict, "duration_s", under_way[:, 0].max(initial=0.0)), 6),
        "length": rounded(_figure(verdict, "length_m", length), 6),
        "goals": rounded(sent or robot.waypoints),
        "goal_labels": goal_labels(robot.name, 1) * len(sent) or goal_labels(robot.name, len(robot.waypoints)),
        "t": rounded(track[starts, 0] - delay),
        **{key: rounded(track[starts, column]) for column, key in enumerate("xyz", 1)},
        "radius": robot.radius,
        "body": robot.footprint
        and {"outline": rounded(marked_outline(robot.footprint)), "yaw": rounded(track[starts, 4])},
        "speed": rounded(np.fmax.reduceat(track[:, 5], starts)),
        "error": rounded(np.fmax.reduceat(track[:, 6], starts), 4),
        "clearance": rounded(np.fmin.reduceat(clearance_of(replay, robot), starts), 4),
        "limits": {"speed": robot.limits.max_speed, "clearance": 0, "error": config.safety.max_tracking_error},
        "margin": robot.margin,
        "controls": _CONTROLS[robot.model],
        "windows": [_window_of(message.t - delay, message.content) for message in windows],
        "layers": _layers_of(replay, robot, delay),
    }


def _figure(verdict: Json, key: str, measured: float) -> float:
    """The summary's, which the terminal showed; without one, that of all motion since setting out."""
    try:
        return float(verdict[key])
    except (KeyError, TypeError, ValueError):
        return measured


def _layers_of(replay: Replay, robot: Robot, delay: float) -> Json:
    layers = {}
    for kind in READERS:
        if layer := replay.layers.get(f"/{robot.name}/{kind}"):
            layer.thin_to(MOST_POINTS // len(replay.tracks))
            times, frames = zip(*layer.frames, strict=True)
            layers[kind] = {"t": rounded(np.subtract(times, delay)), "shapes": [as_columns(each, 3) for each in frames]}
    return layers


def _window_of(t: float, window: Json) -> Json:
    low, high = np.array(window["low"][:2]), np.array(window["high"][:2])
    high = np.maximum(high, low + 1e-3)  # a window may have no width, where one speed alone is admissible
    cost, feasibility = belief_at(window, slice_of(window, GRID))
    return {
        "t": round(t, 3),
        "axes": rounded(np.linspace(low, high, GRID).T, 5),
        "cost": rounded(cost.reshape(GRID, GRID)),
        "feasibility": rounded(feasibility.reshape(GRID, GRID), 2),
        "samples": rounded(low + np.array(window["points"])[:, :2] * (high - low), 5),
        "costs": rounded(window["costs"]),
        "feasible": [constraint <= 0 for constraint in window["constraints"]],
        "chosen": window.get("chosen"),
        "names": window.get("axes", [])[:2],
        "sliced": len(window["low"]) > 2,
    }
