"""A run folder, read back. It may hold a plan, a flight, or only the flight record of one that was cut short."""

import csv
import io
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bow_sim.api.targets import load_target
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import FLIGHT_FILE, SUMMARY_FILE, OccupancyMap, as_cell
from bow_sim.datatypes.signals import Sighting
from bow_sim.formats.document import Document
from bow_sim.formats.loading import scene_from
from bow_sim.record.flight_record import Message, read_flight
from bow_sim.report.layers import READERS, Layer, yaw_of
from bow_sim.report.lidar_maps import read_maps
from bow_sim.report.run_folder import TRAJECTORY_FILE
from bow_sim.report.solids import Floats
from bow_sim.scene.motion import STILL, ObstaclePath, paths_beyond
from bow_sim.scene.schema import Scene

_CLOSING_MAGIC = b"\x89MCAP0\r\n"
_CSV_COLUMNS = ("t", "x", "y", "z", "yaw", "vx", "vy", "vz")


@dataclass
class Replay:
    """Times are in s from the moment that the first robot set out for a goal, so that two runs can be compared.

    Attributes:
        backend: as in `Result`.
        verdicts: the summary's entry for each robot, if there is a summary.
        tracks: per robot, shape (n, 7): t, x, y, z, yaw, speed, and tracking error or NaN. SI units, world frame.
        worlds: the scene, and from when on it held. The first holds from the beginning.
        tracked: the obstacles that the rig tracked, beyond the scene's.
        layers: by topic, the flight record's plans, guides, predictions and scans.
        maps: what each lidar had seen by the end.
        topics: the flight record's other messages.
        notes: what is missing, in sentences.
    """

    folder: Path
    config: Config
    worlds: list[tuple[float, Scene]]
    backend: str | None
    verdicts: list[dict[str, Any]] = field(default_factory=list)
    tracks: dict[str, Floats] = field(default_factory=dict)
    tracked: tuple[ObstaclePath, ...] = ()
    layers: dict[str, Layer] = field(default_factory=dict)
    maps: list[OccupancyMap] = field(default_factory=list)
    topics: dict[str, list[Message]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def scene(self) -> Scene:
        return self.worlds[0][1]


def read_run(path: Path) -> Replay:
    """From the folder, or from one of its files."""
    folder = path.parent if path.name in (SUMMARY_FILE, TRAJECTORY_FILE, FLIGHT_FILE) else path
    flight, summary = folder / FLIGHT_FILE, folder / SUMMARY_FILE
    has_flight, has_summary = os.path.isfile(flight), os.path.isfile(summary)  # noqa: PTH113
    if not has_flight and not has_summary:
        raise InputError(f"{path} is not a folder with a {SUMMARY_FILE} or a {FLIGHT_FILE}. Give a run's folder.")
    try:
        return _read(folder, has_flight, has_summary)
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(f"{folder} holds files that bow-sim did not write ({error!r}). Give a run's folder.") from None


def _read(folder: Path, has_flight: bool, has_summary: bool) -> Replay:
    """Either of the summary and the flight record can stand in for the other."""
    notes, replay = [], None
    topics: dict[str, list[Message]] = {}
    rows: dict[str, list[list[float]]] = {}
    layers: dict[str, Layer] = {}
    if has_flight:
        try:
            topics, rows, layers = _flight_in(folder / FLIGHT_FILE)
            if _is_cut(folder / FLIGHT_FILE):
                notes.append("The flight record was cut short. All that is intact is shown.")
        except InputError as error:
            if not has_summary:
                raise
            notes.append(str(error))
    if has_summary:
        try:
            scene, config = load_target(folder)
            summary = Document.read(folder / SUMMARY_FILE).tree
            backend = config.backend if summary.get("backend") or "/run" in topics else None
            replay = Replay(folder, config, [(-math.inf, scene)], backend, summary["robots"])
        except InputError as error:
            if "/run" not in topics:
                raise
            notes.append(f"The summary was left out: {error}")
    replay = replay or _described_by(topics, folder)
    replay.notes, replay.layers = notes, layers
    try:
        replay.maps = read_maps(folder)
    except InputError as error:
        notes.append(f"The lidar's map was left out: {error}")
    if rows:
        _add_flight(replay, topics, rows)
    else:
        replay.topics = topics
        replay.tracks = _trajectories_in(folder / TRAJECTORY_FILE, replay.scene) if replay.verdicts else {}
    return replay


def _flight_in(path: Path) -> tuple[dict[str, list[Message]], dict[str, list[list[float]]], dict[str, Layer]]:
    topics, rows = defaultdict(list), defaultdict(list)
    layers: dict[str, Layer] = {}
    for message in read_flight(path):
        robot, _, kind = message.topic[1:].rpartition("/")
        content = message.content
        if kind == "pose":
            at, yaw = content["pose"]["position"], yaw_of(content["pose"])
            rows[robot].append([message.t, at["x"], at["y"], at["z"], yaw, math.nan, math.nan])
        elif kind == "motion":
            rows[robot][-1][5:] = math.hypot(*content["velocity"].values()), content.get("tracking_error", math.nan)
        elif kind in ("run", "events", "obstacles", "sightings", "window", "goal"):
            topics[message.topic].append(message)
        elif kind in READERS:
            layers.setdefault(message.topic, Layer(kind)).add(message.t, content)
    return dict(topics), dict(rows), layers


def _is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size, 2 * len(_CLOSING_MAGIC)) - len(_CLOSING_MAGIC))
        return file.read() != _CLOSING_MAGIC


