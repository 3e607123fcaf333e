import math
import shutil

import numpy as np
import pytest
from PIL import Image

import bow_sim
from bow_sim import InputError, load_scene
from bow_sim.api.targets import load_target
from bow_sim.formats import ros_map
from bow_sim.geometry.audit import audit
from bow_sim.report.run_folder import save
from bow_sim.report.solids import solids_of
from bow_sim.scene.occupancy import Grid
from tests.damage import refusals
from tests.files.samples import DOORWAY, FLOOR_MAP, HALL, floor_pixels, image_bytes, straight_result, with_obstacle

TASK = {"start": (0, 3), "goal": (4.2, 5)}


@pytest.fixture
def floor(write):
    write(image_bytes(floor_pixels()), "floor.pgm")
    return write(FLOOR_MAP, "floor.yaml")


def least_distance(points, pixels, origin=(-1, 2), resolution=0.1):
    """From the points to any pixel that is not white, or to the image's edge, with none of the product's code."""
    rows, columns = np.nonzero(np.pad(pixels, 1) < 250)
    centres = np.column_stack([columns - 0.5, len(pixels) - rows + 0.5]) * resolution + origin
    return min(np.hypot(*(np.abs(centres - point) - resolution / 2).clip(0).T).min() for point in points)


def test_the_bottom_left_pixel_lies_at_the_origin(floor):
    scene = load_scene(floor, **TASK)
    assert (scene.name, scene.bounds.min, scene.bounds.max) == ("floor", (-1, 2), (5, 6))
    blocks = scene.obstacles[0].grid.blocks
    assert [blocks(x, 2.01) for x in (-1.01, -0.99, 0.79, 0.81, 0.99, 1.01, 5.01)] == [1, 0, 0, 1, 1, 0, 1]
    assert [blocks(2.9, y) for y in (1.99, 3.79, 3.81, 5.99)] == [1, 0, 1, 1]


