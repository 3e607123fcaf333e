"""Who goes first in a team, and where the others wait."""

import math
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, Scene
from bow_sim.api.check import check
from bow_sim.api.launch import Operator
from bow_sim.api.run import drive
from bow_sim.backends import create_backend
from bow_sim.backends.interface import Health
from bow_sim.core.progress import ignore
from bow_sim.mission.phases import Phase
from bow_sim.mission.steps import GoTo, Land, Wait
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.task import Task, task_of
from bow_sim.planning.navigation.trip import Trip
from bow_sim.planning.team.timetable import MOST_GAPS, OTHER, Timetable, earliest_times, find_gaps
from tests.planner.teams import building, doorway
from tests.planner.test_closed_loop import NOISY_AND_DELAYED
from tests.planner.test_teams import MODELS, assert_all_arrive_apart, team
from tests.supervisor.world import Sabotaged, fly

CASES = sorted((Path(__file__).parents[1] / "cases" / "teams").glob("*.yaml"))
BRISK = {"max_accel": 2.0, "max_yaw_rate": 2.0, "max_yaw_accel": 4.0}


def corridor(*robots, openings=()):
    """One lane along y = 0, with a bay 1 m wide and 1 m deep at each x in `openings`."""
    edges = [-1, *(x + side for x in openings for side in (-0.5, 0.5)), 9]
    walls = [
        {"type": "box", "center": [(left + right) / 2, 1], "size": [right - left, 1]}
        for left, right in zip(edges[::2], edges[1::2], strict=True)
    ]
    robots = [
        {"name": name, "model": "unicycle", "radius": 0.25, "start": [start, 0], "goal": [goal, 0], "limits": BRISK}
        for name, (start, goal) in zip("abc", robots, strict=False)
    ]
    return Scene(bounds={"min": [0, -0.2], "max": [8, 1.2]}, obstacles=walls, robots=robots)


def solo_time(scene):
    alone = (scene.model_copy(update={"robots": (robot,)}) for robot in scene.robots)
    return sum(bow_sim.plan(each, audit=False).robots[0].duration_s for each in alone)


def summed_time(result):
    return sum(robot.duration_s for robot in result.robots)


def passing(*visits):
    """A timetable of robots that each occupy the point (x, 0, 0) between two times."""
    stations = np.array([(x, 0, 0, begin, end) for x, begin, end in visits], float)
    return Timetable(stations, np.array([(i, i + 1, 1.0, 0.4, 1.0) for i in range(len(visits))], OTHER))


def test_the_gaps_at_a_point_are_the_times_that_no_one_occupies():
    random, gaps, times = np.random.default_rng(0), np.empty((MOST_GAPS, 2)), np.arange(-0.5, 30)
    for _ in range(100):
        visits = [(random.choice([0, 0.3, 1]), t, t + random.integers(1, 6)) for t in random.integers(25, size=6)]
        found = gaps[: find_gaps(passing(*visits), (0.0, 0.0, 0.0), gaps)]
        is_free = [not any(x < 0.4 and begin < t < end for x, begin, end in visits) for t in times]
        assert [any(opens < t < closes for opens, closes in found) for t in times] == is_free
        assert (np.diff(found.ravel()) > 0).all()


def test_a_robot_waits_where_it_is_not_run_over():
    points, durations = np.array([(x, 0.0, 0.0) for x in range(4)]), np.ones(3)

    def arrivals(*visits):
        return earliest_times(passing(*visits), points, durations, 0.0, 0.0).tolist()

    assert arrivals((2, 1.5, 5)) == [0, 1, 6, 7]
    assert arrivals((2, 1.5, 5), (1, 4, 8)) == [0, 9, 10, 11]
    assert arrivals((3, 20, 21))[-1] == 22
    assert arrivals((2, 1.5, 5), (1, 4, 8), (0, 7, 9))[-1] == math.inf


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_each_case_is_planned_within_its_time_and_reached_under_run(file):
    scene, within = bow_sim.load_scene(file), float(file.read_text().splitlines()[1].split()[2])
    planned, driven = bow_sim.plan(scene), bow_sim.run(scene, config=NOISY_AND_DELAYED)
    assert (planned.outcome, driven.outcome) == ("reached", "reached")
    assert max(robot.duration_s for robot in planned.robots) <= within
    assert min(robot.min_clearance_m for result in (planned, driven) for robot in result.robots) > 0.02


def test_db_cbs_disc_problems_are_solved_with_little_delay(shared):
    generated = np.zeros(2)
    for file in sorted((shared / "data" / "db-cbs").glob("*_sphere.yaml")):
        scene = bow_sim.load_scene(file)
        result = bow_sim.plan(scene)
        assert (file.stem, result.outcome) == (file.stem, "reached")
        generated += np.array([summed_time(result), solo_time(scene)]) * file.stem.startswith("gen")
    assert 0 < generated[0] <= 1.25 * generated[1]


@pytest.mark.parametrize(
    ("model", "count", "seeds"), [("unicycle", 2, 10), ("unicycle", 4, 10), ("unicycle", 7, 4), ("quadrotor", 4, 3)]
)
def test_no_one_jams_in_a_random_building(model, count, seeds):
    for seed in range(seeds):
        scene = building(seed, count, model)
        assert_all_arrive_apart(scene, bow_sim.plan(scene, config=Config(time_limit=90)), spare=0.05)


