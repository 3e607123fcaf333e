from pathlib import Path

import numpy as np
import pytest
import trimesh

import bow_sim
from bow_sim import Config, InputError
from bow_sim.models.manoeuvres import move_to, resting_row
from bow_sim.planning.navigation.navigator import Navigator
from tests.planner.worlds import faults_of

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.yaml"))


def box(center, size, **more):
    return {"type": "box", "center": center, "size": size, **more}


def reached(scene, **options):
    """The trajectory, which must reach the goal within the limits."""
    result = bow_sim.plan(scene, **options)
    robot, trajectory = scene.robots[0], result.robots[0].trajectory
    assert (result.outcome, result.cause) == ("reached", "")
    assert faults_of(scene, trajectory) == []
    assert np.linalg.norm(trajectory[-1, 1:4] - robot.waypoints[-1]) <= robot.goal_radius
    assert not robot.stop_at_goal or trajectory[-1, 5:] == pytest.approx(0, abs=1e-8)
    return trajectory


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_each_case_gives_its_stated_outcome(file):
    scene, stated = bow_sim.load_scene(file), file.read_text().split()[2]
    for seed in range(5):
        if stated == "reached":
            reached(scene, seed=seed)
        else:
            result = bow_sim.plan(scene, seed=seed)
            assert (result.outcome, result.robots[0].duration_s) == (stated, 0)
            assert result.cause.endswith(".")


def test_a_goal_inside_the_turning_circle_is_not_orbited(ground):
    assert bow_sim.plan(ground(goal=[1, 3.6], goal_radius=0.05)).robots[0].length_m < 1


@pytest.mark.parametrize(
    ("obstacle", "robot", "outcome", "words"),
    [
        (box([9, 3], [2, 2], name="desk"), {}, "blocked_goal", 'inside obstacles[0] (box "desk")'),
        ({"type": "polygon", "points": [[6, 0], [12, 3], [6, 6]]}, {}, "blocked_goal", "inside obstacles[0]"),
        ({"type": "polygon", "points": [[4, 0], [-3, 3], [4, 6]]}, {}, "blocked_start", "inside obstacles[0]"),
        (box([1.3, 3], [0.2, 1]), {}, "blocked_start", "0.2 m from obstacles[0]"),
        (box([5, 5], [1, 1]), {"start": [-1, 3]}, "blocked_start", "outside the bounds"),
        (box([5, 5], [1, 1]), {"goal": [12, 3]}, "blocked_goal", "outside the bounds"),
        (box([5, 3], [0.01, 9], yaw=0.4), {}, "no_path", "0.35 m"),
        (box([5, 3], [0.1, 9]), {"goals": [[3, 3], [9, 3]]}, "no_path", "to (9, 3)"),
    ],
)
def test_a_hopeless_task_is_refused_before_moving(ground, obstacle, robot, outcome, words):
    for attempt in (bow_sim.plan, bow_sim.run):
        result = attempt(ground([obstacle], **robot))
        assert (result.outcome, result.robots[0].length_m) == (outcome, 0)
        assert words in result.cause


def test_a_gap_is_used_if_and_only_if_the_margin_fits(ground):
    def doorway(width):
        return ground([box([5, 3 + side * (width / 2 + 2)], [0.3, 4]) for side in (-1, 1)], start=[1, 1])

    reached(doorway(0.72))
    assert bow_sim.plan(doorway(0.69)).outcome == "no_path"


def test_a_drone_threads_a_window_with_two_centimetres_of_room(room):
    frame = [box([3, 2 + side * 1.22, 1.5], [0.1, 2, 3]) for side in (-1, 1)]
    frame += [box([3, 2, 2 + side * 1.22], [0.1, 4, 2]) for side in (-1, 1)]
    reached(room(frame, start=[1, 0.5, 0.5]))


def test_a_goal_whose_centre_is_blocked_is_reached_within_its_radius(ground):
    reached(ground([box([9.3, 3], [0.2, 2])]))


def test_a_goal_with_only_a_sliver_of_room_is_reached(ground, room):
    reached(ground([box([9.2, 3], [0.2, 4])]))
    reached(room(goal=[5, 2, 0], goal_radius=0.22))


def test_a_wide_goal_is_reached_on_the_near_side_of_a_wall_through_it(ground):
    reached(ground([box([8, 3], [0.1, 9])], goal_radius=2.5))


@pytest.mark.parametrize("gap", [0.0, 0.001, 0.03])
@pytest.mark.parametrize("yaw", [0, 1.57, 3])
def test_a_robot_that_starts_inside_its_margin_drives_out(ground, gap, yaw):
    trajectory = reached(ground([box([1.4 + gap, 3], [0.2, 2])], yaw=yaw))
    assert trajectory[trajectory[:, 1] > 1.4, 2][0] != pytest.approx(3, abs=1.34)


def test_a_robot_may_start_in_a_corner_of_the_bounds(ground):
    reached(ground(start=[0, 0], yaw=-2))


def test_reversing_needs_a_negative_min_speed(ground):
    task = {"start": [5, 3], "goal": [4, 3], "goal_radius": 0.1}
    assert abs(reached(ground(**task))[:, 4]).max() > 2.5
    backwards = reached(ground(**task, limits={"min_speed": -0.8}))
    assert abs(backwards[:, 4]).max() < 0.5


def test_waypoints_are_visited_in_order(ground):
    goals = [[8, 1], [2, 5], [8, 5], [1, 3]]
    trajectory = reached(ground([box([5, 3], [1, 1])], goals=goals))
    for goal in goals:
        inside = np.flatnonzero(np.linalg.norm(trajectory[:, 1:3] - goal, axis=1) < 0.3)
        trajectory = trajectory[inside[0] :]


