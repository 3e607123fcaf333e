"""flight.mcap: written beside the control loop so that no disk can hold it up, and readable however it ends."""

import json
import logging
import math
import os
import struct
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

from bow_sim.backends.interface import Frame, Health
from bow_sim.control.alarms import Event
from bow_sim.control.tracking import Reference
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.signals import Command, Drive, Fly, RobotState
from bow_sim.record.flight_schemas import SCHEMAS
from bow_sim.scene.schema import Scene

if TYPE_CHECKING:
    from bow_sim.mapping.view import View
    from bow_sim.planning.guide.route import Route

FLUSH_INTERVAL = 0.25  # s
MOST_WAITING = 200_000  # samples; beyond this the oldest are dropped
MOST_PLAN_POSES, MOST_GUIDE_POSES = 200, 400
BATTERY_INTERVAL = 0.2  # s
CLOSING_PATIENCE = 5.0  # s without progress
_INFO, _WARNING, _ERROR = 2, 3, 4  # Foxglove's log levels

Subject = TypeVar("Subject")

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Sample(NamedTuple):
    """One robot in one frame."""

    t: float
    robot: str
    state: RobotState
    health: Health
    command: Command
    reference: Reference | None
    tracking_error: float | None


class Note(NamedTuple):
    """Any other message. Its `content` is worked out on the recorder's thread."""

    topic: str
    t: float
    content: Callable[[], dict[str, Any]]


class Message(NamedTuple):
    """`t` is in s since the back end opened."""

    topic: str
    t: float
    content: dict[str, Any]


class FlightRecorder:
    """Adding never blocks and never raises. With no `path`, nothing is kept."""

    def __init__(self, path: str | os.PathLike[str] | None, scene: Scene, config: Config) -> None:
        self._waiting: deque[Sample | Event | Note] = deque(maxlen=MOST_WAITING if path else 0)
        self._wake, self._is_closing = threading.Event(), False
        self._plans: dict[str, Reference] = {}
        self._subjects: dict[str, object] = {}
        self._battery_due: dict[str, float] = {}
        self._described: set[str] = set()
        self._thread = None
        if path:
            run = {
                "version": 1,
                "started": datetime.now(UTC).isoformat(),
                "scene": scene.model_dump(mode="json", exclude_none=True),
                "config": config.model_dump(mode="json", exclude_none=True),
            }
            self._thread = threading.Thread(target=self._keep, args=(Path(path), run), name="recorder", daemon=True)
            self._thread.start()

    def add(self, sample: Sample) -> None:
        self._waiting.append(sample)

    def add_note(self, note: Note) -> None:
        self._waiting.append(note)

    def add_if_changed(
        self, topic: str, t: float, subject: Subject, as_json: Callable[[Subject], dict[str, Any]]
    ) -> None:
        """Keep `subject` unless it is the very object that the topic had last. A topic begins with None."""
        if subject is not self._subjects.get(topic):
            self._subjects[topic] = subject
            self.add_note(Note(topic, t, partial(as_json, subject)))

    def add_event(self, event: Event) -> None:
        self._waiting.append(event)
        if event.reaction:
            self._wake.set()

    def add_scan(self, t: float, robot: str, view: "View") -> None:
        self._waiting.append(Note(f"/{robot}/scan", t, partial(_of_scan, t, view)))

    def add_sightings(self, frame: Frame) -> None:
        self._waiting.append(Note("/sightings", frame.t, partial(self._of_sightings, frame)))

    def close(self) -> None:
        self._is_closing = True
        self._wake.set()
        left = math.inf
        while self._thread and self._thread.is_alive() and len(self._waiting) < left:
            left = len(self._waiting)
            self._thread.join(CLOSING_PATIENCE)

    def _keep(self, path: Path, run: dict[str, Any]) -> None:
        try:
            with path.open("wb") as file:
                self._write(file, run)
        except OSError as error:
            self._waiting = deque(maxlen=0)
            logging.getLogger(__name__).warning("The flight record %s ends early: %s.", path, error.strerror)

    def _write(self, file: BinaryIO, run: dict[str, Any]) -> None:
        from mcap.writer import Writer

        writer = Writer(file)
        writer.start(library="bow-sim")
        schemas = {
            kind: writer.register_schema(name, "jsonschema", _encode(schema | {"title": name}).encode())
            for kind, (name, schema) in SCHEMAS.items()
        }
        channels: dict[str, int] = {}

        def put(topic: str, t: float, content: dict[str, Any]) -> None:
            if topic not in channels:
                channels[topic] = writer.register_channel(topic, "json", schemas[topic.rpartition("/")[2]])
            writer.add_message(channels[topic], round(t * 1e9), _encode(content).encode(), round(t * 1e9))

        put("/run", 0.0, run)
        while True:
            is_last = self._is_closing
            for _ in range(len(self._waiting)):
                entry = self._waiting.popleft()
                if isinstance(entry, Note):
                    put(entry.topic, entry.t, entry.content())
                    continue
                for topic, content in _of_event(entry) if isinstance(entry, Event) else self._of_sample(entry):
                    put(topic, entry.t, content)
            if is_last:
                writer.finish()  # type: ignore[no-untyped-call]
                return
            writer.flush()  # type: ignore[no-untyped-call]
            file.flush()
            with suppress(OSError):  # not every file system can
                os.fsync(file.fileno())
            self._wake.wait(FLUSH_INTERVAL)
            self._wake.clear()

    def _of_sightings(self, frame: Frame) -> dict[str, Any]:
        """A shape may be large, so it is given only the first time."""
        entries = []
        for seen in frame.sightings:
            motion = {"displacement": _vector(*seen.displacement), "velocity": _vector(*seen.velocity)}
            entries.append({"label": seen.label, **motion, "age": frame.sighting_ages.get(seen.label, 0.0)})
            if seen.label not in self._described:
                self._described.add(seen.label)
                entries[-1]["shape"] = seen.shape.model_dump(mode="json", exclude_none=True)
        return {"obstacles": entries}

    def _of_sample(self, sample: Sample) -> Iterator[tuple[str, dict[str, Any]]]:
        t, robot, state, health, command, plan, error = sample
        header = {"timestamp": _stamp(t), "frame_id": "world"}
        yield f"/{robot}/pose", header | {"pose": _pose(*state.position, state.yaw)}
        figures = {"tracking_error": error, "pose_age": health.pose_age, "link_age": health.link_age}
        known = {key: value for key, value in figures.items() if value is not None and math.isfinite(value)}
        yield f"/{robot}/motion", {"velocity": _vector(*state.velocity), "yaw_rate": state.yaw_rate, **known}
        yield f"/{robot}/command", command_as_json(command)
        if plan and (robot not in self._plans or self._plans[robot].rows is not plan.rows):
            self._plans[robot] = plan
            rows = plan.rows[plan.index_at(t) :, :4]
            poses = [_pose(*row) for row in rows[:: math.ceil(len(rows) / MOST_PLAN_POSES)].tolist()]
            yield f"/{robot}/plan", header | {"poses": poses}
        if health.battery is not None and math.isfinite(health.battery) and t >= self._battery_due.get(robot, 0.0):
            self._battery_due[robot] = t + BATTERY_INTERVAL
            yield f"/{robot}/battery", {"voltage": health.battery, "is_low": health.is_battery_low}


