"""What every view in a result's plot shows, and in which styles."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter

from bow_sim.datatypes.result import Result, RobotResult
from bow_sim.datatypes.signals import Vec3
from bow_sim.report import palette
from bow_sim.report.clouds import Cloud, cloud_of
from bow_sim.report.encounters import Encounter, encounters_of
from bow_sim.report.labels import axis_titles, goal_labels, picture_origin, short_name
from bow_sim.report.solids import Floats, Solids, solids_of
from bow_sim.scene.schema import Robot, Scene, in_3d

Style = dict[str, Any]

FRAME = "#c3c9cf"
FAILURE_MARK: Style = {"marker": "X", "markersize": 11, "color": palette.FAILURE, "markeredgecolor": "white"}
MEETING_MARK: Style = {"marker": "o", "markersize": 4, "color": palette.MOVER}
NAME: Style = {
    "fontsize": 9,
    "fontweight": "bold",
    "parse_math": False,
    "path_effects": [withStroke(linewidth=2.5, foreground="white")],
    "zorder": 6,
}
MOST_NAMES, MOST_MEETINGS = 20, 12  # more would hide the paths

_MIN_SURROUNDINGS_M = 4.0
_MAX_ASPECT = 8.0
_MAX_LANDMARKS = 200
_MAX_ROWS = 5000


class Track(NamedTuple):
    """One robot. `rows` are those of its trajectory that can be drawn."""

    robot: Robot
    result: RobotResult
    rows: Floats
    colour: str


class Label(NamedTuple):
    """It names what is within `radius` m of `point`; m, world frame."""

    text: str
    point: Vec3
    radius: float
    colour: str
    is_goal: bool


@dataclass(frozen=True)
class Subject:
    """A result, made ready to draw.

    Attributes:
        solids, cloud: the obstacles that stand still.
        encounters: those that move, the closest first.
        low, high: m, shape (3,): the part of the world in view.
        landmarks: m, shape (n, 3): a few points that stand for the paths.
    """

    result: Result
    tracks: list[Track]
    solids: list[Solids]
    cloud: Cloud | None
    encounters: list[Encounter]
    low: Floats
    high: Floats
    landmarks: Floats

    @classmethod
    def of(cls, result: Result) -> Self:
        scene = result.scene
        robots = zip(scene.robots, result.robots, palette.robot_colours([r.name for r in scene.robots]), strict=True)
        tracks = [Track(robot, own, _drawn_rows(own), colour) for robot, own, colour in robots]
        rows = np.concatenate([track.rows for track in tracks])
        tasks = np.array([point for robot in scene.robots for point in (in_3d(robot.start), *robot.waypoints)])
        points = np.concatenate([rows[:, 1:4], tasks])
        low, high = _in_view(points, np.array(in_3d(scene.bounds.min)), np.array(in_3d(scene.bounds.max)))
        landmarks = points[:: 1 + len(points) // _MAX_LANDMARKS]
        moved = {path.label for path in result.tracked}
        kept = (each for index, each in enumerate(scene.obstacles) if not (each.moves or scene.label(index) in moved))
        still = scene.model_copy(update={"obstacles": tuple(kept)})
        encounters = encounters_of(result, [track.rows for track in tracks])
        return cls(result, tracks, solids_of(still), cloud_of(still), encounters, low, high, landmarks)

    @property
    def labels(self) -> list[Label]:
        """Each robot's name at its start and at its goals."""
        labels = []
        for robot, _, _, colour in self.tracks if len(self.tracks) <= MOST_NAMES else ():
            goals = zip(goal_labels(robot.name, len(robot.waypoints)), robot.waypoints, strict=True)
            labels.append(Label(short_name(robot.name), in_3d(robot.start), robot.radius, colour, False))
            labels += [Label(text, goal, robot.goal_radius, colour, True) for text, goal in goals]
        return labels

    def shows(self, points: Floats) -> Any:
        """Whether each point, shape (..., 3), is in the view from above."""
        return ((points >= self.low) & (points <= self.high))[..., :2].all(axis=-1)

    def nearest_landmarks(self, low: Floats, high: Floats, axes: tuple[int, ...]) -> tuple[Floats, Floats]:
        """For n boxes, the nearest landmark as measured along `axes`, shape (n, 3), and its distance, shape (n,)."""
        low, high = low[:, axes], high[:, axes]
        nearest, least = np.zeros(len(low), int), np.full(len(low), np.inf)
        for index, point in enumerate(self.landmarks[:, axes]):
            gap = point.clip(low, high) - point
            squared = np.einsum("ij,ij->i", gap, gap)
            nearest[squared < least] = index
            least = np.minimum(least, squared)
        return self.landmarks[nearest], np.sqrt(least)


def start_mark(colour: str) -> Style:
    return {"marker": "o", "markersize": 8, "markerfacecolor": "white", "color": colour, "markeredgewidth": 2}


def goal_mark(colour: str) -> Style:
    return {"marker": "*", "markersize": 13, "color": colour, "markeredgecolor": "white", "markeredgewidth": 0.5}


def guide_line(colour: str) -> Style:
    return {"color": colour, "linewidth": 1.1, "linestyle": (0, (4, 2)), "alpha": 0.8}


def footprint_line(colour: str) -> Style:
    return {"color": colour, "linewidth": 0.8, "alpha": 0.8}


def sweep_colour(colour: str) -> str:
    return palette.blended(colour, "#ffffff", 0.87)


def style_axes(axes: Axes) -> None:
    axes.spines[:].set_color(FRAME)
    axes.tick_params(color=FRAME, labelsize=9)


def title_axes(axes: Axes, scene: Scene, plane: tuple[int, int]) -> None:
    """The data stay in the world frame. Only the numbers on the axes count from the `picture_origin`."""
    for axis, number in zip((axes.xaxis, axes.yaxis), plane, strict=True):
        axis.set_label_text(axis_titles(scene)[number])
        if origin := picture_origin(scene)[number]:
            axis.set_major_formatter(FuncFormatter(lambda at, _, origin=origin: f"{round(at - origin, 6):g}"))


def _drawn_rows(robot: RobotResult) -> Floats:
    """Thinned, and finite: a simulation that diverged still deserves its picture."""
    rows = robot.trajectory[np.isfinite(robot.trajectory).all(axis=1)]
    thinned: Floats = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MAX_ROWS)).round().astype(int)]
    return thinned


def _in_view(points: Floats, fence_low: Floats, fence_high: Floats) -> tuple[Floats, Floats]:
    """All the points, and as much of the bounds as leaves the path large enough to read."""
    first, last = points.min(axis=0), points.max(axis=0)
    around = max(_MIN_SURROUNDINGS_M, (last - first).max() / 2)
    low, high = np.maximum(first - around, fence_low), np.minimum(last + around, fence_high)
    low, high = np.minimum(low, first), np.maximum(high, last)
    shortfall = np.maximum((high - low).max() / _MAX_ASPECT - (high - low), 0)
    return low - shortfall * [0.5, 0.5, 0], high + shortfall * [0.5, 0.5, 1]
