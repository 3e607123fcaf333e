"""`bow-sim export` and `bow-sim import`."""

import math

import numpy as np
import pytest
import yaml

from bow_sim import load_scene
from bow_sim.backends.coppeliasim import ttt
from bow_sim.core.errors import InputError
from bow_sim.scene.schema import Box, Cylinder, Polygon, Robot, Sphere
from tests.backends.harness import UTM, cloud_of, drone, flat_scene, in_utm, mesh_of_boxes, room_scene, rover, utm
from tests.coppeliasim.helpers import add_shape, command, snapshot, user_of
from tests.coppeliasim.look_alikes import empty, pose
from tests.damage import refusals

CUP = Polygon(name="a cup", points=((1, 0.3), (3, 0.3), (3, -0.3), (1, -0.3), (1, -1), (4, -1), (4, 1), (1, 1)))


def extent(mesh):
    return np.array([mesh.triangles.min(axis=(0, 1)), mesh.triangles.max(axis=(0, 1))])


def round_trip(simulator, folder, scene):
    (folder / "in.yaml").write_text(yaml.safe_dump(scene.model_dump(mode="json", exclude_none=True)))
    before = snapshot(simulator)
    assert command(simulator, "export", folder / "in.yaml", folder / "é scene.ttt") == 0
    assert command(simulator, "import", folder / "out.yaml", "--from", folder / "é scene.ttt") == 0
    assert snapshot(simulator) == before
    return load_scene(folder / "out.yaml")


@pytest.mark.parametrize("axes", [2, 3])
def test_a_scene_survives_export_and_import(simulator, tmp_path, axes):
    mesh = mesh_of_boxes(tmp_path, [(5, 1, 0), (5.2, 2, 2)], [(5, -2, 0), (5.2, -1, 1)])
    obstacles = [
        Box(
            name="Tür 1@func", center=(1, 2, -1)[:axes], size=(0.2, 3, 0.5)[:axes], yaw=2.5, velocity=(0.5, 0, 0)[:axes]
        ),
        Cylinder(center=(-3, 1, 1)[:axes], radius=0.3, height=2 if axes == 3 else None),
        Box(
            center=(-6, 1, 1)[:axes], size=(1, 1, 1)[:axes], path=[(1, -6, 1, 1)[: axes + 1], (3, -7, 2, 2)[: axes + 1]]
        ),
        CUP,
        *([Sphere(center=(0, -4, 2), radius=0.7)] if axes == 3 else []),
        mesh,
    ]
    tour = rover(max_speed=2).model_copy(update={"goal": None, "goals": ((6, 0), (7, 7))})
    scene = (
        room_scene(drone(), obstacles=obstacles, floor_z=-1.5) if axes == 3 else flat_scene(tour, obstacles=obstacles)
    )
    back = round_trip(simulator, tmp_path, scene)
    assert back.model_copy(update={"obstacles": (*back.obstacles[:-1], mesh)}) == scene
    assert extent(back.obstacles[-1])[:, :axes] == pytest.approx(extent(mesh)[:, :axes], abs=1e-5)


def test_a_scene_in_utm_coordinates_is_built_at_the_origin_and_comes_back_in_its_own(simulator, tmp_path):
    mesh = mesh_of_boxes(tmp_path, [(5, 1, 0.1), (5.2, 2, 2)]).model_copy(update={"offset": utm(0, 0, 0)})
    cart = Cylinder(center=utm(3, 1, 1), radius=0.3, height=2, path=[(0, *utm(3, 1, 1)), (2, *utm(4, 1, 1))])
    cup = Polygon(points=[utm(*point) for point in CUP.points])
    scene = in_utm(room_scene(drone()), cart, cup, mesh)
    back = round_trip(simulator, tmp_path, scene)
    assert (back.bounds, back.robots, back.obstacles[:2]) == (scene.bounds, scene.robots, (cart, cup))
    assert extent(back.obstacles[2]) == pytest.approx(extent(mesh), abs=1e-5)
    dragged = imported_after_dragging(simulator, tmp_path, None, drone_goal=pose(7, 8, 1))
    assert dragged.robots[0].goal == (round(UTM[0]) + 7, round(UTM[1]) + 8, 1)


