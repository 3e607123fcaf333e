import numpy as np
import pytest
import trimesh

from bow_sim import InputError, load_scene
from bow_sim.formats.meshes import read_mesh
from tests.damage import refusals
from tests.files.samples import DOORWAY, HALL, TETRAHEDRON, with_obstacle

BOX = trimesh.creation.box((1, 2, 4))
BINARY_STL = BOX.export(file_type="stl")
ASCII_STL = BOX.export(file_type="stl_ascii")
OBJ = BOX.export(file_type="obj")

SAME_BOX = {
    "binary.stl": BINARY_STL,
    "binary-that-says-solid.STL": b"solid" + BINARY_STL[5:],
    "ascii.stl": ASCII_STL,
    "upper-case.stl": ASCII_STL.upper(),
    "utf-16.stl": ASCII_STL.replace("\n", "\r\n").encode("utf-16"),
    "plain.obj": OBJ,
    "indented.obj": OBJ.replace("\nv ", "\n  v\t"),
    "code-page.obj": ("# Würfel\nmtllib lost.mtl\nusemtl wood\n" + OBJ).encode("cp1252"),
}


@pytest.mark.parametrize("name", SAME_BOX)
def test_every_format_gives_the_same_triangles(write, name):
    np.testing.assert_array_equal(read_mesh(write(SAME_BOX[name], name)).points, BOX.triangles)


def test_an_obj_with_quads_textures_and_parts_is_read_whole(write):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\nvt 0 0\n"
    text += "o a\nusemtl a\nf 1/1 2/1 3/1 4/1\no b\nusemtl b\nf 1 2 5\n"
    assert trimesh.triangles.area(read_mesh(write(text, "parts.obj")).points).sum() == pytest.approx(1.5)


BROKEN = {
    "empty.stl": "",
    "cut-binary.stl": BINARY_STL[:-20],
    "cut-ascii.stl": ASCII_STL[: len(ASCII_STL) // 2],
    "cut-second-solid.stl": ASCII_STL + "\n" + ASCII_STL[: len(ASCII_STL) // 2],
    "comma.stl": ASCII_STL.replace(".", ","),
    "comma.obj": OBJ.replace(".", ","),
    "points.obj": "v 0 0 0\nv 1 0 0\nv 0 1 0\n",
    "flat-points.obj": "v 0 0\nv 1 0\nv 0 1\nf 1 2 3\n",
    "bad-index.obj": TETRAHEDRON + "f 1 2 9\n",
    "nan.obj": TETRAHEDRON.replace("v 1 0 0", "v nan 0 0"),
    "other.ply": TETRAHEDRON,
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_mesh_is_refused_at_its_line_in_the_scene(write, name):
    write(BROKEN[name], name)
    with pytest.raises(InputError, match=rf"scene.yaml, line 3: obstacles\[0\].file: .*{name} .*Export"):
        load_scene(write(with_obstacle(HALL, f"{{type: mesh, file: {name}}}")))


@pytest.mark.parametrize("written", ["my parts/tetra.obj", r"my parts\tetra.obj"])
def test_a_mesh_is_found_beside_the_scene_and_placed(write, written):
    write(TETRAHEDRON, "lab/my parts/tetra.obj")
    mesh = f"{{type: mesh, file: {written}, scale: 2, yaw: {np.pi / 2}, offset: [4, 1, 0.5]}}"
    path = write(with_obstacle(HALL, mesh), "lab/scene.yaml")
    corners = load_scene(path).obstacles[0].triangles.reshape(-1, 3)
    np.testing.assert_allclose([corners.min(axis=0), corners.max(axis=0)], [[2, 1, 0.5], [4, 3, 2.5]])
    assert load_scene(path) == load_scene(path)


def test_an_offset_matches_the_scenes_dimensions(write):
    write(TETRAHEDRON, "tetra.obj")
    mesh = "{type: mesh, file: tetra.obj, offset: [4, 1]}"
    assert load_scene(write(with_obstacle(DOORWAY, mesh))).obstacles[0].triangles[..., 0].min() == 4
    with pytest.raises(InputError, match="offset: has 2 numbers"):
        load_scene(write(with_obstacle(HALL, mesh)))


@pytest.mark.parametrize("name", ["binary.stl", "ascii.stl", "plain.obj"])
def test_random_damage_gives_finite_triangles_or_one_message(tmp_path, name):
    def read(path):
        triangles = read_mesh(path).points
        assert triangles.shape[1:] == (3, 3)
        assert np.isfinite(triangles).all()

    assert 10 < len(refusals(read, tmp_path / name, SAME_BOX[name], 100)) < 100
