"""CoppeliaSim behind the `Backend` interface."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from time import sleep
from typing import Any

from bow_sim.backends.coppeliasim.blueprint import FLOOR_THICKNESS, PERIOD, PHYSICS_STEP, SERVOS
from bow_sim.backends.coppeliasim.changes import ChangeTracker
from bow_sim.backends.coppeliasim.connection import HEAVY_WORK_TIME, MEMORY_TIME
from bow_sim.backends.coppeliasim.session import Session, check_available
from bow_sim.backends.coppeliasim.takeover import take_over
from bow_sim.backends.coppeliasim.world import build_world
from bow_sim.backends.guards import check_command, check_placements, robot_named
from bow_sim.backends.interface import Contact, Frame, Response
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.config import OPEN_SCENE, Config, is_simulator_scene
from bow_sim.datatypes.signals import Command, Drive, Fly, RobotState
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Scene

SETTLING_STEPS = 12
PAUSE_POLL = 0.05  # s


class CoppeliaSimBackend:
    """Steps the simulator once per exchange, as fast as it will go.

    One script call both fetches the states after a step and leaves the commands for the next. So a command takes
    effect one period after it is given, which `response` counts in.

    If the config's `scene` is one in CoppeliaSim, its own robots are driven. Otherwise everything is built.
    """

    def __init__(self, scene: Scene, config: Config) -> None:
        settings = config.coppeliasim
        check_available(settings)
        self._scene, self._settings = scene, settings
        self._source = config.scene if is_simulator_scene(config.scene) else None
        can_be_resumed = settings.window or not settings.launch
        self._waits = settings.on_pause == "wait" if settings.on_pause else bool(self._source) and can_be_resumed
        self._must_resume: Callable[[], bool] = lambda: False
        self._session: Session | None = None
        self._setpoints: dict[str, list[float]] = {}
        self._schedule, self._released_at = Schedule(scene), math.inf
        self._steps, self._period, self._physics_step = 0, PERIOD, PHYSICS_STEP

    @property
    def period(self) -> float:
        """A user's scene has its own, which is known once it is open."""
        return self._period

    def open(self, placements: Mapping[str, RobotState]) -> Frame:
        self.close()
        check_placements(self._scene, placements)
        self._setpoints = {robot.name: [] for robot in self._scene.robots}
        self._steps, self._released_at = -SETTLING_STEPS, math.inf
        self._session = session = Session(self._settings)
        try:
            self._start(session, placements)
            # The engine digests the shapes in its first step.
            if not self._step(session, HEAVY_WORK_TIME)["hasPhysics"]:
                raise BackendError(
                    f"{session.sim.name} lacks the Bullet physics engine, so nothing would move. "
                    "Restore its simBullet plugins, or install CoppeliaSim again."
                )
            while self._steps < -1:
                self._step(session)
            self._step(session, function="settle")
            return self._frame
        except BaseException:
            self.close()
            raise

    def response(self, robot: str) -> Response:
        servo = SERVOS[robot_named(self._scene, robot).model]
        # A command waits for one period and is then held for one. Bullet moves a body at the velocity
        # that it has at the end of a physics step, which wins one such step back.
        delay = 1.5 * self._period - self._physics_step
        return servo.delayed(delay)

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        if self._session is None:
            raise BackendError("The CoppeliaSim back end is not open.")
        for name, command in commands.items():
            check_command(robot_named(self._scene, name), command)
            self._setpoints[name] = _setpoint(command)
        try:
            self._step(self._session)
        except BackendError:
            self.close()
            raise
        return self._frame

    def release_obstacles(self) -> None:
        self._released_at = self._steps * self._period

    def resume_when(self, is_needed: Callable[[], bool]) -> None:
        self._must_resume = is_needed

    def close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def _start(self, session: Session, placements: Mapping[str, RobotState]) -> None:
        if self._source:
            file = None if self._source.lower() == OPEN_SCENE else Path(self._source)
            world = take_over(session, self._scene, self._settings, file, placements)
        else:
            world = build_world(session, self._scene, placements)
            session.start()
        self._world, self._period, self._physics_step = world, world.period, world.physics_step
        self._shapes = {self._scene.label(index): handle for handle, index in world.obstacles.items()}
        self._changes = ChangeTracker(self._scene, world)
        world.script.call("watch", {"handles": self._changes.watched()})

    def _step(self, session: Session, timeout: float | None = None, function: str = "exchange") -> Any:
        """Advance by one period, and make its frame. Returns the script's report."""
        self._steps += 1
        t, clock = self._steps * self._period, (self._steps + SETTLING_STEPS) * self._period
        movers = self._schedule.sightings(t - self._released_at) if t >= self._released_at else ()
        orders = {
            "due": clock - self._period / 2,
            "setpoints": list(self._setpoints.values()),
            "movers": [[self._shapes[each.label], each.displacement] for each in movers if each.label in self._shapes],
        }
        try:
            report = self._report_after_step(session, function, orders, timeout)
        except BackendError as error:  # our script leaves a scene of the user's when its simulation is stopped
            raise BackendError(session.why_halted() or str(error)) from None
        overrun = report["time"] - clock
        if report["ranAway"]:
            raise BackendError(f"{session.sim.name} heard nothing for {MEMORY_TIME} s, and gave up the simulation.")
        if not report["isRunning"] or abs(overrun) > self._physics_step:
            raise BackendError(
                session.why_halted()
                or f"The clock of {session.sim.name} advanced by {self._period + overrun:.3f} s in a step of "
                f"{self._period:g} s. Leave its controls alone during a run."
            )
        self._frame = self._changes.added_to(self._frame_from(t, report), list(report["moved"]))
        return report

    def _report_after_step(self, session: Session, function: str, orders: dict[str, Any], timeout: float | None) -> Any:
        """A pause may come just before the step, which is then taken again, or just after it."""
        is_due = True
        while True:
            if is_due:
                session.sim.call("step", timeout=timeout)
            report = self._world.script.call(function, orders, timeout)
            is_due = report["time"] < orders["due"]
            if self._waits and report["isPaused"]:
                self._wait_out_pause(session)
            elif not (self._waits and is_due and report["isRunning"] and report["wasPaused"]):
                return report

    def _wait_out_pause(self, session: Session) -> None:
        while session.is_paused():
            if self._must_resume():
                session.sim.call("startSimulation")
            sleep(PAUSE_POLL)

    def _frame_from(self, t: float, report: Any) -> Frame:
        states, floor_z = {}, self._scene.floor_z
        east, north, _ = self._world.origin.tolist()  # heights come as ours already
        for name, values in zip(self._setpoints, report["states"], strict=True):
            x, y, z, yaw, vx, vy, vz, yaw_rate = map(float, values)
            if not all(map(math.isfinite, values)) or z < floor_z - FLOOR_THICKNESS:
                raise BackendError(f'Robot "{name}" has fallen off the floor in CoppeliaSim, or the physics diverged.')
            states[name] = RobotState((x + east, y + north, max(z, floor_z)), yaw, (vx, vy, vz), yaw_rate)
        pairs = set()
        for handles in report["contacts"]:
            own, other = (self._world.names.get(handle, "an object added by hand") for handle in handles)
            if own != other:
                pairs |= {(own, other), (other, own)} if other in states else {(own, other)}
        return Frame(t, states, tuple(Contact(*pair) for pair in sorted(pairs)))


def _setpoint(command: Command) -> list[float]:
    """The command as the Lua controllers take it; empty for motors off."""
    if isinstance(command, Fly):
        return [*map(float, command.velocity), float(command.yaw_rate)]
    return [float(command.speed), float(command.yaw_rate)] if isinstance(command, Drive) else []
