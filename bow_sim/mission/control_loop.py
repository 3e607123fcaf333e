"""The one control loop, the same for every back end: observe, supervise, plan, command, record."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bow_sim.backends.interface import Backend, Frame, LiveBackend, Response, Stage
from bow_sim.config import Config, SimulationConfig
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.crew import Crew, PilotFactory
from bow_sim.mission.flaws import DelayLine, NoisySensor
from bow_sim.mission.flight_record import FlightRecorder, Sample
from bow_sim.mission.hazards import Alarm, Event, Hazard
from bow_sim.mission.lidars import SimulatedLidars
from bow_sim.mission.obstacle_watch import ObstacleWatch
from bow_sim.mission.pace import Pace
from bow_sim.mission.pilot import Pilot
from bow_sim.mission.sortie import Order, Phase
from bow_sim.mission.windows import WatchedNavigator
from bow_sim.planners.lidar_workspace import workspace_for
from bow_sim.planners.settings import team_for
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Robot, Scene
from bow_sim.signals import Vec3


def pilot_factory(scene: Scene, config: Config) -> PilotFactory:
    """Makes each robot's pilot, and a new one after a fault. The crew fills in its `response`."""
    obstacles, allowance = Obstacles(scene), config.control.min_margin
    team = team_for(scene, config, allowance)

    def pilot_for(robot: Robot) -> Pilot:
        navigator = WatchedNavigator(workspace_for(scene, robot, obstacles, allowance), config, windows=1, team=team)
        return Pilot(navigator, Response(0.0, 0.0, 0.0), allowance)

    return pilot_for


class ControlLoop:
    """One thread calls `step` again and again. Any thread, or a signal handler, may give orders.

    Args:
        world, frame: an open back end, armed if it is live, and its latest frame.
        pilots: each robot's first pilot, with the spot of floor where it stands.
        scene: the true one, which a robot with a lidar does not know.

    Attributes:
        crews: by robot name.
        listeners: each is called on the loop's thread with every event, and must not block.
        frame_listeners: likewise, after every step.
        is_ending: `land_all` has been called.
    """

    def __init__(
        self,
        world: Backend,
        frame: Frame,
        pilots: Mapping[str, tuple[Pilot, Vec3]],
        pilot_for: PilotFactory,
        config: Config,
        recorder: FlightRecorder,
        scene: Scene,
    ) -> None:
        self.frame, self.recorder, self.is_ending = frame, recorder, False
        self.frame_listeners: list[Callable[[], None]] = []
        self.listeners: list[Callable[[Event], None]] = [recorder.add_event]
        self._world = world
        self._devices = world if isinstance(world, LiveBackend) else None
        flaws = config.simulation if self._devices is None else SimulationConfig()
        self._line = DelayLine(flaws.command_delay, world.period)
        self.lidars = None if self._devices else SimulatedLidars(scene)
        self._requests: deque[Callable[[], None]] = deque()
        self._schedule, self._is_script_hidden = Schedule(scene), self.is_live and isinstance(world, Stage)
        self.obstacle_watch = ObstacleWatch(config.safety.max_obstacle_age)
        self._released_at = math.inf
        self._emergency: Alarm | None = None
        random = np.random.default_rng([config.seed, 1])  # a stream apart from the planner's
        self.crews: dict[str, Crew] = {}
        for name, (pilot, home) in pilots.items():
            lags, delay = world.response(name), self._line.delay
            response = Response(lags.level_lag + delay, lags.climb_lag + delay, lags.yaw_lag + delay)
            sensor = NoisySensor(flaws.pose_noise, pilot.navigator.robot.model == "quadrotor", random)
            self.crews[name] = Crew(
                pilot, pilot_for, home, response, config, sensor=sensor, is_live=self.is_live, tell=self._tell
            )

    @property
    def is_live(self) -> bool:
        return self._devices is not None

    @property
    def is_idle(self) -> bool:
        """Whether every robot hovers or rests, with nothing left to do."""
        return not self._requests and all(crew.is_idle for crew in self.crews.values())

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

    def order(self, robot: str, orders: Sequence[Order]) -> None:
        """Replace what the robot is doing, from the next frame on. No orders at all make it stop.

        They are refused, with an event, during the reaction to a fault and after an emergency stop.
        """
        crew = self.crews[robot]

        def pass_on() -> None:
            if self._emergency or not crew.order(orders):
                self._tell(Event(self.frame.t, robot, "refused", f"{robot} takes no orders while it is being stopped."))

        self._requests.append(pass_on)

    def release_obstacles(self) -> None:
        """Start the scene's moving obstacles, which have stood still so far. Only the loop's thread may call it."""
        self._released_at = self.frame.t
        if isinstance(self._world, Stage):
            self._world.release_obstacles()

    def land_all(self, cause: str) -> None:
        """Give up every task: drones land and ground robots stop."""
        self.is_ending = True
        self._requests.append(lambda: self._sound(Alarm(Hazard.INTERRUPT, cause)))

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
            self._sound(self._emergency)
        frame = self.frame
        if frame.sightings:
            self._watch_obstacles(frame)
        if not self._is_script_hidden and (scripted := self._schedule.sightings(frame.t - self._released_at)):
            frame = replace(frame, sightings=frame.sightings + scripted)
        if self.lidars:
            frame = self.lidars.added_to(frame)
        commands = {name: crew.step(frame, self._is_urgent) for name, crew in self.crews.items()}
        for name, crew in self.crews.items():
            error = crew.supervisor.tracking_error
            self.recorder.add(Sample(self.frame.t, name, crew.state, crew.health, crew.command, crew.reference, error))
            self.recorder.add_window(self.frame.t, name, crew.window)
            if crew.lidar.view:
                self.recorder.add_scan(self.frame.t, name, crew.lidar.view)
        self.frame = self._world.exchange(self._line.pass_on(commands))
        for listener in self.frame_listeners:
            listener()

    def close(self) -> None:
        """End the planners' threads. The back end and the recorder are the caller's to close."""
        for crew in self.crews.values():
            crew.close()

    def _watch_obstacles(self, frame: Frame) -> None:
        self.recorder.add_sightings(frame)
        for crew in () if self._emergency else self.crews.values():
            for alarm in self.obstacle_watch.alarms(frame, crew.robot, crew.phase is Phase.TASK):
                crew.sound(alarm)

    def _is_urgent(self) -> bool:
        return self._emergency is not None

    def _sound(self, alarm: Alarm) -> None:
        for crew in self.crews.values():
            crew.sound(alarm)

    def _tell(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)
