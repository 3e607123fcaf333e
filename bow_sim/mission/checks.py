"""What can be found out about a task without moving anything."""

from contextlib import closing
from typing import NamedTuple

from bow_sim.backends import create_backend
from bow_sim.config import Config
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.progress import Progress, Reporter, ignore
from bow_sim.mission.sortie import home_of
from bow_sim.mission.warm_up import warm_up
from bow_sim.planners.failure import GoalNotReachedError, spoken
from bow_sim.planners.navigator import Navigator, task_of
from bow_sim.planners.workspace import Workspace
from bow_sim.scene.schema import Scene, in_3d
from bow_sim.signals import RobotState


class Finding(NamedTuple):
    subject: str
    ok: bool
    detail: str


def check(scene: Scene, config: Config, *, connect: bool, progress: Reporter = ignore) -> list[Finding]:
    """Check each robot's start, goals and way through as `run` sees them; with `connect`, open the back end too."""
    warm_up(scene, config, progress)
    obstacles, findings, placements = Obstacles(scene), [], {}
    for robot in scene.robots:
        navigator = Navigator(Workspace(scene, robot, obstacles, config.control.min_margin), config, windows=1)
        start, task, subject = in_3d(robot.start), task_of(robot), f"{robot.name}: start"
        try:
            placements[robot.name] = RobotState(home_of(navigator, surveyed=False), robot.yaw)
            findings.append(Finding(subject, True, f"{spoken(start)} is clear"))
            subject = f"{robot.name}: goals"
            for goal in task.goals:
                navigator.workspace.target_in(goal, task.radius)
            findings.append(Finding(subject, True, "room at " + ", ".join(map(spoken, task.goals))))
            subject = f"{robot.name}: way through"
            findings.append(Finding(subject, True, f"about {navigator.survey(start, task):.1f} m"))
        except GoalNotReachedError as failure:
            findings.append(Finding(subject, False, failure.cause))
    if connect and len(placements) == len(scene.robots):
        progress(Progress(f"Opening the {config.backend} back end", 0.0))
        with closing(create_backend(scene, config)) as world:
            world.open(placements)
        findings.append(Finding(f"back end: {config.backend}", True, "opens"))
    return findings
