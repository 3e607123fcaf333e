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
from bow_sim.control.executor import Executor
from bow_sim.control.noise_and_delay import NoisySensor
from bow_sim.control.replanner import Replanner
from bow_sim.core.errors import InputError
from bow_sim.core.progress import Progress, Reporter
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import RobotState, Vec3
from bow_sim.mission.checks import check_goal_is_free, check_goals, check_start, home_of, impasses_in
from bow_sim.mission.step import Vehicle
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.navigator import Navigator, navigator_factory
from bow_sim.planning.navigation.task import task_of
from bow_sim.record.flight_record import FlightRecorder
from bow_sim.record.listeners import record_loop
from bow_sim.record.watched import WatchedNavigator
from bow_sim.safety.monitor import MonitoredLoop, SafetyMonitor
from bow_sim.safety.obstacle_watch import ObstacleWatch
from bow_sim.safety.preflight import placements_in, pre_flight
from bow_sim.scene.schema import Robot, Scene, in_3d

SWITCH_INTERVAL = 0.001  # s for which a busy thread may keep the interpreter from the loop


@dataclass(frozen=True)
class Operator:
    """Whoever watches over devices: is shown the pre-flight findings, and asked whether real robots may be armed.

    Before a run's first step, `watch` is given the loop, and the scene as it will be flown.
    """

    show: Callable[[list[Finding]], None] = lambda findings: None
    confirm: Callable[[], bool] | None = None
    watch: Callable[[MonitoredLoop, Scene], None] = lambda loop, scene: None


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
    navigator_for, homes, failures = navigator_factory(scene, config, WatchedNavigator), {}, {}
    navigators = {robot.name: navigator_for(robot) for robot in scene.robots}
    for name, navigator in navigators.items():
        try:
            check_start(navigator, scene)
            if surveyed and navigator.method.is_guided:
                check_goal_is_free(navigator.prediction.member)
                check_goals(navigator, in_3d(navigator.robot.start), task_of(navigator.robot))
            homes[name] = home_of(navigator)
        except GoalNotReachedError as failure:
            failures[name] = failure
    if surveyed and not failures:
        failures = impasses_in(scene, config)
    plan_ms = (time.perf_counter() - started) * 1e3

    def monitor_for(
        robot: Robot, response: Response, sensor: NoisySensor, tell: Callable[[Event], None]
    ) -> SafetyMonitor:
        is_live, safety = isinstance(world, LiveBackend), config.safety

        def executor_at(home: Vec3, navigator: Navigator | None = None) -> Executor:
            limits = config.time_limit, config.control.min_margin
            vehicle = Vehicle(navigator or navigator_for(robot), home, *limits, True, is_live)
            keeps_real_time = isinstance(world, LiveBackend) and world.keeps_real_time
            return Executor(Replanner(vehicle, response), safety.planner_timeout, keeps_real_time)

        return SafetyMonitor(executor_at(homes[robot.name], navigators[robot.name]), executor_at, safety, sensor, tell)

    obstacle_watch = ObstacleWatch(config.safety.max_obstacle_age)
    with ExitStack() as stack:
        if failures or not is_allowed:
            cause = (
                f"Nothing moved, since {', '.join(failures)} could not set out." if failures else "Nothing was armed."
            )
            failures = dict.fromkeys(homes, GoalNotReachedError(Outcome.ABORTED, cause)) | failures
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
            frame = world.open({robot.name: RobotState(homes[robot.name], robot.yaw) for robot in scene.robots})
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
