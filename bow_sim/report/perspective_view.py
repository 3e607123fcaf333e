"""A 3-D scene in perspective, with obstacles that the path shows through."""

import numpy as np
from matplotlib.colors import to_rgb
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from bow_sim.datatypes.result import Outcome
from bow_sim.report import palette
from bow_sim.report import subject as look
from bow_sim.report.clouds import Cloud, dot_colours, dots_of
from bow_sim.report.footprints import outlines_along
from bow_sim.report.solids import Floats
from bow_sim.report.subject import Subject, Track
from bow_sim.scene.schema import in_3d

_MAX_FACES = 12_000  # of each shape; more would hide the path and take seconds
_MAX_DOTS, _DOT_SHADES = 12_000, 6
_LIGHT = np.array([0.35, 0.65, 0.67])


def draw_perspective(axes: Axes3D, subject: Subject) -> None:
    low, high = subject.low, subject.high
    axes.computed_zorder = False
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set(facecolor="none")
    look.title_axes(axes, subject.result.scene, (0, 1))
    axes.xaxis.labelpad = 12
    axes.zaxis.set_rotate_label(False)
    axes.set_zlabel("z (m)", rotation=90)
    axes.set_box_aspect(high - low, zoom=1.05 - 0.3 * (high - low)[2] / (high - low).max())  # a tall room needs more
    axes.view_init(elev=27, azim=-117)
    axes.tick_params(labelsize=9)
    axes.grid(False)
    for axis, span, shade in zip((axes.xaxis, axes.yaxis, axes.zaxis), high - low, (0.985, 0.985, 0.95), strict=True):
        axis.set_pane_color((shade, shade, shade))
        axis.get_major_locator().set_params(nbins=max(3, round(7 * span / (high - low).max())), steps=[1, 2, 5, 10])
        axis.line.set_color(look.FRAME)

    _draw_obstacles(axes, subject)
    if subject.cloud:
        _draw_cloud(axes, subject, subject.cloud)
    _draw_encounters(axes, subject)
    for text, (x, y, z), _, colour, is_goal in subject.labels:
        if not is_goal or len(subject.tracks) == 1:  # a team's are named in the view from above
            axes.text(x, y, z, f"{text}\n", ha="center", va="bottom", linespacing=0.9, color=colour, **look.NAME)
    for track in subject.tracks:
        _draw_track(axes, track, low[2])


def _draw_track(axes: Axes3D, track: Track, floor: float) -> None:
    robot, result, rows, colour = track
    positions = rows[:, 1:4]
    axes.plot(positions[:, 0], positions[:, 1], floor, color=colour, alpha=0.25, linewidth=1.2, zorder=1)
    if robot.footprint and len(rows):
        for outline in outlines_along(robot.footprint, rows):
            axes.plot(*outline.T, floor, **look.footprint_line(colour), zorder=3)
    if result.guide is not None:
        axes.plot(*result.guide.T, **look.guide_line(colour), zorder=3.5)
    axes.plot(*positions.T, color=colour, linewidth=2.8, solid_capstyle="round", zorder=4)
    marks = [(in_3d(robot.start), look.start_mark(colour)), *((at, look.goal_mark(colour)) for at in robot.waypoints)]
    if result.outcome != Outcome.REACHED:
        marks += [(point, look.FAILURE_MARK) for point in positions[-1:]]
    for (x, y, z), style in marks:
        axes.plot([x, x], [y, y], [floor, z], color=palette.INK, alpha=0.4, linewidth=0.8, linestyle=":", zorder=3)
        axes.plot([x], [y], [z], **style, zorder=5)


def _draw_cloud(axes: Axes3D, subject: Subject, cloud: Cloud) -> None:
    """In layers of one shade each, since Matplotlib is slow to colour dots one by one."""
    dots = dots_of(cloud, _MAX_DOTS)
    room = (subject.high - subject.low).max() / 15  # walls often stand just outside the bounds
    dots = dots[((dots >= subject.low - room) & (dots <= subject.high + room)).all(axis=1)]
    if not len(dots):
        return
    colours = dot_colours(dots) / 255
    for layer in np.array_split(np.argsort(dots[:, 2], kind="stable"), min(_DOT_SHADES, len(dots))):
        style = {"markersize": 1.8, "markeredgewidth": 0, "alpha": 0.6, "clip_on": False, "zorder": 2}
        axes.plot(*dots[layer].T, "o", color=colours[layer].mean(axis=0), **style)


def _draw_obstacles(axes: Axes3D, subject: Subject) -> None:
    faces: list[Floats] = []
    shades = []
    for solids in subject.solids:
        low, high = solids.extent()
        chosen = np.flatnonzero(((high >= subject.low) & (low <= subject.high)).all(axis=1))
        most = _MAX_FACES // max(1, sum(len(batch) for batch in solids.faces(chosen[:1])))
        if len(chosen) > most:
            distances = subject.nearest_landmarks(low[chosen], high[chosen], (0, 1, 2))[1]
            chosen = chosen[np.argsort(distances, kind="stable")[:most]]
            axes.set_title("Only the obstacles nearest the path are shown", fontsize=9, y=0.02)
        for batch in solids.faces(chosen):
            faces += list(batch.clip(subject.low, subject.high))  # Matplotlib does not clip in 3-D
            shades.append(_shades(batch))
    if faces:
        colours = np.concatenate(shades)[:, None] * to_rgb(palette.OBSTACLE)
        axes.add_collection(Poly3DCollection(faces, facecolors=colours, alpha=0.3, lw=0, zorder=2), autolim=False)


def _draw_encounters(axes: Axes3D, subject: Subject) -> None:
    """Each lane, and the body at its closest approach."""
    faces: list[Floats] = []
    for encounter in subject.encounters:
        lane = encounter.lane[subject.shows(encounter.lane)]
        axes.plot(*lane.T, color=palette.MOVER, linewidth=0.9, alpha=0.7, zorder=2)
        for solids in encounter.solids if len(faces) < _MAX_FACES and subject.shows(encounter.middle) else ():
            for batch in solids.faces(np.arange(len(solids.extent()[0]))[:_MAX_FACES]):
                faces += list((batch + encounter.displacement).clip(subject.low, subject.high))
    if faces:
        axes.add_collection(
            Poly3DCollection(faces, facecolors=palette.MOVER, alpha=0.15, lw=0, zorder=2), autolim=False
        )


def _shades(faces: Floats) -> Floats:
    """Each face's brightness, lit from either side."""
    spokes = faces - faces[:, :1]
    normals = np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1)
    facing: Floats = np.abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    return 0.55 + 0.95 * facing
