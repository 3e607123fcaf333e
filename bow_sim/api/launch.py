"""From a back end that is not yet open to a control loop that is ready for orders."""

import gc
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from bow_sim.backends.interface import Backend, Finding, LiveBackend, Response
from bow_sim.control.alarms import Event
from bow_sim.control.control_loop import ControlLoop
from bow_sim.control.mission import Gate, home_of
from bow_sim.control.noise_and_delay import NoisySensor
from bow_sim.control.tracker import tracker_factory
from bow_sim.core.errors import InputError
from bow_sim.core.progress import Progress, Reporter
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import RobotState
from bow_sim.mission.ideal_lidar import check_true_start
from bow_sim.mission.team_check import impasses_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.record.flight_record import FlightRecorder
from bow_sim.record.listeners import record_loop
from bow_sim.record.watched import WatchedNavigator
from bow_sim.safety.monitor import MonitoredLoop, SafetyMonitor
from bow_sim.safety.obstacle_watch import ObstacleWatch
from bow_sim.safety.preflight import placements_in, pre_flight
from bow_sim.scene.schema import Robot, Scene

SWITCH_INTERVAL = 0.001  # s for which a busy thread may keep the interpreter from the loop


@dataclass(frozen=True)
class Operator:
    """Whoever watches over devices: is shown the pre-flight findings, and asked whether real robots may be armed.

    Before a run's first step, `watch` is given the loop, the scene as it will be flown, and the gate before landing.
    """

    show: Callable[[list[Finding]], None] = lambda findings: None
    confirm: Callable[[], bool] | None = None
    watch: Callable[[MonitoredLoop, Scene, Gate], None] = lambda loop, scene, arrived: None


@dataclass(frozen=True)
class Launch:
    """What came of the preparations.

    Attributes:
        scene: as it will be flown: on devices, within their limits and from where they stand.
        loop: None if any robot cannot set out. `failures` then has every robot's reason.
        plan_ms: the planning done so far.
    """

    scene: Scene
    loop: MonitoredLoop | None
    failures: dict[str, GoalNotReachedError]
    plan_ms: float
    recorder: FlightRecorder
    obstacle_watch: ObstacleWatch


def opening_of(config: Config) -> Progress:
    subject = "the virtual rig for a rehearsal" if config.is_rehearsal else f"the {config.backend} back end"
    return Progress(f"Opening {subject}", 0.0)


@contextmanager
def launched(
    scene: Scene,
    config: Config,
    world: Backend,
    progress: Reporter,
    record: str | os.PathLike[str] | None,
    operator: Operator,
    *,
    surveyed: bool = True,
) -> Iterator[Launch]:
    """Open the back end, check and arm it if it is live, and begin the flight record. The caller closes it.

    Unless `surveyed`, the robots may set out even if the scene's goals cannot be reached.
    """
    opening, is_allowed = opening_of(config), True
    if isinstance(world, LiveBackend):
        if world.is_real and operator.confirm is None:
            raise InputError("Real robots are armed only after a confirmation. Pass `confirm`, a function that asks.")
        progress(opening)
        world.open(placements_in(world.scene, config))
        scene, is_allowed = pre_flight(world, config, operator.show, operator.confirm)

    started = time.perf_counter()
    tracker_for, trackers, failures = tracker_factory(scene, config, WatchedNavigator), {}, {}
    for robot in scene.robots:
        tracker = tracker_for(robot)
        try:
            check_true_start(scene, robot)
            trackers[robot.name] = tracker, home_of(tracker.navigator, surveyed and tracker.navigator.method.is_guided)
        except GoalNotReachedError as failure:
            failures[robot.name] = failure
    if surveyed and not failures:
        failures = impasses_in(scene, config)
    plan_ms = (time.perf_counter() - started) * 1e3

    def monitor_for(
        robot: Robot, response: Response, sensor: NoisySensor, tell: Callable[[Event], None]
    ) -> SafetyMonitor:
        (tracker, home), is_live = trackers[robot.name], isinstance(world, LiveBackend)
        timing = {"is_live": is_live, "keeps_real_time": isinstance(world, LiveBackend) and world.keeps_real_time}
        return SafetyMonitor(tracker, tracker_for, home, response, config, sensor=sensor, tell=tell, **timing)

    obstacle_watch = ObstacleWatch(config.safety.max_obstacle_age)
    with ExitStack() as stack:
        if failures or not is_allowed:
            cause = (
                f"Nothing moved, since {', '.join(failures)} could not set out." if failures else "Nothing was armed."
            )
            failures = dict.fromkeys(trackers, GoalNotReachedError(Outcome.ABORTED, cause)) | failures
            recorder = stack.enter_context(closing(FlightRecorder(record, scene, config)))
            for name, reason in failures.items():
                recorder.add_event(Event(0.0, name, "failure", reason.cause))
            yield Launch(scene, None, failures, plan_ms, recorder, obstacle_watch)
            return
        if isinstance(world, LiveBackend):
            stack.enter_context(_responsive_interpreter())
            world.arm()
            frame = world.exchange({})
        else:
            progress(opening)
            frame = world.open({robot.name: RobotState(trackers[robot.name][1], robot.yaw) for robot in scene.robots})
        recorder = stack.enter_context(closing(FlightRecorder(record, scene, config)))
        loop = stack.enter_context(closing(ControlLoop(world, frame, monitor_for, config, scene)))
        record_loop(recorder, loop)
        obstacle_watch.listen_to(loop)
        yield Launch(scene, loop, {}, plan_ms, recorder, obstacle_watch)


@contextmanager
def _responsive_interpreter() -> Iterator[None]:
    """A full collection over numba's objects, or a planner in a tight Python loop, would hold up the setpoints."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual)
