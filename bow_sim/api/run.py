"""`run`: every robot goes up to its start, through its task, and down again."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bow_sim.api.launch import Operator, launched
from bow_sim.api.targets import SceneSource, scene_and_config, with_absolute_paths
from bow_sim.backends import create_backend
from bow_sim.backends.interface import Backend, Finding
from bow_sim.control.alarms import Alarm, Hazard
from bow_sim.control.worker import Worker
from bow_sim.core.arguments import check_function, path_of, public
from bow_sim.core.errors import BackendError
from bow_sim.core.progress import Progress, Reporter, ignore
from bow_sim.datatypes.config import Config, configured, extended
from bow_sim.datatypes.extensions import Extensions, Term
from bow_sim.datatypes.result import RecordFile, Result
from bow_sim.datatypes.signals import Sighting
from bow_sim.mission.ideal_lidar import with_map
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Step
from bow_sim.mission.steps import GoTo, Land, TakeOff, Wait
from bow_sim.mission.verdict import unmoved, verdicts
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.task import task_of
from bow_sim.safety.interrupts import signals_handled
from bow_sim.safety.modes import rule_for
from bow_sim.safety.monitor import MonitoredLoop, SafetyMonitor
from bow_sim.safety.motion_audit import MotionAudit
from bow_sim.scene.motion import paths_beyond, stretches_of
from bow_sim.scene.schema import Robot, Scene, in_3d

FRAMES_PER_REPORT = 10

Rows = list[tuple[float, ...]]


@public
def run(
    scene: SceneSource,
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
        scene, seed, planner, config, progress, costs, constraints: as for `plan`.
        record: an MCAP file to write the flight record to.
        show_check: on hardware, is given the pre-flight findings.
        confirm: is asked after a pre-flight check that passed whether real robots may be armed. They need it.

    Raises:
        InputError: an argument or setting is wrong.
        BackendError: the back end could not be opened, or failed its pre-flight check.
    """
    scene, config = scene_and_config(scene, config)
    config = with_absolute_paths(configured(config, seed=seed, planner=planner, backend=backend))
    config = extended(config, Extensions(costs, constraints))
    check_function(progress, "progress", "progress")
    check_function(show_check, "show_check", "findings")
    if confirm is not None:
        check_function(confirm, "confirm")
    if record:
        with suppress(OSError):  # the recorder warns if it cannot write
            path_of(record, "record", "the path of the MCAP file to write").parent.mkdir(parents=True, exist_ok=True)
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
    motion = MotionAudit()
    with launched(scene, config, world, progress, record, operator or Operator()) as launch:
        scene, loop, fault = launch.scene, launch.loop, None
        if loop:
            for robot in scene.robots:
                loop.order(
                    robot.name, [TakeOff(in_3d(robot.start)), Wait(Phase.READY), *task_and_landing(robot, scene)]
                )
            loop.frame_listeners.append(partial(_note_sightings, loop, seen))
            loop.command_listeners.append(partial(motion.note, loop))
            if operator:
                operator.watch(loop, scene)
            fault = _see_through(loop, rows, progress)
    monitors = loop.monitors if loop else {}
    trajectories = [np.array(rows[robot.name]) if rows[robot.name] else unmoved(robot) for robot in scene.robots]
    set_out = min((own[0][0] for own in rows.values() if own), default=0.0)
    tracked = paths_beyond(scene, ((t - set_out, sighting) for t, sighting in seen))
    for measured in trajectories:
        measured[:, 0] -= measured[0, 0]
    failures = [monitors[robot.name].failure if monitors else launch.failures[robot.name] for robot in scene.robots]
    results = verdicts(scene, trajectories, failures, audited=loop is None)
    if loop:
        moved = loop.frame.rearrangement
        observed = stretches_of(scene, seen, moved.displaced) if moved else ()
        results = tuple(map(launch.obstacle_watch.added_to, motion.added_to(results, scene, observed)))
        results = tuple(with_map(each, monitors[each.name].navigator.workspace) for each in results)
        results = tuple(replace(each, landing=monitors[each.name].landing) for each in results)
        results = tuple(replace(each, guide=monitors[each.name].navigator.first_guide) for each in results)
    plan_ms = launch.plan_ms + sum(monitor.plan_ms for monitor in monitors.values())
    record_file = RecordFile.at(Path(record)) if record else None
    return Result(scene, config, config.backend, results, plan_ms, fault, tracked, record_file)


