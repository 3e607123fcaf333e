"""Reads the scene files that the BOW authors published with their paper."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from bow_sim.core.wording import KeyedError
from bow_sim.formats.document import Document
from bow_sim.formats.foreign import ForeignSection
from bow_sim.scene.quantities import (
    Coordinate,
    GoalRadius,
    Horizon,
    Length,
    Limit,
    MinSpeed,
    PaperSamples,
    Point,
    PrefixSteps,
    Radius,
    Step,
)
from bow_sim.scene.schema import in_3d
from bow_sim.scene.section import EmptyIfBlank
from bow_sim.scene.shapes import encloses_area

_TELLING_KEYS = frozenset({"robot_radius", "obstacle_length", "max_yawrate", "pref_speed_index"})
_ROOM_M = 1.0  # beyond the start and the goal: the authors' program ignores `boundary`, so they may lie outside it

_Pair = tuple[Coordinate, Coordinate]


class _PaperFile(ForeignSection):
    name: str | None = None
    start: Point
    goal: _Pair
    goal_radius: GoalRadius
    robot_radius: Radius
    boundary: tuple[Coordinate, Coordinate, Coordinate, Coordinate]
    obstacle_length: Length
    obstacles: Annotated[tuple[_Pair, ...], Field(fail_fast=True), EmptyIfBlank] = ()
    triangles: Annotated[tuple[tuple[_Pair, _Pair, _Pair], ...], Field(fail_fast=True), EmptyIfBlank] = ()

    max_speed: Limit
    min_speed: MinSpeed = 0.0
    max_accel: Limit
    max_yawrate: Limit
    max_dyawrate: Limit

    dt: Step | None = None
    predict_time: Horizon | None = None
    pref_speed_index: PrefixSteps | None = None
    num_samples: PaperSamples | None = None

    @model_validator(mode="after")
    def _shapes_have_area(self) -> Self:
        x_min, x_max, y_min, y_max = self.boundary
        if x_min >= x_max or y_min >= y_max:
            raise KeyedError(("boundary",), "encloses no area. Write [x min, x max, y min, y max].")
        for index, corners in enumerate(self.triangles):
            if not encloses_area(corners):
                raise KeyedError(("triangles", index), "encloses no area. Move a corner off the line of the others.")
        return self


def is_paper_file(document: Document) -> bool:
    return "robots" not in document.tree and not _TELLING_KEYS.isdisjoint(document.tree)


def as_scene_tree(document: Document) -> dict[str, Any]:
    """The same world and task, in the keys of a scene file."""
    file = document.validated(_PaperFile)
    x_min, x_max, y_min, y_max = file.boundary
    x, y, yaw = in_3d(file.start)
    xs, ys = (x, file.goal[0]), (y, file.goal[1])
    side = file.obstacle_length
    boxes = [{"type": "box", "center": center, "size": (side, side)} for center in file.obstacles]
    polygons = [{"type": "polygon", "points": corners} for corners in file.triangles]
    robot = {
        "model": "unicycle",
        "radius": file.robot_radius,
        "margin": 0.0,  # their radius includes it
        "start": (x, y),
        "yaw": yaw,
        "goal": file.goal,
        "goal_radius": file.goal_radius,
        "stop_at_goal": False,
        "limits": {
            "max_speed": file.max_speed,
            "min_speed": file.min_speed,
            "max_accel": file.max_accel,
            "max_yaw_rate": file.max_yawrate,
            "max_yaw_accel": file.max_dyawrate,
        },
    }
    return {
        "name": file.name,
        "bounds": {
            "min": (min(x_min, min(xs) - _ROOM_M), min(y_min, min(ys) - _ROOM_M)),
            "max": (max(x_max, max(xs) + _ROOM_M), max(y_max, max(ys) + _ROOM_M)),
        },
        "obstacles": boxes + polygons,
        "robots": [robot],
        "planner": {
            "dt": file.dt,
            "horizon": file.predict_time,
            "prefix_steps": file.pref_speed_index,
            "paper_samples": file.num_samples,
        },
    }
