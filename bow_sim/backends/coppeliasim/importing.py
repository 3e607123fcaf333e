"""Turns the survey of a CoppeliaSim scene into a scene file, with its meshes beside it."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
import yaml

from bow_sim.backends.coppeliasim.blueprint import Floats, Table
from bow_sim.backends.coppeliasim.survey import Primitive, Solid, Survey
from bow_sim.formats.document import Document
from bow_sim.scene.schema import Scene

DECIMALS = 9  # drops the noise of the simulator's arithmetic
MAX_TILT = 1e-6  # rad by which an upright primitive may lean
SAME_PLACE = 1e-4  # m; a .ttt keeps vertices in single precision
FLOOR_TOLERANCE = 0.005  # m by which a floor may rise above its nominal height
BORDER = 1.0  # m of room round the obstacles of a scene that has no floor
MIN_CEILING = 2.5  # m
RADII = {"quadrotor": 0.15, "unicycle": 0.3}  # m


def scene_files(found: Survey, path: Path, model: str | None) -> tuple[dict[Path, bytes], list[str]]:
    """The contents of each file, the scene's last, and sentences for the user about what was done.

    Args:
        model: the robot to write the scene for. By default an exported scene keeps its own, and any other gets
            a quadrotor.
    """
    exported = Document(found.task).validated(Scene) if found.task else None
    floor_z = exported.floor_z if exported else 0.0
    floors, solids = _split_off_floors(found.solids, floor_z)
    remarks: list[str]
    if exported and model in (None, exported.robots[0].model):
        task, remarks = _moved_to_markers(found), []
    else:
        task, remarks = _new_task(path.stem, model or "quadrotor", found, floors, solids)
    files: dict[Path, bytes] = {}
    obstacles = [_obstacle(solid, len(task["bounds"]["min"]), path, files) for solid in solids]
    tree = _rounded(task | {"obstacles": obstacles})
    tree["robots"] = tree.pop("robots")
    Document(tree).validated(Scene)
    meshes = sum(obstacle["type"] == "mesh" for obstacle in obstacles)
    files[path] = yaml.safe_dump(tree, sort_keys=False, default_flow_style=None, allow_unicode=True).encode()
    counts = (
        f"Obstacles: {len(obstacles) - meshes} exact, {meshes} as meshes. "
        f"Left out: {len(floors)} at or under the floor, {found.ghosts} neither visible nor respondable."
    )
    return files, [counts, *remarks]


def _split_off_floors(shapes: list[Solid], floor_z: float) -> tuple[list[Solid], list[Solid]]:
    floors: list[Solid] = []
    solids: list[Solid] = []
    for shape in shapes:
        is_floor = not shape.note and shape.triangles[:, :, 2].max() <= floor_z + FLOOR_TOLERANCE
        (floors if is_floor else solids).append(shape)
    return floors, solids


def _moved_to_markers(found: Survey) -> Table:
    """An exported scene's task, with its starts and goals where their markers now are."""
    robots = []
    for index, robot in enumerate(found.task["robots"]):

        def at(key: int | str, written: list[float], index: int = index) -> list[float]:
            return found.markers.get((index, key), written)[: len(written)]

        moved = {"start": at("start", robot["start"])}
        if "goals" in robot:
            robots.append(robot | moved | {"goals": [at(order, goal) for order, goal in enumerate(robot["goals"])]})
        else:
            robots.append(robot | moved | {"goal": at(0, robot["goal"])})
    return {key: value for key, value in found.task.items() if value} | {"robots": robots}


def _new_task(
    name: str, model: str, found: Survey, floors: list[Solid], solids: list[Solid]
) -> tuple[Table, list[str]]:
    """Bounds round everything, and a robot that goes from marker to marker, or else from corner to corner."""
    marked = {key: found.markers[0, tag] for key, tag in (("start", "start"), ("goal", 0)) if (0, tag) in found.markers}
    points = [shape.triangles.reshape(-1, 3) for shape in floors + solids] + [np.array([*marked.values()])]
    cloud = np.concatenate([each for each in points if each.size] or [np.zeros((1, 3))])
    border = 0.0 if floors else BORDER
    low, high = cloud.min(axis=0) - border, cloud.max(axis=0) + border
    low[2], high[2] = 0.0, max(high[2], MIN_CEILING)
    inset = np.minimum(BORDER / 2, (high - low) / 4)
    ends = {"start": [*(low + inset)[:2], 0.0], "goal": [*(high - inset)[:2], 1.0]} | marked
    axes = 3 if model == "quadrotor" else 2
    robot: Table = {"name": "drone" if axes == 3 else "rover", "model": model, "radius": RADII[model]}
    robot |= {key: [x, y, max(z, 0.0)][:axes] for key, (x, y, z) in ends.items()}
    task = {"version": 1, "name": name, "bounds": {"min": low[:axes], "max": high[:axes]}, "robots": [robot]}
    guessed = ", ".join(["bounds", "radius", *(key for key in ends if key not in marked)])
    return task, [f"These are guesses, so edit them: {guessed}."]


def _obstacle(solid: Solid, axes: int, scene_path: Path, files: dict[Path, bytes]) -> Table:
    """The solid as exactly as a scene with so many axes can hold it. A mesh's file is added to `files`."""
    shape = _exact(solid.primitive, axes) if solid.primitive else _polygon(solid)
    if shape is None:
        corners = solid.triangles.reshape(-1, 3)
        mesh = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)
        content = mesh.export(file_type="stl")
        # Named by content, so that no file that another scene uses is ever replaced by a different one.
        file = Path(f"{scene_path.stem}-meshes", f"{solid.alias[:60]}-{hashlib.sha256(content).hexdigest()[:8]}.stl")
        files[scene_path.parent / file] = content
        shape = {"type": "mesh", "file": file.as_posix()}
    name = solid.note.get("name", solid.alias)
    if len(solid.note.get("velocity", ())) == axes:
        shape["velocity"] = solid.note["velocity"]
    return {"type": shape["type"]} | ({"name": name} if name else {}) | shape


def _exact(primitive: Primitive, axes: int) -> Table | None:
    center, size = primitive.center[:axes], primitive.size
    if primitive.kind == "spheroid":
        return {"type": "sphere", "center": center, "radius": size[0] / 2}
    upward = int(np.abs(primitive.axes[2]).argmax())
    if math.hypot(*primitive.axes[:2, upward]) > MAX_TILT:
        return None
    if primitive.kind == "cuboid":
        along, across = (axis for axis in range(3) if axis != upward)
        yaw = math.atan2(primitive.axes[1, along], primitive.axes[0, along])
        return {"type": "box", "center": center, "size": size[[along, across, upward]][:axes], "yaw": yaw}
    if upward != 2:
        return None
    return {"type": "cylinder", "center": center, "radius": size[0] / 2} | ({"height": size[2]} if axes == 3 else {})


def _polygon(solid: Solid) -> Table | None:
    """The polygon that the solid was exported from, unless it has since been moved or reshaped."""
    from scipy.spatial import KDTree

    if "points" not in solid.note:
        return None
    points, corners = np.array(solid.note["points"]), solid.triangles[:, :, :2].reshape(-1, 2)

    def gap(these: Floats, those: Floats) -> float:
        return float(KDTree(those).query(these)[0].max())

    is_unchanged = max(gap(points, corners), gap(corners, points)) < SAME_PLACE
    return {"type": "polygon", "points": points} if is_unchanged else None


def _rounded(value: Any) -> Any:
    """In the plain types that YAML writes."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_rounded(each) for each in value]
    return round(float(value), DECIMALS) + 0.0 if isinstance(value, float) else value
