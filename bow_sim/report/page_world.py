"""The obstacles and the lidars' map, as the report's replay draws them: from above in 2-D, or else as solids."""

import math
from collections.abc import Sequence

import numpy as np

from bow_sim.report.clouds import cloud_of, dot_colours, dots_of
from bow_sim.report.page_data import Json, as_columns, as_image, rounded
from bow_sim.report.rasters import map_raster, obstacle_raster, occupied_centres, surroundings_of
from bow_sim.report.replay import Replay
from bow_sim.report.solids import Floats, solids_of
from bow_sim.report.surfaces import surface_of
from bow_sim.scene.motion import STILL, Motion, motion_of
from bow_sim.scene.schema import Obstacle, Scene

MOST_PATH_ROWS = 3000  # per tracked obstacle
MOST_OUTLINES, MOST_DOTS = 5000, 20_000  # with more outlines than this, obstacles become an image
PIXELS = 1600  # along an image's longer side


def obstacle_groups(replay: Replay, delay: float = 0.0) -> list[Json]:
    """The obstacles in groups that come, move and go together. Each follows its `path`, then keeps `velocity`.

    `delay` s are taken off all times.
    """
    lives: dict[int, tuple[Obstacle, float, float]] = {}
    ends = [since for since, _ in replay.worlds[1:]]
    for (since, scene), until in zip(replay.worlds, [*ends, math.inf], strict=True):
        for obstacle in scene.obstacles:
            lives[id(obstacle)] = (obstacle, lives.get(id(obstacle), (obstacle, since))[1], until)
    groups: dict[tuple[float, float, Motion], list[Obstacle]] = {}
    for obstacle, since, until in lives.values():
        groups.setdefault((since, until, motion_of(obstacle)), []).append(obstacle)
    entries = [
        (obstacles, (since, until), np.column_stack([motion.times, motion.shifts]), motion.final_velocity)
        for (since, until, motion), obstacles in groups.items()
    ]
    entries += [
        ([path.shape], (-math.inf, math.inf), path.rows[:: math.ceil(len(path.rows) / MOST_PATH_ROWS)], STILL)
        for path in replay.tracked
    ]
    return [
        {
            "during": rounded(np.subtract(life, delay)),
            "path": rounded((rows - (delay, 0, 0, 0)).T),
            "velocity": velocity,
        }
        | _shapes_of(replay.scene, obstacles)
        for obstacles, life, rows, velocity in entries
    ]


def lidar_map(replay: Replay) -> Json | None:
    """What the run's lidars had seen by its end."""
    if not replay.maps:
        return None
    if replay.scene.is_3d:
        cells = np.concatenate([occupied_centres(seen) for seen in replay.maps])
        return {"dots": rounded(np.pad(cells[:: 1 + len(cells) // MOST_DOTS], ((0, 0), (0, 1))).T)}
    return {"image": as_image(map_raster(replay.maps, *surroundings_of(replay.scene), PIXELS))}


def _shapes_of(scene: Scene, obstacles: Sequence[Obstacle]) -> Json:
    alone = scene.model_copy(update={"obstacles": tuple(obstacles)})
    cloud = cloud_of(alone)
    if scene.is_3d:
        corners, triangles = surface_of(scene, obstacles)
        shapes = {"corners": corners.T.tolist(), "triangles": triangles.T.tolist()} if len(corners) else {}
        if cloud:
            dots = dots_of(cloud, MOST_DOTS)
            shapes |= {"dots": rounded(dots.T), "shades": [f"#{bytes(each).hex()}" for each in dot_colours(dots)]}
        return shapes
    outlines = [solids.silhouettes((0, 1)) for solids in solids_of(alone)]
    if cloud or sum(map(len, outlines)) > MOST_OUTLINES:
        return {"image": as_image(obstacle_raster(alone, *surroundings_of(scene), PIXELS))}
    return {"outlines": as_columns((_anticlockwise(outline) for batch in outlines for outline in batch), 2)}


def _anticlockwise(outline: Floats) -> Floats:
    """And closed. Where outlines that run opposite ways overlap, a browser leaves a hole."""
    (x, y), closed = (outline - outline[0]).T, np.vstack([outline, outline[:1]])
    return closed if x @ np.roll(y, -1) >= y @ np.roll(x, -1) else closed[::-1]