def run_with_orders(scene, name, tasks):
    """At each time in s the robot is given that task instead, or for None is told to stop and wait."""

    def watch(loop, scene):
        def give_orders():
            if tasks and loop.frame.t > min(tasks):
                task = tasks.pop(min(tasks))
                waiting = [Wait(Phase.BRAKE)] if tasks else [Wait(Phase.ARRIVED), Land()]
                loop.order(name, [GoTo(task), *waiting] if task else waiting)

        loop.frame_listeners.append(give_orders)

    config = Config(time_limit=120)
    warm_up(scene, config, ignore)
    with closing(create_backend(scene, config)) as world:
        return drive(scene, config, world, operator=Operator(watch=watch))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_stopped", [False, True], ids=["runs late", "is stopped"])
def test_no_one_jams_when_a_robot_is_held_up_for_five_seconds(monkeypatch, seed, is_stopped):
    scene = building(seed, 4, limits=BRISK)
    held = max(scene.robots, key=lambda robot: math.dist(robot.start, robot.goal))
    step = Trip.step

    def late_step(trip):
        local = trip.local
        return local.pause() if local.settings.robot.name == held.name and 1 < local.prediction.now < 6 else step(trip)

    if not is_stopped:
        monkeypatch.setattr(Trip, "step", late_step)
    result = run_with_orders(scene, held.name, {1: None, 6: task_of(held)} if is_stopped else {})
    assert_all_arrive_apart(scene, result, spare=0.03)
    assert result.robots[scene.robots.index(held)].duration_s > 7


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("attempt", [bow_sim.plan, bow_sim.run])
def test_a_robot_at_its_goal_steps_aside_and_comes_back(model, attempt):
    door = [6, 3, 1][: 2 + (model == "quadrotor")]
    scene = team(doorway(model), {}, {"name": "sitter", "start": door, "goal": door})
    result = attempt(scene)
    assert_all_arrive_apart(scene, result, spare=0.03)
    assert np.abs(result.robots[1].trajectory[:, 1] - 6).max() > 0.4


def test_two_swap_where_both_must_first_drive_away_from_their_goals():
    scene = corridor((4, 6), (6, 4), openings=[1.5])
    assert_all_arrive_apart(scene, bow_sim.plan(scene), spare=0.05)


@pytest.mark.parametrize("half_width", [0.3, 0.33, 0.4, 0.5])
def test_two_pass_side_by_side_in_a_corridor_that_is_just_wide_enough(half_width):
    lane = corridor((1, 7), (7, 1))
    scene = Scene(bounds={"min": [0, -half_width], "max": [8, half_width]}, robots=lane.robots)
    assert_all_arrive_apart(scene, bow_sim.plan(scene, config=Config(time_limit=60)), spare=0.05)


def test_a_detour_still_visits_every_goal_in_order():
    scene = corridor((1, 7), (7, 1), openings=[2.5])
    goals = [[3.5, 0], [1.5, 0], [7, 0]]
    scene = team(scene, {"goal": None, "goals": goals}, scene.robots[1].model_dump())
    result = bow_sim.plan(scene)
    assert_all_arrive_apart(scene, result, spare=0.05)
    x = result.robots[0].trajectory[:, 1]
    assert x[np.argmax(x > 3.2) :].min() < 1.8


def test_a_team_takes_new_goals_while_it_drives():
    """`a` turns back in mid-corridor and later wants past `b`, which has arrived by then and has to step aside."""
    scene = corridor((1, 7), (7, 4.5), openings=[2.5, 6])
    result = run_with_orders(scene, "a", {2: Task(((1, 0, 0),), 0.3), 16: task_of(scene.robots[0])})
    assert_all_arrive_apart(scene, result, spare=0.03)
    rows = result.robots[1].trajectory
    assert rows[rows[:, 0] > 16, 2].max() > 0.3


def test_the_rest_take_another_door_when_a_robot_fails_in_theirs():
    scene = bow_sim.load_scene(CASES[-1])
    first, second = (robot.model_dump() for robot in scene.robots)
    scene = team(scene, first | {"start": [3, 2.5], "goal": [9, 1]}, second)
    world = Sabotaged(scene, at=4.1, seen=lambda world, frame: world.with_health(frame, Health(link_age=9.0)))
    result = fly(world, scene)
    assert [robot.outcome for robot in result.robots] == ["aborted", "reached"]
    assert result.robots[1].trajectory[:, 2].max() > 5


@pytest.mark.parametrize(
    ("scene", "outcome", "words"),
    [
        (corridor((1, 4), (7, 4), openings=[2.5]), "blocked_goal", "b and a cannot both stop at (4, 0)"),
        (corridor((1, 7), (7, 1)), "no_path", "cannot get past each other"),
    ],
    ids=["one spot", "no place to pass"],
)
def test_a_task_that_cannot_be_done_is_named_at_once(scene, outcome, words):
    for attempt in (bow_sim.plan, bow_sim.run):
        second = attempt(scene).robots[1]
        assert (second.outcome, words in second.cause) == (outcome, True)
        assert second.duration_s < 0.5
    assert any(words in finding.detail and not finding.ok for finding in check(scene, Config(), connect=False)[0])


@pytest.mark.parametrize("planner", ["dwa", "mppi", "hrvo", "cbf"])
def test_the_guided_baselines_keep_the_order_too(planner):
    scene = bow_sim.load_scene(CASES[0])
    assert_all_arrive_apart(scene, bow_sim.plan(scene, planner=planner), spare=0.04)
