"""How quickly and smoothly a robot moves."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import Scene
from bow_sim.bench.suites.quickest import read_times
from tests.planner.test_closed_loop import NOISY_AND_DELAYED
from tests.planner.test_outcomes import box, reached
from tests.planner.worlds import random_world

CASES = sorted((Path(__file__).parents[1] / "cases" / "motion").glob("*.yaml"))
MODELS = ["unicycle", "quadrotor"]
LIMITS = {
    "unicycle": ("max_speed", "max_accel", "max_yaw_rate", "max_yaw_accel"),
    "quadrotor": ("max_speed", "max_accel", "max_jerk"),
}


def field(model, goals, size=12, **robot):
    """An empty space in which the robot starts at the origin, and keeps to one height."""
    height = [1.5] * (model == "quadrotor")
    bounds = {"min": [-size, -size, *[0] * len(height)], "max": [size, size, *[3] * len(height)]}
    task = {"start": [0, 0, *height], "goals": [[*goal, *height] for goal in goals]}
    return Scene(bounds=bounds, robots=[{"model": model, "radius": 0.25, **task, **robot}])


def changed(scene, **robot):
    return scene.model_copy(update={"robots": (scene.robots[0].model_copy(update=robot),)})


def speeds(trajectory):
    return np.linalg.norm(trajectory[:, 5:8], axis=1)


def solved_worlds(model, count):
    for seed in range(count):
        scene = random_world(seed, model)
        if (result := bow_sim.plan(scene, audit=False)).outcome == "reached":
            yield scene, result.robots[0].trajectory


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_each_case_is_done_within_its_time(file):
    within = float(file.read_text().splitlines()[1].split()[2])
    for seed in range(3):
        assert reached(bow_sim.load_scene(file), seed=seed)[-1, 0] <= within


def test_the_time_optimal_durations_are_nearly_met(shared, judge):
    folder, ratios = shared / "data" / "quickest", []
    for name, quickest in read_times(folder).items():
        file = folder / f"{name}.yaml"
        planned, driven = (
            bow_sim.plan(bow_sim.load_scene(file)),
            bow_sim.run(bow_sim.load_scene(file), config=NOISY_AND_DELAYED),
        )
        for result in (planned, driven):
            (verdict,) = judge.judge(
                judge.read_scene(file), {"": result.robots[0].trajectory}, result is driven
            ).values()
            assert (result.outcome, verdict["faults"]) == ("reached", []), name
        assert driven.robots[0].duration_s <= 1.1 * planned.robots[0].duration_s + 1, name
        ratios.append(planned.robots[0].duration_s / quickest)
    assert math.exp(np.log(ratios).mean()) <= 1.08
    assert max(ratios) <= 1.25


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("speed", "accel"), [(1, 0.5), (10, 3), (10, 6), (3, 8)])
def test_a_straight_trip_takes_little_more_than_the_limits_demand(model, speed, accel):
    limits = {"max_speed": speed, "max_accel": accel, "max_jerk": 25}
    quickest = 60 / speed + speed / accel + (accel / 25 if model == "quadrotor" else 0)
    assert reached(field(model, [(60, 0)], 70, limits=limits))[-1, 0] < 1.03 * quickest + 0.15


@pytest.mark.parametrize("model", MODELS)
def test_the_last_of_two_close_goals_is_not_overshot(model):
    trajectory = reached(field(model, [(5.6, 0), (6, 0)]))
    assert trajectory[:, 1].max() < 6.02
    assert trajectory[-1, 0] < 8.5


@pytest.mark.parametrize("model", MODELS)
def test_goals_on_a_circle_are_passed_at_speed(model):
    goals = [(4 * math.sin(angle), 4 - 4 * math.cos(angle)) for angle in np.linspace(0, math.tau, 25)[1:]]
    assert speeds(reached(field(model, goals, goal_radius=0.15)))[30:-30].min() > 0.95


@pytest.mark.parametrize("model", MODELS)
def test_a_goal_close_behind_is_backed_up_to(model):
    trajectory = reached(field(model, [(-1, 0)], goal_yaw=0, goal_radius=0.1, limits={"min_speed": -0.3}))
    assert abs(trajectory[:, 4]).max() < 0.05
    assert trajectory[-1, 0] < 4.5


@pytest.mark.parametrize("model", MODELS)
def test_there_and_back_stops_once(model):
    trajectory = reached(field(model, [(4, 0), (0, 0)], limits={"min_speed": -1}))
    assert trajectory[-1, 0] < 12.6
    assert abs(trajectory[:, 4]).max() < 0.05


@pytest.mark.parametrize(("model", "yaw", "longer"), [("unicycle", 1.5, 1.5), ("quadrotor", 3.0, 0.15)])
def test_the_goal_heading_is_taken_up_on_the_way(model, yaw, longer):
    """Turning afterwards would take 2.5 s and 4.6 s."""
    assert reached(field(model, [(8, 0)], goal_yaw=yaw))[-1, 0] < reached(field(model, [(8, 0)]))[-1, 0] + longer


def assert_hardly_ever_slower(ratios):
    """In clutter, a few trips take a worse way round an obstacle or have to turn back for a small goal."""
    assert np.mean(np.array(ratios) > 1.1) <= 0.05
    assert np.median(ratios) <= 1.01


def on_the_path(scene, trajectory, count):
    robot = scene.robots[0]
    rows = trajectory[np.linspace(0, len(trajectory) - 1, count + 2).astype(int)[1:-1]]
    return changed(scene, goal=None, goals=(*map(tuple, rows[:, 1 : 1 + len(robot.start)].tolist()), robot.goal))


def with_each_limit_raised(scene):
    limits = scene.robots[0].limits
    for name, factor in product(LIMITS[scene.robots[0].model], (1.3, 3)):
        yield changed(scene, limits=limits.model_copy(update={name: factor * getattr(limits, name)}))


def duration_of(scene):
    return reached(scene, audit=False)[-1, 0]


@pytest.mark.parametrize("model", MODELS)
def test_raising_one_limit_hardly_ever_slows_a_trip_by_a_tenth(model):
    worlds = solved_worlds(model, 40)
    assert_hardly_ever_slower(
        [duration_of(raised) / way[-1, 0] for scene, way in worlds for raised in with_each_limit_raised(scene)]
    )


@pytest.mark.parametrize("model", MODELS)
def test_goals_that_lie_on_the_path_hardly_ever_slow_a_trip_by_a_tenth(model):
    worlds = solved_worlds(model, 60)
    assert_hardly_ever_slower(
        [duration_of(on_the_path(scene, way, count)) / way[-1, 0] for scene, way in worlds for count in (2, 5, 10)]
    )


@pytest.mark.parametrize("name", ["ugv-boxes", "ugv-rooms", "forest-ugv", "uav-clutter", "uav-pillars", "forest-uav"])
def test_neither_slows_a_bundled_scene_by_a_tenth(name):
    scene = bow_sim.load_scene(name)
    way = reached(scene)
    for variant in (*with_each_limit_raised(scene), *(on_the_path(scene, way, count) for count in (2, 5, 10))):
        assert duration_of(variant) <= 1.1 * way[-1, 0]


def test_a_take_off_runs_into_the_task_without_a_stop(room):
    assert speeds(reached(room(start=[1, 2, 0])))[5:-5].min() > 0.1


def test_the_way_up_to_a_start_and_down_to_the_floor_has_no_stop(room, tmp_path):
    """Both lead round the edge of a table."""
    from bow_sim.record.flight_record import read_flight

    tables = [box([x, 2, 0.3], [1.2, 1.2, 0.6]) for x in (1, 5)]
    scene = room(tables, start=[1, 2, 1.2], goal=[5, 2, 1.2])
    assert bow_sim.run(scene, record=tmp_path / "flight.mcap").outcome == "reached"
    poses = [message for message in read_flight(tmp_path / "flight.mcap") if message.topic == "/drone/pose"]
    points = np.array([[pose.content["pose"]["position"][axis] for axis in "xyz"] for pose in poses])
    is_moving = np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff([pose.t for pose in poses]) > 0.06
    assert np.count_nonzero(np.diff(is_moving.astype(int)) == 1) == 3  # the climb, the task and the landing
