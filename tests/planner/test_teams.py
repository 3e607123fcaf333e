from itertools import combinations

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, InputError, Scene
from bow_sim.geometry.audit import audit_all
from tests.planner.teams import circle_swap, doorway
from tests.planner.test_closed_loop import NOISY_AND_DELAYED
from tests.planner.worlds import faults_of

MODELS = ["unicycle", "quadrotor"]


def offsets_between(result):
    """For each pair, the offset between the centres every 0.02 s."""
    times = np.arange(0, max(robot.duration_s for robot in result.robots), 0.02)
    paths = [
        np.transpose([np.interp(times, robot.trajectory[:, 0], axis) for axis in robot.trajectory[:, 1:4].T])
        for robot in result.robots
    ]
    return np.array([one - other for one, other in combinations(paths, 2)])


def assert_all_arrive_apart(scene, result, spare):
    assert (result.outcome, result.cause) == ("reached", "")
    assert np.linalg.norm(offsets_between(result), axis=2).min() > 2 * scene.robots[0].radius + spare
    for robot, done in zip(scene.robots, result.robots, strict=True):
        assert np.linalg.norm(done.trajectory[-1, 1:4] - robot.waypoints[-1]) < robot.goal_radius
        assert result.backend or faults_of(scene.model_copy(update={"robots": (robot,)}), done.trajectory) == []


def team(scene, *robots):
    return Scene(**scene.model_dump(exclude={"robots"}), robots=[{**scene.robots[0].model_dump(), **r} for r in robots])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("count", "seeds"), [(2, 10), (8, 2), (16, 1)])
def test_robots_swap_across_a_circle(model, count, seeds):
    scene = circle_swap(count, model)
    for seed in range(seeds):
        assert_all_arrive_apart(scene, bow_sim.plan(scene, seed), spare=0.05)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("each_side", "depth"), [(1, 0.2), (1, 4), (3, 0.2)])
def test_robots_that_meet_in_a_doorway_all_get_through(model, each_side, depth):
    scene = doorway(model, each_side, depth)
    assert_all_arrive_apart(scene, bow_sim.plan(scene), spare=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_a_swap_holds_under_physics_noise_and_delay(model):
    scene = circle_swap(4, model)
    assert_all_arrive_apart(scene, bow_sim.run(scene, config=NOISY_AND_DELAYED), spare=0.03)


def test_drones_keep_out_of_each_others_downwash(room):
    scene = team(
        room(), {"start": [1, 2, 1.4], "goal": [5, 2, 1.4]}, {"name": "b", "start": [5, 2, 1], "goal": [1, 2, 1]}
    )
    result = bow_sim.plan(scene)
    (offsets,) = offsets_between(result)
    assert result.outcome == "reached"
    assert np.hypot(np.hypot(*offsets.T[:2]) / 0.35, offsets[:, 2] / 0.7).min() > 1


def test_drones_that_start_and_end_one_above_the_other_get_floor_of_their_own(room):
    scene = team(room(goal=[3, 2, 1]), {}, {"name": "upper", "start": [1, 2, 2], "goal": [3, 2, 2.2]})
    assert bow_sim.run(scene).outcome == "reached"


def test_a_ground_robot_drives_under_what_is_higher_than_itself(room):
    def under(height):
        beam = {"type": "box", "center": [3, 2, height + 0.1], "size": [0.5, 9, 0.2]}
        return bow_sim.plan(room([beam], model="unicycle", radius=0.2, start=[1, 2, 0], goal=[5, 2, 0])).outcome

    assert (under(0.45), under(0.35)) == ("reached", "no_path")


def test_a_robot_that_fails_is_an_obstacle_for_the_rest(ground):
    result = bow_sim.plan(team(ground(), {}, {"name": "lost", "start": [5, 3], "goal": [20, 3]}))
    assert [robot.outcome for robot in result.robots] == ["reached", "blocked_goal"]
    assert result.robots[0].min_clearance_m > 0.05


def test_a_teammate_that_has_failed_in_the_only_way_is_named():
    scene = team(doorway("unicycle"), {}, {"name": "sitter", "start": [6, 3], "goal": [20, 3]})
    result = bow_sim.plan(scene)
    assert [robot.outcome for robot in result.robots] == ["stuck", "blocked_goal"]
    assert result.cause.startswith("sitter kept")


@pytest.mark.parametrize(("goal", "goal_radius"), [([9, 3], 1.5), ([9, 3.5], 0.3)])
def test_a_robot_kept_from_its_goals_centre_stops_inside_the_goal(ground, goal, goal_radius):
    scene = team(ground(radius=0.25, goal_radius=goal_radius), {}, {"name": "b", "start": [1, 5], "goal": goal})
    assert_all_arrive_apart(scene, bow_sim.plan(scene), spare=0.05)


def test_the_audit_sees_an_obstacle_hit_a_robot_that_has_parked(ground):
    scene = team(ground([{"type": "sphere", "center": [2, 0], "radius": 0.2, "velocity": [0, 1]}]), {}, {"name": "b"})
    parked, driving = np.array([[0, 1, 3, 0], [1, 2, 3, 0.0]]), np.array([[0, 9, 1, 0], [9, 9, 5, 0.0]])
    assert "obstacles[0]" in audit_all(scene, [parked, driving])[0].collision


def test_robots_that_start_overlapping_are_refused(ground):
    scene = team(ground(), {}, {"name": "twin", "start": [1.4, 3], "goal": [9, 5]})
    for attempt in (bow_sim.plan, bow_sim.run):
        assert [robot.outcome for robot in attempt(scene).robots] == ["blocked_start"] * 2


def test_robots_that_start_inside_each_others_margin_part(ground):
    scene = team(ground(), {"goal": [9, 5]}, {"name": "twin", "start": [1, 3.61], "goal": [9, 1]})
    assert_all_arrive_apart(scene, bow_sim.plan(scene), spare=0)


def test_the_audit_sees_two_robots_pass_through_each_other(ground):
    scene = team(ground(), {}, {"name": "b", "start": [9, 3]})
    there, back = np.array([[0, 1, 3, 0], [1, 9, 3, 0.0]]), np.array([[0, 9, 3.5, 0], [1, 1, 3.5, 0.0]])
    first, second = audit_all(scene, [there, back])
    assert first.min_clearance == pytest.approx(-0.1)
    assert "overlaps b" in first.collision
    assert "overlaps rover" in second.collision


def test_one_seed_gives_one_team_plan():
    first, again = (bow_sim.plan(circle_swap(4, "unicycle"), config=Config(seed=3)).robots for _ in range(2))
    assert [robot.trajectory.tolist() for robot in first] == [robot.trajectory.tolist() for robot in again]


def test_planner_takes_one_robot():
    with pytest.raises(InputError, match="one robot"):
        bow_sim.Planner(circle_swap(2, "unicycle"))
