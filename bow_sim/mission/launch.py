"""From a back end that is not yet open to a control loop that is ready for orders."""

import gc
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from bow_sim.backends.interface import Backend, Finding, LiveBackend
from bow_sim.config import Config
from bow_sim.errors import BackendError, InputError
from bow_sim.mission.checks import as_seen, placements_in, task_findings
from bow_sim.mission.control_loop import ControlLoop, pilot_factory
from bow_sim.mission.flight_record import FlightRecorder
from bow_sim.mission.hazards import Event
from bow_sim.mission.lidars import check_footing
from bow_sim.mission.progress import Progress, Reporter
from bow_sim.mission.sortie import Gate, home_of
from bow_sim.planners.failure import GoalNotReachedError
from bow_sim.result import Outcome
from bow_sim.scene.schema import Scene
from bow_sim.signals import RobotState

SWITCH_INTERVAL = 0.001  # s for which a busy thread may keep the interpreter from the loop
MOVED = 0.05  # m


@dataclass(frozen=True)
class Operator:
    """Whoever watches over devices: is shown the pre-flight findings, and asked whether real robots may be armed.

    Before a run's first step, `watch` is given the loop, the scene as it will be flown, and the gate before landing.
    """

    show: Callable[[list[Finding]], None] = lambda findings: None
    confirm: Callable[[], bool] | None = None
    watch: Callable[[ControlLoop, Scene, Gate], None] = lambda loop, scene, arrived: None


@dataclass(frozen=True)
class Launch:
    """What came of the preparations.

    Attributes:
        scene: as it will be flown: on devices, within their limits and from where they stand.
        loop: None if any robot cannot set out. `failures` then has every robot's reason.
        plan_ms: the planning done so far.
    """

    scene: Scene
    loop: ControlLoop | None
    failures: dict[str, GoalNotReachedError]
    plan_ms: float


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
    opening, is_allowed = Progress(f"Opening the {config.backend} back end", 0.0), True
    if isinstance(world, LiveBackend):
        if world.is_real and operator.confirm is None:
            raise InputError("Real robots are armed only after a confirmation. Pass `confirm`, a function that asks.")
        progress(opening)
        world.open(placements_in(world.scene, config))
        scene, is_allowed = _pre_flight(world, config, operator)

    started = time.perf_counter()
    pilot_for, pilots, failures = pilot_factory(scene, config), {}, {}
    for robot in scene.robots:
        pilot = pilot_for(robot)
        try:
            check_footing(scene, robot)
            pilots[robot.name] = pilot, home_of(pilot.navigator, surveyed and pilot.navigator.method.is_guided)
        except GoalNotReachedError as failure:
            failures[robot.name] = failure
    plan_ms = (time.perf_counter() - started) * 1e3

    with ExitStack() as stack:
        if failures or not is_allowed:
            cause = (
                f"Nothing moved, since {', '.join(failures)} could not set out." if failures else "Nothing was armed."
            )
            failures = dict.fromkeys(pilots, GoalNotReachedError(Outcome.ABORTED, cause)) | failures
            recorder = stack.enter_context(closing(FlightRecorder(record, scene, config)))
            for name, reason in failures.items():
                recorder.add_event(Event(0.0, name, "failure", reason.cause))
            yield Launch(scene, None, failures, plan_ms)
            return
        if isinstance(world, LiveBackend):
            stack.enter_context(_responsive_interpreter())
            world.arm()
            frame = world.exchange({})
        else:
            progress(opening)
            frame = world.open({robot.name: RobotState(pilots[robot.name][1], robot.yaw) for robot in scene.robots})
        recorder = stack.enter_context(closing(FlightRecorder(record, scene, config)))
        loop = stack.enter_context(closing(ControlLoop(world, frame, pilots, pilot_for, config, recorder, scene)))
        yield Launch(scene, loop, {}, plan_ms)


def _pre_flight(world: LiveBackend, config: Config, operator: Operator) -> tuple[Scene, bool]:
    """The scene from where the robots stand, and whether they may be armed. A device that is unfit raises."""
    devices, frame = world.inspect(), world.exchange({})
    scene = as_seen(world.scene, config, frame)
    tasks = task_findings(scene, config)
    operator.show(devices + tasks)
    _insist_on(devices)
    if not world.is_real or operator.confirm is None:
        return scene, not world.is_real
    if not all(finding.ok for finding in tasks) or not operator.confirm():
        return scene, False
    _insist_on(world.inspect())  # the answer may have taken minutes
    for name, state in world.exchange({}).states.items():
        if math.dist(state.position, frame.states[name].position) > MOVED:
            raise BackendError(f"{name} was moved after the pre-flight check. Nothing was armed; run again.")
    return scene, True


def _insist_on(findings: list[Finding]) -> None:
    if failed := [f"{finding.subject}: {finding.detail}" for finding in findings if not finding.ok]:
        raise BackendError("The pre-flight check failed, so nothing was armed.\n" + "\n".join(failed))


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
