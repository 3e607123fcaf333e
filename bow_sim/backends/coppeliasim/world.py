"""A scene inside the simulator, as the back end drives it, and how one of ours is built there."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bow_sim.backends.coppeliasim import blueprint
from bow_sim.backends.coppeliasim.connection import HEAVY_WORK_TIME
from bow_sim.backends.coppeliasim.floor import STEP
from bow_sim.backends.coppeliasim.frames import Floats
from bow_sim.backends.coppeliasim.script import Script
from bow_sim.backends.coppeliasim.session import Session
from bow_sim.backends.coppeliasim.solids import Band
from bow_sim.backends.interface import standing
from bow_sim.backends.local_origin import local_origin
from bow_sim.datatypes.signals import RobotState
from bow_sim.scene.schema import FLOOR, Obstacle, Scene
from bow_sim.scene.surfaces import Surfaces

TIME_PER_TRIANGLE = 5e-4  # s that the simulator may take to make a mesh; a cloud can have millions of triangles


@dataclass
class World:
    """Objects are given by their handles.

    Attributes:
        period, physics_step: s.
        origin: m, shape (3,): where the simulator's origin lies in the world frame.
        names: for each solid shape, its robot's name, its obstacle's label or `FLOOR`.
        obstacles: for each shape that is one of the scene's obstacles, its index.
        extras: the other shapes that could get in the way, each as the obstacle that it is now, or None.
        missing: the indices of the scene's obstacles that the simulator does not have.
        goals: for each goal's marker, its robot's name.
    """

    script: Script
    period: float
    physics_step: float
    band: Band
    origin: Floats
    names: dict[int, str] = field(default_factory=dict)
    obstacles: dict[int, int] = field(default_factory=dict)
    extras: dict[int, Obstacle | None] = field(default_factory=dict)
    missing: list[int] = field(default_factory=list)
    goals: dict[int, str] = field(default_factory=dict)


def build_world(session: Session, scene: Scene, placements: Mapping[str, RobotState]) -> World:
    """The scene, built in a tab of its own and not yet started."""
    sim = session.sim
    session.open_own_scene()
    _remove_default_floor(session)
    sim.call("setInt32Param", sim.constant("intparam_dynamic_engine"), sim.constant(blueprint.ENGINE))
    sim.call("setFloatParam", sim.constant("floatparam_simulation_time_step"), blueprint.PERIOD)
    sim.call("setFloatParam", sim.constant("floatparam_physicstimestep"), blueprint.PHYSICS_STEP)
    script, height = session.add_script(), 2 * max(robot.radius for robot in scene.robots)
    band = Band(scene.floor_z + STEP, float("inf") if scene.is_3d else height)
    world = World(script, blueprint.PERIOD, blueprint.PHYSICS_STEP, band, local_origin(scene))
    stage = script.call("buildStage", blueprint.stage(scene, world.origin))
    world.names[stage["floor"]] = FLOOR
    owners = (owner for robot in scene.robots for owner in (None, *[robot.name] * len(robot.waypoints)))
    world.goals = {marker: owner for marker, owner in zip(stage["markers"], owners, strict=True) if owner}
    shapes = blueprint.obstacles(scene, world.origin)
    patience = HEAVY_WORK_TIME + TIME_PER_TRIANGLE * sum(map(blueprint.triangles_in, shapes.values()))
    for index, handle in zip(shapes, script.call("buildObstacles", list(shapes.values()), patience), strict=True):
        world.names[handle], world.obstacles[handle] = scene.label(index), index
    surfaces = Surfaces(scene)
    for robot in scene.robots:
        plan = blueprint.robot_at(robot, standing(placements[robot.name], surfaces), scene.floor_z, world.origin)
        world.names |= dict.fromkeys(script.call("buildRobot", plan), robot.name)
    return world


def _remove_default_floor(session: Session) -> None:
    """The default scene's cameras and lights stay."""
    sim = session.sim
    shapes = sim.call("getObjectsInTree", sim.constant("handle_scene"), sim.constant("object_shape_type"))
    if doomed := {handle for shape in shapes for handle in sim.call("getObjectsInTree", shape)}:
        sim.call("removeObjects", sorted(doomed))
