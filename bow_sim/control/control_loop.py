"""The one control loop, the same for every back end: observe, supervise, plan, command, record."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from bow_sim.backends.interface import Backend, Frame, LiveBackend, ObstacleMover, Pausable, Rearrangement, Response
from bow_sim.control.alarms import Alarm, Event, Hazard
from bow_sim.control.lidars import SimulatedLidars
from bow_sim.control.noise_and_delay import DelayLine, NoisySensor
from bow_sim.control.pace import Pace
from bow_sim.datatypes.config import Config, SimulationConfig
from bow_sim.datatypes.signals import Command
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Step
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Robot, Scene


class Monitor(Protocol):
    """What the loop needs from whatever commands one robot and keeps it safe."""

    @property
    def is_idle(self) -> bool:
        """Whether the robot has nothing left to do, and hovers or rests."""

    def order(self, orders: Sequence[Step]) -> bool:
        """Replace what the robot is doing. False if that is refused."""

    def react_to(self, *raised: Alarm) -> None: ...

    def change_world(self, scene: Scene, obstacles: Obstacles) -> None: ...

    def step(self, frame: Frame, released: frozenset[Phase], is_urgent: Callable[[], bool]) -> Command:
        """The command for this frame. Once `is_urgent`, it must not wait for a planner."""

    def close(self) -> None: ...


AnyMonitor = TypeVar("AnyMonitor", bound=Monitor)


class ControlLoop(Generic[AnyMonitor]):
    """One thread calls `step` again and again. Any thread, or a signal handler, may give orders.

    Args:
        world, frame: an open back end, armed if it is live, and its latest frame.
        monitor_for: makes a robot's monitor, given its lags with any command delay, its sensor, and where events go.
        scene: the true one, which a robot with a lidar does not know.

    Attributes:
        monitors: by robot name.
        listeners: each is called on the loop's thread with every event, and must not block.
        sighting_listeners: likewise, with each frame in which the back end sees obstacles, before it is answered.
        command_listeners: likewise, once a frame's commands are known and before they are sent.
        frame_listeners: likewise, after every step.
        is_ending: `land_all` has been called.
        released: the phases in which the team waits no longer. Only the loop's thread may replace it.
    """

    def __init__(
        self,
        world: Backend,
        frame: Frame,
        monitor_for: Callable[[Robot, Response, NoisySensor, Callable[[Event], None]], AnyMonitor],
        config: Config,
        scene: Scene,
    ) -> None:
        self.frame, self.is_ending = frame, False
        self.released: frozenset[Phase] = frozenset()
        self.sighting_listeners: list[Callable[[Frame], None]] = []
        self.command_listeners: list[Callable[[], None]] = []
        self.frame_listeners: list[Callable[[], None]] = []
        self.listeners: list[Callable[[Event], None]] = []
        self._world = world
        self._devices = world if isinstance(world, LiveBackend) else None
        simulation = config.simulation if self._devices is None else SimulationConfig()
        self._line = DelayLine(simulation.command_delay, world.period)
        self.lidars = None if self._devices else SimulatedLidars(scene)
        self._requests: deque[Callable[[], None]] = deque()
        self._schedule, self._is_script_hidden = Schedule(scene), self.is_live and isinstance(world, ObstacleMover)
        self._released_at = math.inf
        self._emergency: Alarm | None = None
        self._scene = scene
        self._rearrangement: Rearrangement | None = None
        if isinstance(world, Pausable):
            world.resume_when(lambda: self.is_ending or self.is_emergency_stopped)
        random = np.random.default_rng([config.seed, 1])  # a stream apart from the planner's
        self.monitors: dict[str, AnyMonitor] = {}
        for robot in scene.robots:
            response = world.response(robot.name).delayed(self._line.delay)
            sensor = NoisySensor(simulation.pose_noise, robot.flies, random)
            self.monitors[robot.name] = monitor_for(robot, response, sensor, self._tell)

    @property
    def is_live(self) -> bool:
        return self._devices is not None

    @property
    def is_idle(self) -> bool:
        """Whether every robot hovers or rests, with nothing left to do."""
        return not self._requests and all(monitor.is_idle for monitor in self.monitors.values())

    @property
    def is_emergency_stopped(self) -> bool:
        return self._emergency is not None

    @property
    def obstacle_time(self) -> float:
        """For how many s the scene's moving obstacles have moved; -inf before their release."""
        return self.frame.t - self._released_at

    def keep_pace(self, speed: float) -> None:
        """Hold a simulator to `speed` times the wall clock. Devices keep their own time."""
        if self._devices is None:
            self.frame_listeners.insert(0, Pace(self._world.period / speed))

    def order(self, robot: str, orders: Sequence[Step]) -> None:
        """Replace what the robot is doing, from the next frame on. No orders at all make it stop.

        They are refused, with an event, during the reaction to a fault, and after `land_all` or an emergency stop.
        """
        monitor = self.monitors[robot]

        def pass_on() -> None:
            if self._emergency or self.is_ending or not monitor.order(orders):
                self._tell(Event(self.frame.t, robot, "refused", f"{robot} takes no orders while it is being stopped."))

        self._requests.append(pass_on)

    def release_obstacles(self) -> None:
        """Start the scene's moving obstacles, which have stood still so far. Only the loop's thread may call it."""
        self._released_at = self.frame.t
        if isinstance(self._world, ObstacleMover):
            self._world.release_obstacles()

    def change_world(self, scene: Scene, obstacles: Obstacles | None = None) -> None:
        """Give the robots these obstacles, as the simulator has rearranged them. Only the loop's thread may call it.

        Args:
            obstacles: the scene's, if they have been indexed already.
        """
        self._scene = scene
        if moved := self._rearrangement:
            scene = scene.model_copy(update={"obstacles": (*scene.obstacles, *moved.settled.values())})
            obstacles = Obstacles(scene, absent=moved.displaced)
        obstacles = obstacles or Obstacles(scene)
        for monitor in self.monitors.values():
            monitor.change_world(scene, obstacles)
        if self.lidars:
            self.lidars.change_world(scene, obstacles)

    def land_all(self, cause: str) -> None:
        """Give up every task: drones land and ground robots stop."""
        self.is_ending = True
        self._requests.append(lambda: self._alarm_all(Alarm(Hazard.INTERRUPT, cause)))

    def emergency_stop(self, cause: str) -> None:
        """Cut every motor, for good. Drones fall. Devices hear of it at once, not with the next frame."""
        self._emergency = Alarm(Hazard.EMERGENCY_STOP, cause)
        if self._devices:
            self._devices.emergency_stop()

    def step(self) -> None:
        """Answer the latest frame and wait for the next. A back end that fails raises `BackendError`."""
        while self._requests:
            self._requests.popleft()()
        if self._emergency:
            self._alarm_all(self._emergency)
        frame = self.frame
        if frame.sightings:
            for on_sightings in self.sighting_listeners:
                on_sightings(frame)
        if moved := frame.rearrangement:
            if moved is not self._rearrangement:
                self._rearrangement = moved
                self.change_world(self._scene)
            frame = replace(frame, sightings=tuple(seen for seen in frame.sightings if seen.label not in moved.settled))
        if not self._is_script_hidden and (scripted := self._schedule.sightings(frame.t - self._released_at)):
            frame = replace(frame, sightings=frame.sightings + scripted)
        if self.lidars:
            frame = self.lidars.added_to(frame)
        commands = {
            name: monitor.step(frame, self.released, self._is_urgent) for name, monitor in self.monitors.items()
        }
        for listener in self.command_listeners:
            listener()
        self.frame = self._world.exchange(self._line.pass_on(commands))
        for listener in self.frame_listeners:
            listener()

    def close(self) -> None:
        """End the planners' threads. The back end is the caller's to close."""
        for monitor in self.monitors.values():
            monitor.close()

    def _is_urgent(self) -> bool:
        return self._emergency is not None

    def _alarm_all(self, alarm: Alarm) -> None:
        for monitor in self.monitors.values():
            monitor.react_to(alarm)

    def _tell(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)
