"""The one control loop, the same for every back end."""

import time
from contextlib import closing

import numpy as np

from bow_sim.backends import create_backend
from bow_sim.backends.interface import Backend, Frame, Response
from bow_sim.config import Config, configured
from bow_sim.errors import BackendError
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.flaws import DelayLine, NoisySensor
from bow_sim.mission.pilot import Pilot
from bow_sim.mission.progress import Progress, Reporter, ignore
from bow_sim.mission.sortie import Phase, Sortie, home_of
from bow_sim.mission.verdict import unmoved, verdict
from bow_sim.mission.warm_up import warm_up
from bow_sim.planners.failure import GoalNotReachedError
from bow_sim.planners.navigator import Navigator
from bow_sim.planners.workspace import Workspace
from bow_sim.result import Result
from bow_sim.scene.schema import Scene
from bow_sim.signals import RobotState

FRAMES_PER_REPORT = 10


def run(
    scene: Scene,
    backend: str | None = None,
    seed: int | None = None,
    planner: str | None = None,
    *,
    config: Config | None = None,
    progress: Reporter = ignore,
) -> Result:
    """Drive the robot to its goals in closed loop. A quadrotor takes off first, and lands afterwards.

    Ctrl-C, or a back end that fails on the way, ends the run with the outcome `aborted` and the motion so far.

    Args:
        backend: by default the config's, which is `builtin`.
        seed, planner, config, progress: as for `plan`.

    Raises:
        InputError: an argument or setting is wrong.
        BackendError: the back end could not be opened.
    """
    config = configured(config, seed=seed, planner=planner, backend=backend)
    with closing(create_backend(scene, config)) as world:
        warm_up(scene, config, progress)
        return drive(scene, config, world, progress)


def drive(scene: Scene, config: Config, world: Backend, progress: Reporter) -> Result:
    """Open the back end and run the scene on it. The caller closes it."""
    (robot,) = scene.robots
    allowance, started = config.control.min_margin, time.perf_counter()
    navigator = Navigator(Workspace(scene, robot, Obstacles(scene), allowance), config, windows=1)
    try:
        home = home_of(navigator, surveyed=config.planner.method == "bow")
    except GoalNotReachedError as failure:
        plan_ms = (time.perf_counter() - started) * 1e3
        return Result(scene, config, config.backend, (verdict(scene, robot, unmoved(robot), failure, True),), plan_ms)
    plan_ms = (time.perf_counter() - started) * 1e3

    progress(Progress(f"Opening the {config.backend} back end", 0.0))
    frame = world.open({robot.name: RobotState(home, robot.yaw)})
    line = DelayLine(config.simulation.command_delay, world.period)
    lags = world.response(robot.name)
    response = Response(lags.level_lag + line.delay, lags.climb_lag + line.delay, lags.yaw_lag + line.delay)
    sortie = Sortie(Pilot(navigator, response, allowance), home, config.time_limit)
    fault = None
    try:
        _loop(world, frame, [sortie], line, config, progress)
    except KeyboardInterrupt:
        sortie.abort("The run was interrupted.")
    except BackendError as error:
        fault = str(error)
        sortie.abort(fault)
    trajectory = sortie.trajectory()
    result = verdict(scene, robot, unmoved(robot) if trajectory is None else trajectory, sortie.failure, True)
    return Result(scene, config, config.backend, (result,), plan_ms + sortie.pilot.plan_ms, fault)


def _loop(
    world: Backend, frame: Frame, sorties: list[Sortie], line: DelayLine, config: Config, progress: Reporter
) -> None:
    random = np.random.default_rng([config.seed, 1])  # a stream apart from the planner's
    sensors = [NoisySensor(config.simulation.pose_noise, s.robot.model == "quadrotor", random) for s in sorties]
    frames = 0
    while any(sortie.phase is not Phase.OVER for sortie in sorties):
        commands = {}
        for sortie, sensor in zip(sorties, sensors, strict=True):
            state = frame.states[sortie.robot.name]
            commands[sortie.robot.name] = sortie.step(frame.t, state, sensor.sense(state, frame.t), frame.contacts)
        if frames % FRAMES_PER_REPORT == 0:
            progress(min((sortie.progress() for sortie in sorties), key=lambda report: report.fraction))
        frame, frames = world.exchange(line.pass_on(commands)), frames + 1
