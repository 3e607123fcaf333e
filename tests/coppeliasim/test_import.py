"""What `bow-sim import` takes for the floor, the robots, the task and the obstacles."""

import math

import numpy as np
import pytest
import trimesh
import yaml
from PIL import Image

from bow_sim import load_scene, plan
from tests.coppeliasim.helpers import add_shape, command, user_of
from tests.coppeliasim.look_alikes import (
    AXLE_AHEAD,
    PIONEER_RADIUS,
    QUADCOPTER_RADIUS,
    add_dummy,
    add_floor,
    add_mesh,
    add_pioneer,
    add_quadcopter,
    add_solid,
    pose,
    set_flag,
)


@pytest.fixture
def imported(simulator, tmp_path):
    """Imports the open scene with these options, and gives the file's contents."""

    def run(*options):
        assert command(simulator, "import", tmp_path / "lab.yaml", "--overwrite", *options) == 0
        return yaml.safe_load((tmp_path / "lab.yaml").read_text())

    return run


def names_in(tree):
    return sorted(obstacle["name"] for obstacle in tree["obstacles"])


def block(low, high):
    return trimesh.creation.box(bounds=np.array([low, high], float))


@pytest.mark.parametrize("height", [0.1, -1.5])
@pytest.mark.parametrize("model", ["unicycle", "quadrotor"])
def test_the_floor_is_found_at_any_height(user, imported, capsys, height, model):
    for x, y in np.ndindex(2, 2):
        add_floor(user, height, (3, 2), (3 * x, 2 * y))
    add_solid(user, "cuboid", (0.2, 2, 0.8), pose(1, 1, height + 0.4))
    add_solid(user, "cuboid", (6, 4, 0.1), pose(1.5, 1, height + 3), "roof")
    tree = imported("--model", model)
    assert names_in(tree) == (["roof", "wall"] if model == "quadrotor" else ["wall"])
    wall = next(each for each in tree["obstacles"] if each["name"] == "wall")
    assert wall["center"] == pytest.approx([1, 1, 0.4][: len(wall["center"])], abs=1e-6)
    assert f"level at z = {height} over 6 by 4 m" in capsys.readouterr().err


def test_a_floor_that_is_laid_over_the_stock_one_is_the_floor(user, imported, capsys):
    add_floor(user, 0, (5, 5))
    add_solid(user, "cuboid", (6, 6, 0.1), pose(0, 0, 0.05), "deck")
    assert imported()["obstacles"] == []
    assert "at or under the floor: /Floor (2 shapes)" in capsys.readouterr().err


def test_without_a_floor_no_wall_is_taken_for_one(user, imported, capsys):
    add_solid(user, "cuboid", (1, 1, 1), pose(0, 0, -1.5), "cube")
    add_solid(user, "cuboid", (0.2, 6, 0.5), pose(3, 0, -1.75))
    assert names_in(imported("--model", "unicycle")) == ["cube", "wall"]
    assert "none was found, so it is taken to be at z = -2" in capsys.readouterr().err


def test_a_room_in_one_mesh_loses_its_floor_and_its_lintel(user, imported, tmp_path):
    parts = [((-3, -2, 0.2), (3, 2, 0.3)), ((0, -2, 0.3), (0.1, 0.5, 2)), ((0, 0.5, 1.5), (0.1, 2, 2))]
    add_mesh(user, trimesh.util.concatenate([block(*part) for part in parts]), "room")
    add_pioneer(user, -2, -1, 0.3)
    imported("--goal", "2,-1")
    result = plan(load_scene(tmp_path / "lab.yaml"))
    assert result.outcome == "reached"
    assert result.robots[0].trajectory[:, 2].max() > 0.5 + PIONEER_RADIUS


def test_a_ground_robot_is_kept_off_a_gap_in_the_floor(user, imported, tmp_path):
    for center in ((0, 0), (0, 2), (2, 2), (4, 2), (4, 0)):
        add_floor(user, 0, (2, 2), center)
    imported("--model", "unicycle", "--start", "0,0", "--goal", "4,0")
    result = plan(load_scene(tmp_path / "lab.yaml"))
    assert result.outcome == "reached"
    assert result.robots[0].trajectory[:, 2].max() > 1.25


