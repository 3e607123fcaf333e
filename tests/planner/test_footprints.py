"""Planning with a ground robot's real shape."""

import math
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, Planner, RobotState, Scene
from bow_sim.geometry.free_space import room_between_poses
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.planning.workspace.workspace import Workspace
from tests.planner.footprints import CART, footprint_world, least_gap, outline_points, placed, poses_on
from tests.planner.teams import doorway
from tests.planner.test_closed_loop import NOISY_AND_DELAYED, drive_kinematically

CASES = sorted((Path(__file__).parents[1] / "cases" / "bodies").glob("*aisle.yaml"))


def cart(start, goal, **more):
    return {"model": "unicycle", "footprint": CART, "start": start, "goal": goal, **more}


def aisle(half_width, *robots, more=()):
    """Between walls along y = 0, from x = 2 to x = 8."""
    walls = [{"type": "box", "center": [5, side * (half_width + 2)], "size": [6, 4]} for side in (-1, 1)]
    return Scene(bounds={"min": [-1, -3], "max": [11, 3]}, obstacles=[*walls, *more], robots=robots)


def gap_on(scene, trajectory):
    poses = poses_on(trajectory, np.arange(0, trajectory[-1, 0] + 0.05, 0.05))
    return least_gap(scene.model_dump()["obstacles"], outline_points(scene.robots[0].footprint, 0.03), poses)


def judged(judge, scene, result):
    tracks = {robot.name: robot.trajectory for robot in result.robots}
    verdicts = judge.judge(result.summary()["scene"], tracks, physical=result.backend is not None)
    return [fault for verdict in verdicts.values() for fault in verdict["faults"]]


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_each_case_is_planned_within_its_time_and_driven_without_contact(judge, file):
    scene, within = bow_sim.load_scene(file), float(file.read_text().splitlines()[1].split()[2])
    planned, driven = bow_sim.plan(scene), bow_sim.run(scene, config=NOISY_AND_DELAYED)
    assert (planned.outcome, driven.outcome) == ("reached", "reached")
    assert planned.robots[0].duration_s <= within
    assert judged(judge, scene, planned) == judged(judge, scene, driven) == []


def test_the_sweep_of_a_turn_misses_nothing_that_dense_poses_touch():
    random, outcomes = np.random.default_rng(0), set()
    for seed in range(12):
        scene = footprint_world(seed)
        (robot,), obstacles = scene.robots, scene.model_dump()["obstacles"]
        space, start = Workspace(scene, robot, Obstacles(scene), 0.0).space, np.array([*robot.start, robot.yaw])
        for end in start + random.uniform(-1, 1, (8, 3)) * (0.25, 0.25, 3):
            room = room_between_poses(space, (*start[:2], 0.0), start[2], (*end[:2], 0.0), end[2], 0.0, 0.01)
            dense = least_gap(obstacles, outline_points(robot.footprint), np.linspace(start, end, 150)) - robot.margin
            assert abs(dense) < 0.005 or (room >= 0) == (dense > 0)
            outcomes.add(dense > 0)
    assert outcomes == {True, False}


@pytest.mark.parametrize("seeds", [range(20), range(20, 40)])
def test_random_footprints_reach_their_goals_in_random_worlds_and_keep_their_margin(judge, seeds):
    for seed in seeds:
        scene = footprint_world(seed)
        result, (robot,) = bow_sim.plan(scene), scene.robots
        trajectory = result.robots[0].trajectory
        assert (seed, result.outcome) == (seed, "reached")
        assert gap_on(scene, trajectory) > robot.margin - 0.003
        assert robot.goal_yaw is None or abs(math.remainder(trajectory[-1, 4] - robot.goal_yaw, math.tau)) < 0.01
        assert seed % 8 or judged(judge, scene, result) == []


