"""What a CoppeliaSim scene means to us: its floor, its robots and their tasks, and its obstacles.

Our frame is the survey's, but with z = 0 on the floor.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bow_sim.backends.coppeliasim.blueprint import Table
from bow_sim.backends.coppeliasim.floor import STEP, Floor, find_floor, find_terrain
from bow_sim.backends.coppeliasim.roles import Member, Roles, exported_roles, users_roles
from bow_sim.backends.coppeliasim.solids import Band, Converter
from bow_sim.backends.coppeliasim.survey import SceneObject, Survey
from bow_sim.backends.coppeliasim.tasks import RADII, exported_task, users_task
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import CoppeliaSimConfig
from bow_sim.formats.document import Document
from bow_sim.scene.schema import Scene

DECIMALS = 9  # drops the noise of the simulator's arithmetic
WHEELS_REACH = 0.2  # of a wheel's radius: the highest edge that it rolls over
HEADROOM = 0.02  # m above a ground robot


@dataclass(frozen=True)
class Inventory:
    """What was made of a survey.

    Attributes:
        floor: None if the scene has none, or is one that we exported.
        lift: m, the simulator's z of our z = 0.
        task: a scene file's keys but for its obstacles. A robot may lack its start or its goal.
        obstacles: the entry in a scene file for each shape that is in the way.
        out_of_reach: the shapes that are too high or too low to be, other than the floor.
        edges: entries for where a ground robot would leave the floor.
        meshes: the contents of the files that those entries name.
    """

    survey: Survey
    roles: Roles
    floor: Floor | None
    lift: float
    band: Band
    is_exported: bool
    task: Table
    obstacles: dict[SceneObject, Table]
    out_of_reach: list[SceneObject]
    edges: list[Table]
    meshes: dict[Path, bytes]

    def tree(self) -> Table:
        """The whole scene file."""
        world = {key: value for key, value in self.task.items() if key != "robots"}
        return world | {"obstacles": [*self.obstacles.values(), *self.edges], "robots": self.task["robots"]}


def take_inventory(
    survey: Survey, settings: CoppeliaSimConfig, mesh_folder: Path, *, in_place: bool, model: str | None = None
) -> Inventory:
    """`model` is that of the robots to take. By default an exported scene keeps its own, and any other those in it."""
    written = next((each.note["scene"] for each in survey.objects if each.note.get("role") == "scene"), None)
    exported = Document(written).validated(Scene) if written else None
    if exported and (model not in (None, exported.robots[0].model) or settings.robots):
        exported = None
    if exported:
        roles = exported_roles(survey, settings, exported, in_place=in_place)
    else:
        roles = users_roles(survey, settings, model, in_place=in_place)
        bodies = (each for each in survey.objects if each.is_dynamic and each.note.get("role") == "scenery")
        roles.leave_out((part for each in bodies for part in survey.tree(each)), "a robot that bow-sim built")
    roles.leave_out(
        (each for each in survey.objects if each.kind == "cloud"), "a point cloud or octree, which is not read"
    )
    shapes = [each for each in survey.objects if each.kind == "shape" and each not in roles.left_out]
    roles.leave_out((each for each in shapes if not each.is_solid), "neither visible nor respondable")
    shapes = [each for each in shapes if each.is_solid]

    floor, lift, floor_z = None, 0.0, 0.0
    if exported:
        floor_z, is_3d = exported.floor_z, exported.is_3d
    else:
        floor, is_3d = _floor_for(roles.team, shapes), any(member.model == "quadrotor" for member in roles.team)
        lift = round(floor.height if floor else _lowest(roles.team, shapes), 6) + 0.0
    band = Band(floor_z + STEP, math.inf) if is_3d else _band_of(roles.team, exported)
    converter = Converter(band, lift, mesh_folder)
    obstacles = _obstacles_among(shapes, roles, floor, converter, floor_z)
    if exported and written:
        task = exported_task(written, roles.team)
    else:
        task = users_task(survey, roles.team, floor, lift, list(obstacles))
    edges = _edges_of(floor) if floor and not is_3d else []
    plain = {shape: _plain(entry) for shape, entry in obstacles.items()}
    spared = [shape for shape in shapes if roles.left_out.get(shape)]
    return Inventory(
        survey, roles, floor, lift, band, bool(exported), _plain(task), plain, spared, _plain(edges), converter.meshes
    )


def _floor_for(team: list[Member], shapes: list[SceneObject]) -> Floor | None:
    rovers = [member for member in team if member.model == "unicycle"]
    floor = find_floor(shapes, next((member.body.frame[:3, 3] for member in rovers if member.body), None))
    if rovers and (terrain := find_terrain(shapes, floor)):
        low, high = terrain.triangles[:, :, 2].min(), terrain.triangles[:, :, 2].max()
        raise InputError(
            f"{terrain.path} is uneven ground, from z = {low:.3g} to {high:.3g} m. A ground robot is planned for on a "
            "level floor only. Level it, or leave it out with --skip or coppeliasim.skip."
        )
    return floor


def _lowest(team: list[Member], shapes: list[SceneObject]) -> float:
    """The height to take for a floor that is missing."""
    stands = [member.body.frame[2, 3] for member in team if member.body]
    return float(min([0.0, *stands, *(shape.triangles[:, :, 2].min() for shape in shapes)]))


def _band_of(team: list[Member], exported: Scene | None) -> Band:
    if exported:
        return Band(STEP, 2 * max(robot.radius for robot in exported.robots) + HEADROOM)
    wheels = [wheel.radius for member in team if member.body for wheel in member.body.wheels]
    height = max(member.body.height if member.body else 2 * RADII[member.model] for member in team)
    return Band(WHEELS_REACH * min(wheels) if wheels else STEP, height + HEADROOM)


def _obstacles_among(
    shapes: list[SceneObject], roles: Roles, floor: Floor | None, converter: Converter, floor_z: float
) -> dict[SceneObject, Table]:
    """The reasons for leaving out the others are added to `roles`."""
    obstacles, band = {}, converter.band
    for shape in shapes:
        heights = shape.triangles[:, :, 2] - converter.lift
        is_floor = floor is not None and shape in floor.shapes
        is_ours = shape.note.get("role") == "obstacle"
        if (is_ours or band.meets(heights)) and (entry := converter.obstacle(shape, is_floor)):
            obstacles[shape] = entry
        elif heights.max() > band.low:
            roles.leave_out([shape], f"higher than the robot's {band.high:.2f} m")
        elif heights.max() > floor_z + 1e-3:
            roles.leave_out([shape], f"no more than {1000 * (band.low - floor_z):.0f} mm above the floor")
        else:
            roles.leave_out([shape], "" if is_floor else "at or under the floor")
    return obstacles


def _edges_of(floor: Floor) -> list[Table]:
    gaps = floor.gaps()
    if not gaps.blocked.any():
        return []
    return [
        {"type": "box", "name": "no floor", "center": at, "size": size} for at, size in zip(*gaps.boxes, strict=True)
    ]


def _plain(value: Any) -> Any:
    """In the types that YAML writes."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    return round(float(value), DECIMALS) + 0.0 if isinstance(value, float) else value
