import numpy as np
import pytest

from bow_sim import InputError, load_scene
from bow_sim.scene.schema import Box, Limits, Polygon, Tuning
from tests.files.samples import PAPER_STYLE


def test_the_authors_keys_become_a_scene(write):
    scene = load_scene(write(PAPER_STYLE))
    robot = scene.robots[0]
    assert scene.obstacles == (
        Box(center=(3, 3), size=(0.5, 0.5)),
        Box(center=(4, 5), size=(0.5, 0.5)),
        Polygon(points=((7, 1), (8, 1), (7.5, 2))),
    )
    assert (robot.start, robot.yaw, robot.goal, robot.goal_radius) == ((1.5, 2), 0.7, (6, 9), 0.2)
    assert (robot.radius, robot.margin, robot.stop_at_goal) == (0.3, 0, False)
    assert robot.limits == Limits(max_speed=0.8, min_speed=-0.1, max_accel=0.4, max_yaw_rate=0.5, max_yaw_accel=1.5)
    assert scene.planner == Tuning(dt=0.05, horizon=2, prefix_steps=6, paper_samples=7)


def test_the_boundary_grows_only_where_it_must(write):
    bounds = load_scene(write(PAPER_STYLE)).bounds
    assert (bounds.min, bounds.max) == ((0, -1), (10, 10))


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("robot_radius: 0.3", "robot_radius: -1", "line 12: robot_radius: -1 is too small"),
        ("triangles", "triangels", "line 19: triangels: unknown key. Did you mean 'triangles'?"),
        ("[4., 5.]", "[4., x]", "line 18: obstacles[1][1]: 'x' does not fit"),
        ("[0, 10, -1, 8]", "[0, -1, 10, 8]", "line 17: boundary: encloses no area"),
        ("[7.5, 2]", "[9, 1]", "line 20: triangles[0]: encloses no area"),
    ],
)
def test_a_mistake_is_named_in_the_authors_keys(write, right, wrong, words):
    with pytest.raises(InputError) as caught:
        load_scene(write(PAPER_STYLE.replace(right, wrong)))
    assert words in str(caught.value)


@pytest.mark.parametrize("name", ["env1", "env2", "env3", "env4", "env5", "env_nonconvex"])
def test_the_papers_scenes_read_as_the_judge_reads_them(shared, judge, name):
    path = shared / "data" / "bow-paper" / f"{name}.yaml"
    ours, theirs = load_scene(path).model_dump(mode="json"), judge.read_scene(path)
    for our, their in zip(ours["obstacles"], theirs["obstacles"], strict=True):
        assert our | their == our
    robot, expected = ours["robots"][0], theirs["robots"][0]
    assert robot | expected | {"limits": robot["limits"] | expected["limits"]} == robot
    ends = np.array([robot["start"], robot["goal"]])
    assert (ends - 0.99 > ours["bounds"]["min"]).all()
    assert (ends + 0.99 < ours["bounds"]["max"]).all()
