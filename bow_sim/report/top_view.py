"""A picture of a scene from above, with a grid to read a start and a goal from."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import AutoMinorLocator
from PIL import Image, ImageDraw

from bow_sim.report import subject as look
from bow_sim.report.solids import Floats, solids_of
from bow_sim.scene.outline import placed
from bow_sim.scene.schema import Scene

_PIXELS = 700  # along the longer side, about as many as are shown


def top_view(world: Scene, robots: Sequence[Mapping[str, Any]]) -> bytes:
    """The contents of a PNG file.

    Args:
        world: only its name, bounds and obstacles are read.
        robots: as in a scene file, but each may lack its start or its goal.
    """
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_title(f"{world.name[:50]}, from above", loc="left", parse_math=False)
    low, high = np.array(world.bounds.min[:2]), np.array(world.bounds.max[:2])
    axes.add_artist(Rectangle(tuple(low), *(high - low), fill=False, ec=look.OBSTACLE, ls="--", lw=0.8))
    for robot in robots:
        if start := robot.get("start"):
            (x, y), radius, yaw = map(float, start[:2]), robot.get("radius", 0.0), robot.get("yaw", 0.0)
            if footprint := robot.get("footprint"):
                radius = max(ahead for ahead, _ in footprint)
                axes.fill(*placed(footprint, (x, y), yaw).T, fc=look.SWEEP, ec=look.INK, zorder=3)
            else:
                axes.add_artist(Circle((x, y), radius, fc=look.SWEEP, ec=look.INK, zorder=3))
            axes.plot([x, x + radius * math.cos(yaw)], [y, y + radius * math.sin(yaw)], color=look.INK, zorder=4)
            axes.annotate(
                robot["name"][:20], (x, y + radius), (0, 4), textcoords="offset points", ha="center", **look.NAME
            )
        for goal in robot.get("goals") or filter(None, [robot.get("goal")]):
            axes.plot(*map(float, goal[:2]), **look.GOAL_MARK, zorder=5)
    padding = 0.08 * (high - low).max()
    _draw_obstacles(axes, world, low - padding, high + padding)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(AutoMinorLocator())
    axes.grid(which="both", color=look.FAINT_OBSTACLE, linewidth=0.6)
    axes.set_axisbelow(True)
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(content, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return content.getvalue()


def _draw_obstacles(axes: Axes, world: Scene, low: Floats, high: Floats) -> None:
    """As an image that fills the view, since Matplotlib takes seconds over the triangles of a large mesh."""
    pixel = (high - low).max() / _PIXELS
    columns, rows = np.ceil((high - low) / pixel).astype(int).tolist()
    picture = Image.new("RGBA", (columns, rows))
    draw = ImageDraw.Draw(picture)
    for solids in solids_of(world):
        outlines = (solids.silhouettes((0, 1)) - low) / pixel
        for corners in outlines.reshape(len(outlines), -1).tolist():
            draw.polygon(corners, fill=look.OBSTACLE, outline=look.OBSTACLE)
    extent = (low[0], low[0] + columns * pixel, low[1], low[1] + rows * pixel)
    axes.imshow(picture, extent=extent, origin="lower", zorder=2)
