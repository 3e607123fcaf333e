from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, InputError, Scene
from bow_sim.api.plan import plan_with_navigators
from bow_sim.datatypes.methods import METHODS
from tests.planner.teams import circle_swap, stream
from tests.planner.worlds import faults_of, random_world

LOCAL = ("dwa", "mppi", "hrvo", "cbf")
PAIRS = [(name, "unicycle") for name in (*LOCAL, "rrt")] + [(name, "quadrotor") for name in ("dwa", "mppi", "rrt")]
SCENES = {"unicycle": "ugv-boxes", "quadrotor": "uav-pillars"}
CASES = sorted(Path(__file__).parents[1].glob("cases/*.yaml"))


def config(method, guide=None, **more):
    return Config(planner={"method": method, "guide": guide}, **more)


def assert_truthful(result):
    """Whatever the outcome, no limit or margin is broken; and a success ends in the goal, at rest if it has to."""
    robot, trajectory = result.scene.robots[0], result.robots[0].trajectory
    assert result.outcome != "collision"
    assert faults_of(result.scene, trajectory) == []
    if result.outcome == "reached":
        assert np.linalg.norm(trajectory[-1, 1:4] - robot.waypoints[-1]) <= robot.goal_radius
        assert not robot.stop_at_goal or np.linalg.norm(trajectory[-1, 5:8]) < 1e-6
    else:
        assert result.cause


@pytest.mark.parametrize(("method", "model"), PAIRS)
def test_each_plans_a_bundled_scene_the_same_way_for_a_seed(method, model):
    scene = bow_sim.load_scene(SCENES[model])
    first, again, other = (bow_sim.plan(scene, seed, method) for seed in (1, 1, 2))
    assert first.outcome == other.outcome == "reached"
    assert_truthful(first)
    assert np.array_equal(first.robots[0].trajectory, again.robots[0].trajectory)
    is_random = method in ("mppi", "rrt")
    assert np.array_equal(first.robots[0].trajectory, other.robots[0].trajectory) != is_random


@pytest.mark.parametrize(("method", "model"), PAIRS)
def test_each_reaches_its_goal_under_physics(method, model):
    size = 3 if model == "quadrotor" else 2
    robot = {"model": model, "radius": 0.2, "start": [0.6, 1.4, 0.5][:size], "goal": [3.4, 1.5, 0.5][:size]}
    pillar = {"type": "box", "center": [2, 1.7, 1][:size], "size": [0.4, 0.5, 2][:size]}
    scene = Scene(bounds={"min": [0, 0, 0][:size], "max": [4, 3, 1.2][:size]}, obstacles=[pillar], robots=[robot])
    result = bow_sim.run(scene, planner=method)
    assert (result.outcome, result.cause) == ("reached", "")
    assert result.robots[0].min_clearance_m > 0


@pytest.mark.parametrize(("method", "model"), PAIRS)
def test_no_outcome_is_false_in_hard_cases_and_random_worlds(method, model):
    scenes = [scene for scene in map(bow_sim.load_scene, CASES) if scene.robots[0].model == model]
    scenes += [random_world(seed, model) for seed in (0, 2, 3)]
    for guide in (True, False) if method in LOCAL else (None,):
        results = [bow_sim.plan(scene, config=config(method, guide, time_limit=90)) for scene in scenes]
        for result in results:
            assert_truthful(result)
        assert guide is False or any(result.outcome == "reached" for result in results)


@pytest.mark.parametrize("method", LOCAL)
def test_the_guide_is_what_gets_a_local_planner_out_of_the_bugtrap(method):
    scene = bow_sim.load_scene("bugtrap-ugv")
    (guided, (navigator,)), (unguided, _) = (plan_with_navigators(scene, config(method, on)) for on in (True, False))
    assert (guided.outcome, navigator.recoveries) == ("reached", 0)
    assert unguided.outcome == "stuck"
    assert method in unguided.cause


def test_pressing_on_a_wall_does_not_wear_the_margin_away():
    for seed in range(3):
        result = bow_sim.plan(bow_sim.load_scene("bugtrap-ugv"), config=config("mppi", guide=False, seed=seed))
        assert result.robots[0].min_clearance_m > result.scene.robots[0].margin - 1e-4


def test_a_stalled_baseline_gives_up_where_bow_would_recover(monkeypatch):
    monkeypatch.setitem(METHODS, "hrvo", METHODS["hrvo"]._replace(patience=-1.0))
    result, (navigator,) = plan_with_navigators(bow_sim.load_scene("bugtrap-ugv"), config("hrvo"))
    assert (result.outcome, navigator.recoveries) == ("stuck", 0)
    assert "hrvo makes no progress along the guide" in result.cause


@pytest.mark.parametrize("method", [*LOCAL, "rrt"])
def test_teammates_and_moving_obstacles_are_avoided(method):
    for scene in (circle_swap(3, "unicycle"), stream(0, "unicycle")):
        result = bow_sim.plan(scene, config=config(method, time_limit=120))
        assert result.outcome == "reached" or (method == "rrt" and result.outcome in ("stuck", "timeout"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (("cbf", None), "cbf cannot plan for a quadrotor. Use one of bow, bow-paper, dwa, mppi, rrt."),
        (("bow", False), "planner.guide cannot be false for bow"),
        (("rrt", True), "planner.guide cannot be true for rrt"),
    ],
)
def test_a_planner_that_cannot_do_as_asked_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        bow_sim.plan(bow_sim.load_scene("uav-open"), config=config(*settings))


def test_the_local_ones_drive_by_lidar_and_rrt_says_that_it_cannot():
    robot = {"model": "unicycle", "radius": 0.2, "start": [1, 2], "goal": [6, 2], "lidar": {"beams": 180}}
    pillar = {"type": "cylinder", "center": [3.5, 2.1], "radius": 0.3}
    scene = Scene(bounds={"min": [0, 0], "max": [7, 4]}, obstacles=[pillar], robots=[robot])
    assert [bow_sim.plan(scene, planner=method).outcome for method in LOCAL] == ["reached"] * len(LOCAL)
    with pytest.raises(InputError, match="rrt needs the whole map"):
        bow_sim.plan(scene, planner="rrt")