def task_and_landing(robot: Robot, scene: Scene) -> list[Step]:
    """What a robot does in a run, once the team has set out."""
    return [GoTo(task_of(robot)), *([Wait(Phase.ARRIVED)] if len(scene.robots) > 1 else []), Land(can_wait=True)]


def _note_sightings(loop: MonitoredLoop, seen: list[tuple[float, Sighting]]) -> None:
    seen.extend((loop.frame.t, sighting) for sighting in loop.frame.sightings)


def _see_through(loop: MonitoredLoop, rows: dict[str, Rows], progress: Reporter) -> str | None:
    """Step until all is done, adding the motion on task to `rows`. Gives the message of a device's fault, if any."""
    frames, since_arrival = 0, defaultdict[str, Rows](list)
    with signals_handled(loop) as on_ctrl_c, closing(Worker[bool]("progress")) as reporter:
        while not loop.is_idle:
            try:
                _release_team(loop)
                _step(loop, rows, since_arrival)
                frames += 1
                if frames % FRAMES_PER_REPORT == 1:
                    report = min(map(_progress_of, loop.monitors.values()), key=lambda each: each.fraction)
                    if not loop.is_live:
                        progress(report)
                    elif not reporter.is_busy or reporter.collect(0.0):  # a terminal can block
                        reporter.begin(partial(_deliver, progress, report))
            except KeyboardInterrupt:
                on_ctrl_c()
            except BackendError as error:
                for monitor in loop.monitors.values():
                    monitor.react_to(Alarm(Hazard.DEFECT, str(error)))
                return str(error)
    return next(
        (alarm.cause for monitor in loop.monitors.values() for alarm in monitor.alarms if _is_fault(alarm, monitor)),
        None,
    )


def _release_team(loop: MonitoredLoop) -> None:
    """From each phase in which it waits, once every robot that can still come to that is there."""
    coming = [monitor for monitor in loop.monitors.values() if monitor.failure is None and not monitor.alarms]
    for phase in (Phase.READY, Phase.ARRIVED):
        if phase not in loop.released and all(monitor.phase is phase for monitor in coming):
            loop.released |= {phase}
            if phase is Phase.READY:
                loop.release_obstacles()


def _step(loop: MonitoredLoop, rows: dict[str, Rows], since: defaultdict[str, Rows]) -> None:
    """The rows `since` a robot arrived count only if it then has to make way."""
    t, earlier = loop.frame.t, [monitor.phase for monitor in loop.monitors.values()]
    loop.step()
    for (name, monitor), phase in zip(loop.monitors.items(), earlier, strict=True):
        state, phases = monitor.state, {phase, monitor.phase}
        is_counted = any(each.is_on_task or each is Phase.MAKING_WAY for each in phases)
        if is_counted or (rows[name] and phases & {Phase.ARRIVED, Phase.CLEARING}):
            since[name].append((t, *state.position, state.yaw, *state.velocity, state.yaw_rate))
        if is_counted:
            rows[name] += since.pop(name)


def _is_fault(alarm: Alarm, monitor: SafetyMonitor) -> bool:
    """An alarm after the goal was reached has no outcome to show in, so it counts too."""
    is_wished = alarm.hazard in (Hazard.INTERRUPT, Hazard.EMERGENCY_STOP)
    return rule_for(alarm).is_a_fault or (monitor.failure is None and not is_wished)


def _deliver(progress: Reporter, report: Progress) -> bool:
    progress(report)
    return True


def _progress_of(monitor: SafetyMonitor) -> Progress:
    start, goal = in_3d(monitor.robot.start), monitor.robot.waypoints[-1]
    left = math.dist(monitor.state.position, goal) / (math.dist(start, goal) + monitor.robot.goal_radius)
    return Progress(
        monitor.phase.value,
        {Phase.CLIMB: 0.0, Phase.READY: 0.0, Phase.TASK: max(1 - left, 0.0)}.get(monitor.phase, 1.0),
    )
