"""Meshes of whole rooms, as CAD programs and scanning apps export them."""

import re

import numpy as np
import pytest
import trimesh

import bow_sim
from bow_sim import InputError, load_scene
from bow_sim.formats.meshes import read_mesh
from bow_sim.report import palette
from tests.damage import refusals
from tests.files.test_plot import colours_at


def block(low, high):
    return trimesh.creation.box(bounds=[low, high])


WALL, FLOOR = block([1.9, 0, 0], [2.1, 3, 2.5]), block([0, 0, -0.1], [4, 4, 0])
ROOM = WALL + FLOOR + block([0, 0, 2.5], [4, 4, 2.6]) + block([1.9, 3, 2], [2.1, 4, 2.5])
Y_UP = trimesh.transformations.rotation_matrix(-np.pi / 2, [1, 0, 0])
GROUND = "bounds: {min: [0, 0], max: [4, 4]}\nrobots: [{model: unicycle, radius: 0.25, start: [1, 1], goal: [3, 1]}]"
AIR = """bounds: {min: [0, 0, 0], max: [4, 4, 2]}
robots: [{model: quadrotor, radius: 0.15, start: [1, 1, 0], goal: [3, 1, 1]}]"""


def collada(mesh, up="Z_UP", unit=1.0):
    """In a node that is moved by a metre, with a material that is missing."""
    corners = " ".join(map(str, (mesh.vertices / unit - (1 / unit, 0, 0)).ravel()))
    return f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="{unit}" name="unit"/><up_axis>{up}</up_axis></asset>
<library_materials><material id="m"><instance_effect url="#lost"/></material></library_materials>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="{mesh.vertices.size}">{corners}</float_array><technique_common>
<accessor source="#a" count="{len(mesh.vertices)}" stride="3">
<param name="X" type="float"/><param name="Y" type="float"/><param name="Z" type="float"/>
</accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist count="{len(mesh.faces)}" material="m"><input semantic="VERTEX" source="#v" offset="0"/>
<vcount>{"3 " * len(mesh.faces)}</vcount><p>{" ".join(map(str, mesh.faces.ravel()))}</p></polylist>
</mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s"><node><translate>{1 / unit} 0 0</translate><instance_geometry url="#g">
<bind_material><technique_common><instance_material symbol="m" target="#m"/></technique_common></bind_material>
</instance_geometry></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def glb(mesh):
    """Stood on y by its node, as Blender does it."""
    scene = trimesh.Scene()
    scene.add_geometry(mesh, transform=Y_UP)
    return scene.export(file_type="glb")


ON_Y = WALL.copy().apply_transform(Y_UP)
SAME_WALL = {
    "binary.ply": (WALL.export(file_type="ply"), ""),
    "text.ply": (WALL.export(file_type="ply", encoding="ascii").decode(), ""),
    "node.glb": (glb(WALL), ""),
    "ros.glb": (WALL.export(file_type="glb"), ", up: z"),
    "metres.dae": (collada(WALL), ""),
    "inches-on-y.dae": (collada(ON_Y, "Y_UP", 0.0254), ""),
    "on-y.obj": (ON_Y.export(file_type="obj"), ", up: Y"),
}


@pytest.fixture
def scene_of(write):
    def scene_of(content, task=GROUND, name="room.stl", keys=""):
        write(content.export(file_type="stl") if isinstance(content, trimesh.Trimesh) else content, name)
        return load_scene(write(f"{task}\nobstacles: [{{type: mesh, file: {name}{keys}}}]"))

    return scene_of


@pytest.mark.parametrize("name", SAME_WALL)
def test_every_format_gives_the_same_wall(scene_of, caplog, name):
    content, keys = SAME_WALL[name]
    (mesh,) = scene_of(content, AIR, name, keys).obstacles
    np.testing.assert_allclose(mesh.placed(mesh.contents.points), WALL.triangles, atol=1e-5)
    assert caplog.messages == []


@pytest.mark.parametrize("name", ["binary.ply", "text.ply", "node.glb", "metres.dae"])
def test_random_damage_gives_finite_triangles_or_one_message(tmp_path, name):
    def read(path):
        assert np.isfinite(read_mesh(path).points).all()

    assert 10 < len(refusals(read, tmp_path / name, SAME_WALL[name][0], 100)) < 100


@pytest.mark.parametrize("name", ["binary.ply", "text.ply", "node.glb", "metres.dae"])
def test_a_file_that_is_cut_short_is_refused(write, name):
    content = SAME_WALL[name][0]
    for length in range(0, len(content) - 8, 13):
        with pytest.raises(InputError):
            read_mesh(write(content[:length], name))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("scan.ply", trimesh.PointCloud(WALL.vertices).export(file_type="ply"), "Write `type: points`"),
        ("scan.pcd", "# .PCD", "type: points"),
        ("room.fbx", "Kaydara", "Export it as GLB"),
        ("small.glb", b'glTF{"extensionsRequired": ["KHR_draco_mesh_compression"]}', "without compression"),
        ("parts.dae", re.sub('url="#g"', 'url="#lost"', collada(WALL)), "damaged"),
    ],
)
def test_what_is_no_whole_mesh_is_refused_with_the_way_forward(scene_of, name, content, words):
    with pytest.raises(InputError, match=words):
        scene_of(content, AIR, name)


