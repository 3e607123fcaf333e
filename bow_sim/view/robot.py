"""A robot in the live view, with its trail and all that its planner has in mind."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from bow_sim.mission.phases import Phase
from bow_sim.planning.guide.route import Route
from bow_sim.record.predictions import Predictions
from bow_sim.record.watched import current_guide, current_predictions, latest_window
from bow_sim.record.windows import SearchedWindow
from bow_sim.report import palette
from bow_sim.report.footprints import body_surface, marked_outline
from bow_sim.report.labels import short_name
from bow_sim.safety.monitor import SafetyMonitor
from bow_sim.scene.schema import Robot, Scene, in_3d
from bow_sim.view.canvas import LIFT, Canvas, dashes_of, lit, segments_of
from bow_sim.view.goals import GoalsDrawing, label_offset

TRAIL_SPACING, TRAIL_POINTS = 0.04, 1500  # m; and how many are kept
DASH_SHARE = 1 / 120  # of the scene's size


class RobotDrawing:
    def __init__(self, canvas: Canvas, number: int, robot: Robot, scene: Scene, colour: str) -> None:
        root, api = f"/robots/{number}", canvas.api
        self._canvas, self.colour = canvas, colour
        self.goals = GoalsDrawing(canvas, f"{root}/goals", robot, scene, colour)
        self._place = api.add_frame(f"{root}/place", show_axes=False, position=canvas.local(in_3d(robot.start)))
        self._body = api.add_frame(f"{root}/place/body", show_axes=False, wxyz=_turn(robot.yaw))
        _add_body(canvas, f"{root}/place/body", robot, colour)
        above = label_offset(scene, 1.3 * robot.radius)
        api.add_label(f"{root}/place/name", short_name(robot.name), position=above, anchor="bottom-center")
        self._trail = canvas.add_lines(f"{root}/trail", colour, 3.0)
        self._guide = canvas.add_lines(f"{root}/guide", colour, 2.0)
        self._plan = canvas.add_lines(f"{root}/plan", palette.INK, 4.5, 3 * LIFT)  # or the rollouts would cover it
        self._feasible = canvas.add_lines(f"{root}/feasible", palette.FEASIBLE, 1.8)
        self._infeasible = canvas.add_lines(f"{root}/infeasible", palette.FAILURE, 1.8)
        self._predicted = canvas.add_lines(f"{root}/predicted", palette.MOVER, 2.5)
        self._points: deque[tuple[float, float, float]] = deque(maxlen=TRAIL_POINTS)
        self._has_new_points = False
        self._window: SearchedWindow | None = None
        self._routes: Sequence[Route] | None = None
        self._predictions: Predictions | None = None

    def note(self, monitor: SafetyMonitor) -> None:
        """Extend the trail, which is worth doing even while no page is open."""
        if not self._points or math.dist(monitor.state.position, self._points[-1]) > TRAIL_SPACING:
            self._points.append(monitor.state.position)
            self._has_new_points = True

    def draw(self, monitor: SafetyMonitor, t: float) -> None:
        """Lines are sent again only when they have changed."""
        state, plan, show = monitor.state, monitor.reference, self._canvas.show_paths
        self._place.position, self._body.wxyz = self._canvas.local(state.position), _turn(state.yaw)
        if self._has_new_points:
            self._has_new_points = False
            show(self._trail, [self._points])
        show(self._plan, [plan.rows[plan.index_at(t) :, :3]] if plan else [])
        if (routes := current_guide(monitor)) is not self._routes:
            self._routes, dash = routes, DASH_SHARE * self._canvas.size
            show(self._guide, [each for route in routes or () for each in dashes_of(route.nodes["point"], dash)])
        if (predictions := current_predictions(monitor, t)) is not self._predictions:
            self._predictions = predictions
            show(self._predicted, predictions.paths() if predictions else [])
        if (window := latest_window(monitor) if monitor.phase is Phase.TASK else None) is not self._window:
            self._window = window
            samples = list(zip(window.rollouts(), window.constraints, strict=True)) if window else []
            show(self._feasible, [rollout for rollout, constraint in samples if constraint <= 0])
            show(self._infeasible, [rollout for rollout, constraint in samples if constraint > 0])


def _turn(yaw: float) -> tuple[float, float, float, float]:
    return math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)


def _add_body(canvas: Canvas, name: str, robot: Robot, colour: str) -> None:
    """Its shape, and a dark mark that shows its heading."""
    api, own, dark = canvas.api, lit(colour), palette.rgb(palette.INK)
    if robot.footprint:
        height = 0.4 * robot.radius
        api.add_mesh_simple(f"{name}/hull", *body_surface(robot.footprint, height), color=own, flat_shading=True)
        lines = segments_of(np.insert(marked_outline(robot.footprint), 2, height, axis=1))
        nose = canvas.add_lines(f"{name}/nose", palette.INK, 3.0)
        nose.points, nose.visible = lines[np.isfinite(lines).all(axis=(1, 2))].astype(np.float32), True
    else:
        api.add_icosphere(f"{name}/hull", robot.radius, own, subdivisions=2, scale=(1.0, 1.0, 0.4))
        api.add_icosphere(f"{name}/nose", robot.radius / 4, dark, subdivisions=1, position=(robot.radius, 0, 0))