def _described_by(topics: dict[str, list[Message]], folder: Path) -> Replay:
    if "/run" not in topics:
        raise InputError(f"{folder / FLIGHT_FILE} ends before its first message, so there is nothing to report.")
    run = topics["/run"][0].content
    try:
        if run["version"] != 1:
            raise InputError(f"this bow-sim reads version 1, not {run['version']!r}. Upgrade it.")
        config, scene = Document(run["config"]).validated(Config), scene_from(Document(run["scene"]))
    except InputError as error:
        raise InputError(f"{folder / FLIGHT_FILE}: {error}") from None
    return Replay(folder, config, [(-math.inf, scene)], config.backend)


def _add_flight(replay: Replay, topics: dict[str, list[Message]], rows: dict[str, list[list[float]]]) -> None:
    phases = (event for event in topics.get("/events", ()) if event.content["kind"] == "phase")
    start = next((event.t for event in phases if event.content["message"] == "task"), 0.0)
    replay.topics = {topic: [each._replace(t=each.t - start) for each in found] for topic, found in topics.items()}
    for robot, track in rows.items():
        replay.tracks[robot] = np.array(track)
        replay.tracks[robot][:, 0] -= start
    for layer in replay.layers.values():
        layer.frames = [(t - start, paths) for t, paths in layer.frames]
    replay.tracked = paths_beyond(replay.scene, _sightings_in(replay))
    for change in replay.topics.get("/obstacles", ()):
        scene, index, given = replay.worlds[-1][1], change.content["index"], change.content.get("obstacle")
        tree = {"bounds": scene.bounds, "robots": scene.robots, "obstacles": [given] if given else []}
        obstacles = (
            *scene.obstacles[:index],
            *Document(tree).validated(Scene).obstacles,
            *scene.obstacles[index + 1 :],
        )
        replay.worlds.append((change.t, scene.model_copy(update={"obstacles": obstacles})))


def _sightings_in(replay: Replay) -> Iterator[tuple[float, Sighting]]:
    """Without their velocities."""
    shapes, frame = {}, {"bounds": replay.scene.bounds, "robots": replay.scene.robots}
    for message in replay.topics.get("/sightings", ()):
        for seen in message.content["obstacles"]:
            label, at = seen["label"], seen["displacement"]
            if "shape" in seen:
                (shapes[label],) = Document(frame | {"obstacles": [seen["shape"]]}).validated(Scene).obstacles
            yield message.t, Sighting(label, shapes[label], (at["x"], at["y"], at["z"]), STILL)


def _trajectories_in(path: Path, scene: Scene) -> dict[str, Floats]:
    from bow_sim.formats.files import read_text

    names, rows = {as_cell(robot.name): robot.name for robot in scene.robots}, defaultdict(list)
    reader = csv.DictReader(io.StringIO(read_text(path)))
    try:
        for row in reader:
            t, x, y, z, yaw, *velocity = (float(row[column]) for column in _CSV_COLUMNS)
            if math.isfinite(t + x + y + z + yaw):
                rows[names[row["robot"]]].append((t, x, y, z, yaw, math.hypot(*velocity), math.nan))
    except (KeyError, TypeError, ValueError, csv.Error):
        remedy = f"Restore it, or repeat the run with `bow-sim run {path.parent}`."
        raise InputError(f"{path}, line {reader.line_num}: this is not a row as bow-sim wrote it. {remedy}") from None
    return {name: np.array(track) for name, track in rows.items()}