def test_a_cloud_comes_back_as_the_mesh_of_its_voxels(simulator, tmp_path):
    scene = room_scene(drone(), obstacles=[cloud_of(tmp_path, [(1.1, 1.1, 1.1), (3.1, 2.1, 1.6)], voxel=0.5)])
    (mesh,) = round_trip(simulator, tmp_path, scene).obstacles
    assert extent(mesh) == pytest.approx(np.array([(1, 1, 1), (3.5, 2.5, 2)]), abs=1e-5)
    assert np.linalg.det(mesh.triangles).sum() / 6 == pytest.approx(2 * 0.5**3)  # the volume, if the faces look out


def imported_after_dragging(simulator, folder, scene, **poses):
    """Without a `scene`, the one that was exported last."""
    if scene:
        round_trip(simulator, folder, scene)
    with user_of(simulator) as user:
        user.call("loadScene", (folder / "é scene.ttt").read_bytes())
        objects = user.call("getObjectsInTree", user.constant("handle_scene"))
        handles = {user.call("getObjectAlias", each, 2): each for each in objects}
        for alias, dragged_to in poses.items():
            user.call("setObjectPose", handles[f"/bow_sim/{alias}"], list(dragged_to))
    assert command(simulator, "import", folder / "out.yaml", "--overwrite") == 0
    return load_scene(folder / "out.yaml")


def test_a_footprint_survives_export_and_import(simulator, tmp_path):
    notched = ((0.6, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.6, -0.3), (0.3, 0))
    scene = flat_scene(Robot(model="unicycle", footprint=notched, start=(0, 0), goal=(-3, 0)), obstacles=[CUP])
    imported = round_trip(simulator, tmp_path, scene)
    assert (imported.robots[0].footprint, len(imported.obstacles)) == (notched, 1)


def test_changes_made_in_the_simulator_are_imported(simulator, tmp_path):
    scene = flat_scene(rover(), obstacles=[CUP])
    scene = imported_after_dragging(simulator, tmp_path, scene, rover_goal=pose(7, 8, 0), a_cup=pose(0, 5, 0))
    assert scene.robots[0].goal == (7, 8)
    assert extent(*scene.obstacles)[:, :2] == pytest.approx(np.array([(1, 4), (4, 6)]), abs=1e-5)


def test_a_dragged_obstacle_takes_its_path_along(simulator, tmp_path):
    cart = Cylinder(name="cart", center=(3, 1), radius=0.3, path=[(0, 3, 1), (2, 4, 1)])
    scene = imported_after_dragging(simulator, tmp_path, flat_scene(rover(), obstacles=[cart]), cart=pose(3, 5, 0.25))
    assert scene.obstacles[0].path == ((0, 3, 5), (2, 4, 5))


@pytest.fixture
def furnished(simulator):
    with user_of(simulator) as user:
        empty(user)
        add_shape(user, "cuboid", (10, 8, 0.2), pose(0, 0, -0.1), "Floor")
        desk = add_shape(user, "cuboid", (1, 2, 0.5), pose(1, 1, 0.25, z=0.5), "desk")
        add_shape(user, "cuboid", (0.1, 0.2, 0.3), pose(1, 1, 0.6, x=math.pi / 2), "book", parent=desk)
        add_shape(user, "cylinder", (0.4, 0.4, 2), pose(-2, 0, 1, x=math.pi), "pillar")
        add_shape(user, "spheroid", (1, 1, 1), pose(0, -2, 1, y=1), "ball")
        add_shape(user, "cylinder", (0.4, 0.4, 2), pose(3, -2, 0.2, y=math.pi / 2), "log")
        add_shape(user, "cuboid", (1, 1, 1), pose(3, 2, 1, x=math.pi / 4), "tilted")
        add_shape(
            user, "cuboid", (1, 1, 1), pose(0, 0, 1), "arm", add_shape(user, "cuboid", (1, 1, 1), pose(0, 0, 1), "bot")
        )
        ghost = add_shape(user, "cuboid", (1, 1, 1), pose(0, 0, 1), "ghost")
        user.call("setObjectInt32Param", ghost, user.constant("objintparam_visibility_layer"), 0)
        goal = user.call("createDummy", 0.01)
        user.call("setObjectAlias", goal, "Goal")
        user.call("setObjectPose", goal, list(pose(4, 3.5, 2)))
    return simulator


