"""Writes one of our scenes as a CoppeliaSim scene."""

from bow_sim.backends.coppeliasim.connection import HEAVY_WORK_TIME
from bow_sim.backends.coppeliasim.session import Session
from bow_sim.backends.coppeliasim.world import build_world
from bow_sim.datatypes.config import CoppeliaSimConfig
from bow_sim.datatypes.signals import RobotState
from bow_sim.scene.schema import Scene, in_3d


def export_scene(scene: Scene, settings: CoppeliaSimConfig) -> bytes:
    """The contents of a .ttt file with the floor, the obstacles, the markers, and each robot below its start."""
    placements = {robot.name: RobotState(in_3d(robot.start), robot.yaw) for robot in scene.robots}
    with Session(settings) as session:
        build_world(session, scene, placements).script.remove()
        return bytes(session.sim.call("saveScene", timeout=HEAVY_WORK_TIME))
