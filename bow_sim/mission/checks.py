"""What can be found out about a task without moving anything."""

from contextlib import closing, suppress
from dataclasses import replace

from bow_sim.backends import create_backend
from bow_sim.backends.interface import Finding, Frame, LiveBackend
from bow_sim.config import Config
from bow_sim.mission.control_loop import pilot_factory
from bow_sim.mission.lidars import without_lidars
from bow_sim.mission.progress import Progress, Reporter, ignore
from bow_sim.mission.sortie import home_of
from bow_sim.mission.warm_up import warm_up
from bow_sim.planners.failure import GoalNotReachedError, spoken
from bow_sim.planners.navigator import task_of
from bow_sim.scene.schema import Scene, in_3d
from bow_sim.signals import RobotState


def check(scene: Scene, config: Config, *, connect: bool, progress: Reporter = ignore) -> tuple[list[Finding], bool]:
    """Check each robot's start, goals and way through as `run` sees them; with `connect`, the back end too.

    Returns:
        The findings, and whether any device failed its check.
    """
    warm_up(scene, config, progress)
    if not connect:
        return task_findings(scene, config), False
    with closing(create_backend(scene, config)) as world:
        progress(Progress(f"Opening the {config.backend} back end", 0.0))
        if isinstance(world, LiveBackend):
            world.open(placements_in(world.scene, config))
            devices = world.inspect()
            tasks = task_findings(as_seen(world.scene, config, world.exchange({})), config)
            return devices + tasks, not all(finding.ok for finding in devices)
        findings = task_findings(scene, config)
        if all(finding.ok for finding in findings):
            world.open(placements_in(scene, config))
            findings.append(Finding(f"back end: {config.backend}", True, "opens"))
        return findings, False


def task_findings(scene: Scene, config: Config) -> list[Finding]:
    scene = without_lidars(scene)
    pilot_for, findings = pilot_factory(scene, config), []
    for robot in scene.robots:
        navigator = pilot_for(robot).navigator
        start, task, subject = in_3d(robot.start), task_of(robot), f"{robot.name}: start"
        try:
            home_of(navigator, surveyed=False)
            findings.append(Finding(subject, True, f"{spoken(start)} is clear and inside the bounds"))
            subject = f"{robot.name}: goals"
            for goal in task.goals:
                navigator.workspace.target_in(goal, task.radius)
            findings.append(Finding(subject, True, "room at " + ", ".join(map(spoken, task.goals))))
            subject = f"{robot.name}: way through"
            findings.append(Finding(subject, True, f"about {navigator.survey(start, task):.1f} m"))
        except GoalNotReachedError as failure:
            findings.append(Finding(subject, False, failure.cause))
    return findings


def placements_in(scene: Scene, config: Config) -> dict[str, RobotState]:
    """Where the scene would have each robot stand. A start that is blocked is left for the check to find."""
    pilot_for, placements = pilot_factory(scene, config), {}
    for robot in scene.robots:
        placement = RobotState((robot.start[0], robot.start[1], scene.floor_z), robot.yaw)
        with suppress(GoalNotReachedError):
            placement = replace(placement, position=home_of(pilot_for(robot).navigator, surveyed=False))
        placements[robot.name] = placement
    return placements


def as_seen(scene: Scene, config: Config, frame: Frame) -> Scene:
    """The scene with each robot starting where it stands. A start in the air keeps its height if that is clear."""
    pilot_for, robots = pilot_factory(scene, config), []
    for robot in scene.robots:
        state, workspace = frame.states[robot.name], pilot_for(robot).navigator.workspace
        x, y, _ = state.position
        floor, above = (x, y, scene.floor_z), (x, y, in_3d(robot.start)[2])
        start = above if workspace.is_clear(floor, above, workspace.space.keep_out) else floor
        robots.append(robot.model_copy(update={"start": start[: len(robot.start)], "yaw": state.yaw}))
    return scene.model_copy(update={"robots": tuple(robots)})
