"""The things in the 3-D view. Their viser names are numbers, since a user's name could be read as a path."""

import math
from collections import deque

import numpy as np
import viser
from numpy.typing import ArrayLike

from bow_sim.control.mission import Phase
from bow_sim.record.windows import SearchedWindow, latest_window
from bow_sim.report.footprints import body_surface, marked_outline
from bow_sim.report.surfaces import fence_of, surface_of
from bow_sim.safety.monitor import SafetyMonitor
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Obstacle, Robot, Scene, in_3d

Colour = tuple[int, int, int]

ROBOT_COLOURS = ((31, 111, 208), (142, 68, 173), (10, 147, 150), (181, 23, 158), (106, 127, 16))
OBSTACLE, MOVER, FENCE, NOSE = (120, 132, 143), (201, 138, 43), (170, 178, 186), (30, 30, 30)
PLAN, FEASIBLE, INFEASIBLE, GOAL = (232, 113, 10), (0, 200, 220), (220, 70, 70), (23, 149, 79)
TRAIL_SPACING, TRAIL_POINTS = 0.04, 1500  # m; and how many are kept


class WorldDrawing:
    """The floor, the bounds and the obstacles."""

    def __init__(self, api: viser.SceneApi, scene: Scene) -> None:
        self._api = api
        self._scene: Scene | None = None
        self._still: viser.MeshHandle | None = None
        low, high = np.array(scene.bounds.min[:2]), np.array(scene.bounds.max[:2])
        api.add_grid("/floor", *(high - low).tolist(), position=np.array([*(low + high) / 2, scene.floor_z]))
        _add_lines(api, "/fence", FENCE, 1.0).points = fence_of(scene).astype(np.float32)
        self._movers = [
            (self._add_mesh(f"/movers/{number}", scene, [shape], MOVER), motion)
            for number, (_, shape, motion) in enumerate(Schedule(scene).movers)
        ]
        self.update(scene, 0.0)

    def update(self, scene: Scene, under_way: float) -> None:
        """`under_way` is the time in s for which the moving obstacles have moved."""
        if scene is not self._scene:
            if self._still:
                self._still.remove()
            still = [obstacle for obstacle in scene.obstacles if not obstacle.moves]
            self._scene, self._still = scene, self._add_mesh("/obstacles", scene, still, OBSTACLE) if still else None
        for mesh, motion in self._movers:
            mesh.position = motion.at(under_way)[0]

    def _add_mesh(self, name: str, scene: Scene, obstacles: list[Obstacle], colour: Colour) -> viser.MeshHandle:
        corners, triangles = surface_of(scene, obstacles)
        return self._api.add_mesh_simple(
            name, corners, triangles, color=colour, opacity=0.45, flat_shading=True, side="double", cast_shadow=False
        )


class RobotDrawing:
    """A robot with its trail, plan, sampled rollouts and goal.

    Attributes:
        goal: the handle that the user drags.
    """

    def __init__(self, api: viser.SceneApi, number: int, robot: Robot, scene: Scene) -> None:
        root, colour = f"/robots/{number}", ROBOT_COLOURS[number % len(ROBOT_COLOURS)]
        flies = robot.model == "quadrotor"
        self._body = api.add_frame(f"{root}/body", show_axes=False, position=in_3d(robot.start))
        _add_body(api, f"{root}/body", robot, colour)
        api.add_label(f"{root}/body/name", robot.name, position=(0, 0, 1.5 * robot.radius), anchor="bottom-center")
        self._trail = _add_lines(api, f"{root}/trail", colour, 3.0)
        self._plan = _add_lines(api, f"{root}/plan", PLAN, 5.0)
        self._feasible = _add_lines(api, f"{root}/feasible", FEASIBLE, 2.0)
        self._infeasible = _add_lines(api, f"{root}/infeasible", INFEASIBLE, 2.0)
        x, y, z = zip(in_3d(scene.bounds.min), in_3d(scene.bounds.max), strict=True)
        self.goal = api.add_transform_controls(
            f"{root}/goal",
            scale=max(x[1] - x[0], y[1] - y[0]) / 12,
            active_axes=(True, True, flies),
            disable_rotations=True,
            translation_limits=(x, y, z),
            depth_test=False,
            position=robot.waypoints[-1],
        )
        api.add_icosphere(f"{root}/goal/ball", robot.goal_radius, GOAL, subdivisions=2, opacity=0.6)
        self._points: deque[tuple[float, float, float]] = deque(maxlen=TRAIL_POINTS)
        self._has_new_points = False
        self._window: SearchedWindow | None = None

    def note(self, monitor: SafetyMonitor) -> None:
        """Extend the trail, which is worth doing even while no page is open."""
        if not self._points or math.dist(monitor.state.position, self._points[-1]) > TRAIL_SPACING:
            self._points.append(monitor.state.position)
            self._has_new_points = True

    def draw(self, monitor: SafetyMonitor, t: float) -> None:
        state, plan = monitor.state, monitor.reference
        self._body.position = state.position
        self._body.wxyz = (math.cos(state.yaw / 2), 0.0, 0.0, math.sin(state.yaw / 2))
        if self._has_new_points:
            self._has_new_points = False
            _show(self._trail, [self._points])
        _show(self._plan, [plan.rows[plan.index_at(t) :, :3]] if plan else [])
        window = latest_window(monitor.tracker) if monitor.phase is Phase.TASK else None
        if window is not self._window:
            self._window = window
            rollouts, is_feasible = (
                (window.rollouts(), window.constraints <= 0) if window else (np.empty(0), np.empty(0, bool))
            )
            _show(self._feasible, rollouts[is_feasible])
            _show(self._infeasible, rollouts[~is_feasible])


def _add_body(api: viser.SceneApi, name: str, robot: Robot, colour: Colour) -> None:
    """Its shape, and a dark mark that shows its heading."""
    if robot.footprint:
        height = 0.4 * robot.radius
        api.add_mesh_simple(f"{name}/hull", *body_surface(robot.footprint, height), color=colour, flat_shading=True)
        marks = np.insert(marked_outline(robot.footprint), 2, 1.02 * height, axis=1)
        lines = np.stack([marks[:-1], marks[1:]], axis=1).astype(np.float32)
        _add_lines(api, f"{name}/nose", NOSE, 3.0).points = lines[np.isfinite(lines).all(axis=(1, 2))]
    else:
        api.add_icosphere(f"{name}/hull", robot.radius, colour, subdivisions=2, scale=(1.0, 1.0, 0.4))
        api.add_icosphere(f"{name}/nose", robot.radius / 4, NOSE, subdivisions=1, position=(robot.radius, 0, 0))


def _add_lines(api: viser.SceneApi, name: str, colour: Colour, pixels: float) -> viser.LineSegmentsHandle:
    return api.add_line_segments(name, np.zeros((1, 2, 3)), colour, thickness=pixels, thickness_units="screen")


def _show(lines: viser.LineSegmentsHandle, paths: ArrayLike) -> None:
    """`paths` has shape (paths, points, 3)."""
    points = np.array(paths, np.float32)
    lines.visible = points.ndim == 3 and len(points) > 0 and points.shape[1] > 1
    if lines.visible:
        lines.points = np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 3)