@pytest.mark.parametrize("stop_at_goal", [True, False])
def test_the_goal_heading_is_taken_up(ground, room, stop_at_goal):
    for build in (ground, room):
        assert reached(build(goal_yaw=-2.5, stop_at_goal=stop_at_goal))[-1, 4] == pytest.approx(-2.5)


def test_without_a_stop_the_plan_ends_on_entering_the_goal(ground):
    trajectory = reached(ground(stop_at_goal=False))
    assert np.hypot(*(trajectory[-2, 1:3] - (9, 3))) > 0.3
    assert trajectory[-1, 5] > 0.9


@pytest.mark.parametrize("stop_at_goal", [True, False])
def test_a_robot_that_starts_at_its_goal_stays_there(ground, stop_at_goal):
    assert reached(ground(goal=[1, 3], stop_at_goal=stop_at_goal))[:, 1].tolist() == [1, 1]


def test_a_drone_on_the_floor_takes_off_straight_up(room):
    trajectory = reached(room(start=[1, 2, 0], goal=[5, 2, 0.2]))
    low = trajectory[trajectory[:, 3] < 0.2 - 1e-9]
    assert len(low) > 3
    assert low[:, 1:3] == pytest.approx(np.tile([1, 2], (len(low), 1)))


def test_a_drone_under_a_low_shelf_cannot_take_off(room):
    result = bow_sim.plan(room([box([1, 2, 0.35], [1, 1, 0.02])], start=[1, 2, 0]))
    assert result.outcome == "blocked_start"
    assert "take off" in result.cause


def test_meshes_are_solid_and_their_holes_are_open(room, tmp_path):
    ring = trimesh.creation.annulus(0.35, 4, 0.2).apply_transform(
        trimesh.transformations.rotation_matrix(1.57, [0, 1, 0])
    )
    ring.export(tmp_path / "ring.stl")
    trimesh.creation.box([1.8, 1.8, 1.8]).export(tmp_path / "cube.obj")
    result = bow_sim.plan(room([{"type": "mesh", "file": tmp_path / "ring.stl", "offset": [3, 1, 2]}]))
    assert result.outcome == "reached"
    assert result.robots[0].trajectory[:, 3].max() > 1.8
    cube = {"type": "mesh", "file": tmp_path / "cube.obj", "offset": [1, 2, 1]}
    assert bow_sim.plan(room([cube])).outcome == "blocked_start"


def test_a_square_kilometre_is_crossed():
    robot = {"model": "unicycle", "radius": 0.3, "start": [1, 1], "goal": [999, 999]}
    reached(
        bow_sim.Scene(bounds={"min": [0, 0], "max": [1e3, 1e3]}, obstacles=[box([500, 500], [90, 1])], robots=[robot])
    )


@pytest.mark.parametrize("limit", ["max_speed", "max_yaw_rate", "max_accel"])
def test_a_robot_that_is_too_slow_times_out(ground, limit):
    result = bow_sim.plan(ground(yaw=3, limits={limit: 0.001}), config=Config(time_limit=30))
    assert (result.outcome, result.robots[0].duration_s) == ("timeout", pytest.approx(30))
    assert "30 s" in result.cause


def test_a_failed_audit_is_a_collision(ground, monkeypatch):
    scene = ground([box([5, 3], [1, 1])])
    straight = move_to(scene.robots[0], resting_row((1.0, 3.0, 0.0), 0.0), (9.0, 3.0, 0.0), 0.1)
    monkeypatch.setattr(Navigator, "visit", lambda *_: iter([straight]))
    result = bow_sim.plan(scene)
    assert result.outcome == "collision"
    assert "obstacles[0] (box)" in result.cause
    assert bow_sim.plan(scene, audit=False).robots[0].min_clearance_m is None


@pytest.mark.parametrize("planner", ["bow", "bow-paper"])
def test_one_seed_gives_one_trajectory(ground, planner):
    scene = ground([box([5, 3], [1, 1]) | {"velocity": [-0.2, 0]}])  # where the samples decide, not the guide
    first, again, other = (bow_sim.plan(scene, seed, planner).robots[0].trajectory.tolist() for seed in (7, 7, 8))
    assert first == again != other


def test_the_papers_algorithm_crosses_open_ground_and_is_caught_by_a_trap(ground):
    results = [bow_sim.plan(ground(goal=[6, 3], stop_at_goal=False), seed, "bow-paper") for seed in range(10)]
    assert [result.outcome for result in results].count("reached") >= 7
    trap = ground([box([5, 3], [0.2, 4]), box([4, 1], [2, 0.2]), box([4, 5], [2, 0.2])])
    result = bow_sim.plan(trap, planner="bow-paper")
    assert result.outcome == "stuck"
    assert faults_of(trap, result.robots[0].trajectory) == []
    reached(trap)


def test_a_prefix_longer_than_the_horizon_is_refused(ground):
    with pytest.raises(InputError, match="prefix_steps is 20"):
        bow_sim.plan(ground(), config=Config(planner={"prefix_steps": 20, "horizon": 1}))


@pytest.mark.parametrize(
    "settings", [{"dt": 0.02}, {"prefix_steps": 1}, {"prefix_steps": 30}, {"samples": 3}, {"samples": 64}]
)
def test_unusual_settings_still_reach_the_goal(ground, room, settings):
    reached(ground([box([5, 3], [1, 2])]), config=Config(planner=settings))
    reached(room([box([3, 2, 1], [1, 2, 2])]), config=Config(planner=settings))