@pytest.mark.parametrize("task", [GROUND, AIR], ids=["ground", "air"])
def test_a_rooms_floor_ceiling_and_lintel_are_not_in_the_way(scene_of, task):
    (robot,) = bow_sim.plan(scene_of(ROOM, task)).robots
    assert robot.outcome == "reached"
    assert robot.trajectory[:, 2].max() > 3


@pytest.mark.parametrize("task", [GROUND, AIR], ids=["ground", "air"])
def test_a_floor_by_itself_is_no_obstacle(scene_of, tmp_path, task):
    result = bow_sim.run(scene_of(FLOOR, task))
    assert (result.outcome, result.robots[0].min_clearance_m) == ("reached", None)
    assert len(result.plot().axes) > 0


@pytest.mark.parametrize("task", [GROUND, AIR], ids=["ground", "air"])
def test_a_solid_that_stands_on_the_floor_is_still_solid(scene_of, task):
    assert bow_sim.plan(scene_of(block([0, 0, 0], [2, 2, 3]), task)).outcome == "blocked_start"


@pytest.mark.parametrize("task", [GROUND, AIR], ids=["ground", "air"])
@pytest.mark.parametrize(
    ("tilt", "rise", "advice", "keys"),
    [
        (0, 0.02, "`offset` a height of -0.02", "offset: [0, 0, -0.02]"),
        (0, -0.6, "`offset` a height of 0.60", "offset: [0, 0, 0.6]"),
        (0.007, 0, "`min_height: 0.15`", "min_height: 0.15"),
        (0.007, 0.05, "`min_height: 0.15`", "min_height: 0.15"),
    ],
)
def test_the_advice_on_a_floor_that_is_out_of_place_works(scene_of, caplog, task, tilt, rise, advice, keys):
    room = ROOM.copy().apply_transform(trimesh.transformations.rotation_matrix(tilt, [1, 0, 0]))
    scene_of(room.apply_translation([0, 0, rise]), task)
    (robot,) = bow_sim.run(scene_of(room, task, keys=f", {keys}")).robots
    (warning,) = caplog.messages
    assert (advice in warning, robot.outcome, robot.trajectory[:, 2].max() > 3) == (True, "reached", True)


def test_the_plot_looks_through_a_rooms_ceiling_and_walls(scene_of):
    walls = block([0, -0.1, 0], [4, 0, 2.5]) + block([0, 4, 0], [4, 4.1, 2.5])
    figure = bow_sim.plan(scene_of(ROOM + walls + block([3, 3, 0], [3.8, 3.8, 0.5]), AIR)).plot()
    _, top, side, _ = figure.axes
    assert colours_at(figure, top, [(3.4, 3.6), (0.3, 3.6)]) == [palette.FAINT_OBSTACLE, "#ffffff"]
    assert colours_at(figure, side, [(3.5, 0.25), (0.3, 1.7)]) == [palette.FAINT_OBSTACLE, "#ffffff"]


@pytest.mark.parametrize("bottom", [0, -1])
def test_a_flat_or_sunken_outline_is_still_an_obstacle_in_2d(scene_of, bottom):
    assert bow_sim.plan(scene_of(block([1.9, -1, bottom], [2.1, 5, 0]))).outcome == "no_path"


def test_what_lies_below_zero_counts_where_the_bounds_reach_that_low(scene_of):
    task = AIR.replace("min: [0, 0, 0]", "min: [0, 0, -2]").replace("[1, 1, 0]", "[1, 1, -1]")
    assert bow_sim.plan(scene_of(block([-1, -1, -0.1], [5, 5, 0]), task)).outcome == "no_path"


@pytest.mark.parametrize(
    ("mesh", "keys", "words"),
    [
        (ROOM.copy().apply_translation([-2, -2, 0]).apply_scale(1000), "", "millimetres; if so, write `scale: 0.001`"),
        (ROOM.copy().apply_scale(100), "", "centimetres; if so, write `scale: 0.01`"),
        (ROOM, ", scale: 0.001", "in metres already"),
        (ROOM, ", scale: 1000", "in metres already"),
        (ROOM.copy().apply_scale(1000), ", scale: 1000", "millimetres; if so, write `scale: 0.001`"),
        (ON_Y, "", "`up: y`"),
        (WALL, ", up: y", "`up: z`"),
    ],
)
def test_a_mesh_in_other_units_or_on_its_side_is_warned_of(scene_of, caplog, mesh, keys, words):
    scene_of(mesh, keys=keys)
    (warning,) = caplog.messages
    assert words in warning
