"""Planning on the ideal model, with no back end."""

import heapq
import math
import time
from collections.abc import Sequence

import numpy as np

from bow_sim.compilation import Floats
from bow_sim.config import Config, configured, extended
from bow_sim.extensions import Extensions, MotionModel, Term
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.models.interface import POSITION, position_in
from bow_sim.models.manoeuvres import joined, resting_row
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.ideal_lidar import IdealLidars, check_true_start, with_map
from bow_sim.planning.lidar_workspace import workspace_for
from bow_sim.planning.navigator import Navigator, Script
from bow_sim.planning.settings import team_for
from bow_sim.planning.task import task_of
from bow_sim.planning.verdict import check_apart, timed_out, verdicts
from bow_sim.planning.warm_up import warm_up
from bow_sim.progress import Progress, Reporter, ignore
from bow_sim.result import Result
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Scene, in_3d

WINDOWS_PER_CALL = {"compiled": 128, "gpy": 1}  # between calls, progress is reported and Ctrl-C is heard


def plan(
    scene: Scene,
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
        seed: one seed gives one trajectory. By default the config's, which is 0.
        planner: `bow`, `bow-paper`, `dwa`, `mppi`, `rrt`, `hrvo` or `cbf`. By default the config's, which is `bow`.
        audit: False skips the FCL check of the result, and leaves its clearance unknown.
        config: the other settings.
        progress: called now and then with the current stage.
        costs, constraints: functions of a rollout that are added to the search; see `bow_sim.extensions`.
        model: a motion model to plan with in place of the scene's.

    Raises:
        InputError: an argument or setting is wrong. A goal that cannot be reached is an outcome, not an error.
    """
    config = extended(configured(config, seed=seed, planner=planner), Extensions(costs, constraints, model))
    if model is None:
        return plan_with_navigators(scene, config, audit, progress)[0]
    from bow_sim.planning.own_model import plan_own_model

    warm_up(scene, configured(config, planner="bow"), progress)
    return plan_own_model(scene, config, model, audit)


def plan_with_navigators(
    scene: Scene, config: Config, audit: bool = True, progress: Reporter = ignore
) -> tuple[Result, list[Navigator]]:
    """The navigators keep counts of what they did."""
    warm_up(scene, config, progress)
    started = time.perf_counter()
    obstacles, team = Obstacles(scene), team_for(scene, config, allowance=0.0)
    windows = WINDOWS_PER_CALL[config.planner.surrogate]
    workspaces = [workspace_for(scene, robot, obstacles, 0.0) for robot in scene.robots]
    navigators = [Navigator(workspace, config, windows, team) for workspace in workspaces]
    journeys = roll_out(navigators, config, progress, scene)
    trajectories = [journey.trajectory() for journey in journeys]
    plan_ms = (time.perf_counter() - started) * 1e3
    failures = [journey.failure for journey in journeys]
    results = verdicts(scene, trajectories, failures, audit)
    return Result(scene, config, None, tuple(map(with_map, results, workspaces)), plan_ms), navigators


class Journey:
    """One robot doing exactly as it is told.

    Attributes:
        steps: how far its committed motion reaches.
        failure: why it ended short of its goal, if it did.
    """

    def __init__(self, scene: Scene, navigator: Navigator, config: Config) -> None:
        self._scene, self.navigator, self.steps = scene, navigator, 0
        self.failure: GoalNotReachedError | None = None
        self._task, self._time_limit = navigator.as_done(task_of(navigator.robot)), config.time_limit
        self._most_steps = int(config.time_limit / navigator.timing.dt + 1e-9)
        self._motions = [resting_row(in_3d(navigator.robot.start), navigator.robot.yaw)[None]]
        self._script: Script | None = None

    def go_on(self) -> bool:
        """Commit one more motion. False once the journey is over."""
        navigator, row = self.navigator, self._motions[-1][-1]
        navigator.lookout.now = now = self.steps * navigator.timing.dt
        try:
            motion = self._script.send(row) if self._script else self._begin(row)
        except StopIteration:
            self._end_in_goal()
            return False
        except GoalNotReachedError as failure:
            self._give_up(failure)
            return False
        self._motions.append(motion)
        self.steps += len(motion) - 1
        if navigator.lookout.team:
            navigator.lookout.publish(now, joined(motion, navigator.tail(motion[-1])))
        if self.steps > self._most_steps and (self._task.must_stop or self._entry_in(motion) == len(motion)):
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
        rows = joined(*self._motions)
        trajectory = np.empty((len(rows), 9))
        trajectory[:, 0], trajectory[:, 1:] = np.arange(len(rows)) * self.navigator.timing.dt, rows[:, :8]
        return trajectory

    def _begin(self, row: Floats) -> Floats:
        navigator, start = self.navigator, position_in(row)
        navigator.workspace.check_start(start)
        check_true_start(self._scene, navigator.robot)
        check_apart(navigator.workspace.scene, navigator.robot)
        if len(self._task.goals) > 1 and navigator.method.is_guided:
            navigator.survey(start, self._task)
        self._script = navigator.perform(self._task, row)
        return next(self._script)

    def _give_up(self, failure: GoalNotReachedError) -> None:
        """In a team the robot still follows its tail, which the others count on."""
        self.failure = failure
        self.navigator.retire()
        if self.navigator.lookout.team:
            self._motions.append(self.navigator.tail(self._motions[-1][-1]))
        else:
            self._motions = [joined(*self._motions)[: self._most_steps + 1]]

    def _entry_in(self, rows: Floats) -> int:
        """The first of the rows that lies in the last goal, or else their number."""
        goal, radius, points = self._task.goals[-1], self._task.radius, rows[:, POSITION].tolist()
        return next((i for i, point in enumerate(points) if math.dist(point, goal) < radius), len(points))

    def _end_in_goal(self) -> None:
        if len(self._motions) == 1:
            self._motions[0] = np.repeat(self._motions[0], 2, axis=0)  # even staying put has a duration
        elif not self._task.must_stop:
            # The last window runs on past the goal's edge, and may even leave the goal again.
            motion = self._motions[-1]
            first = max(len(motion) - self.navigator.timing.prefix_steps, 1)
            if len(self._task.goals) > 1 and self._entry_in(motion[-1:]) == 0:
                first = len(motion) - 1  # an earlier row might not have entered the goal before it yet
            last = min(first + self._entry_in(motion[first:]), len(motion) - 1)
            self._motions[-1] = motion[: last + 1]
            if self.steps - (len(motion) - 1 - last) > self._most_steps:
                self._give_up(timed_out(self._time_limit))


def roll_out(
    navigators: Sequence[Navigator], config: Config, progress: Reporter, scene: Scene | None = None
) -> list[Journey]:
    """Take all robots to the end of their journeys. Whoever has committed least far plans next.

    `scene` is the true one, which is needed if the first robot does not know it.
    """
    scene = scene or navigators[0].workspace.scene
    journeys = [Journey(scene, navigator, config) for navigator in navigators]
    lidars = IdealLidars(scene, [journey.motions() for journey in journeys], navigators[0].timing.dt)
    schedule, queue = Schedule(scene), [(0, number) for number in range(len(journeys))]
    while queue:
        steps, number = heapq.heappop(queue)
        journey, t = journeys[number], steps * navigators[number].timing.dt
        journey.navigator.lookout.sees(schedule.sightings(t), t)
        lidars.show(journey.navigator.workspace, steps)
        if journey.go_on():
            heapq.heappush(queue, (journey.steps, number))
            if progress is not ignore and number == min(waiting for _, waiting in queue):
                progress(Progress("Planning", journey.share_done()))
    return journeys
