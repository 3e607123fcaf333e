import struct

import lzf
import numpy as np
import pytest
import trimesh

import bow_sim
from bow_sim import InputError, load_scene
from bow_sim.api.targets import load_target
from bow_sim.formats import point_clouds
from bow_sim.formats.point_clouds import read_points
from bow_sim.geometry.audit import audit
from bow_sim.report import run_folder
from bow_sim.scene import shapes
from bow_sim.scene.voxels import boxes_round
from tests.damage import refusals

POINTS = np.array([[1.5, -2, 0.25], [np.nan] * 3, [3, 4.125, 1], [0, 0, 2], [7, np.inf, 1], [-8, 6, 5]], np.float32)
FINITE = POINTS[[0, 2, 3, 5]]
FIELDS = np.dtype([("intensity", "<u2"), ("y", "<f4"), ("x", "<f8"), ("_", "u1", 3), ("z", "<f4")])
RECORDS = np.zeros(len(POINTS), FIELDS)
RECORDS["x"], RECORDS["y"], RECORDS["z"] = POINTS.T
ROWS = "".join(f"7 {y} {x} 0 0 0 {z}\n" for x, y, z in POINTS.tolist())
PLAIN_ROWS = "".join(f"{x} {y} {z}\n" for x, y, z in POINTS.tolist())


def pcd(form, data):
    fields = "FIELDS intensity y x _ z\nSIZE 2 4 8 1 4\nTYPE U F F U F\nCOUNT 1 1 1 3 1"
    header = f"# .PCD v0.7\nVERSION 0.7\n{fields}\nWIDTH 3\nHEIGHT 2\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 6\nDATA {form}\n"
    return header + data if isinstance(data, str) else header.encode() + data


def ply(form, data, more=""):
    fields = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat {form} 1.0\ncomment a scan\nelement vertex 6\n{fields}{more}end_header\n"
    return header + data if isinstance(data, str) else header.encode() + data


def compressed():
    fields = b"".join(RECORDS[name].tobytes() for name in FIELDS.names)
    packed = lzf.compress(fields, 2 * len(fields))
    return struct.pack("<II", len(packed), len(fields)) + packed


SAME_POINTS = {
    "text.pcd": pcd("ascii", ROWS),
    "windows.pcd": pcd("ascii", ROWS).replace("\n", "\r\n").encode("utf-16"),
    "mac.pcd": pcd("ascii", ROWS).replace("\n", "\r"),
    "old.PCD": f"COLUMNS x y z\nPOINTS 6\nDATA ascii\n{PLAIN_ROWS}\n",
    "binary.pcd": pcd("binary", RECORDS.tobytes()),
    "padded.pcd": pcd("binary", RECORDS.tobytes() + bytes(4000)),
    "compressed.pcd": pcd("binary_compressed", compressed()),
    "text.ply": ply("ascii", PLAIN_ROWS),
    "little.ply": ply("binary_little_endian", POINTS.astype("<f4").tobytes()),
    "big.ply": ply("binary_big_endian", POINTS.astype(">f4").tobytes()),
    "camera.ply": ply("ascii", PLAIN_ROWS + "9\n", "element face 0\nelement camera 1\nproperty float focal\n"),
}


@pytest.mark.parametrize("name", SAME_POINTS)
def test_every_form_gives_the_same_finite_points(write, name):
    np.testing.assert_array_equal(read_points(write(SAME_POINTS[name], name)), FINITE)


def test_a_cloud_that_trimesh_wrote_is_read(write):
    content = trimesh.PointCloud(FINITE, colors=[255, 0, 0, 255]).export(file_type="ply")
    np.testing.assert_array_equal(read_points(write(content, "cloud.ply")), FINITE)


