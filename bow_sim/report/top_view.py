"""A picture of a scene from above, with a grid to read a start and a goal from."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import AutoMinorLocator

from bow_sim.report import palette
from bow_sim.report import subject as look
from bow_sim.report.flat_view import show_raster
from bow_sim.report.labels import short_name
from bow_sim.report.rasters import obstacle_raster
from bow_sim.scene.outline import placed
from bow_sim.scene.schema import Scene

_PIXELS = 700  # along the longer side, about as many as are shown


def top_view(world: Scene, robots: Sequence[Mapping[str, Any]]) -> bytes:
    """The contents of a PNG file.

    Args:
        world: its robots' starts and goals are not drawn.
        robots: as in a scene file, but each may lack its start or its goal.
    """
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_title(f"{world.name[:50]}, from above", loc="left", parse_math=False)
    low, high = np.array(world.bounds.min[:2]), np.array(world.bounds.max[:2])
    axes.add_artist(Rectangle(tuple(low), *(high - low), fill=False, ec=palette.OBSTACLE, ls="--", lw=0.8))
    for robot, colour in zip(robots, palette.robot_colours([each.name for each in world.robots]), strict=True):
        body: look.Style = {"fc": look.sweep_colour(colour), "ec": colour, "zorder": 3}
        if start := robot.get("start"):
            (x, y), radius, yaw = map(float, start[:2]), robot.get("radius", 0.0), robot.get("yaw", 0.0)
            if footprint := robot.get("footprint"):
                radius = max(ahead for ahead, _ in footprint)
                axes.fill(*placed(footprint, (x, y), yaw).T, **body)
            else:
                axes.add_artist(Circle((x, y), radius, **body))
            axes.plot([x, x + radius * math.cos(yaw)], [y, y + radius * math.sin(yaw)], color=colour, zorder=4)
            style: look.Style = look.NAME | {"color": colour, "ha": "center", "textcoords": "offset points"}
            axes.annotate(short_name(robot["name"]), (x, y + radius), (0, 4), **style)
        for goal in robot.get("goals") or filter(None, [robot.get("goal")]):
            axes.plot(*map(float, goal[:2]), **look.goal_mark(colour), zorder=5)
    padding = 0.08 * (high - low).max()
    # As an image, since Matplotlib takes seconds over the triangles of a large mesh.
    show_raster(axes, obstacle_raster(world, low - padding, high + padding, _PIXELS), zorder=2)
    axes.ticklabel_format(useOffset=False, style="plain")  # a start and a goal are read from these numbers
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(AutoMinorLocator())
    axes.grid(which="both", color=palette.FAINT_OBSTACLE, linewidth=0.6)
    axes.set_axisbelow(True)
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(content, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return content.getvalue()
