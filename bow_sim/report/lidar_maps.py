"""What the robots' lidars saw, as ROS maps in the run folder."""

import re
from pathlib import Path

import numpy as np

from bow_sim.datatypes.result import OccupancyMap, Result
from bow_sim.formats.ros_map import read_image, read_settings

_MAP_FILE = re.compile(r"lidar-map(-\d+)?\.(yaml|pgm)")
_FREE, _UNKNOWN, _OCCUPIED = 254, 205, 0  # the greys that ROS map savers write
_SETTINGS = "mode: trinary\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"  # a higher one would free grey 205


def map_files_in(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if _MAP_FILE.fullmatch(path.name)]


def write_maps(result: Result, folder: Path) -> None:
    """`lidar-map.yaml` and `.pgm`; in a team, `lidar-map-N` for `robots[N]`. Those of an earlier run go."""
    for path in map_files_in(folder):
        path.unlink()
    for index, robot in enumerate(result.robots):
        if robot.map:
            _write_map(robot.map, folder / (f"lidar-map-{index}.yaml" if len(result.robots) > 1 else "lidar-map.yaml"))


def read_maps(folder: Path) -> list[OccupancyMap]:
    """Those that `write_maps` left. Raises `InputError` for one that is damaged."""
    maps = []
    for path in sorted(path for path in map_files_in(folder) if path.suffix == ".yaml"):
        settings, greys = read_settings(path)[1], read_image(path.with_suffix(".pgm"))[0][::-1]
        cells = np.select([greys == _FREE, greys == _OCCUPIED], [0, 100], -1).astype(np.int8)
        maps.append(OccupancyMap(cells, settings.resolution, settings.origin[:2]))
    return maps


def _write_map(seen: OccupancyMap, path: Path) -> None:
    image, (height, width), (x, y) = path.with_suffix(".pgm"), seen.cells.shape, seen.origin
    greys = np.full(seen.cells.shape, _UNKNOWN, np.uint8)
    greys[seen.cells == 0], greys[seen.cells > 0] = _FREE, _OCCUPIED
    image.write_bytes(f"P5\n{width} {height}\n255\n".encode() + greys[::-1].tobytes())
    place = f"resolution: {seen.resolution:g}\norigin: [{x:.2f}, {y:.2f}, 0.0]\n"
    path.write_text(f"image: {image.name}\n{place}{_SETTINGS}", encoding="utf-8")
