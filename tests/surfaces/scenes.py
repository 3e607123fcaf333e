"""A room with a table and a platform."""

from pathlib import Path

import numpy as np

from bow_sim import Scene
from tests.supervisor.world import DRONE

CASES = [
    Path(__file__).parents[1] / "cases/bodies" / f"{name}.yaml" for name in ("take-off-from-table", "land-on-platform")
]
TABLE = {"type": "box", "name": "table", "center": (1, 1, 0.375), "size": (1.2, 0.8, 0.75)}
PLATFORM = {"type": "cylinder", "name": "platform", "center": (3, 1, 0.2), "radius": 0.5, "height": 0.4}
ON_TABLE, ON_PLATFORM = (1, 1, 0.75), (3, 1, 0.4)
TABLE_LABEL, PLATFORM_LABEL = 'obstacles[0] (box "table")', 'obstacles[1] (cylinder "platform")'


def lab(*more, obstacles=(TABLE, PLATFORM), mates=(), **robot):
    """By default the drone flies from the table to the platform."""
    robot = DRONE | {"name": "robot", "start": ON_TABLE, "goal": ON_PLATFORM} | robot
    bounds = {"min": (0, 0, 0), "max": (4, 3, 2)}
    return Scene(bounds=bounds, obstacles=(*obstacles, *more), robots=[robot, *(DRONE | mate for mate in mates)])


def box(center, size):
    return {"type": "box", "center": center, "size": size}


def mesh_of(folder, *boxes):
    """One OBJ file with all these boxes in it."""
    corners = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
    quads = np.array([(1, 2, 4, 3), (5, 7, 8, 6), (1, 5, 6, 2), (3, 4, 8, 7), (1, 3, 7, 5), (2, 6, 8, 4)])
    lines = [f"v {x} {y} {z}" for each in boxes for x, y, z in corners * each["size"] + each["center"]]
    for a, b, c, d in np.concatenate([quads + 8 * number for number in range(len(boxes))]):
        lines += [f"f {a} {b} {c}", f"f {a} {c} {d}"]
    (folder / "furniture.obj").write_text("\n".join(lines))
    return {"type": "mesh", "file": folder / "furniture.obj"}