def read_flight(path: str | os.PathLike[str]) -> Iterator[Message]:
    """The messages in the order written. A file that was cut short gives all that is intact."""
    from mcap import records
    from mcap.exceptions import InvalidMagic, McapError
    from mcap.stream_reader import CRCValidationError, StreamReader
    from zstandard import ZstdError

    topics: dict[int, str] = {}
    try:
        with Path(path).open("rb") as file:
            for record in StreamReader(file, validate_crcs=True).records:
                if isinstance(record, records.Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, records.Message):
                    yield Message(topics[record.channel_id], record.log_time / 1e9, json.loads(record.data))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give a run's flight.mcap.") from None
    except InvalidMagic:
        if not topics:
            raise InputError(f"{path} is not an MCAP file. Give a run's flight.mcap.") from None
    except (McapError, CRCValidationError, ZstdError, struct.error, ValueError, KeyError, MemoryError, OverflowError):
        return  # the last two come from a damaged length


def _of_event(event: Event) -> Iterator[tuple[str, dict[str, Any]]]:
    reaction = {"reaction": event.reaction.name.lower()} if event.reaction else {}
    yield "/events", {"robot": event.robot, "kind": event.kind, "message": event.message, **reaction}
    level = _ERROR if event.reaction else _INFO if event.kind in ("phase", "order", "obstacle") else _WARNING
    line = {"level": level, "message": event.message, "name": event.robot, "file": "", "line": 0}
    yield "/log", {"timestamp": _stamp(event.t), **line}


def command_as_json(command: Command) -> dict[str, Any]:
    if isinstance(command, Fly):
        return {"kind": "fly", "velocity": _vector(*command.velocity), "yaw_rate": command.yaw_rate}
    if isinstance(command, Drive):
        return {"kind": "drive", "speed": command.speed, "yaw_rate": command.yaw_rate}
    return {"kind": "motors_off"}


def guide_as_json(t: float, routes: "Sequence[Route] | None") -> dict[str, Any]:
    """Each pose faces along the guide. With no routes there are no poses, which clears it in a viewer."""
    poses = []
    if routes:
        nodes = np.concatenate([route.nodes for route in routes])
        nodes = nodes[np.linspace(0, len(nodes) - 1, min(len(nodes), MOST_GUIDE_POSES)).round().astype(int)]
        yaws = np.arctan2(nodes["tangent"][:, 1], nodes["tangent"][:, 0])
        poses = [_pose(*row) for row in np.column_stack([nodes["point"].round(3), yaws]).tolist()]
    return {"timestamp": _stamp(t), "frame_id": "world", "poses": poses}


def _of_scan(t: float, view: "View") -> dict[str, Any]:
    """JSON has no infinity and no NaN. A viewer draws every range as a point, so a beam without a return is 0."""
    scan = view.scan
    range_max = min(scan.range_max, 1e6)
    fan = view.fan(range_max)
    return {
        "timestamp": _stamp(t),
        "frame_id": "world",
        "pose": _pose(view.x, view.y, 0.0, view.yaw),
        "start_angle": fan.first - view.yaw,
        "end_angle": fan.first - view.yaw + fan.spacing * (len(fan.clear) - 1),
        "ranges": (fan.clear * fan.ends).round(3).tolist(),
        "clear_ranges": fan.clear.round(3).tolist(),
        "intensities": [],
        "range_max": range_max,
    }


def _stamp(t: float) -> dict[str, int]:
    sec, nsec = divmod(round(t * 1e9), 10**9)
    return {"sec": sec, "nsec": nsec}


def _vector(x: float, y: float, z: float) -> dict[str, float]:
    return {"x": x, "y": y, "z": z}


def _pose(x: float, y: float, z: float, yaw: float) -> dict[str, Any]:
    orientation = {"x": 0.0, "y": 0.0, "z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    return {"position": _vector(x, y, z), "orientation": orientation}