@pytest.mark.parametrize("attempt", [bow_sim.plan, bow_sim.run])
def test_it_turns_round_outside_an_aisle_and_backs_in(attempt):
    scene = aisle(0.45, cart([4, 0], [5, 0], goal_yaw=math.pi, limits={"min_speed": -0.5}))
    result = attempt(scene)
    trajectory = result.robots[0].trajectory
    assert (result.outcome, result.cause) == ("reached", "")
    assert np.abs(trajectory[:, 1] - 5).max() > 3
    assert abs(math.remainder(trajectory[-1, 4] - math.pi, math.tau)) < 0.05


def test_one_that_may_not_reverse_out_of_a_dead_end_is_told_so():
    plug = {"type": "box", "center": [7, 0], "size": [1, 1]}
    result = bow_sim.plan(aisle(0.45, cart([5, 0], [0, 0]), more=[plug]))
    assert (result.outcome, "min_speed" in result.cause) == ("no_path", True)


@pytest.mark.parametrize(
    ("yaw", "more", "outcome"),
    [
        (0, [], "reached"),
        (1.5, [], "blocked_start"),
        (0, [{"type": "cylinder", "center": [5.38, 0], "radius": 0.02}], "blocked_start"),
    ],
    ids=["lengthwise", "crosswise", "over a post"],
)
def test_a_start_is_judged_by_the_footprint(yaw, more, outcome):
    assert bow_sim.plan(aisle(0.4, cart([5, 0], [10, 0], yaw=yaw), more=more)).outcome == outcome


def test_a_start_inside_the_margin_is_left():
    assert bow_sim.plan(aisle(0.45, cart([5, 0.12], [10, 0]))).outcome == "reached"


def test_planner_drives_a_footprint_where_its_disc_would_touch():
    planner = Planner(aisle(0.45, cart([0, 0], [10, 0])))
    drive_kinematically(planner, RobotState((0, 0, 0)), 20)
    assert (planner.outcome, planner.cause) == ("reached", "")


def test_it_passes_a_moving_obstacle_that_its_disc_could_not():
    door = {"type": "box", "center": [5, 2.5], "size": [0.2, 4], "velocity": [0, 0.001]}
    post = {"type": "box", "center": [5, -2.5], "size": [0.2, 4]}
    result = bow_sim.plan(
        Scene(bounds={"min": [0, -3], "max": [10, 3]}, obstacles=[door, post], robots=[cart([1, 0], [9, 0])])
    )
    assert (result.outcome, result.cause) == ("reached", "")
    assert 0.04 < result.robots[0].min_clearance_m < 0.2


TEAMS = {
    "oncoming in two lanes": aisle(0.9, cart([3, 0], [7, 0], name="a"), cart([7, 0], [3, 0], name="b", yaw=3.14)),
    "abreast": aisle(0.9, cart([0, 0.4], [10, 0.4], name="a"), cart([0, -0.4], [10, -0.4], name="b")),
    "one door": Scene(
        **doorway("unicycle").model_dump(exclude={"robots"}),
        robots=[cart([2, 3], [10, 3], name="a"), cart([10, 3], [2, 3], name="b", yaw=3.14)],
    ),
}


@pytest.mark.parametrize("name", TEAMS)
def test_teams_keep_their_footprints_apart(name):
    result = bow_sim.plan(TEAMS[name], config=Config(time_limit=90))
    times = np.arange(0, max(robot.duration_s for robot in result.robots), 0.1)
    one, other = (placed(outline_points(CART, 0.05), poses_on(robot.trajectory, times)) for robot in result.robots)
    assert (result.outcome, result.cause) == ("reached", "")
    assert np.abs(one[:, :, None] - other[:, None]).min() > 0.045


def test_db_cbs_box_problems_are_solved(shared):
    files = [file for file in sorted((shared / "data" / "db-cbs").glob("*.yaml")) if "sphere" not in file.stem]
    assert [bow_sim.plan(bow_sim.load_scene(file)).outcome for file in files] == ["reached"] * 4
