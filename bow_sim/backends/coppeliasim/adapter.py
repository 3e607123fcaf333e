"""CoppeliaSim behind the `Backend` interface."""

import math
from collections.abc import Mapping
from typing import Any

from bow_sim.backends.coppeliasim.blueprint import FLOOR_THICKNESS, PERIOD, SERVOS
from bow_sim.backends.coppeliasim.connection import HEAVY_WORK_TIME, MEMORY_TIME
from bow_sim.backends.coppeliasim.session import Session, check_available
from bow_sim.backends.coppeliasim.world import PHYSICS_STEP, World
from bow_sim.backends.guards import check_command, check_placements, robot_named
from bow_sim.backends.interface import Contact, Frame, Response
from bow_sim.config import CoppeliaSimConfig
from bow_sim.errors import BackendError
from bow_sim.scene.schema import Scene
from bow_sim.signals import Command, Drive, Fly, RobotState

SETTLING_STEPS = 12


class CoppeliaSimBackend:
    """Steps the simulator once per exchange, as fast as it will go.

    One script call both fetches the states after a step and leaves the commands for the next. So a command takes
    effect one period after it is given, which `response` counts in.
    """

    def __init__(self, scene: Scene, settings: CoppeliaSimConfig) -> None:
        check_available(settings)
        self._scene, self._settings = scene, settings
        self._session: Session | None = None
        self._setpoints: dict[str, list[float]] = {}
        self._steps = 0

    @property
    def period(self) -> float:
        return PERIOD

    def open(self, placements: Mapping[str, RobotState]) -> Frame:
        self.close()
        check_placements(self._scene, placements)
        self._setpoints = {robot.name: [] for robot in self._scene.robots}
        self._steps = -SETTLING_STEPS
        self._session = session = Session(self._settings)
        try:
            self._world = World(session, self._scene, placements)
            session.sim.call("setStepping", True)
            session.sim.call("startSimulation", timeout=HEAVY_WORK_TIME)
            # The engine digests the shapes in its first step.
            if not self._step(session, HEAVY_WORK_TIME)["hasPhysics"]:
                raise BackendError(
                    f"{session.sim.name} lacks the Bullet physics engine, so nothing would move. "
                    "Restore its simBullet plugins, or install CoppeliaSim again."
                )
            while self._steps < -1:
                self._step(session)
            return self._frame(self._step(session, function="settle"))
        except BaseException:
            self.close()
            raise

    def response(self, robot: str) -> Response:
        servo = SERVOS[robot_named(self._scene, robot).model]
        # A command waits for one period and is then held for one. Bullet moves a body at the velocity
        # that it has at the end of a physics step, which wins one such step back.
        delay = 1.5 * PERIOD - PHYSICS_STEP
        return Response(servo.level_lag + delay, servo.climb_lag + delay, servo.yaw_lag + delay)

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        if self._session is None:
            raise BackendError("The CoppeliaSim back end is not open.")
        for name, command in commands.items():
            check_command(robot_named(self._scene, name), command)
            self._setpoints[name] = _setpoint(command)
        try:
            return self._frame(self._step(self._session))
        except BackendError:
            self.close()
            raise

    def release_obstacles(self) -> None:
        if self._session:
            self._world.call("releaseObstacles", True)

    def close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def _step(self, session: Session, timeout: float | None = None, function: str = "exchange") -> Any:
        try:
            session.sim.call("step", timeout=timeout)
            report = self._world.call(function, list(self._setpoints.values()), timeout)
        except BackendError as error:  # a step that is under way when the simulation is paused never ends
            raise BackendError(session.why_halted() or str(error)) from None
        self._steps += 1
        overrun = report["time"] - (self._steps + SETTLING_STEPS) * PERIOD
        if report["ranAway"]:
            raise BackendError(f"{session.sim.name} heard nothing for {MEMORY_TIME} s, and gave up the simulation.")
        if not report["isRunning"] or abs(overrun) > PHYSICS_STEP:
            raise BackendError(
                session.why_halted()
                or f"The clock of {session.sim.name} advanced by {PERIOD + overrun:.3f} s in a step of {PERIOD} s. "
                "Leave its controls alone during a run."
            )
        return report

    def _frame(self, report: Any) -> Frame:
        states, floor_z = {}, self._scene.floor_z
        for name, values in zip(self._setpoints, report["states"], strict=True):
            x, y, z, yaw, vx, vy, vz, yaw_rate = map(float, values)
            if not all(map(math.isfinite, values)) or z < floor_z - FLOOR_THICKNESS:
                raise BackendError(f'Robot "{name}" has fallen off the floor in CoppeliaSim, or the physics diverged.')
            states[name] = RobotState((x, y, max(z, floor_z)), yaw, (vx, vy, vz), yaw_rate)
        pairs = set()
        for handles in report["contacts"]:
            own, other = (self._world.names.get(handle, "an object added by hand") for handle in handles)
            pairs |= {(own, other), (other, own)} if other in states else {(own, other)}
        return Frame(self._steps * PERIOD, states, tuple(Contact(*pair) for pair in sorted(pairs)))


def _setpoint(command: Command) -> list[float]:
    """The command as the Lua controllers take it; empty for motors off."""
    if isinstance(command, Fly):
        return [*map(float, command.velocity), float(command.yaw_rate)]
    return [float(command.speed), float(command.yaw_rate)] if isinstance(command, Drive) else []
