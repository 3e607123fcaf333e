import math

import numpy as np
import pytest
import yaml

import bow_sim
from bow_sim import InputError, load_scene
from tests.damage import refusals

PAIR = """\
name: pair
environment:
  min: [0, 0]
  max: [7, 4]
  obstacles:
    - {type: box, center: [3, 1], size: [0.4, 1]}
    - {type: sphere, center: [5, 3.5], size: [0.3]}
robots:
  - type: unicycle2_v0
    start: [1, 2, 0.5, 0, 0]
    goal: [6, 2, 1.5, 0, 0]
  - type: Unicycle1_v2
    start: [6, 1, 3, ]
    goal: [1, 1, 3]
"""
FLIGHT = """\
environment: {min: [0, 0, 1], max: [4, 4, 3]}
robots:
  - {type: quad3d_v0, start: [1, 1, 2, 0, 0, 0.6, 0.8, 0, 0, 0, 0, 0, 0], goal: [3, 3, 2, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0]}
"""
BOX = ((0.25, 0.125), (-0.25, 0.125), (-0.25, -0.125), (0.25, -0.125))


def test_a_problem_becomes_a_scene(write):
    scene = load_scene(write(PAIR))
    assert (scene.name, scene.bounds.max, scene.obstacles[0].size) == ("pair", (7, 4), (0.4, 1))
    assert (scene.obstacles[1].type, scene.obstacles[1].radius) == ("sphere", 0.3)
    first, second = scene.robots
    assert (first.name, first.start, first.yaw, first.goal, first.goal_yaw) == ("rover0", (1, 2), 0.5, (6, 2), 1.5)
    assert first.footprint == second.footprint == BOX
    assert (first.limits.max_speed, first.limits.min_speed, first.limits.max_accel) == (0.5, -0.5, 0.25)
    assert (second.limits.min_speed, second.limits.max_yaw_rate) == (0, 0.25)
    assert bow_sim.plan(scene).outcome == "reached"


def test_each_approximation_is_said_and_kept(write, caplog):
    description = load_scene(write(PAIR)).description
    assert description in caplog.text
    for words in ("within 0.1 m", "least speed of 0.25", "lower of its two"):
        assert words in description
    assert "velocity is dropped" not in description
    assert "velocity is dropped" in load_scene(write(PAIR.replace("0.5, 0, 0]", "0.5, 0.2, 0]"))).description


def test_a_quadrotor_keeps_its_heading_and_loses_its_tilt(write):
    scene = load_scene(write(FLIGHT))
    (robot,) = scene.robots
    assert (robot.model, robot.radius, robot.start, robot.goal_yaw) == ("quadrotor", 0.25, (1, 1, 2), 0)
    assert robot.yaw == pytest.approx(2 * math.asin(0.6))
    assert "tilt" not in scene.description
    assert "tilt is dropped" in load_scene(write(FLIGHT.replace("0, 0, 0.6,", "0.6, 0, 0,"))).description


def test_a_model_file_beside_the_problems_wins(write):
    write("dynamics: unicycle2\nshape: sphere\nsize: [0.15]\nmax_vel: 0.9\ndt: 0.1\n", "models/unicycle2_v0.yaml")
    robot = load_scene(write(PAIR, "envs/mine/pair.yaml")).robots[0]
    assert (robot.radius, robot.limits.max_speed) == (0.15, 0.9)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("unicycle2_v0", "acrobot_v0", r"line 9: robots\[0\].type: 'acrobot_v0' is not a type .* The choices are"),
        ("unicycle2_v0", "quad3d_v0", "line 9: .* moves in 3-D, but the environment is 2-D"),
        ("0.5, 0, 0]", "0.5]", r"line 10: robots\[0\].start: has 3 numbers, but a state of unicycle2_v0 has 5"),
        ("[0.4, 1]", "[0.4, 1, 1]", r"line 6: environment.obstacles\[0\].size: has 3 numbers"),
        ("[0.4, 1]", "[0.4, -1]", "line 6: .* too small"),
    ],
)
def test_a_mistake_is_named_in_the_problems_own_keys(write, right, wrong, words):
    with pytest.raises(InputError, match=words):
        load_scene(write(PAIR.replace(right, wrong)))


@pytest.mark.parametrize("sample", [PAIR, FLIGHT], ids=["2-D", "3-D"])
def test_random_damage_gives_a_scene_or_one_message(tmp_path, sample):
    assert 100 < len(refusals(load_scene, tmp_path / "problem.yaml", sample, 200)) < 200


