"""One of our scenes inside the simulator: built, and later driven, by a single Lua script."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from bow_sim.backends.coppeliasim import blueprint
from bow_sim.backends.coppeliasim.connection import HEAVY_WORK_TIME
from bow_sim.backends.coppeliasim.session import Session
from bow_sim.errors import BackendError
from bow_sim.scene.schema import FLOOR, Scene
from bow_sim.signals import RobotState

PHYSICS_STEP = 0.005  # s
# ODE is no substitute: it lets a cylinder pass through another, and through the back of a triangle.
ENGINE = "physics_bullet"
# Joined in this order, since a simulator on another computer cannot read our files.
LUA_FILES = ("entry.lua", "shapes.lua", "quadrotor.lua", "unicycle.lua", "world.lua", "stepping.lua")


def lua_source() -> str:
    return "\n".join((files(__package__) / "lua" / name).read_text(encoding="utf-8") for name in LUA_FILES)


class World:
    """The scene, built in a tab of its own and not yet started.

    Attributes:
        names: for the handle of each solid shape, its robot's name, its obstacle's label or `FLOOR`.
    """

    def __init__(self, session: Session, scene: Scene, placements: Mapping[str, RobotState]) -> None:
        self._sim = sim = session.sim
        session.open_own_scene()
        self._remove_default_floor()
        sim.call("setInt32Param", sim.constant("intparam_dynamic_engine"), sim.constant(ENGINE))
        sim.call("setFloatParam", sim.constant("floatparam_simulation_time_step"), blueprint.PERIOD)
        sim.call("setFloatParam", sim.constant("floatparam_physicstimestep"), PHYSICS_STEP)
        self._script = sim.call("createScript", sim.constant("scripttype_customization"), lua_source(), 0, "lua")
        sim.call("initScript", self._script)
        self.names = {self.call("buildStage", blueprint.stage(scene), HEAVY_WORK_TIME): FLOOR}
        for index, handle in enumerate(self.call("buildObstacles", blueprint.obstacles(scene), HEAVY_WORK_TIME)):
            self.names[handle] = scene.label(index)
        for robot in scene.robots:
            parts = self.call("buildRobot", blueprint.robot_at(robot, placements[robot.name]), HEAVY_WORK_TIME)
            self.names |= dict.fromkeys(parts, robot.name)

    def call(self, function: str, argument: Any, timeout: float | None = None) -> Any:
        """The result of a function in the Lua table `api`."""
        reply = self._sim.call("callScriptFunction", "bowSimCall", self._script, function, argument, timeout=timeout)
        if "error" in reply:
            raise BackendError(f"Lua error in {self._sim.name}: {reply['error']}")
        return reply["result"]

    def as_ttt(self) -> bytes:
        """The contents of a .ttt file, without the script, which is removed for good."""
        self._sim.call("removeObjects", [self._script])
        return bytes(self._sim.call("saveScene", timeout=HEAVY_WORK_TIME))

    def _remove_default_floor(self) -> None:
        """The default scene's cameras and lights stay."""
        sim = self._sim
        shapes = sim.call("getObjectsInTree", sim.constant("handle_scene"), sim.constant("object_shape_type"))
        if doomed := {handle for shape in shapes for handle in sim.call("getObjectsInTree", shape)}:
            sim.call("removeObjects", sorted(doomed))
