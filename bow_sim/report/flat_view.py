"""A view along one axis: the plan of a 2-D scene, or the top or side of a 3-D one."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle, Rectangle

from bow_sim.report import subject as look
from bow_sim.report.footprints import outlines_along, poses_along
from bow_sim.report.solids import Floats
from bow_sim.report.subject import Subject, finite_rows, segments
from bow_sim.result import Outcome, RobotResult
from bow_sim.scene.outline import placed
from bow_sim.scene.schema import Robot, in_3d

_MAP_PIXELS = 1000
_ARROW_POINTS = 12
_LONGEST_TIE = 1.5  # m; a robot that was farther off had nothing to do with the obstacle
_PADDING = 0.025  # of the longest side, so that a mark on the bounds is not cut off


def flat_limits(subject: Subject, plane: tuple[int, int]) -> tuple[Floats, Floats]:
    """The view's lower left and upper right corners in m."""
    padding = _PADDING * (subject.high - subject.low).max()
    return subject.low[list(plane)] - padding, subject.high[list(plane)] + padding


def draw_flat(axes: Axes, subject: Subject, plane: tuple[int, int], points_per_m: float) -> None:
    """Draw on `axes`, whose shape must match `flat_limits`. `plane` holds the axes across and up: 0 is x, 2 is z."""
    low, high = flat_limits(subject, plane)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set(xlabel=f"{'xyz'[plane[0]]} (m)", ylabel=f"{'xyz'[plane[1]]} (m)")
    axes.spines[:].set_color("#c3c9cf")
    axes.tick_params(color="#c3c9cf", labelsize=9)

    scene = subject.result.scene
    (left, bottom), (right, top) = (np.take(in_3d(corner), plane) for corner in (scene.bounds.min, scene.bounds.max))
    axes.add_artist(
        Rectangle((left, bottom), right - left, top - bottom, fill=False, ec=look.OBSTACLE, ls="--", lw=0.8)
    )
    _draw_obstacles(axes, subject, plane)
    if plane == (0, 1):
        _draw_maps(axes, subject, low, high, points_per_m)
    for robot, result in zip(scene.robots, subject.result.robots, strict=True):
        _draw_sweep(axes, robot, finite_rows(result), plane, points_per_m)
        _draw_path(axes, subject, result, plane)
        _draw_marks(axes, robot, result, plane)
    _draw_encounters(axes, subject, plane, points_per_m)
    for name, start in subject.names if plane == (0, 1) else ():
        is_right = start[0] > (low[0] + high[0]) / 2
        offset, side = ((-4, 8), "right") if is_right else ((4, 8), "left")
        axes.annotate(name, start[:2], offset, textcoords="offset points", ha=side, **look.NAME)


def _draw_encounters(axes: Axes, subject: Subject, plane: tuple[int, int], points_per_m: float) -> None:
    """Each lane with an arrow, the body at its closest approach, and a tie to where the robot was then."""
    for rank, encounter in enumerate(subject.encounters):
        for solids in encounter.solids:
            corners: Any = solids.silhouettes(plane) + encounter.displacement.take(plane)
            axes.add_collection(PolyCollection(corners, fc=(look.MOVER, 0.3), lw=0, zorder=2), autolim=False)
        lane = encounter.lane[subject.shows(encounter.lane)][:, plane]
        axes.plot(*lane.T, color=look.MOVER, linewidth=0.9, alpha=0.7, zorder=1.5)
        if len(behind := lane[np.linalg.norm(lane - lane[-1:], axis=1) * points_per_m > _ARROW_POINTS]):
            arrow = {"arrowstyle": "-|>", "color": look.MOVER, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(lane[-1]), tuple(behind[-1]), arrowprops=arrow, zorder=1.5)
        if rank < look.MOST_MEETINGS and plane == (0, 1) and subject.shows(encounter.middle):
            tie = np.array([encounter.robot, encounter.middle])[:, plane]
            if encounter.gap < _LONGEST_TIE:
                axes.plot(*tie.T, linestyle=":", linewidth=1.1, markevery=[0], zorder=4.5, **look.MEETING_MARK)
            style: look.Style = look.NAME | {"fontsize": 7.5, "fontweight": "normal", "ha": "center", "va": "center"}
            axes.annotate(f"{encounter.t:.1f} s", tuple(tie[1]), **style)