BROKEN = {
    "empty.pcd": ("", "header"),
    "cut-text.pcd": (pcd("ascii", ROWS.rsplit("\n", 2)[0]), "fewer points"),
    "extra-row.pcd": (pcd("ascii", ROWS * 2), "more points"),
    "extra-record.pcd": (pcd("binary", RECORDS.tobytes() * 2), "more points"),
    "comma.pcd": (pcd("ascii", ROWS.replace(".", ",")), "not three numbers"),
    "cut-binary.pcd": (pcd("binary", RECORDS.tobytes()[:-1]), "cut short"),
    "cut-compressed.pcd": (pcd("binary_compressed", compressed()[:-1]), "cut short"),
    "flat.pcd": (pcd("ascii", ROWS).replace(" z\n", " w\n"), "no x, y and z"),
    "huge.pcd": (pcd("binary", b"").replace(b"POINTS 6", b"POINTS 10000001"), "limit is 10,000,000"),
    "no-returns.pcd": ("FIELDS x y z\nPOINTS 1\nDATA ascii\nnan nan nan\n", "no points with finite"),
    "cut.ply": (SAME_POINTS["little.ply"][:-4], "cut short"),
    "scan.las": (b"LASF\0\0", "Convert it to PCD or PLY"),
    "room.stl": ("solid", "type: mesh"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_cloud_is_refused_with_its_cause(write, name):
    content, words = BROKEN[name]
    with pytest.raises(InputError, match=f"{name} .*{words}"):
        read_points(write(content, name))


@pytest.mark.parametrize("name", ["text.pcd", "binary.pcd", "compressed.pcd", "text.ply", "little.ply"])
def test_random_damage_gives_finite_points_or_one_message(tmp_path, name):
    def read(path):
        points = read_points(path)
        assert points.shape[1] == 3
        assert np.isfinite(points).all()

    assert 30 < len(refusals(read, tmp_path / name, SAME_POINTS[name], 300)) < 300


def test_a_small_file_cannot_unpack_past_the_limit(write, monkeypatch):
    content = SAME_POINTS["compressed.pcd"].replace(b"COUNT 1 1 1 3", b"COUNT 1 1 1 100000000")
    sizes = struct.pack("<II", 1, 6 * (100_000_000 + 18))
    monkeypatch.delattr(point_clouds, "lzf")
    with pytest.raises(InputError, match="over the limit"):
        read_points(write(content.replace(compressed(), sizes + b"\0"), "bomb.pcd"))


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("gap", [0, 0.2])
def test_the_boxes_hold_every_point_and_fill_only_narrow_gaps(axes, gap):
    points = np.random.default_rng(0).uniform(-1, 1, (150 * axes, axes))
    low, high = boxes_round(points, 0.1, gap)
    assert ((low <= points[:, None]) & (points[:, None] <= high)).all(axis=2).any(axis=1).all()
    filled, occupied = np.prod((high - low) / 0.1, axis=1).sum(), len(np.unique(np.floor(points / 0.1), axis=0))
    assert len(low) < occupied
    assert filled > occupied + 1 if gap else filled == pytest.approx(occupied)


def scan_of_room(noise=0.01):
    """4 m by 4 m and 2.5 m high, with its floor and ceiling. A wall across the middle leaves a door at y > 3."""
    rng = np.random.default_rng(0)
    floor, ceiling = (rng.uniform([0, 0, z], [4, 4, z], (8000, 3)) for z in (0, 2.5))
    wall, lintel = rng.uniform([2, 0, 0], [2, 3, 2.5], (8000, 3)), rng.uniform([2, 3, 2], [2, 4, 2.5], (500, 3))
    points = np.concatenate([floor, ceiling, wall, lintel])
    return points + rng.normal(0, noise, points.shape)


TASKS = {
    "2-D": "bounds: {min: [0, 0], max: [4, 4]}\nrobots: [{model: unicycle, radius: 0.25, start: [1, 1], goal: [3, 1]}]",
    "footprint": "bounds: {min: [0, 0], max: [4, 4]}\nrobots: [{model: unicycle, start: [1, 1], goal: [3, 1], "
    "footprint: [[0.3, 0.15], [-0.2, 0.15], [-0.2, -0.15], [0.3, -0.15]]}]",
    "small rover": "bounds: {min: [0, 0, 0], max: [4, 4, 2]}\n"
    "robots: [{model: unicycle, radius: 0.02, start: [1, 1, 0], goal: [3, 1, 0]}]",
    "drone": "bounds: {min: [0, 0, 0], max: [4, 4, 2]}\n"
    "robots: [{model: quadrotor, radius: 0.15, start: [1, 1, 0], goal: [3, 1, 1]}]",
}


@pytest.fixture
def scene_of(write):
    def scene_of(points, task="2-D", keys=""):
        header = f"FIELDS x y z\nPOINTS {len(points)}\nDATA binary\n"
        write(header.encode() + np.asarray(points, "<f4").tobytes(), "lab.pcd")
        return load_scene(write(f"{TASKS[task]}\nobstacles: [{{type: points, file: lab.pcd{keys}}}]"))

    return scene_of


@pytest.mark.parametrize("task", TASKS)
def test_a_robot_crosses_the_scanned_floor_and_goes_through_the_door(scene_of, caplog, task):
    points = scan_of_room()
    scene = scene_of(points, task)
    (robot,) = bow_sim.plan(scene).robots
    assert (robot.outcome, caplog.messages) == ("reached", [])
    assert robot.trajectory[:, 2].max() > 3
    wall = points[(points[:, 2] > 0.2) & (points[:, 2] < 1.8), :2]
    assert np.linalg.norm(robot.trajectory[:, None, 1:3] - wall, axis=2).min() > min(scene.robots[0].radius, 0.15)


def test_a_kerb_stands_out_from_a_clean_floor_unless_min_height_hides_it(scene_of):
    kerb = np.random.default_rng(0).uniform([2, 0, 0], [2.1, 4, 0.08], (2000, 3))
    points = np.concatenate([scan_of_room(noise=0.002)[:8000], kerb])
    assert bow_sim.plan(scene_of(points)).outcome == "no_path"
    assert bow_sim.plan(scene_of(points, keys=", min_height: 0.1")).outcome == "reached"


def test_a_cloud_is_stood_up_scaled_turned_and_moved(scene_of):
    keys = f", up: y, scale: 0.01, yaw: {np.pi / 2}, offset: [2, 0, 0.5], voxel: 0.1"
    centers, sizes = scene_of([[105, 55, -25]], "drone", keys).obstacles[0].boxes
    np.testing.assert_allclose([*centers, *sizes], [[1.75, 1.05, 1.05], [0.1, 0.1, 0.1]])


@pytest.mark.parametrize("task", ["2-D", "drone"])
def test_a_bare_floor_is_no_obstacle(scene_of, tmp_path, task):
    result = bow_sim.run(scene_of(scan_of_room()[:8000], task))
    assert (result.outcome, result.robots[0].min_clearance_m) == ("reached", None)
    assert run_folder.save(result, tmp_path)["outcome"] == "reached"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda points: points * 1000, "millimetres; if so, write `scale: 0.001`"),
        (lambda points: points * 100, "centimetres; if so, write `scale: 0.01`"),
        (lambda points: points[:, [0, 2, 1]] * (1, 1, -1), "`up: y`"),
        (lambda points: points - (0, 0, 0.6), "`offset` a height of 0.60"),
        (lambda points: points + np.array([0, 0, 0.6]), "`offset` a height of -0.60"),
        (lambda points: points + np.array([-900, 5000, 0]), "outside the bounds"),
    ],
)
def test_a_misplaced_cloud_is_warned_of(scene_of, caplog, change, words):
    scene_of(change(scan_of_room()), "drone")
    (warning,) = caplog.messages
    assert words in warning


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("min_height: 10", "loses all of itself below 10 m"),
        ("voxel: 5", "voxel: 5 is very large"),
        ("min_height: 0.5, max_height: 0.5000001", "has no point near the bounds"),
    ],
)
def test_a_clouds_keys_in_centimetres_are_warned_of(scene_of, caplog, keys, words):
    scene_of(scan_of_room(), "drone", f", {keys}")
    (warning,) = caplog.messages
    assert words in warning


