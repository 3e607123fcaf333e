"""A view along one axis: the plan of a 2-D scene, or the top or side of a 3-D one."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Circle, Rectangle
from numpy.typing import NDArray

from bow_sim.datatypes.result import Outcome
from bow_sim.report import palette
from bow_sim.report import subject as look
from bow_sim.report.clouds import Cloud, covered_share, is_outer_wall
from bow_sim.report.footprints import outlines_along, poses_along
from bow_sim.report.rasters import Raster, map_raster
from bow_sim.report.solids import Floats
from bow_sim.report.subject import Subject, Track
from bow_sim.scene.outline import placed
from bow_sim.scene.schema import in_3d

_MAP_PIXELS, _CLOUD_PIXELS = 1000, 600
_PATCHES = 48  # along a view's longer side; all boxes of a cloud in one patch share their nearest landmark
_SHELL_DEPTH = 0.25  # m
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
    look.style_axes(axes)
    look.title_axes(axes, subject.result.scene, plane)

    scene = subject.result.scene
    (left, bottom), (right, top) = (np.take(in_3d(corner), plane) for corner in (scene.bounds.min, scene.bounds.max))
    axes.add_artist(
        Rectangle((left, bottom), right - left, top - bottom, fill=False, ec=palette.OBSTACLE, ls="--", lw=0.8)
    )
    _draw_obstacles(axes, subject, plane)
    if subject.cloud:
        _draw_cloud(axes, subject, subject.cloud, plane)
    if plane == (0, 1) and (maps := [robot.map for robot in subject.result.robots if robot.map]):
        _draw_map(axes, map_raster(maps, low, high, _MAP_PIXELS))
    for track in subject.tracks:
        _draw_sweep(axes, track, plane, points_per_m)
        if track.result.guide is not None:
            axes.plot(*track.result.guide[:, plane].T, **look.guide_line(track.colour), zorder=3.5)
        axes.plot(*track.rows[:, 1:4][:, plane].T, color=track.colour, linewidth=2.4, solid_capstyle="round", zorder=4)
        _draw_marks(axes, track, plane)
    _draw_encounters(axes, subject, plane, points_per_m)
    if plane == (0, 1):
        _draw_labels(axes, subject, (low[0] + high[0]) / 2, points_per_m)


def _draw_labels(axes: Axes, subject: Subject, middle: float, points_per_m: float) -> None:
    """Above a start and below a goal, since one robot's goal is often another's start. Each reads inwards."""
    for text, point, radius, colour, is_goal in subject.labels:
        away = 2 + np.clip(radius * points_per_m, 6, 24)
        across, side = (6, "right") if point[0] > middle else (-6, "left")
        style: look.Style = look.NAME | {"color": colour, "ha": side, "va": "top" if is_goal else "bottom"}
        axes.annotate(text, point[:2], (across, -away if is_goal else away), textcoords="offset points", **style)


def _draw_encounters(axes: Axes, subject: Subject, plane: tuple[int, int], points_per_m: float) -> None:
    """Each lane with an arrow, the body at its closest approach, and a tie to where the robot was then."""
    for rank, encounter in enumerate(subject.encounters):
        for solids in encounter.solids:
            corners: Any = solids.silhouettes(plane) + encounter.displacement.take(plane)
            axes.add_collection(PolyCollection(corners, fc=(palette.MOVER, 0.3), lw=0, zorder=2), autolim=False)
        lane = encounter.lane[subject.shows(encounter.lane)][:, plane]
        axes.plot(*lane.T, color=palette.MOVER, linewidth=0.9, alpha=0.7, zorder=1.5)
        if len(behind := lane[np.linalg.norm(lane - lane[-1:], axis=1) * points_per_m > _ARROW_POINTS]):
            arrow = {"arrowstyle": "-|>", "color": palette.MOVER, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(lane[-1]), tuple(behind[-1]), arrowprops=arrow, zorder=1.5)
        if rank < look.MOST_MEETINGS and plane == (0, 1) and subject.shows(encounter.middle):
            tie = np.array([encounter.robot, encounter.middle])[:, plane]
            if encounter.gap < _LONGEST_TIE:
                axes.plot(*tie.T, linestyle=":", linewidth=1.1, markevery=[0], zorder=4.5, **look.MEETING_MARK)
            style: look.Style = look.NAME | {"fontsize": 7.5, "fontweight": "normal", "ha": "center", "va": "center"}
            axes.annotate(f"{encounter.t:.1f} s", tuple(tie[1]), color=palette.INK, **style)


def _draw_obstacles(axes: Axes, subject: Subject, plane: tuple[int, int]) -> None:
    """Solids that the path passes in front of or behind are faint, so that a window shows as a gap."""
    view_low, view_high = flat_limits(subject, plane)
    depth = 3 - sum(plane)
    for solids in subject.solids:
        low, high = solids.extent()
        seen = ((high[:, plane] >= view_low) & (low[:, plane] <= view_high)).all(axis=1)
        low, high, silhouettes = low[seen], high[seen], solids.silhouettes(plane)[seen]
        level, faint = np.ones(len(low), bool), np.zeros(len(low), bool)
        if subject.result.scene.is_3d:
            passing, distances = subject.nearest_landmarks(low, high, plane)
            level = (low[:, depth] <= passing[:, depth]) & (passing[:, depth] <= high[:, depth])
            if plane[1] == 2 and subject.result.outcome != Outcome.COLLISION:
                level &= distances > 0  # the path may cut the bounding box of a turned or round solid that it misses
            faint = ~level & ~_is_shell(subject, low, high, plane)
        width = 2.0 if silhouettes.shape[1] == 3 else 0.5  # a mesh's walls are seen edge on, with no area to fill
        for chosen, colour, order in ((faint, palette.FAINT_OBSTACLE, 0.4), (level, palette.OBSTACLE, 2)):
            corners: Any = silhouettes[chosen]
            axes.add_collection(PolyCollection(corners, color=colour, linewidth=width, zorder=order), autolim=False)


def _is_shell(subject: Subject, low: Floats, high: Floats, plane: tuple[int, int]) -> NDArray[np.bool_]:
    """Which solids, given by their corners, are a ceiling or outer walls that would cover most of the view."""
    depth, (corner, far) = 3 - sum(plane), flat_limits(subject, plane)
    front = max(low[:, depth].min(initial=np.inf), subject.low[depth]) if depth < 2 else -np.inf
    back = min(high[:, depth].max(initial=-np.inf), subject.high[depth])
    paths = subject.landmarks[:, depth]
    is_outer: NDArray[np.bool_] = high[:, depth] < min(front + _SHELL_DEPTH, paths.min())
    is_outer |= low[:, depth] > max(back - _SHELL_DEPTH, paths.max())
    is_covering = covered_share(low[is_outer][:, plane], high[is_outer][:, plane], corner, far, _PATCHES) > 0.5
    return is_outer if is_covering else np.zeros_like(is_outer)


def _draw_cloud(axes: Axes, subject: Subject, cloud: Cloud, plane: tuple[int, int]) -> None:
    """As `_draw_obstacles` does, but in pixels, and without the outer walls that would fill a side view."""
    low, high = flat_limits(subject, plane)
    raster, depth, middles = Raster.blank(low, high, _CLOUD_PIXELS), 3 - sum(plane), (cloud.low + cloud.high) / 2
    if subject.result.scene.is_3d:
        size = (high - low).max() / _PATCHES
        patches = np.zeros((_PATCHES, _PATCHES, 3))
        patches[..., plane] = low + (np.indices(patches.shape[:2]).transpose(1, 2, 0) + 0.5) * size
        passing = subject.nearest_landmarks(patches.reshape(-1, 3), patches.reshape(-1, 3), plane)[0][:, depth]
        across, up = ((middles[:, plane] - low) / size).clip(0, _PATCHES - 1).astype(int).T
        passing, depth_of_field = passing[across * _PATCHES + up], subject.tracks[0].robot.radius / 2
        raster.paint_cloud(cloud.chosen(~is_outer_wall(cloud, middles)), plane, palette.FAINT_OBSTACLE)
        cloud = cloud.chosen(abs(passing.clip(cloud.low[:, depth], cloud.high[:, depth]) - passing) < depth_of_field)
    raster.paint_cloud(cloud, plane, palette.OBSTACLE)
    show_raster(axes, raster, zorder=0.4)


def _draw_map(axes: Axes, raster: Raster) -> None:
    """The unseen floor lies below the true obstacles, and the occupied cells above them."""
    show_raster(axes, raster, zorder=0.2)
    is_occupied = raster.pixels[..., :1] == palette.rgb(palette.MAPPED)[0]
    show_raster(axes, raster._replace(pixels=raster.pixels * is_occupied), zorder=2.5)


def show_raster(axes: Axes, raster: Raster, zorder: float) -> None:
    style: look.Style = {"origin": "lower", "aspect": axes.get_aspect(), "interpolation": "nearest"}
    axes.imshow(raster.pixels, extent=raster.extent, zorder=zorder, **style)


def _draw_sweep(axes: Axes, track: Track, plane: tuple[int, int], points_per_m: float) -> None:
    """All that the body passed over. From above, a footprint is also outlined at intervals, with its heading."""
    robot, rows, pale = track.robot, track.rows, look.sweep_colour(track.colour)
    if robot.footprint and plane == (0, 1) and len(rows):
        poses = poses_along(rows, robot.radius, 1 / points_per_m)
        swept: Any = placed(robot.footprint, poses, poses[:, 3])
        axes.add_collection(PolyCollection(swept, color=pale, linewidth=0, zorder=0.6), autolim=False)
        for outline in outlines_along(robot.footprint, rows):
            axes.plot(*outline.T, **look.footprint_line(track.colour), zorder=4.2)
    else:
        (across, up), width = rows[:, 1:4][:, plane].T, 2 * robot.radius * points_per_m
        axes.plot(across, up, color=pale, linewidth=width, solid_capstyle="round", zorder=0.6)


def _draw_marks(axes: Axes, track: Track, plane: tuple[int, int]) -> None:
    def seen(point: Any) -> tuple[float, float]:
        return point[plane[0]], point[plane[1]]

    def mark(point: Any, style: look.Style, zorder: float = 5) -> None:
        axes.plot(*seen(point), **style, zorder=zorder)

    robot, result, rows, colour = track
    mark(in_3d(robot.start), look.start_mark(colour), 4.8)
    for goal in robot.waypoints:
        axes.add_artist(Circle(seen(goal), robot.goal_radius, fc=(colour, 0.12), ec=colour, zorder=3))
        mark(goal, look.goal_mark(colour))
    if result.outcome != Outcome.REACHED:
        for row in rows[-1:]:
            if robot.footprint and plane == (0, 1):
                axes.fill(*placed(robot.footprint, row[1:3], row[4]).T, fill=False, ec=palette.FAILURE, zorder=4.3)
            else:
                axes.add_artist(Circle(seen(row[1:4]), robot.radius, fill=False, ec=palette.FAILURE, zorder=3))
            mark(row[1:4], look.FAILURE_MARK)
