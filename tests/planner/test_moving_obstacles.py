import numpy as np
import pytest

import bow_sim
from bow_sim import RobotState, Sighting
from bow_sim.backends import create_backend
from bow_sim.geometry.audit import audit
from bow_sim.scene.schema import Cylinder
from tests.planner.teams import stream
from tests.planner.test_closed_loop import NOISY_AND_DELAYED, drive_kinematically
from tests.planner.worlds import distance_to, faults_of


def cart(center, velocity, **shape):
    return {"type": "cylinder", "radius": 0.3, "center": center, "velocity": velocity, **shape}


def least_gap(scene, trajectory):
    size, obstacles = len(scene.bounds.min), scene.model_dump()["obstacles"]
    paths = (trajectory[:, 1 : 1 + size] - np.outer(trajectory[:, 0], each["velocity"]) for each in obstacles)
    gaps = [distance_to([each], path).min() for each, path in zip(obstacles, paths, strict=True)]
    return min(gaps) - scene.robots[0].radius


def assert_untouched(scene, result, spare):
    trajectory = result.robots[0].trajectory
    assert (result.outcome, result.cause) == ("reached", "")
    assert least_gap(scene, trajectory) > spare
    assert result.backend or faults_of(scene.model_copy(update={"obstacles": ()}), trajectory) == []


@pytest.mark.parametrize(("model", "seeds"), [("unicycle", 10), ("quadrotor", 4)])
@pytest.mark.parametrize("spread", [0.3, np.pi / 2])
def test_a_stream_is_crossed_untouched(model, seeds, spread):
    for seed in range(seeds):
        scene = stream(seed, model, spread)
        assert_untouched(scene, bow_sim.plan(scene, seed), spare=0.04)


@pytest.mark.parametrize(
    "obstacle",
    [
        cart([9, 3], [-0.5, 0]),
        cart([-2, 3], [0.5, 0]),
        cart([5, 3], [0.01, 0]),
        cart([9, -2], [0, 0.4]),
        {"type": "box", "center": [6, 0], "size": [2, 0.3], "yaw": 0.5, "velocity": [-0.2, 0.4]},
        {"type": "polygon", "points": [[5, 7], [6, 7], [5.5, 6.7], [5.5, 6]], "velocity": [0, -0.5]},
    ],
    ids=["head-on", "from behind", "crawling", "through the goal", "box", "polygon"],
)
def test_one_obstacle_is_avoided_under_plan_and_run(ground, obstacle):
    scene = ground([obstacle])
    assert_untouched(scene, bow_sim.plan(scene), spare=0.04)
    assert_untouched(scene, bow_sim.run(scene, config=NOISY_AND_DELAYED), spare=0.02)


def test_a_robot_inside_a_moving_obstacles_margin_does_not_drive_through_it(ground, room):
    wall = {"type": "box", "center": [5, 3], "size": [0.3, 2], "velocity": [0, 0.01]}
    tall = {"type": "box", "center": [3, 2, 1], "size": [0.3, 2, 9], "velocity": [0, 0.01, 0]}
    for scene in (ground([wall], start=[4.52, 3]), room([tall], start=[2.67, 2, 1])):
        assert_untouched(scene, bow_sim.plan(scene), spare=0.02)


def test_noise_does_not_send_a_waiting_robot_into_what_it_waits_for(ground):
    scene = ground([{"type": "box", "center": [5, 0], "size": [0.8, 12], "velocity": [0, 0.4]}])
    assert_untouched(scene, bow_sim.run(scene, config=NOISY_AND_DELAYED), spare=0.02)


def test_a_hollow_obstacle_is_gone_round_not_into(ground):
    corners = [[6, 1], [8, 1], [8, 5], [6, 5], [6, 4.7], [7.7, 4.7], [7.7, 1.3], [6, 1.3]]
    scene = ground([{"type": "polygon", "points": corners, "velocity": [-0.2, 0]}], radius=0.25)
    assert_untouched(scene, bow_sim.plan(scene), spare=0.04)


def test_a_start_in_a_moving_obstacle_is_blocked(ground):
    assert bow_sim.plan(ground([cart([1.2, 3], [0, 1])])).outcome == "blocked_start"


def test_obstacles_wait_until_the_drone_has_climbed_to_its_start(room):
    scene = room([cart([3, 0.5, 1], [0, 0.5, 0], height=4)])
    assert_untouched(scene, bow_sim.run(scene), spare=0.02)


def test_an_obstacle_that_cannot_be_escaped_is_a_collision(ground):
    scene = ground([{"type": "box", "center": [5, 3], "size": [0.2, 9], "velocity": [-1, 0]}])
    for attempt in (bow_sim.plan, bow_sim.run):
        result = attempt(scene, config=bow_sim.Config(time_limit=20))
        assert result.outcome == "collision"
        assert "obstacles[0] (box)" in result.cause


def test_the_audit_moves_the_obstacle(ground):
    scene, times = ground([cart([5, 1], [0, 1])]), np.array([0.0, 4.0])
    path = np.array([[1.0, 3, 0], [9, 3, 0]])
    assert audit(scene, scene.robots[0], times, path).collision
    assert audit(scene, scene.robots[0], times * 3, path).collision is None


def test_the_simulators_obstacle_moves_once_released(ground):
    world = create_backend(ground([cart([2, 3], [-1, 0])]), bow_sim.Config())
    world.open({"rover": RobotState((1, 3, 0))})
    assert not any(world.exchange({}).contacts for _ in range(50))
    world.release_obstacles()
    touched = [bool(world.exchange({}).contacts) for _ in range(50)]
    assert touched.index(True) * world.period == pytest.approx(0.4, abs=0.06)


def test_planner_follows_what_is_seen_not_the_script(ground):
    """The scene's cart crosses far from the way; the one that is seen stands in it."""
    planner = bow_sim.Planner(ground([cart([5, 20], [0, 0.5])]))
    seen, step = Sighting("cart", Cylinder(center=(0, 0), radius=0.3), (5, 3, 0), (0, 0, 0)), planner.step
    planner.step = lambda state, t: step(state, t, sightings=[seen])
    path = np.array([state.position for state in drive_kinematically(planner, RobotState((1, 3, 0)), 25)])
    assert planner.outcome == "reached"
    assert np.linalg.norm(path - (5, 3, 0), axis=1).min() > 0.62
