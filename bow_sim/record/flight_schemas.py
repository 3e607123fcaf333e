"""The JSON Schemas of the flight record's messages, by the last part of their topic. See docs/flight-record.md."""

from typing import Any

Schema = dict[str, Any]


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties}


_NUMBER, _INTEGER, _TEXT, _FLAG = ({"type": kind} for kind in ("number", "integer", "string", "boolean"))
_TIME = _object(sec=_INTEGER, nsec=_INTEGER) | {"title": "time"}
_VECTOR = _object(x=_NUMBER, y=_NUMBER, z=_NUMBER)
_POSE = _object(position=_VECTOR, orientation=_object(x=_NUMBER, y=_NUMBER, z=_NUMBER, w=_NUMBER))
_NUMBERS = {"type": "array", "items": _NUMBER}
_POINTS = {"type": "array", "items": _NUMBERS}
_POSES = ("foxglove.PosesInFrame", _object(timestamp=_TIME, frame_id=_TEXT, poses={"type": "array", "items": _POSE}))
_SIGHTING = _object(label=_TEXT, displacement=_VECTOR, velocity=_VECTOR, age=_NUMBER, shape={"type": "object"})

SCHEMAS: dict[str, tuple[str, Schema]] = {
    "pose": ("foxglove.PoseInFrame", _object(timestamp=_TIME, frame_id=_TEXT, pose=_POSE)),
    "plan": _POSES,
    "guide": _POSES,
    "predictions": (
        "bow_sim.Predictions",
        _object(start=_NUMBER, step=_NUMBER, paths={"type": "array", "items": _POINTS}),
    ),
    "scan": (
        "foxglove.LaserScan",
        _object(
            timestamp=_TIME,
            frame_id=_TEXT,
            pose=_POSE,
            **dict.fromkeys(("start_angle", "end_angle", "range_max"), _NUMBER),
            ranges=_NUMBERS,
            clear_ranges=_NUMBERS,
            intensities=_NUMBERS,
        ),
    ),
    "log": (
        "foxglove.Log",
        _object(timestamp=_TIME, level=_INTEGER, message=_TEXT, name=_TEXT, file=_TEXT, line=_INTEGER),
    ),
    "motion": (
        "bow_sim.Motion",
        _object(velocity=_VECTOR, yaw_rate=_NUMBER, tracking_error=_NUMBER, pose_age=_NUMBER, link_age=_NUMBER),
    ),
    "command": ("bow_sim.Command", _object(kind=_TEXT, velocity=_VECTOR, speed=_NUMBER, yaw_rate=_NUMBER)),
    "battery": ("bow_sim.Battery", _object(voltage=_NUMBER, is_low=_FLAG)),
    "window": (
        "bow_sim.Window",
        _object(
            **dict.fromkeys(("low", "high", "costs", "constraints", "length_scales"), _NUMBERS),
            axes={"type": "array", "items": _TEXT},
            points=_POINTS,
            chosen=_INTEGER,
            signal=_NUMBER,
            noise=_NUMBER,
        ),
    ),
    "goal": ("bow_sim.Goal", _object(position=_NUMBERS, via=_POINTS)),
    "obstacles": ("bow_sim.ObstacleChange", _object(index=_INTEGER, obstacle={"type": "object"})),
    "sightings": ("bow_sim.Sightings", _object(obstacles={"type": "array", "items": _SIGHTING})),
    "events": ("bow_sim.Event", _object(robot=_TEXT, kind=_TEXT, message=_TEXT, reaction=_TEXT)),
    "run": (
        "bow_sim.Run",
        _object(version=_INTEGER, started=_TEXT, scene={"type": "object"}, config={"type": "object"}),
    ),
}
