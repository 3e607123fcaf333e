"""What every view of a result shows, and in which colours."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patheffects import withStroke

from bow_sim.report.encounters import Encounter, encounters_of
from bow_sim.report.solids import Floats, Solids, solids_of
from bow_sim.result import Result, RobotResult
from bow_sim.scene.schema import in_3d
from bow_sim.signals import Vec3

Style = dict[str, Any]

INK = "#27303b"
OBSTACLE = "#78848f"
FAINT_OBSTACLE = "#e1e5e9"
SWEEP = "#fdf1dc"
UNSEEN, SEEN_OBSTACLE = "#d3dde8", "#11161c"
MOVER = "#1d7fa8"
GOAL = "#17954f"
FAILURE = "#d62828"
SPEED_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.8, 256)))  # its yellow end is lost on white

FOOTPRINT: Style = {"color": INK, "linewidth": 0.7, "alpha": 0.7}
START_MARK: Style = {"marker": "o", "markersize": 8, "markerfacecolor": "white", "color": INK, "markeredgewidth": 1.8}
GOAL_MARK: Style = {"marker": "*", "markersize": 13, "color": GOAL, "markeredgecolor": "white", "markeredgewidth": 0.5}
FAILURE_MARK: Style = {"marker": "X", "markersize": 11, "color": FAILURE, "markeredgecolor": "white"}
MEETING_MARK: Style = {"marker": "o", "markersize": 4, "color": MOVER}
NAME: Style = {
    "fontsize": 9,
    "fontweight": "bold",
    "color": INK,
    "parse_math": False,
    "path_effects": [withStroke(linewidth=2.5, foreground="white")],
    "zorder": 6,
}
MOST_NAMES, MOST_MEETINGS = 20, 12  # more would hide the paths

_MIN_SURROUNDINGS_M = 4.0
_MAX_ASPECT = 8.0
_MAX_LANDMARKS = 200
_MAX_SEGMENTS = 5000


@dataclass(frozen=True)
class Subject:
    """A result, made ready to draw.

    Attributes:
        solids: the obstacles that stand still.
        encounters: those that move, the closest first.
        low, high: m, shape (3,): the part of the world in view.
        landmarks: m, shape (n, 3): a few points that stand for the paths.
        speeds: maps m/s to the colour scale.
    """

    result: Result
    solids: list[Solids]
    encounters: list[Encounter]
    low: Floats
    high: Floats
    landmarks: Floats
    speeds: Normalize

    @classmethod
    def of(cls, result: Result) -> Self:
        scene = result.scene
        rows = np.concatenate([finite_rows(robot) for robot in result.robots])
        tasks = np.array([point for robot in scene.robots for point in (in_3d(robot.start), *robot.waypoints)])
        points = np.concatenate([rows[:, 1:4], tasks])
        low, high = _in_view(points, np.array(in_3d(scene.bounds.min)), np.array(in_3d(scene.bounds.max)))
        limit = max(robot.limits.max_speed for robot in scene.robots)
        top_speed = np.linalg.norm(rows[:, 5:8], axis=1).max(initial=limit)
        landmarks = points[:: 1 + len(points) // _MAX_LANDMARKS]
        moved = {path.label for path in result.tracked}
        kept = (each for index, each in enumerate(scene.obstacles) if not (each.moves or scene.label(index) in moved))
        still = scene.model_copy(update={"obstacles": tuple(kept)})
        encounters = encounters_of(result, [finite_rows(robot) for robot in result.robots])
        return cls(result, solids_of(still), encounters, low, high, landmarks, Normalize(0, top_speed))

    @property
    def names(self) -> list[tuple[str, Vec3]]:
        """A team's names, each with the start of its path."""
        robots = self.result.scene.robots
        return [(robot.name[:20], in_3d(robot.start)) for robot in robots if 1 < len(robots) <= MOST_NAMES]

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


def finite_rows(robot: RobotResult) -> Floats:
    """A simulation that diverged still deserves its picture."""
    rows: Floats = robot.trajectory[np.isfinite(robot.trajectory).all(axis=1)]
    return rows


def segments(robot: RobotResult) -> tuple[Floats, Floats]:
    """The path's pieces in m, shape (n, 2, 3), and their speeds in m/s, shape (n,). One row makes no piece."""
    rows = finite_rows(robot)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MAX_SEGMENTS)).round().astype(int)]
    speeds = np.linalg.norm(rows[:, 5:8], axis=1)
    return np.stack([rows[:-1, 1:4], rows[1:, 1:4]], axis=1), (speeds[:-1] + speeds[1:]) / 2


def _in_view(points: Floats, fence_low: Floats, fence_high: Floats) -> tuple[Floats, Floats]:
    """All the points, and as much of the bounds as leaves the path large enough to read."""
    first, last = points.min(axis=0), points.max(axis=0)
    around = max(_MIN_SURROUNDINGS_M, (last - first).max() / 2)
    low, high = np.maximum(first - around, fence_low), np.minimum(last + around, fence_high)
    low, high = np.minimum(low, first), np.maximum(high, last)
    shortfall = np.maximum((high - low).max() / _MAX_ASPECT - (high - low), 0)
    return low - shortfall * [0.5, 0.5, 0], high + shortfall * [0.5, 0.5, 1]
