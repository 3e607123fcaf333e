"""`run`: every robot goes up to its start, through its task, and down again."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

import numpy as np

from bow_sim.backends import create_backend
from bow_sim.backends.interface import Backend, Finding
from bow_sim.config import Config, configured, extended
from bow_sim.errors import BackendError
from bow_sim.extensions import Extensions, Term
from bow_sim.mission.control_loop import ControlLoop
from bow_sim.mission.crew import Crew
from bow_sim.mission.hazards import DEVICE_FAULTS, OPERATORS_WISHES, Alarm, Hazard
from bow_sim.mission.interrupts import signals_handled
from bow_sim.mission.launch import Operator, launched
from bow_sim.mission.lidars import with_map
from bow_sim.mission.progress import Progress, Reporter, ignore
from bow_sim.mission.sortie import Gate, Land, Phase, TakeOff
from bow_sim.mission.verdict import unmoved, verdicts
from bow_sim.mission.warm_up import warm_up
from bow_sim.mission.worker import Worker
from bow_sim.planners.navigator import task_of
from bow_sim.result import Result
from bow_sim.scene.motion import paths_beyond
from bow_sim.scene.schema import Scene, in_3d
from bow_sim.signals import Sighting

FRAMES_PER_REPORT = 10

Rows = list[tuple[float, ...]]


def run(
    scene: Scene,
    backend: str | None = None,
    seed: int | None = None,
    planner: str | None = None,
    *,
    config: Config | None = None,
    progress: Reporter = ignore,
    costs: Sequence[Term] = (),
    constraints: Sequence[Term] = (),
    record: str | os.PathLike[str] | None = None,
    show_check: Callable[[list[Finding]], None] = lambda findings: None,
    confirm: Callable[[], bool] | None = None,
) -> Result:
    """Drive the robots to their goals in closed loop. A quadrotor takes off first, and lands afterwards.

    Ctrl-C, SIGTERM or a fault on the way lands the drones, and ends the run with the outcome `aborted` and the motion
    so far. A second Ctrl-C is the emergency stop.

    Args:
        backend: by default the config's, which is `builtin`.
        seed, planner, config, progress, costs, constraints: as for `plan`.
        record: an MCAP file to write the flight record to.
        show_check: on hardware, is given the pre-flight findings.
        confirm: is asked after a pre-flight check that passed whether real robots may be armed. They need it.

    Raises:
        InputError: an argument or setting is wrong.
        BackendError: the back end could not be opened, or failed its pre-flight check.
    """
    config = extended(configured(config, seed=seed, planner=planner, backend=backend), Extensions(costs, constraints))
    with closing(create_backend(scene, config)) as world:
        warm_up(scene, config, progress)
        return drive(scene, config, world, progress, record, Operator(show_check, confirm))


def drive(
    scene: Scene,
    config: Config,
    world: Backend,
    progress: Reporter = ignore,
    record: str | os.PathLike[str] | None = None,
    operator: Operator | None = None,
) -> Result:
    """Open the back end and run the scene on it. The caller closes it."""
    rows: dict[str, Rows] = {robot.name: [] for robot in scene.robots}
    seen: list[tuple[float, Sighting]] = []
    with launched(scene, config, world, progress, record, operator or Operator()) as launch:
        scene, loop, fault = launch.scene, launch.loop, None
        if loop:
            gates = ready, arrived = Gate(Phase.READY), Gate(Phase.ARRIVED, is_open=len(scene.robots) == 1)
            for robot in scene.robots:
                loop.order(robot.name, [TakeOff(in_3d(robot.start)), ready, task_of(robot), arrived, Land()])
            loop.frame_listeners.append(partial(_note_sightings, loop, seen))
            if operator:
                operator.watch(loop, scene, arrived)
            fault = _see_through(loop, gates, rows, progress)
    crews = loop.crews if loop else {}
    trajectories = [np.array(rows[robot.name]) if rows[robot.name] else unmoved(robot) for robot in scene.robots]
    set_out = min((own[0][0] for own in rows.values() if own), default=0.0)
    tracked = paths_beyond(scene, ((t - set_out, sighting) for t, sighting in seen))
    for measured in trajectories:
        measured[:, 0] -= measured[0, 0]
    failures = [crews[robot.name].failure if crews else launch.failures[robot.name] for robot in scene.robots]
    results = verdicts(scene, trajectories, failures, audited=True)
    if loop:
        results = tuple(map(loop.obstacle_watch.added_to, results))
        results = tuple(with_map(each, crews[each.name].pilot.navigator.workspace) for each in results)
    plan_ms = launch.plan_ms + sum(crew.plan_ms for crew in crews.values())
    return Result(scene, config, config.backend, results, plan_ms, fault, tracked)


def _note_sightings(loop: ControlLoop, seen: list[tuple[float, Sighting]]) -> None:
    seen.extend((loop.frame.t, sighting) for sighting in loop.frame.sightings)


def _see_through(loop: ControlLoop, gates: Sequence[Gate], rows: dict[str, Rows], progress: Reporter) -> str | None:
    """Step until all is done, adding the motion on task to `rows`. Gives the message of a device's fault, if any."""
    frames = 0
    with signals_handled(loop) as on_ctrl_c, closing(Worker[bool]("progress")) as reporter:
        while not loop.is_idle:
            try:
                _open_gates(loop, gates)
                _step(loop, rows)
                frames += 1
                if frames % FRAMES_PER_REPORT == 1:
                    report = min(map(_progress_of, loop.crews.values()), key=lambda each: each.fraction)
                    if not loop.is_live:
                        progress(report)
                    elif not reporter.is_busy or reporter.collect(0.0):  # a terminal can block
                        reporter.begin(partial(_deliver, progress, report))
            except KeyboardInterrupt:
                on_ctrl_c()
            except BackendError as error:
                for crew in loop.crews.values():
                    crew.sound(Alarm(Hazard.DEFECT, str(error)))
                return str(error)
    return next((alarm.cause for crew in loop.crews.values() for alarm in crew.alarms if _is_fault(alarm, crew)), None)