def test_the_open_scene_is_imported_untouched_with_primitives_exact(furnished, tmp_path, capsys):
    before = snapshot(furnished)
    assert command(furnished, "import", tmp_path / "new" / "lab.yaml", "--skip", "/bot", "--start", "-4,-3,0") == 0
    assert snapshot(furnished) == before
    scene = load_scene(tmp_path / "new" / "lab.yaml")
    found = {obstacle.name: obstacle for obstacle in scene.obstacles}
    assert extent(found.pop("log")) == pytest.approx(np.array([(2, -2.2, 0), (4, -1.8, 0.4)]), abs=1e-5)
    assert extent(found.pop("tilted"))[1] == pytest.approx((3.5, 2 + 0.5**0.5, 1 + 0.5**0.5), abs=1e-5)
    assert set(found.values()) == {
        Box(name="desk", center=(1, 1, 0.25), size=(1, 2, 0.5), yaw=0.5),
        Box(name="book", center=(1, 1, 0.6), size=(0.1, 0.3, 0.2)),
        Cylinder(name="pillar", center=(-2, 0, 1), radius=0.2, height=2),
        Sphere(name="ball", center=(0, -2, 1), radius=0.5),
    }
    assert (scene.bounds.min, scene.bounds.max, scene.robots[0].goal) == ((-5, -4, 0), (5, 4, 2.5), (4, 3.5, 2))
    told = capsys.readouterr().err
    for line in (
        "Floor      /Floor,",
        "4 exact: /desk (2 shapes), /pillar, /ball",
        "skipped: /bot",
        "respondable: /ghost",
    ):
        assert line in told


def test_a_ground_robot_gets_a_flat_scene(furnished, tmp_path):
    assert command(furnished, "import", tmp_path / "lab.yaml", "--model", "unicycle", "--start", "-4,-3") == 0
    scene = load_scene(tmp_path / "lab.yaml")
    assert Box(name="desk", center=(1, 1), size=(1, 2), yaw=0.5) in scene.obstacles
    assert (len(scene.obstacles), scene.robots[0].goal) == (8, (4, 3.5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("import", "mine.yaml"), "already exists"),
        (("export", "uav-open", "mine.ttt"), "already exists"),
        (("import", "mine.ttt", "--overwrite"), "must end in .yaml"),
        (("export", "uav-open", "mine.yaml", "--overwrite"), "must end in .ttt"),
        (("export", "uav-open", "mine.yaml/new.ttt"), "cannot write"),
        (("import", "new.yaml", "--from", "none.ttt"), "does not exist"),
        (("import", "new.yaml", "--from", "mine.yaml"), "not a CoppeliaSim scene"),
        (("import", "new.yaml", "--from", "mine.ttt"), "cut short or damaged"),
        (("import", "new.yaml", "--skip", "/nothing"), "no object at '/nothing'"),
        (("import", "new.yaml", "--set", "coppeliasim.launch=true"), "no scene open"),
    ],
)
def test_bad_input_is_refused_and_loses_nothing(simulator, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    files = {"mine.yaml": b"mine", "mine.ttt": b"VREP" + bytes(2000)}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    before = snapshot(simulator)
    assert command(simulator, *arguments) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files
    assert snapshot(simulator) == before


def assert_only_the_whole_file_is_read(path):
    whole = path.read_bytes()
    assert ttt.read_ttt(path) == whole
    for length in (4, 1000, 1022, 1100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            ttt.read_ttt(path)


def test_an_exported_file_that_is_cut_short_is_never_sent(simulator, tmp_path):
    assert command(simulator, "export", "uav-open", tmp_path / "open.ttt") == 0
    assert_only_the_whole_file_is_read(tmp_path / "open.ttt")


def test_the_length_of_a_compressed_file_is_checked(tmp_path):
    tree = "0" + f"1{ord('a'):08b}" + "0" + f"1{ord('b'):08b}" + f"1{ord('c'):08b}"
    bits = tree + "".join({"a": "0", "b": "10", "c": "11"}[letter] for letter in "abacc" * 3000)
    body = np.packbits([int(bit) for bit in bits]).tobytes()
    (tmp_path / "packed.ttt").write_bytes(ttt.HEADER.pack(b"VREP", 1, 15000) + body)
    assert_only_the_whole_file_is_read(tmp_path / "packed.ttt")


def test_random_damage_to_a_compressed_file_gives_its_bytes_or_one_message(tmp_path):
    body = np.packbits([int(bit) for bit in f"01{ord('a'):08b}1{ord('b'):08b}" + "01" * 8000]).tobytes()
    whole = ttt.HEADER.pack(b"VREP", 1, 16000) + body
    assert 10 < len(refusals(ttt.read_ttt, tmp_path / "packed.ttt", whole, 100)) < 100