def test_a_turned_map_turns_about_its_origin_and_says_so(floor, write, caplog):
    grid = ros_map.read_grid(write(FLOOR_MAP.replace("2, 0]", f"2, {math.pi / 2}]"), "floor.yaml"))
    assert grid.extent() == ([-5, 2], [-1, 8])
    assert [grid.blocks(-1.5, y) for y in (3.75, 3.85)] == [False, True]
    assert "yaw of 1.5708 rad is applied" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_the_rectangles_tile_the_blocked_cells_and_a_rim(seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random(rng.integers(1, 14, 2)) < seed / 7
    grid = Grid(blocked, 0.25, (3.0, -2.0), yaw := rng.uniform(-3, 3))
    cells = np.indices(np.add(blocked.shape, 2))[::-1].reshape(2, -1).T - 0.5
    points = (3 - 2j) + 0.25 * (cells @ (1, 1j)) * np.exp(1j * yaw)
    corners = grid.outlines() @ (1, 1j)
    sides = ((points[:, None, None] - corners) / (np.roll(corners, -1, axis=1) - corners)).imag
    expected = np.pad(blocked, 1, constant_values=True).ravel()
    np.testing.assert_array_equal((sides > 0).all(axis=2).sum(axis=1), expected)
    assert [grid.blocks(point.real, point.imag) for point in points] == expected.tolist()


GREYS = [0, 19, 20, 49, 50, 100, 205, 206, 254, 255]


@pytest.mark.parametrize(
    ("old", "new", "free"),
    [
        ("", "", [206, 254, 255]),
        ("0.196", "0.25", [206, 254, 255]),
        ("0.196", "0.25\nmode: Scale", [205, 206, 254, 255]),
        ("0.196", "0", [255]),
        ("negate: 0", "negate: true", [0, 19, 20, 49]),
        ("negate: 0", "negate: 1\nmode: raw", [0, 19]),
    ],
)
def test_only_what_is_known_to_be_free_is_free(write, caplog, old, new, free):
    write(image_bytes([GREYS]), "floor.pgm")
    grid = ros_map.read_grid(write(FLOOR_MAP.replace(old, new)))
    assert np.compress(~grid.blocked[0], GREYS).tolist() == free
    assert ("They stay blocked" in caplog.text) == (new == "0.25")


@pytest.mark.parametrize("form", ["L", "RGB", "RGBA", "LA", "P", "16 bits", "16-bit PGM", "text PGM", "BMP"])
def test_the_images_format_does_not_matter(floor, write, form):
    expected, pixels = ros_map.read_grid(floor).blocked, floor_pixels()
    others = {
        "16 bits": image_bytes(Image.fromarray(pixels.astype(np.uint16) * 257), "PNG"),
        "16-bit PGM": b"P5 60 40 65535\n" + (pixels.astype(np.uint16) * 257).astype(">u2").tobytes(),
        "text PGM": "P2\n# a comment\n60 40\n255\n" + " ".join(map(str, pixels.ravel())) + "\n",
        "BMP": image_bytes(pixels, "BMP"),
    }
    write(others.get(form) or image_bytes(Image.fromarray(pixels).convert(form), "PNG"), "floor.pgm")
    np.testing.assert_array_equal(ros_map.read_grid(floor).blocked, expected)


def test_a_see_through_pixel_is_unknown(floor, write):
    write(image_bytes([[[255, 255], [255, 254], [255, 0]]], "PNG"), "floor.pgm")
    assert ros_map.read_grid(floor).blocked.tolist() == [[False, True, True]]


@pytest.mark.parametrize("work", [bow_sim.plan, bow_sim.run])
def test_a_robot_goes_round_walls_and_unknown_cells(floor, work):
    result = work(load_scene(floor, **TASK))
    assert result.outcome == "reached"
    clearance = least_distance(result.robots[0].trajectory[:, 1:3], floor_pixels()) - ros_map.ROBOT_RADIUS
    assert 0 < result.robots[0].min_clearance_m == pytest.approx(clearance, abs=0.005)


def test_in_3d_a_map_cannot_be_flown_over(floor, write):
    text = "bounds: {min: [-3, 0, 0], max: [8, 9, 5]}\nobstacles: [{type: Map, file: floor.yaml}]\nrobots:\n"
    result = bow_sim.plan(load_scene(write(text + HALL.split("robots:\n")[1]), start=(0, 3, 4), goal=(4.2, 5, 4)))
    assert result.outcome == "reached"
    assert least_distance(result.robots[0].trajectory[:, 1:3], floor_pixels()) > 0.15


@pytest.mark.parametrize(
    ("start", "goal", "outcome"),
    [((8, 1), (4, 3), "blocked_start"), ((4, 3), (8, 1), "blocked_goal"), ((4, 3), (2.9, 5.5), "blocked_goal")],
)
def test_unknown_and_off_map_cells_are_blocked(floor, write, start, goal, outcome):
    text = with_obstacle(DOORWAY, "{type: map, file: floor.yaml, name: ward}").replace(
        "center: [3, 4]", "center: [9, 5]"
    )
    result = bow_sim.plan(load_scene(write(text), start=start, goal=goal))
    assert result.outcome == outcome
    assert 'inside obstacles[0] (map "ward")' in result.cause


@pytest.mark.parametrize("path", [[(0, 3), (2, 3)], [(2, 5), (4, 5)], [(0, 3), (-4, 3)]])
def test_the_audit_sees_walls_unknown_cells_and_the_edge(floor, path):
    scene = load_scene(floor, **TASK)
    report = audit(scene, scene.robots[0], np.arange(2.0), np.pad(path, ((0, 0), (0, 1))).astype(float))
    assert "overlaps obstacles[0] (map)" in report.collision


def test_the_simulators_walls_are_the_maps(floor):
    from bow_sim.backends.builtin.world import World

    scene = load_scene(floor, **TASK)
    for x, touching in ((0.5, False), (0.7, True)):
        world = World(scene, {"rover": bow_sim.RobotState((x, 3.0, 0.0), 0.0)})
        assert (abs(world.bodies["rover"].state().position[0] - x) > 0.02) == touching


def test_a_run_keeps_its_map_when_moved(write, tmp_path):
    image = write(image_bytes(floor_pixels()), "lab/bilder/Büro 2.pgm")
    scene = load_scene(write(FLOOR_MAP.replace("floor.pgm", str(image)), "lab/floor.yaml"), **TASK)
    (folder := tmp_path / "run").mkdir()
    save(straight_result(scene), folder)
    shutil.rmtree(tmp_path / "lab")
    again = load_target(folder.rename(tmp_path / "moved")).scene
    np.testing.assert_array_equal(solids_of(again)[0].silhouettes((0, 1)), scene.obstacles[0].grid.outlines())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("floor.pgm", "flor.pgm", "line 1: image: .* does not exist. Did you mean 'floor.pgm'"),
        ("floor.pgm", "floor.yaml", "line 1: image: .* is not an image"),
        ("0.1\n", "0\n", "line 2: resolution: 0 is too small"),
        ("negate: 0\n", "", "negate: is missing"),
        ("0.196", "0.7", "line 6: free_thresh: is above"),
        ("origin", "orign", "Did you mean 'origin'"),
    ],
)
def test_a_mistake_in_a_map_is_named(floor, write, old, new, words):
    with pytest.raises(InputError, match=words):
        load_scene(write(FLOOR_MAP.replace(old, new), "floor.yaml"), **TASK)


