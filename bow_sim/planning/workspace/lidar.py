"""The world as a robot with a lidar knows it. It is never given the scene's obstacles."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bow_sim.datatypes.signals import Sighting, Vec3
from bow_sim.geometry.free_space import WRIGGLE, FreeSpace
from bow_sim.geometry.index import build_index
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.cells import CELL
from bow_sim.mapping.grid import Grid, pieces_round
from bow_sim.mapping.merge import merged
from bow_sim.mapping.movers import MoverTracker
from bow_sim.mapping.view import View
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import Robot, Scene

RECENT_SCANS = 5
LEEWAY = 0.3  # m by which a motion may be moved after it was checked


def workspace_for(scene: Scene, robot: Robot, obstacles: Obstacles, allowance: float) -> Workspace:
    """What the robot may know: the `obstacles`, or with a lidar, none of them."""
    if robot.lidar is None:
        return Workspace(scene, robot, obstacles, allowance)
    return LidarWorkspace(scene.model_copy(update={"obstacles": ()}), robot, allowance)


class LidarWorkspace(Workspace):
    """Its `space` is hopeful: only what the lidar has hit is in the way. Motion must keep to the `seen_part` of it.

    The edge of what has been seen is known to within a cell, so the margin is at least that.

    Attributes:
        grid, movers: only the thread that plans may touch them.
        half_view: rad that the lidar sees to either side.
        first_scanned_at: s; -inf until a scan has been entered.
    """

    def __init__(self, empty_scene: Scene, robot: Robot, allowance: float) -> None:
        assert robot.lidar is not None
        super().__init__(empty_scene, robot, Obstacles(empty_scene), allowance)
        self._unmapped = Workspace(empty_scene, robot, self.obstacles, allowance)
        self.space = self.space._replace(keep_out=max(self.space.keep_out, self.space.outline.core + CELL))
        self.grid = Grid(max(robot.lidar.range, 2 * self.reach))
        self.movers = MoverTracker()
        self.half_view, self.first_scanned_at = robot.lidar.fov / 2, -math.inf
        self._indexed = self._doubted = 0  # numbers of scans: the last in `space`, and the last that is not believed
        self._seen = self.space.obstacles
        self._mover_listeners: list[Callable[[Sequence[Sighting], float], None]] = []

    def report_movers_to(self, listener: Callable[[Sequence[Sighting], float], None]) -> None:
        """It is given the tracked bodies and the time in s of each scan. The map may leave those bodies out."""
        self._mover_listeners.append(listener)

    def see(self, *views: View) -> None:
        """Enter scans in the map. `space` follows at the next `refresh`."""
        for view in views:
            if not self.grid.scans:
                self.first_scanned_at = view.t
            self._stand_at(*view.bodies[0][:2])
            fan, trails = self.movers.add(view.t, view.fan(self.grid.reach), self.robot.radius)
            self.grid.forget_hits(trails)
            self.grid.enter(fan)
            for listener in self._mover_listeners:
                listener(*self.movers.sightings())

    def change_world(self, scene: Scene, obstacles: Obstacles) -> None:
        """The robot has to see the change for itself."""

    def refresh(self) -> bool:
        if self._indexed == self.grid.scans:
            return False
        pieces, self._indexed = pieces_round(self.grid.hits), self.grid.scans
        self.obstacles.index = build_index(pieces[self.grid.hits["seen"] > self._doubted] if self._doubted else pieces)
        self.space = self.space._replace(obstacles=self.obstacles.index)
        return True

    def doubt_map(self) -> None:
        """Be hopeful again about every occupied cell, until it is hit once more. It may have been left meanwhile."""
        self._doubted, self._indexed = self.grid.scans, -1

    def forget_if_unseen(self, goal: Vec3, radius: float) -> None:
        """Make what covers a goal unknown again, unless a recent scan has shown some of it."""
        disc = np.array([(goal[0], goal[1], radius + self.space.keep_out + CELL)])
        if not (self.grid.hits["seen"][self.grid.hits_within(disc)] > self.grid.scans - RECENT_SCANS).any():
            self.grid.forget_hits(disc)
            self._indexed = -1

    def seen_part(self, space: FreeSpace, start: Vec3 | None = None, reach: float = 0.0) -> FreeSpace:
        if start is None:
            return space._replace(obstacles=self._seen)
        x, y, _ = start
        self._stand_at(x, y)
        reach += self.reach + LEEWAY + CELL
        pieces = self.grid.frontier(x, y, reach)
        if self._doubted or self._indexed != self.grid.scans or space.obstacles is not self.space.obstacles:
            hits = pieces_round(self.grid.hits)
            pieces = np.concatenate([pieces, hits[np.hypot(hits[:, 2] - x, hits[:, 3] - y) < reach]])
        self._seen = merged(space.obstacles, build_index(pieces))
        return self.relaxed(space._replace(obstacles=self._seen), start)

    def target_in(self, goal: Vec3, radius: float, coming_from: Vec3 | None = None) -> Vec3:
        """Only the bounds can rule a goal out at once. What the lidar sees on it may leave."""
        try:
            return self.free_target_in(goal, radius, coming_from)
        except GoalNotReachedError:
            return self._unmapped.target_in(goal, radius, coming_from)

    def free_target_in(self, goal: Vec3, radius: float, coming_from: Vec3 | None = None) -> Vec3:
        """Like `target_in`, but raises `blocked_goal` for what is on the map too."""
        return super().target_in(goal, radius, coming_from)

    def _stand_at(self, x: float, y: float) -> None:
        self.grid.stand_at(x, y, max(self.reach + WRIGGLE, math.sqrt(2) * CELL))

    def _beside(self, owner: int, distance: float) -> str:
        return f"{distance:.3g} m from something that the lidar sees"