def test_a_scan_from_the_sensors_height_is_raised_in_a_2d_scene_too(scene_of, caplog):
    scene = scene_of(scan_of_room() - (0, 0, 0.6), keys=", offset: [0, 0, 0.6]")
    assert (bow_sim.plan(scene).outcome, caplog.messages) == ("reached", [])


def test_too_many_boxes_are_refused_with_a_larger_voxel(scene_of, monkeypatch):
    monkeypatch.setattr(shapes, "MAX_CLOUD_BOXES", 10)
    with pytest.raises(InputError, match=r"line 3: obstacles\[0\].file: .*larger `voxel`, such as 0.1"):
        scene_of(scan_of_room(), "drone")


def test_the_audit_finds_the_nearest_of_all_boxes(scene_of):
    rng = np.random.default_rng(1)
    scene = scene_of(rng.uniform([0, 0, 0.5], [4, 4, 2], (300, 3)), "drone")
    boxes = (shapes.Box(center=c, size=s) for c, s in np.stack(scene.obstacles[0].boxes, axis=1).tolist())
    spelt_out = scene.model_copy(update={"obstacles": tuple(boxes)})
    for rows in (1, 2, 5, 60):
        path = np.cumsum(rng.normal(0, 0.5 / rows, (rows, 3)), axis=0) + np.array([2, 2, 1.2])
        ours, all_boxes = (audit(each, scene.robots[0], np.arange(rows), path) for each in (scene, spelt_out))
        assert ours.min_clearance == pytest.approx(all_boxes.min_clearance, abs=1e-6)


def test_a_run_folder_keeps_its_cloud(scene_of, tmp_path):
    result = bow_sim.plan(scene_of(scan_of_room()))
    (tmp_path / "run").mkdir()
    run_folder.save(result, tmp_path / "run")
    (tmp_path / "lab.pcd").unlink()
    again = bow_sim.plan(load_target(tmp_path / "run").scene)
    np.testing.assert_array_equal(again.robots[0].trajectory, result.robots[0].trajectory)