@pytest.mark.parametrize(
    ("keys", "words"),
    [("floor.pgm", "is an image"), ("scene.yaml", "not a ROS map"), ("floor.yaml, velocity: [1, 0]", "cannot move")],
)
def test_a_mistake_in_naming_a_map_is_named(floor, write, keys, words):
    with pytest.raises(InputError, match=rf"line 5: obstacles\[0\].*{words}"):
        load_scene(write(with_obstacle(DOORWAY, f"{{type: map, file: {keys}}}")))


def test_a_map_asks_for_a_task(floor):
    with pytest.raises(InputError, match=r"Add --start X,Y and --goal X,Y.*x from -1 to 5, and y from 2 to 6"):
        load_scene(floor, start=(0, 3))


@pytest.mark.parametrize("side", [10_001, 1_000_000])
def test_too_many_cells_are_refused_from_the_header(floor, write, side):
    write(f"P5 {side} {side} 255\n", "floor.pgm")
    with pytest.raises(InputError, match="limit of 100,000,000 cells"):
        ros_map.read_grid(floor)


def test_noise_is_refused(floor, write):
    write(image_bytes(np.indices((1500, 1500)).sum(axis=0) % 2 * 255), "floor.pgm")
    with pytest.raises(InputError, match="limit of 1,000,000 stretches"):
        ros_map.read_grid(floor)


def test_random_damage_to_the_settings(floor):
    assert 100 < len(refusals(lambda path: load_scene(path, **TASK), floor, FLOOR_MAP, 200)) < 200


@pytest.mark.parametrize("form", ["PPM", "PNG", "BMP"])
def test_random_damage_to_the_image(floor, form):
    image = image_bytes(floor_pixels()[::8, ::8], form)
    assert 10 < len(refusals(lambda _: ros_map.read_grid(floor).boxes, floor.with_suffix(".pgm"), image, 100)) <= 100


@pytest.mark.parametrize(
    ("name", "start", "goal"),
    [("warehouse.png", (-14, -24), (14, 24)), ("depot.pgm", (1, 1), (29, 14)), ("tb3_sandbox.pgm", (-2, 0), (2, 0))],
)
def test_nav2s_maps_are_crossed(shared, name, start, goal):
    image = shared / "data" / "rosmaps" / name
    scene = load_scene(image.with_suffix(".yaml"), start=start, goal=goal)
    result, grid = bow_sim.plan(scene), scene.obstacles[0].grid
    assert result.outcome == "reached"
    points = result.robots[0].trajectory[::10, 1:3]
    assert least_distance(points, np.array(Image.open(image)), grid.origin, grid.resolution) > ros_map.ROBOT_RADIUS
