"""report.html: one file that holds its data, its script and plotly, and may load nothing else."""

import json
import math
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bow_sim.errors import InputError
from bow_sim.report.clearance import clearance_of
from bow_sim.report.footprints import marked_outline
from bow_sim.report.posterior import belief_at, slice_of
from bow_sim.report.replay import Replay
from bow_sim.report.solids import Floats
from bow_sim.report.surfaces import fence_of, surface_of
from bow_sim.scene.motion import STILL, Motion, motion_of
from bow_sim.scene.schema import Obstacle, Robot

REPORT_FILE = "report.html"
MOST_SAMPLES = 3000  # per robot
MOST_WINDOWS = 1000  # per run
GRID = 25  # points along each side of a window
_CONTROLS = {"unicycle": ("speed (m/s)", "yaw rate (rad/s)"), "quadrotor": ("forward (m/s)", "left (m/s)")}

Json = dict[str, Any]


def write_report(replays: Sequence[Replay], path: Path) -> None:
    from plotly.offline import get_plotlyjs

    assets = files("bow_sim.report") / "assets"
    parts = {
        "style": (assets / "report.css").read_text(encoding="utf-8"),
        "script": (assets / "report.js").read_text(encoding="utf-8"),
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
    """All that the page shows. The obstacles and bounds are those of the first run."""
    first = replays[0]
    return {
        "title": first.scene.name,
        "flat": not first.scene.is_3d,
        "fence": _rounded(fence_of(first.scene)),
        "solids": _solids_of(first),
        "runs": [_run_of(replay, first) for replay in replays],
    }


def _run_of(replay: Replay, first: Replay) -> Json:
    notes, robots = list(replay.notes), [robot for robot in replay.scene.robots if robot.name in replay.tracks]
    if not robots:
        notes.append("No motion was recorded.")
    if replay is not first and (replay.scene.bounds != first.scene.bounds or _solids_of(replay) != _solids_of(first)):
        notes.append("Its scene differs from the first run's, which is the one drawn. Its clearance is its own.")
    stride = math.ceil(sum(len(replay.topics.get(f"/{r.name}/window", ())) for r in robots) / MOST_WINDOWS) or 1
    if stride > 1:
        notes.append(f"One window in {stride} is shown.")
    is_flight = "/run" in replay.topics
    return {
        "name": replay.folder.resolve().name,
        "setting": f"{replay.config.planner.method} on {replay.config.backend if is_flight else 'the ideal model'}, "
        f"seed {replay.config.seed}",
        "notes": notes,
        "robots": [_robot_of(replay, robot, stride) for robot in robots],
        "events": [{"t": round(event.t, 3), **event.content} for event in replay.topics.get("/events", ())],
    }


def _robot_of(replay: Replay, robot: Robot, window_stride: int) -> Json:
    track, config = replay.tracks[robot.name], replay.config
    # Each point of a chart is the worst of the rows that it stands for, so thinning hides no peak.
    starts = np.arange(0, len(track), math.ceil(len(track) / MOST_SAMPLES))
    verdict = next((entry for entry in replay.verdicts if entry["name"] == robot.name), {})
    sent = [message.content["position"] for message in replay.topics.get(f"/{robot.name}/goal", ())]
    windows = replay.topics.get(f"/{robot.name}/window", [])[::window_stride]
    return {
        "name": robot.name,
        "outcome": verdict.get("outcome"),
        "cause": verdict.get("cause", ""),
        "goals": _rounded(sent or robot.waypoints),
        **{key: _rounded(track[starts, column]) for column, key in enumerate("txyz")},
        "body": robot.footprint
        and {"outline": _rounded(marked_outline(robot.footprint)), "yaw": _rounded(track[starts, 4])},
        "speed": _rounded(np.fmax.reduceat(track[:, 5], starts)),
        "error": _rounded(np.fmax.reduceat(track[:, 6], starts), 4),
        "clearance": _rounded(np.fmin.reduceat(clearance_of(replay, robot), starts), 4),
        "limits": {"speed": robot.limits.max_speed, "clearance": 0, "error": config.safety.max_tracking_error},
        "margin": robot.margin,
        "controls": _CONTROLS[robot.model],
        "windows": [_window_of(message.t, message.content) for message in windows],
    }


def _window_of(t: float, window: Json) -> Json:
    low, high = np.array(window["low"][:2]), np.array(window["high"][:2])
    high = np.maximum(high, low + 1e-3)  # a window may have no width, where one speed alone is admissible
    cost, feasibility = belief_at(window, slice_of(window, GRID))
    return {
        "t": round(t, 3),
        "axes": _rounded(np.linspace(low, high, GRID).T, 5),
        "cost": _rounded(cost.reshape(GRID, GRID)),
        "feasibility": _rounded(feasibility.reshape(GRID, GRID), 2),
        "samples": _rounded(low + np.array(window["points"])[:, :2] * (high - low), 5),
        "costs": _rounded(window["costs"]),
        "feasible": [constraint <= 0 for constraint in window["constraints"]],
        "chosen": window.get("chosen"),
        "names": window.get("axes", [])[:2],
        "sliced": len(window["low"]) > 2,
    }


def _solids_of(replay: Replay) -> list[Json]:
    """The obstacles in groups that come, move and go together. Each follows its `path`, then keeps `velocity`."""
    lives: dict[int, tuple[Obstacle, float, float]] = {}
    ends = [since for since, _ in replay.worlds[1:]]
    for (since, scene), until in zip(replay.worlds, [*ends, math.inf], strict=True):
        for obstacle in scene.obstacles:
            lives[id(obstacle)] = (obstacle, lives.get(id(obstacle), (obstacle, since))[1], until)
    groups: dict[tuple[float, float, Motion], list[Obstacle]] = {}
    for obstacle, since, until in lives.values():
        groups.setdefault((since, until, motion_of(obstacle)), []).append(obstacle)
    solids = []
    for (since, until, motion), obstacles in groups.items():
        corners, triangles = surface_of(replay.scene, obstacles)
        rows = np.column_stack([motion.times, motion.shifts])
        life = {"during": _rounded([since, until]), "velocity": motion.final_velocity, "path": _rounded(rows.T)}
        solids.append(life | {"corners": corners.T.tolist(), "triangles": triangles.T.tolist()})
    for path in replay.tracked:
        corners, triangles = surface_of(replay.scene, [path.shape])
        rows = path.rows[:: math.ceil(len(path.rows) / MOST_SAMPLES)]
        life = {"during": [None, None], "velocity": STILL, "path": _rounded(rows.T)}
        solids.append(life | {"corners": corners.T.tolist(), "triangles": triangles.T.tolist()})
    return solids


def _rounded(values: ArrayLike, digits: int = 3) -> Any:
    """Nested lists, with None for what is not finite."""
    numbers: Floats = np.asarray(values, np.float64).round(digits)
    listed = numbers.astype(object)
    listed[~np.isfinite(numbers)] = None
    return listed.tolist()