def test_only_what_a_ground_robot_would_hit_is_an_obstacle(user, imported, capsys):
    add_floor(user)
    add_pioneer(user, -3, 0)
    for alias, size, z in (("carpet", 0.01, 0.005), ("step", 0.05, 0.025), ("shelf", 0.1, 0.25), ("lintel", 0.1, 0.4)):
        add_solid(user, "cuboid", (1, 1, size), pose(0, 0, z), alias)
    add_solid(user, "spheroid", (2, 2, 2), pose(3, 0, 1), "ball")
    tree = imported()
    assert names_in(tree) == ["ball", "shelf", "step"]
    assert tree["obstacles"][-1]["radius"] == pytest.approx(math.sqrt(1 - 0.74**2), abs=0.005)
    told = capsys.readouterr().err
    assert "mm above the floor: /carpet" in told
    assert "higher than the robot's 0.26 m: /lintel" in told


def test_a_models_overrides_count(user, imported):
    add_floor(user)
    hidden, intangible = (user.constant(f"modelproperty_not_{what}") for what in ("visible", "respondable"))
    for alias, overrides in (("hidden", hidden), ("intangible", intangible), ("both", hidden | intangible)):
        user.call("setModelProperty", base := add_dummy(user, "model", pose(0, 0, 0)), overrides)
        add_solid(user, "cuboid", (1, 1, 1), pose(0, 0, 0.5), alias, base)
    assert names_in(imported()) == ["hidden", "intangible"]


def test_uneven_ground_is_refused_for_a_ground_robot_only(simulator, user, imported, tmp_path, capsys):
    x, y = np.meshgrid(np.linspace(-3, 3, 13), np.linspace(-3, 3, 13), indexing="ij")
    cells = np.arange(169).reshape(13, 13)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([cells + np.array([0, 13, 14]), cells + np.array([0, 14, 1])])
    corners = np.dstack([x, y, 0.2 + 0.2 * np.sin(x) * np.cos(y)]).reshape(-1, 3)
    add_mesh(user, trimesh.Trimesh(corners, faces, process=False), "hills")
    for _ in range(2):
        assert command(simulator, "import", tmp_path / "lab.yaml", "--model", "unicycle") == 2
        assert "/hills is uneven ground" in capsys.readouterr().err
        add_floor(user)
    assert not list(tmp_path.iterdir())
    assert names_in(imported()) == ["hills"]


def test_stock_robots_become_a_team_with_their_poses_and_sizes(user, imported):
    add_floor(user, 0.1)
    add_pioneer(user, 1, 2, 0.1, yaw=2.0)
    add_quadcopter(user, -1, -2, 0.8, yaw=-1.0)
    add_dummy(user, "Quadcopter_goal", pose(3, 3, 0.1))
    tree = imported()
    rover, drone = tree["robots"]
    assert (tree["obstacles"], rover["name"], rover["model"], drone["model"]) == (
        [],
        "PioneerP3DX",
        "unicycle",
        "quadrotor",
    )
    assert (*rover["start"], rover["yaw"]) == pytest.approx((1, 2, 0, 2.0), abs=1e-5)
    assert (*drone["start"], drone["yaw"]) == pytest.approx((-1, -2, 0.7, -1.0), abs=1e-5)
    assert rover["radius"] == pytest.approx(math.hypot(0.2 + AXLE_AHEAD, 0.195), abs=0.001)
    assert drone["radius"] == pytest.approx(QUADCOPTER_RADIUS, abs=0.002)
    assert ("goal" in rover, drone["goal"][2] > drone["radius"]) == (False, True)
    assert [robot["name"] for robot in imported("--model", "unicycle")["robots"]] == ["PioneerP3DX"]


def test_markers_may_be_shapes_and_keep_their_headings(user, imported):
    add_floor(user)
    add_shape(user, "cuboid", (0.3, 0.3, 0.3), pose(-2, 1, 0.15, z=1.0), "Start")
    add_shape(user, "cylinder", (0.3, 0.3, 0.3), pose(2, -1, 0.15, z=-2.0), "goal")
    tree = imported("--model", "unicycle")
    (robot,) = tree["robots"]
    assert (*robot["start"], robot["yaw"], *robot["goal"], robot["goal_yaw"]) == pytest.approx((-2, 1, 1, 2, -1, -2))
    assert tree["obstacles"] == []


