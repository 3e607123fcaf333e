"""Planning on the ideal model, with no back end."""

import heapq
import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bow_sim.api.targets import SceneSource, scene_and_config
from bow_sim.core.arguments import check_function, public, wrong_type
from bow_sim.core.compilation import Floats
from bow_sim.core.progress import Progress, Reporter, ignore
from bow_sim.datatypes.config import Config, configured, extended
from bow_sim.datatypes.extensions import Extensions, MotionModel, Term
from bow_sim.datatypes.result import Landing, Outcome, Result, RobotResult
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.checks import check_goal_is_free, check_start
from bow_sim.mission.ideal_lidar import IdealLidars, with_map
from bow_sim.mission.mission import Mission, has_a_goal
from bow_sim.mission.step import Vehicle
from bow_sim.mission.steps import GoTo
from bow_sim.mission.verdict import timed_out, verdicts
from bow_sim.mission.warm_up import warm_up
from bow_sim.models.interface import position_in
from bow_sim.models.manoeuvres import joined
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.own_model.navigator import navigator_for
from bow_sim.planning.settings import team_for
from bow_sim.planning.team.claims import Claim
from bow_sim.planning.workspace.lidar import workspace_for
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Scene
from bow_sim.scene.surfaces import ON_SURFACE

STEPS_PER_MOTION = 640  # between motions, progress is reported and Ctrl-C is heard


@public
def plan(
    scene: SceneSource,
    seed: int | None = None,
    planner: str | None = None,
    audit: bool = True,
    *,
    config: Config | None = None,
    progress: Reporter = ignore,
    costs: Sequence[Term] = (),
    constraints: Sequence[Term] = (),
    model: MotionModel | None = None,
) -> Result:
    """Plan every robot's whole trajectory on its ideal model.

    Args:
        scene: or a bundled scene's name, or the path of a scene, a config, a run's folder or a folder from `init`.
        seed: one seed gives one trajectory. By default the config's, which is 0.
        planner: `bow`, `bow-paper`, `dwa`, `mppi`, `rrt`, `hrvo` or `cbf`. By default the config's, which is `bow`.
        audit: False skips the FCL check of the result, and leaves its clearance unknown.
        config: the other settings. Those that it sets win over a config file's.
        progress: called now and then with the current stage.
        costs, constraints: functions of a rollout that are added to the search; see `bow_sim.datatypes.extensions`.
        model: a motion model to plan with in place of the scene's.

    Raises:
        InputError: an argument or setting is wrong. A goal that cannot be reached is an outcome, not an error.
    """
    scene, config = scene_and_config(scene, config)
    config = extended(configured(config, seed=seed, planner=planner), Extensions(costs, constraints, model))
    if not isinstance(audit, int | np.bool_ | None):
        raise wrong_type("audit", audit, "True or False")
    if progress is not ignore:
        check_function(progress, "progress", "progress")
    return plan_with_navigators(scene, config, audit, progress)[0]


def plan_with_navigators(
    scene: Scene, config: Config, audit: bool = True, progress: Reporter = ignore
) -> tuple[Result, list[Navigator]]:
    """The navigators keep counts of what they did."""
    warm_up(scene, config, progress)
    started = time.perf_counter()
    obstacles, team = Obstacles(scene), team_for(scene, config, allowance=0.0)
    steps = 1 if config.extensions or config.planner.surrogate == "gpy" else STEPS_PER_MOTION
    workspaces = [workspace_for(scene, robot, obstacles, 0.0) for robot in scene.robots]
    navigators = [navigator_for(workspace, config, team, steps) for workspace in workspaces]
    journeys = roll_out(navigators, config, progress, scene)
    trajectories = [journey.trajectory() for journey in journeys]
    plan_ms = (time.perf_counter() - started) * 1e3
    failures = [journey.failure for journey in journeys]
    results = verdicts(scene, trajectories, failures, audit)
    results = tuple(map(_with_landing, map(with_map, results, workspaces), workspaces))
    results = tuple(replace(each, guide=own.first_guide) for each, own in zip(results, navigators, strict=True))
    return Result(scene, config, None, results, plan_ms), navigators


def _with_landing(result: RobotResult, workspace: Workspace) -> RobotResult:
    """A plan lands only on the surface that its goal is on."""
    end = position_in(result.trajectory[-1, 1:])
    surface = workspace.pads.surface_at(end)
    has_landed = workspace.robot.flies and end[2] - surface.z <= ON_SURFACE and result.outcome is Outcome.REACHED
    return replace(result, landing=Landing(end, surface.label)) if has_landed else result


