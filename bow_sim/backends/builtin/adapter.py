"""The built-in physics behind the `Backend` interface."""

from collections.abc import Mapping

from bow_sim.backends.builtin.world import BODY_TYPES, TIMESTEP, World
from bow_sim.backends.guards import robot_named
from bow_sim.backends.interface import Frame, Response
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Command, RobotState
from bow_sim.scene.schema import Scene

STEPS_PER_PERIOD = 4


class BuiltinBackend:
    """Simulates the scene as fast as it is asked to, one period per exchange."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._world: World | None = None

    @property
    def period(self) -> float:
        return STEPS_PER_PERIOD * TIMESTEP

    def open(self, placements: Mapping[str, RobotState]) -> Frame:
        self.close()
        for name in placements:
            robot_named(self._scene, name)
        self._world = World(self._scene, placements)
        return _observe(self._world)

    def response(self, robot: str) -> Response:
        servo = BODY_TYPES[robot_named(self._scene, robot).model].RESPONSE
        # A ramp that is held for a period at a time is on average half a period old. MuJoCo moves
        # a body at the velocity that it has at the end of a step, which wins one step back.
        hold = self.period / 2 - TIMESTEP
        return servo.delayed(hold)

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        if self._world is None:
            raise BackendError("The built-in simulator is not open.")
        for name, command in commands.items():
            robot_named(self._scene, name)
            self._world.bodies[name].command(command)
        try:
            self._world.advance(STEPS_PER_PERIOD)
        except BackendError:
            self.close()  # MuJoCo has reset the state, so later frames would be false
            raise
        return _observe(self._world)

    def release_obstacles(self) -> None:
        if self._world is not None:
            self._world.release_obstacles()

    def close(self) -> None:
        self._world = None


def _observe(world: World) -> Frame:
    return Frame(world.time, {name: body.state() for name, body in world.bodies.items()}, world.take_contacts())