def test_two_goals_are_an_error_that_names_both(simulator, user, imported, tmp_path, capsys):
    add_floor(user)
    add_dummy(user, "goal", pose(1, 1, 1))
    add_shape(user, "spheroid", [0.1] * 3, pose(2, 2, 1), "Goal", add_dummy(user, "tower", pose(0, 0, 0)))
    assert command(simulator, "import", tmp_path / "lab.yaml") == 2
    assert "2 goals: /goal and /tower/Goal" in capsys.readouterr().err
    assert imported("--goal", "/tower/Goal")["robots"][0]["goal"] == [2, 2, 1]
    assert imported("--goal", "3,3,1")["robots"][0]["goal"] == [3, 3, 1]


def test_no_task_is_made_up_and_a_picture_is_given_to_choose_from(simulator, user, imported, tmp_path, capsys):
    add_floor(user)
    add_solid(user, "cuboid", (3, 3, 1), pose(0, 0, 0.5))
    assert imported("--model", "unicycle")["robots"][0].keys().isdisjoint(("start", "goal"))
    assert "lab-top.png, and add --start X,Y and --goal X,Y" in capsys.readouterr().err
    pixels = np.array(Image.open(tmp_path / "lab-top.png").convert("RGB"))
    assert 0.04 < (pixels == (0x78, 0x84, 0x8F)).all(axis=2).mean() < 0.12
    assert command(simulator, "plan", tmp_path / "lab.yaml", "--out", tmp_path / "a") == 2
    task = ("--start", "-3,0", "--goal", "3,0")
    assert command(simulator, "plan", tmp_path / "lab.yaml", *task, "--out", tmp_path / "b") == 0


@pytest.mark.parametrize(
    ("path", "left"), [("/pot", ["fern", "table"]), ("/f*n", ["pot", "table"]), ("table/", ["fern"])]
)
def test_skip_takes_any_path_that_the_simulator_resolves(user, imported, path, left):
    add_floor(user)
    table = add_solid(user, "cuboid", (1, 1, 1), pose(0, 0, 0.5), "table")
    add_solid(user, "cuboid", (0.2, 0.2, 0.2), pose(0, 0, 1.1), "pot", table)
    for x in (2, 3):
        add_solid(user, "cuboid", (0.2, 0.2, 1), pose(x, 0, 0.5), "fern")
    assert sorted(set(names_in(imported("--skip", path)))) == left


def test_a_robot_that_is_not_dynamic_is_imported_but_not_driven(simulator, user, imported, tmp_path, capsys):
    add_floor(user)
    user.call("setModelProperty", add_quadcopter(user, 1, 1, 1), user.constant("modelproperty_not_dynamic"))
    set_flag(user, add_solid(user, "cuboid", (1, 1, 1), pose(-2, 0, 0.5), "crate"), "shapeintparam_static", 0)
    tree = imported()
    assert (names_in(tree), tree["robots"][0]["name"]) == (["crate"], "Quadcopter")
    assert command(simulator, "run", "open-scene", "--goal", "0,0,1", "--out", tmp_path / "run") == 2
    assert "/Quadcopter is not a dynamic" in capsys.readouterr().err


def test_a_mesh_crosses_the_wire_packed_and_whole(stand_in, tmp_path):
    ball = trimesh.creation.icosphere(subdivisions=3).apply_translation((0, 0, 2))
    with user_of(stand_in) as user:
        add_mesh(user, ball, "ball")
    assert command(stand_in, "import", tmp_path / "lab.yaml", "--start", "2,2,1", "--goal", "2,-2,1") == 0
    (mesh,) = load_scene(tmp_path / "lab.yaml").obstacles
    assert mesh.triangles == pytest.approx(ball.triangles - (0, 0, 0.01), abs=1e-6)
    assert "sim.getShapeMesh" not in stand_in.calls
