"""Fly a drone in the built-in simulator, and animate its flight record.

    python examples/make_animation.py docs/images/demo.gif

The scene must have one drone, and cylinders that stand on the floor as its obstacles.
"""

import argparse
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial import ConvexHull

import bow_sim

WIDTH, HEIGHT, OVERSAMPLING = 880, 460, 2  # pixels
TILT, DISTANCE = np.radians(14), 1.7  # of the camera: from looking straight down, and in lengths of the scene
ROBOT, PLAN, TEXT = "#1f6fd0", "#27303b", "#66717d"
FLOOR, SHADOW, TRUNK, CUT, ABOVE = "#eef1f4", "#cfdcec", "#b9c1c9", "#5c6874", (120, 132, 143, 24)
CIRCLE = np.array([(np.cos(angle), np.sin(angle), 0) for angle in np.linspace(0, 2 * np.pi, 25)])

Camera = Callable[[ArrayLike], list[tuple[float, float]]]  # from points in m, shape (n, 3), to pixels
Series = list[tuple[float, np.ndarray]]  # each entry holds from its time in s on: points in m, shape (n, 3)


def fly(scene: bow_sim.Scene) -> dict[str, Series]:
    """The drone's poses, plans and guides."""
    flight: dict[str, Series] = {"pose": [], "plan": [], "guide": []}
    with tempfile.TemporaryDirectory() as folder:
        bow_sim.run(scene, record=Path(folder, "flight.mcap"))
        for topic, t, content in bow_sim.read_flight(Path(folder, "flight.mcap")):
            if (kind := topic.rpartition("/")[2]) in flight:
                poses = [content["pose"]] if kind == "pose" else content["poses"]
                points = [[pose["position"][axis] for axis in "xyz"] for pose in poses]
                flight[kind].append((t, np.reshape(points, (-1, 3))))
    return flight


def camera_for(scene: bow_sim.Scene) -> Camera:
    """A pinhole camera above the scene, zoomed so that the bounds fit above the caption."""
    axes = np.array(
        [(1, 0, 0), (0, -np.cos(TILT), -np.sin(TILT)), (0, np.sin(TILT), -np.cos(TILT))]
    )  # right, down, ahead
    low, high = np.array(scene.bounds.min), np.array(scene.bounds.max)
    eye = (low + high) / 2 - DISTANCE * max(high - low) * axes[2]

    def projected(points: ArrayLike) -> np.ndarray:
        seen = (np.reshape(points, (-1, 3)) - eye) @ axes.T
        return seen[:, :2] / seen[:, 2:]

    corners = projected(list(product(*zip(low, high, strict=True))))
    middle, zoom = (corners.min(axis=0) + corners.max(axis=0)) / 2, min((WIDTH, HEIGHT - 36) / np.ptp(corners, axis=0))
    centre = (WIDTH / 2, HEIGHT / 2 - 14)
    return lambda points: list(map(tuple, OVERSAMPLING * (zoom * (projected(points) - middle) + centre)))


def picture_at(t: float, scene: bow_sim.Scene, flight: dict[str, Series]) -> Image.Image:
    image = Image.new("RGB", (OVERSAMPLING * WIDTH, OVERSAMPLING * HEIGHT), "white")
    draw, pixels, (robot,) = ImageDraw.Draw(image, "RGBA"), camera_for(scene), scene.robots
    trail = np.concatenate([points for when, points in flight["pose"] if when <= t])
    plan, guide = ([points for when, points in flight[kind] if when <= t][-1] for kind in ("plan", "guide"))
    here, goal = trail[-1], np.array(robot.waypoints[-1])

    (x0, y0, _), (x1, y1, _) = scene.bounds.min, scene.bounds.max
    draw.polygon(pixels([(x0, y0, 0), (x1, y0, 0), (x1, y1, 0), (x0, y1, 0)]), FLOOR)
    draw.line(pixels(trail * (1, 1, 0)), SHADOW, 4)
    for point in (here, goal):
        draw.polygon(pixels(point * (1, 1, 0) + robot.radius * CIRCLE), SHADOW)
        draw.line(pixels([point * (1, 1, 0), point]), SHADOW, 2)

    # Each trunk is cut at the height of the start, to show the gaps. Above that it is faint, or it would hide them.
    for trunk in scene.obstacles:
        foot, cut, top = (
            pixels((*trunk.center[:2], z) + trunk.radius * CIRCLE) for z in (0, robot.start[2], trunk.height)
        )
        draw.polygon(hull_of(foot + cut), TRUNK)
        draw.polygon(hull_of(cut + top), ABOVE)
    for trunk in scene.obstacles:
        draw.polygon(pixels((*trunk.center[:2], robot.start[2]) + trunk.radius * CIRCLE), CUT)
    for start in range(0, len(guide) - 1, 2):
        draw.line(pixels(guide[start : start + 2]), ROBOT, 3)
    draw.line(pixels(trail), ROBOT, 7, "curve")
    draw.line(pixels(plan[np.linalg.norm(plan - here, axis=1).argmin() :]), PLAN, 9, "curve")
    draw.line(pixels(goal + robot.goal_radius * CIRCLE), ROBOT, 4)
    for arm in 0.9 * robot.radius * np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)]):
        draw.line(pixels([here, here + arm]), ROBOT, 5)
        draw.polygon(pixels(here + arm + 0.7 * robot.radius * CIRCLE), "white", ROBOT, 4)
    add_caption(draw, f"{scene.name}, built-in simulator, {t - flight['guide'][0][0]:.1f} s")
    return image.reduce(OVERSAMPLING)


def hull_of(pixels: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return [pixels[corner] for corner in ConvexHull(pixels).vertices]


def add_caption(draw: ImageDraw.ImageDraw, text: str) -> None:
    font, x, y = ImageFont.load_default(15 * OVERSAMPLING), 40, OVERSAMPLING * (HEIGHT - 16)
    draw.text((OVERSAMPLING * (WIDTH - 300), y), text, TEXT, font, "lm")
    for label, colour, width, dash in (
        ("flown", ROBOT, 7, 16),
        ("plan and braking tail", PLAN, 9, 16),
        ("guide", ROBOT, 3, 8),
    ):
        for start in range(x, x + 48, 16):
            draw.line([(start, y), (start + dash, y)], colour, width)
        draw.text((x + 60, y), label, TEXT, font, "lm")
        x += 110 + round(font.getlength(label))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("gif", type=Path, help="the file to write")
    parser.add_argument("--scene", default="forest-uav-dense", help="a bundled scene's name, or a file")
    parser.add_argument("--interval", type=float, default=0.06, help="s between frames")
    arguments = parser.parse_args()

    scene = bow_sim.load_scene(arguments.scene)
    flight = fly(scene)
    # The first guide is planned when the drone sets out, and the last is cleared when it arrives.
    times = np.arange(flight["guide"][0][0], flight["guide"][-1][0], arguments.interval)
    frames = [picture_at(t, scene, flight) for t in times]
    # With one palette for all frames, the file holds only the pixels that change.
    colours = frames[len(frames) // 2].quantize(96)
    first, *rest = (frame.quantize(palette=colours, dither=Image.Dither.NONE) for frame in frames)
    first.save(arguments.gif, save_all=True, append_images=rest, duration=round(1000 * arguments.interval), loop=0)


if __name__ == "__main__":
    main()