def _open_gates(loop: ControlLoop, gates: Sequence[Gate]) -> None:
    """Open each once every robot that can still come to it is there."""
    for gate in gates:
        coming = [crew for crew in loop.crews.values() if crew.failure is None and not crew.alarms]
        if not gate.is_open and all(crew.phase is gate.phase for crew in coming):
            gate.is_open = True
            if gate.phase is Phase.READY:
                loop.release_obstacles()


def _step(loop: ControlLoop, rows: dict[str, Rows]) -> None:
    t, earlier = loop.frame.t, [crew.phase for crew in loop.crews.values()]
    loop.step()
    for (name, crew), phase in zip(loop.crews.items(), earlier, strict=True):
        if Phase.TASK in (phase, crew.phase):
            rows[name].append((t, *crew.state.position, crew.state.yaw, *crew.state.velocity, crew.state.yaw_rate))


def _is_fault(alarm: Alarm, crew: Crew) -> bool:
    """An alarm after the goal was reached has no outcome to show in, so it counts too."""
    return alarm.hazard in DEVICE_FAULTS or (crew.failure is None and alarm.hazard not in OPERATORS_WISHES)


def _deliver(progress: Reporter, report: Progress) -> bool:
    progress(report)
    return True


def _progress_of(crew: Crew) -> Progress:
    start, goal = in_3d(crew.robot.start), crew.robot.waypoints[-1]
    left = math.dist(crew.state.position, goal) / (math.dist(start, goal) + crew.robot.goal_radius)
    return Progress(
        crew.phase.value, {Phase.CLIMB: 0.0, Phase.READY: 0.0, Phase.TASK: max(1 - left, 0.0)}.get(crew.phase, 1.0)
    )