def test_the_published_problems_are_solved_clear_of_their_obstacles(shared, judge, write):
    problems = sorted((shared / "data" / "dynobench" / "envs").rglob("*.yaml"))
    assert problems
    for path in problems:
        scene, given = load_scene(path), yaml.safe_load(path.read_text())
        assert load_scene(write(path.read_bytes())).robots == scene.robots, "the figures differ from the model file's"
        result, axes = bow_sim.plan(scene), len(scene.bounds.min)
        assert result.outcome == "reached", path
        for robot, task, outcome in zip(scene.robots, given["robots"], result.robots, strict=True):
            times, points = outcome.trajectory[:, 0], outcome.trajectory[:, 1 : 1 + axes]
            assert np.linalg.norm(points[-1] - task["goal"][:axes]) <= 0.1
            if robot.footprint:
                track = outcome.trajectory
                assert judge.footprint_gap(given["environment"], np.array(BOX), track, judge.swept_times(track)) > 0
            else:
                for obstacle in given["environment"].get("obstacles", []):
                    assert judge.distance(obstacle, points, times).min() >= robot.radius - 1e-6


def team_of(*types):
    states = {True: "0, 0, 0", False: "0"}
    robots = [
        f"  - {{type: {kind}, start: [1, {y}, {states['second' in kind]}], goal: [6, {y}, {states['second' in kind]}]}}"
        for y, kind in enumerate(types)
    ]
    return "\n".join(["environment: {min: [0, 0], max: [7, 4]}", "robots:", *robots])


def test_db_cbs_types_have_their_own_sizes_and_limits(write, caplog):
    types = "unicycle_first_order_0_sphere", "unicycle_first_order_0", "unicycle_second_order_0"
    robots = load_scene(write(team_of(*types))).robots
    assert (robots[0].radius, [robot.footprint for robot in robots]) == (0.4, [None, BOX, BOX])
    assert [robot.limits.max_yaw_rate for robot in robots] == [2, 0.5, 0.5]
    assert {(robot.limits.min_speed, robot.limits.max_speed) for robot in robots} == {(-0.5, 0.5)}
    assert (robots[2].limits.max_accel, robots[2].limits.max_yaw_accel) == (0.25, 0.25)
    assert "db-CBS's unicycle_first_order_0:" in caplog.text
    assert "is ambiguous" not in caplog.text


def test_an_ambiguous_type_is_dynobenchs_with_a_warning_that_says_how_to_choose(write, caplog):
    disc, box = load_scene(write(team_of("unicycle1_sphere_v0", "unicycle1_v0"))).robots
    assert (disc.radius, box.footprint) == (0.4, BOX)
    assert "is ambiguous" not in caplog.text
    (robot,) = load_scene(write(team_of("unicycle_first_order_0"))).robots
    assert (robot.radius, robot.limits) == (disc.radius, disc.limits)
    for words in ("is ambiguous", "0.4 m in Dynobench", "box in db-CBS", "unicycle1_sphere_v0", "unicycle1_v0"):
        assert words in caplog.text


@pytest.mark.parametrize(("wall_at", "footprint"), [(0.7, BOX), (0.95, None)])
def test_an_ambiguous_type_is_the_box_where_the_disc_would_not_fit(write, wall_at, footprint):
    wall = f"max: [7, 4], obstacles: [{{type: box, center: [6, {wall_at}], size: [1, 1]}}]"
    (robot,) = load_scene(write(team_of("unicycle_first_order_0").replace("max: [7, 4]", wall))).robots
    assert robot.footprint == footprint


def test_the_box_of_a_point_mass_becomes_the_disc_round_it(write):
    problem = team_of("integrator1_2d_v0").replace(", 0]}", "]}").replace(", 0], goal", "], goal")
    scene = load_scene(write(problem))
    assert (scene.robots[0].radius, scene.robots[0].footprint) == (0.2796, None)
    assert "0.5 x 0.25 m body becomes the disc round it, of radius 0.2796 m" in scene.description


def test_every_db_cbs_problem_for_discs_loads(shared):
    scenes = [load_scene(file) for file in (shared / "data" / "db-cbs").glob("*_sphere.yaml")]
    assert {robot.radius for scene in scenes for robot in scene.robots} == {0.4}
