"""The pre-flight check: whether the devices are fit, and each task can be done from where its robot stands."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from bow_sim.backends.interface import HEALTHY, Finding, Frame, LiveBackend
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.signals import RobotState, format_point
from bow_sim.mission.checks import check_goal_is_free, check_start, home_of, impasses_in
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.navigator import navigator_factory
from bow_sim.planning.navigation.task import task_of
from bow_sim.scene.schema import Scene, in_3d

MOVED, NOISE_SPAN = 0.05, 4.0  # m, and the deviations of a noisy pose that are allowed beyond that


def pre_flight(
    world: LiveBackend, config: Config, show: Callable[[list[Finding]], None], confirm: Callable[[], bool] | None
) -> tuple[Scene, bool]:
    """The scene from where the robots stand, and whether they may be armed. A device that is unfit raises."""
    devices, frame = world.inspect(), world.exchange({})
    scene = as_seen(world.scene, config, frame)
    tasks = task_findings(scene, config)
    show(devices + tasks)
    _insist_on(devices)
    if not world.is_real or confirm is None:
        return scene, not world.is_real
    if not all(finding.ok for finding in tasks) or not confirm():
        return scene, False
    _insist_on(world.inspect())  # the answer may have taken minutes
    for name, state in world.exchange({}).states.items():
        noise = NOISE_SPAN * frame.health.get(name, HEALTHY).pose_deviation
        if math.dist(state.position, frame.states[name].position) > MOVED + noise:
            raise BackendError(f"{name} was moved after the pre-flight check. Nothing was armed; run again.")
    return scene, True


def _insist_on(findings: list[Finding]) -> None:
    if failed := [f"{finding.subject}: {finding.detail}" for finding in findings if not finding.ok]:
        raise BackendError("The pre-flight check failed, so nothing was armed.\n" + "\n".join(failed))


def task_findings(scene: Scene, config: Config) -> list[Finding]:
    scene = without_lidars(scene)
    navigator_for, findings = navigator_factory(scene, config), []
    for robot in scene.robots:
        navigator = navigator_for(robot)
        start, task, subject = in_3d(robot.start), task_of(robot), f"{robot.name}: start"
        try:
            check_start(navigator, scene)
            home_of(navigator)
            findings.append(Finding(subject, True, f"{format_point(start)} is clear and inside the bounds"))
            subject = f"{robot.name}: goals"
            check_goal_is_free(navigator.prediction.member)
            approach, pad = navigator.approach_for(task)
            for goal in approach.goals:
                navigator.workspace.target_in(goal, task.radius)
            landing = f", and to land on {navigator.workspace.pads.surface_at(pad).label}" if pad else ""
            findings.append(Finding(subject, True, "room at " + ", ".join(map(format_point, task.goals)) + landing))
            subject = f"{robot.name}: way through"
            findings.append(Finding(subject, True, f"about {navigator.survey(start, task):.1f} m"))
        except GoalNotReachedError as failure:
            findings.append(Finding(subject, False, failure.cause))
    if all(finding.ok for finding in findings):
        impasses = impasses_in(scene, config).items()
        findings += [Finding(f"{name}: teammates", False, failure.cause) for name, failure in impasses]
    return findings


def placements_in(scene: Scene, config: Config) -> dict[str, RobotState]:
    """Where the scene would have each robot stand. A start that is blocked is left for the check to find."""
    navigator_for, placements = navigator_factory(scene, config), {}
    for robot in scene.robots:
        navigator = navigator_for(robot)
        placement = RobotState(navigator.workspace.pads.below(in_3d(robot.start)), robot.yaw)
        with suppress(GoalNotReachedError):
            check_start(navigator, scene)
            placement = replace(placement, position=home_of(navigator))
        placements[robot.name] = placement
    return placements


def as_seen(scene: Scene, config: Config, frame: Frame) -> Scene:
    """The scene with each robot starting where it stands. One in the air keeps its height over clear floor."""
    navigator_for, robots = navigator_factory(scene, config), []
    for robot in scene.robots:
        state, workspace = frame.states[robot.name], navigator_for(robot).workspace
        pad, wanted = workspace.pads.stand_at(state.position), in_3d(robot.start)
        above, is_on_top = (pad[0], pad[1], wanted[2]), workspace.pads.surface_at(wanted).is_raised
        is_in_air = not is_on_top and not workspace.pads.surface_at(pad).is_raised
        start = above if is_in_air and workspace.is_clear(pad, above, workspace.space.keep_out) else pad
        robots.append(robot.model_copy(update={"start": start[: len(robot.start)], "yaw": state.yaw}))
    return scene.model_copy(update={"robots": tuple(robots)})


def without_lidars(scene: Scene) -> Scene:
    """The scene with every robot knowing the obstacles, to find out whether its task can be done at all."""
    robots = tuple(robot.model_copy(update={"lidar": None}) for robot in scene.robots)
    return scene.model_copy(update={"robots": robots})
