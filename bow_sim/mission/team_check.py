"""Finds out, before anything moves, whether a team's robots can get past each other."""

from bow_sim.datatypes.config import Config
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.settings import method_of, team_for
from bow_sim.planning.team.coordinator import book, impasse_of
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import Scene


def impasses_in(scene: Scene, config: Config) -> dict[str, GoalNotReachedError]:
    """Why each robot that cannot, by name, under `run`. Every start and goal must be clear.

    A robot with a lidar has to find that out on the way.
    """
    team = team_for(scene, config, config.control.min_margin)
    if team is None or not method_of(config).is_guided or any(robot.lidar for robot in scene.robots):
        return {}
    obstacles = Obstacles(scene)
    for robot in scene.robots:
        navigator = Navigator(Workspace(scene, robot, obstacles, config.control.min_margin), config, team)
        local, workspace = navigator.local, navigator.workspace
        if workspace.top_close_below(local.position):
            local.backup = resting_row(workspace.take_off_from(local.position), robot.yaw)[None]
        navigator.set_out(navigator.approach_for(navigator.as_done(task_of(robot)))[0])
    book(team.members[0], 0.0)
    return {member.robot.name: failure for member in team.members if (failure := impasse_of(member))}
