"""What a plan or a run produced."""

import csv
import math
import os
import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bow_sim.core.arguments import path_of, public_methods
from bow_sim.core.errors import file_error
from bow_sim.datatypes.config import Config
from bow_sim.scene.motion import ObstaclePath
from bow_sim.scene.schema import Scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ("t", "x", "y", "z", "yaw", "vx", "vy", "vz", "yaw_rate")
SUMMARY_FILE = "summary.json"
FLIGHT_FILE = "flight.mcap"

# Where a spreadsheet would begin a formula. Some split cells at semicolons, tabs or line ends whatever the quotes say.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


class Outcome(StrEnum):
    REACHED = "reached"
    BLOCKED_START = "blocked_start"
    BLOCKED_GOAL = "blocked_goal"
    NO_PATH = "no_path"
    STUCK = "stuck"
    TIMEOUT = "timeout"
    COLLISION = "collision"
    ABORTED = "aborted"


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """What a robot's lidar saw, as in a ROS OccupancyGrid.

    Attributes:
        cells: shape (rows along y, columns along x); 0 is free, 100 occupied and -1 unknown.
        resolution: m along a cell's side.
        origin: the outer corner of cell (0, 0); m, world frame.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float]


@dataclass(frozen=True)
class Landing:
    """Where a drone came to rest: its `position` in m, world frame, and the `surface`, as messages name it."""

    position: tuple[float, float, float]
    surface: str


@dataclass(frozen=True)
class RobotResult:
    """One robot's motion and how it ended.

    Attributes:
        cause: a sentence that explains any outcome but `reached`.
        trajectory: shape (n, 9) with n >= 1, in the order of `COLUMNS`; SI units, world frame.
        min_clearance_m: the least gap between the robot's radius and an obstacle along the whole sweep.
            None without an audit, or with nothing to be clear of.
        map: what its lidar saw, if it has one.
        pose_source: on hardware, what measured its motion: `mocap`, `lighthouse`, `loco`, `odometry`, `map` or `topic`.
        landing: None for a ground robot, and for a drone that never flew, fell, or whose plan ends in the air.
        guide: the guide with which it set out; shape (n, 3), m, world frame. None if it had none.
    """

    name: str
    outcome: Outcome
    cause: str
    trajectory: NDArray[np.float64]
    min_clearance_m: float | None = None
    map: OccupancyMap | None = None
    pose_source: str | None = None
    landing: Landing | None = None
    guide: NDArray[np.float64] | None = None

    @property
    def clearance_note(self) -> str | None:
        """A warning, unless a simulator or motion capture saw the motion."""
        if self.pose_source in (None, "mocap"):
            return None
        return f"The outcome and clearance of {self.name} are only as true as its {self.pose_source} pose."

    @property
    def duration_s(self) -> float:
        return float(self.trajectory[-1, 0] - self.trajectory[0, 0])

    @property
    def length_m(self) -> float:
        return float(np.linalg.norm(np.diff(self.trajectory[:, 1:4], axis=0), axis=1).sum())


class RecordFile(NamedTuple):
    """A run's flight record. A later run may write over it, so its size and its time of change are noted."""

    path: Path
    stamp: tuple[int, int] | None

    @classmethod
    def at(cls, path: Path) -> Self:
        try:
            status = path.stat()
        except OSError:
            return cls(path, None)
        return cls(path.absolute(), (status.st_size, status.st_mtime_ns))

    @property
    def is_unchanged(self) -> bool:
        return self.stamp is not None and self.at(self.path) == self


@public_methods
@dataclass(frozen=True)
class Result:
    """Every robot's result, with what is needed to repeat it.

    Attributes:
        backend: the back end's name, or None for a plan on the ideal model.
        plan_ms: all planning work, index and guide included; compilation and the audit are left out.
        fault: the back end's message, if its failure ended the run.
        tracked: the paths of the obstacles that the rig tracked, beyond the scene's.
        record: the flight record, if one was written.
    """

    scene: Scene
    config: Config
    backend: str | None
    robots: tuple[RobotResult, ...]
    plan_ms: float
    fault: str | None = None
    tracked: tuple[ObstaclePath, ...] = ()
    record: RecordFile | None = None

    @property
    def outcome(self) -> Outcome:
        """`reached` if every robot did; else `collision` if any collided; else the first other outcome."""
        return self._worst.outcome

    @property
    def cause(self) -> str:
        return self._worst.cause

    def plot(self) -> "Figure":
        """The picture that a run folder holds as plot.png. Keep it with the figure's `savefig`."""
        from bow_sim.report.plot import figure_of

        return figure_of(self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a run folder, which `bow-sim report` shows and `bow-sim run` repeats, and return its path.

        Raises:
            InputError: if it cannot be written, or holds a run and `overwrite` is false.
        """
        from bow_sim.report.run_folder import save_in

        path = path_of(folder, "folder", "the path of a folder, such as 'runs/first'")
        save_in(path, self, overwrite=overwrite)
        return path

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """Write every robot's trajectory: a `robot` column, then `COLUMNS`, with no digit lost."""
        path = path_of(path, "path", "the path of a file, such as 'trajectory.csv'")
        try:
            with path.open("w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(("robot", *COLUMNS))
                for robot in self.robots:
                    name = as_cell(robot.name)
                    writer.writerows((name, *row) for row in robot.trajectory.tolist())
        except OSError as error:
            remedy = "Name a file in a folder that exists, and that you may write to."
            raise file_error(error, f"cannot write {path}: {error.strerror}. {remedy}") from None

    def summary(self) -> dict[str, Any]:
        """The outcome and the figures, with the resolved scene and config, in JSON's types."""
        return {
            "version": 1,
            "outcome": self.outcome.value,
            "cause": self.cause,
            "fault": self.fault,
            "backend": self.backend,
            "planner": self.config.planner.method,
            "seed": self.config.seed,
            "plan_ms": _finite(self.plan_ms),
            "robots": [
                {
                    "name": robot.name,
                    "outcome": robot.outcome.value,
                    "cause": robot.cause,
                    "duration_s": _finite(robot.duration_s),
                    "length_m": _finite(robot.length_m),
                    "min_clearance_m": _finite(robot.min_clearance_m),
                }
                | ({"pose_source": robot.pose_source} if robot.pose_source else {})
                | ({"clearance_note": robot.clearance_note} if robot.clearance_note else {})
                | ({"landing": _in_json(robot.landing)} if robot.landing else {})
                for robot in self.robots
            ],
            "config": self.config.model_dump(mode="json", exclude_none=True),
            "scene": self.scene.model_dump(mode="json", exclude_none=True),
        }

    @property
    def _worst(self) -> RobotResult:
        return min(self.robots, key=lambda r: (r.outcome != Outcome.COLLISION, r.outcome == Outcome.REACHED))


def as_cell(name: str) -> str:
    """A user's name for a CSV cell: unchanged, but for an apostrophe before what a spreadsheet would calculate."""
    return _FORMULA.sub("'", name)


def _in_json(landing: Landing) -> dict[str, Any]:
    return {"position": list(landing.position), "surface": landing.surface}


def _finite(number: float | None) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(number) if number is not None and math.isfinite(number) else None
