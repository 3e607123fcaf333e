"""Starts the user's own scene, with our controllers on its robots."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from bow_sim.backends.coppeliasim import blueprint
from bow_sim.backends.coppeliasim.blueprint import Table
from bow_sim.backends.coppeliasim.bodies import Body
from bow_sim.backends.coppeliasim.frames import UP, Floats, pose_of, upright
from bow_sim.backends.coppeliasim.importing import cache_folder
from bow_sim.backends.coppeliasim.inventory import Inventory, take_inventory
from bow_sim.backends.coppeliasim.session import DRIVEN_SCENE_PARAMETER, Session
from bow_sim.backends.coppeliasim.survey import Survey
from bow_sim.backends.coppeliasim.world import World
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.config import CoppeliaSimConfig
from bow_sim.datatypes.signals import RobotState
from bow_sim.formats.files import write_bytes
from bow_sim.scene.schema import FLOOR, Obstacle, Robot, Scene

OLDEST_VERSION = 40800  # before 4.8.0 nothing tells whether a script is switched on, so that could not be restored
BELOW_FLOOR = 0.001  # m, for the hidden floor that a drone can land on wherever the scene's has ended


def take_over(
    session: Session,
    scene: Scene,
    settings: CoppeliaSimConfig,
    source: Path | None,
    placements: Mapping[str, RobotState],
) -> World:
    """Start the .ttt file `source`, or else the open scene. It is read again, since it may have been edited."""
    if session.version < OLDEST_VERSION:
        raise BackendError(f"{session.sim.name} is too old to drive in your own scene. Install 4.8 or later.")
    if source:
        session.load_own_scene(source)
    script = session.add_script()
    inventory = take_inventory(Survey(session.sim, script), settings, cache_folder(), in_place=True)
    members = {member.name: member for member in inventory.roles.team}
    bodies = {name: member.body for name, member in members.items() if member.body}
    for robot in scene.robots:
        if robot.name not in bodies or bodies[robot.name].model != robot.model:
            raise BackendError(f'The scene in {session.sim.name} has no {robot.model} named "{robot.name}".')
    parts = {part for robot in scene.robots for part in bodies[robot.name].parts}
    top = inventory.lift + inventory.band.low
    ground = [
        each.handle
        for each in inventory.survey.objects
        if each.is_solid
        and each not in parts
        and (each.triangles[:, :, 2].max() <= top or (inventory.floor and each in inventory.floor.shapes))
    ]
    plan = {
        "marker": DRIVEN_SCENE_PARAMETER,
        "engine": blueprint.ENGINE,
        "longestSteps": [blueprint.PERIOD, blueprint.PHYSICS_STEP],
        "floorZ": scene.floor_z,
        "lift": inventory.lift,
        "bodies": [bodies[robot.name].root.handle for robot in scene.robots],
        "ground": ground,
    }
    period, physics_step = script.call("prepare", plan)
    world = World(script, period, physics_step, inventory.band, inventory.survey.origin - inventory.lift * UP)
    world.names = {each.handle: each.path for each in inventory.survey.objects if each.kind == "shape"}
    _match_obstacles(world, scene, inventory)
    world.goals = {goal.handle: robot.name for robot in scene.robots for goal in members[robot.name].goals}
    carried = {each.handle for robot in scene.robots for each in inventory.survey.tree(bodies[robot.name].root)}
    plan = {
        "robots": [
            _controlled(robot, bodies[robot.name], placements[robot.name], world.origin, scene.floor_z)
            for robot in scene.robots
        ],
        "goalsOnRobots": [goal for goal in world.goals if goal in carried],
    }
    if scene.is_3d or not (inventory.floor or inventory.is_exported):
        plan["floor"] = blueprint.floor_under(scene, scene.floor_z - BELOW_FLOOR, world.origin)
    session.start()
    world.names |= dict.fromkeys([*ground, *script.call("takeOver", plan)], FLOOR)
    for robot in scene.robots:
        world.names |= {part.handle: robot.name for part in bodies[robot.name].parts}
    return world


def _match_obstacles(world: World, scene: Scene, inventory: Inventory) -> None:
    """Find each of the scene's obstacles among the shapes, by its being the very same."""
    indices = defaultdict(list)
    for index, obstacle in enumerate(scene.obstacles):
        indices[obstacle.model_dump_json()].append(index)
    for path, content in inventory.meshes.items():
        if not path.exists():
            write_bytes(path, content)
    parse = TypeAdapter[Obstacle](Obstacle).validate_python
    for shape, entry in inventory.obstacles.items():
        obstacle = parse(entry)
        if same := indices[obstacle.model_dump_json()]:
            index = world.obstacles[shape.handle] = same.pop(0)
            world.names[shape.handle] = scene.label(index)
        else:
            world.extras[shape.handle] = obstacle
    world.extras |= {shape.handle: None for shape in inventory.out_of_reach}
    for edge in inventory.edges:
        indices.pop(parse(edge).model_dump_json(), None)
    world.missing = [index for unmatched in indices.values() for index in unmatched]


def _controlled(robot: Robot, body: Body, placement: RobotState, origin: Floats, floor_z: float) -> Table:
    """The robot for the Lua controllers, with the pose that stands it at its placement."""
    x, y, z = placement.position
    elevation = max(z - floor_z, 0.0) if robot.flies else 0.0
    mount = np.linalg.inv(body.base.frame) @ body.frame
    table = blueprint.controller_of(robot) | {
        "body": body.base.handle,
        "root": body.root.handle,
        "hull": [part.handle for part in body.parts if part.is_respondable and part.is_dynamic],
        "mount": mount[:3].ravel().tolist(),
        "elevation": elevation,
        "pose": pose_of(
            upright((x, y, floor_z + elevation) - origin, placement.yaw) @ np.linalg.inv(body.frame) @ body.root.frame
        ),
    }
    ahead, leftward, middle = body.frame[:3, 0], body.frame[:3, 1], body.frame[:3, 3]
    if body.wheels:
        table["wheels"] = [
            {
                "joint": wheel.joint.handle,
                "offset": float((wheel.center - middle) @ leftward),
                "radius": math.copysign(wheel.radius, np.cross(wheel.axis, UP) @ ahead),
            }
            for wheel in body.wheels
        ]
    return table