class Journey:
    """One robot doing exactly as it is told.

    Attributes:
        steps: how far its committed motion reaches.
        is_idle: its task is done, and it stands by.
        failure: why it ended short of its goal, if it did.
    """

    def __init__(self, scene: Scene, navigator: Navigator, config: Config) -> None:
        self._scene, self.navigator, self.steps = scene, navigator, 0
        self.failure: GoalNotReachedError | None = None
        self.is_idle, self._idle_motions = False, 0
        self._task, self._time_limit = task_of(navigator.robot), config.time_limit
        self._most_steps = int(config.time_limit / navigator.timing.dt + 1e-9)
        self._motions = [navigator.local.backup[:1]]
        self._mission: Mission | None = None

    def go_on(self) -> bool:
        """Commit one more motion. False once the journey is over."""
        prediction = self.navigator.prediction
        prediction.now = now = self.steps * self.navigator.timing.dt
        prediction.claims = prediction.team.claims if prediction.team else None
        try:
            motion = self._next_motion(self._mission or self._begin())
        except GoalNotReachedError as failure:
            self._give_up(failure)
            return False
        if motion is None:
            if len(self._motions) == 1:
                self._motions[0] = np.repeat(self._motions[0], 2, axis=0)  # even staying put has a duration
            return False
        self._motions.append(motion)
        self.steps += len(motion) - 1
        self._idle_motions = self._idle_motions + 1 if self.is_idle else 0
        if member := prediction.member:
            poses = joined(motion, self.navigator.local.backup)[:, :4]
            member.team.publish(member.number, Claim(poses, now, keeps_time=True))
        if self.steps > self._most_steps and not self.is_idle:
            self._give_up(timed_out(self._time_limit))
        return self.failure is None

    def motions(self) -> list[Floats]:
        """Those committed so far, each beginning with the row that ended the last."""
        return self._motions

    def share_done(self) -> float:
        start, here, goal = position_in(self._motions[0][0]), position_in(self._motions[-1][-1]), self._task.goals[-1]
        return max(1 - math.dist(here, goal) / (math.dist(start, goal) + self._task.radius), 0.0)

    def trajectory(self) -> Floats:
        """In the result's columns."""
        motions = self._motions[: len(self._motions) - self._idle_motions]
        rows = motions[1] if len(motions) == 2 else joined(*motions)
        trajectory = np.empty((len(rows), 9))
        trajectory[:, 0], trajectory[:, 1:] = np.arange(float(len(rows))) * self.navigator.timing.dt, rows[:, :8]
        return trajectory

    def _begin(self) -> Mission:
        navigator, start = self.navigator, self.navigator.local.position
        check_start(navigator, self._scene)
        check_goal_is_free(navigator.prediction.member)
        mission = self._mission = Mission(Vehicle(navigator, start))
        mission.vehicle.is_down = mission.vehicle.height_of(start) <= ON_SURFACE
        mission.order([GoTo(self._task)])
        return mission

    def _next_motion(self, mission: Mission) -> Floats | None:
        """Each step is done when its script ends. In a team the robot then stands by, for as long as it is asked."""
        while (motion := mission.next_motion()) is None and len(mission.steps) > 1:
            mission.finish_step()
            if not (self.navigator.prediction.team or has_a_goal(mission.steps)):
                return None
        if motion is None and mission.stand_by():
            motion = mission.next_motion()
        self.is_idle = motion is None
        return next(self.navigator.local.pause()) if motion is None else motion

    def _give_up(self, failure: GoalNotReachedError) -> None:
        """In a team the robot still follows its backup, which the others count on."""
        self.failure, self._idle_motions = failure, 0
        self.navigator.retire()
        if self.navigator.prediction.team:
            self._motions.append(self.navigator.local.backup)
        else:
            self._motions = [joined(*self._motions)[: self._most_steps + 1]]


def roll_out(
    navigators: Sequence[Navigator], config: Config, progress: Reporter, scene: Scene | None = None
) -> list[Journey]:
    """Take all robots to the end of their journeys. Whoever has committed least far plans next.

    `scene` is the true one, which is needed if the first robot does not know it.
    """
    scene = scene or navigators[0].workspace.scene
    journeys = [Journey(scene, navigator, config) for navigator in navigators]
    lidars = None
    if any(robot.lidar for robot in scene.robots):
        lidars = IdealLidars(scene, [journey.motions() for journey in journeys], navigators[0].timing.dt)
    schedule, queue = Schedule(scene), [(0, number) for number in range(len(journeys))]
    busy = set(range(len(journeys)))
    while busy:
        steps, number = heapq.heappop(queue)
        journey, t = journeys[number], steps * navigators[number].timing.dt
        journey.navigator.prediction.sees(schedule.sightings(t), t)
        if lidars:
            lidars.show(journey.navigator.workspace, steps)
        goes_on = journey.go_on()
        if goes_on and not journey.is_idle:
            busy.add(number)
        else:
            busy.discard(number)
        if goes_on:
            heapq.heappush(queue, (journey.steps, number))
            if progress is not ignore and number == min(busy, default=None):
                progress(Progress("Planning", journey.share_done()))
    return journeys