def _draw_obstacles(axes: Axes, subject: Subject, plane: tuple[int, int]) -> None:
    """Solids that the path passes in front of or behind are faint, so that a window shows as a gap."""
    view_low, view_high = flat_limits(subject, plane)
    depth = 3 - sum(plane)
    for solids in subject.solids:
        low, high = solids.extent()
        seen = ((high[:, plane] >= view_low) & (low[:, plane] <= view_high)).all(axis=1)
        low, high, silhouettes = low[seen], high[seen], solids.silhouettes(plane)[seen]
        level = np.ones(len(low), bool)
        if subject.result.scene.is_3d:
            passing, distances = subject.nearest_landmarks(low, high, plane)
            level = (low[:, depth] <= passing[:, depth]) & (passing[:, depth] <= high[:, depth])
            if plane[1] == 2 and subject.result.outcome != Outcome.COLLISION:
                level &= distances > 0  # the path may cut the bounding box of a turned or round solid that it misses
        for chosen, colour, order in ((~level, look.FAINT_OBSTACLE, 0.4), (level, look.OBSTACLE, 2)):
            corners: Any = silhouettes[chosen]
            axes.add_collection(PolyCollection(corners, color=colour, linewidth=0.5, zorder=order), autolim=False)


def _draw_maps(axes: Axes, subject: Subject, low: Floats, high: Floats, points_per_m: float) -> None:
    """Shades the floor that no lidar saw, and dots the cells that one found occupied."""
    maps = [robot.map for robot in subject.result.robots if robot.map]
    if not maps:
        return
    xs, ys = (low[axis] + (np.arange(_MAP_PIXELS) + 0.5) * (high - low)[axis] / _MAP_PIXELS for axis in (0, 1))
    is_seen = np.zeros((_MAP_PIXELS, _MAP_PIXELS), bool)
    for seen in maps:
        (x, y), size, is_known = seen.origin, seen.resolution, np.pad(seen.cells >= 0, 1)
        rows, columns = (np.floor(offsets / size).astype(int) + 1 for offsets in (ys - y, xs - x))
        is_seen |= is_known.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        up, across = np.nonzero(seen.cells > 0)
        dots: dict[str, Any] = {"markersize": max(size * points_per_m, 1.0), "markeredgewidth": 0, "zorder": 2.5}
        axes.plot(x + (across + 0.5) * size, y + (up + 0.5) * size, "s", color=look.SEEN_OBSTACLE, **dots)
    shades, extent = ListedColormap([look.UNSEEN, "white"]), (low[0], high[0], low[1], high[1])
    axes.imshow(is_seen, shades, vmin=0, vmax=1, extent=extent, origin="lower", aspect="auto", zorder=0.2)


def _draw_sweep(axes: Axes, robot: Robot, rows: Floats, plane: tuple[int, int], points_per_m: float) -> None:
    """All that the body passed over. From above, a footprint is also outlined at intervals, with its heading."""
    if robot.footprint and plane == (0, 1) and len(rows):
        poses = poses_along(rows, robot.radius, 1 / points_per_m)
        swept: Any = placed(robot.footprint, poses, poses[:, 3])
        axes.add_collection(PolyCollection(swept, color=look.SWEEP, linewidth=0, zorder=0.6), autolim=False)
        for outline in outlines_along(robot.footprint, rows):
            axes.plot(*outline.T, **look.FOOTPRINT, zorder=4.2)
    else:
        (across, up), width = rows[:, 1:4][:, plane].T, 2 * robot.radius * points_per_m
        axes.plot(across, up, color=look.SWEEP, linewidth=width, solid_capstyle="round", zorder=0.6)


def _draw_path(axes: Axes, subject: Subject, result: RobotResult, plane: tuple[int, int]) -> None:
    pieces, speeds = segments(result)
    path = LineCollection(list(pieces[:, :, plane]), linewidth=2.8, capstyle="round", zorder=4)
    path.set(array=speeds, cmap=look.SPEED_COLOURS, norm=subject.speeds)
    axes.add_collection(path, autolim=False)


def _draw_marks(axes: Axes, robot: Robot, result: RobotResult, plane: tuple[int, int]) -> None:
    def seen(point: Any) -> tuple[float, float]:
        return point[plane[0]], point[plane[1]]

    def mark(point: Any, style: dict[str, Any]) -> None:
        axes.plot(*seen(point), **style, zorder=5)

    mark(in_3d(robot.start), look.START_MARK)
    for order, goal in enumerate(robot.waypoints, start=1):
        axes.add_artist(Circle(seen(goal), robot.goal_radius, fc=(look.GOAL, 0.15), ec=look.GOAL, zorder=3))
        mark(goal, look.GOAL_MARK)
        if len(robot.waypoints) > 1:
            axes.annotate(str(order), seen(goal), (7, 7), textcoords="offset points", color=look.GOAL, zorder=5)
    if result.outcome != Outcome.REACHED:
        for row in finite_rows(result)[-1:]:
            if robot.footprint and plane == (0, 1):
                axes.fill(*placed(robot.footprint, row[1:3], row[4]).T, fill=False, ec=look.FAILURE, zorder=4.3)
            else:
                axes.add_artist(Circle(seen(row[1:4]), robot.radius, fill=False, ec=look.FAILURE, zorder=3))
            mark(row[1:4], look.FAILURE_MARK)
