"""The built-in simulator's shapes, contacts and faults."""

import math

import numpy as np
import pytest
import trimesh

from bow_sim.backends.builtin import clouds, obstacles
from bow_sim.backends.builtin.footprint import footprint_edges
from bow_sim.core.errors import BackendError, InputError
from bow_sim.datatypes.signals import Drive, MotorsOff
from bow_sim.scene.schema import FLOOR, Box, Cylinder, Mesh, Polygon, Sphere
from tests.backends.harness import (
    at,
    cloud_of,
    drone,
    each_robot,
    flat_scene,
    mesh_of_boxes,
    room_scene,
    rover,
    scene_for,
)


def mesh_of(folder, triangles):
    corners = np.reshape(triangles, (-1, 3))
    trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False).export(folder / "soup.stl")
    return Mesh(file=folder / "soup.stl")


@pytest.mark.parametrize("radius", [0.02, 0.05, 0.08, 0.5])
def test_a_drone_fits_inside_a_sphere_of_its_radius(start_builtin, tmp_path, radius):
    cage = mesh_of(tmp_path, trimesh.creation.icosphere(2, radius=1.02 * radius + 0.001).triangles)
    assert start_builtin(scene_for(drone(radius=radius), cage)).touched() == {FLOOR}


@pytest.mark.parametrize("radius", [0.05, 0.5, 2.0])
def test_a_rover_spins_inside_a_circle_of_its_radius(start_builtin, radius):
    posts = [
        Sphere(center=(2 * radius * math.cos(turn), 2 * radius * math.sin(turn)), radius=radius) for turn in range(7)
    ]
    driver = start_builtin(scene_for(rover(radius=radius), *posts))
    driver.hold(Drive(0, 2), 3.2)
    assert not driver.touched()


@pytest.mark.parametrize("radius", [0.01, 0.05])
def test_a_shrunken_drone_still_flies(start_builtin, radius):
    assert start_builtin(room_scene(drone(radius=radius))).take_off().state.position == pytest.approx(
        (0, 0, 1), abs=0.005
    )


@pytest.mark.parametrize(("robot", "half_width"), [(rover(), 0.194), (drone(), 0.0685)], ids=["rover", "drone"])
@pytest.mark.parametrize("kind", ["polygon", "mesh"])
@pytest.mark.parametrize(("gap", "touches"), [(0.001, False), (-0.001, True)])
def test_a_skin_is_within_a_millimetre_of_the_surface(start_builtin, tmp_path, robot, half_width, kind, gap, touches):
    side = half_width + gap
    if kind == "polygon":
        wall = Polygon(points=((0.5, side), (100, side), (100, 1), (0.5, 1)))
    else:
        wall = mesh_of_boxes(tmp_path, [(0.5, side, 0), (100, 1, 2)])
    driver = start_builtin(scene_for(robot, wall))
    driver.advance(robot, 0.5, 3)
    assert bool(driver.touched()) == touches


@pytest.mark.parametrize("radius", [0.05, 0.3])
def test_a_thin_wall_stops_a_fast_rover(start_builtin, radius):
    scene = flat_scene(
        rover(radius=radius, max_speed=3, max_accel=3), obstacles=(Polygon(points=((3, -9), (3, 9), (9, 0))),)
    )
    driver = start_builtin(scene)
    assert max(state.position[0] for state in driver.hold(Drive(3), 3)) < 3
    assert scene.label(0) in driver.touched()


def test_a_graze_between_two_frames_is_reported(start_builtin):
    """The drone is beside the pin for 14 ms, so for some of these starts no frame shows it there."""
    scene = room_scene(drone(radius=0.03), obstacles=(Sphere(center=(3, 0.0249 + 0.004, 1.004), radius=0.005),))
    for x in np.linspace(0, 0.02, 5):
        driver = start_builtin(scene, {"drone": at(x, 0)})
        driver.advance(scene.robots[0], 1.0, 4.0)
        assert scene.label(0) in driver.touched()


def test_a_placement_inside_an_obstacle_shows_in_the_first_frame(start_builtin):
    scene = flat_scene(rover(), obstacles=(Cylinder(center=(0.3, 0), radius=0.2),))
    assert scene.label(0) in start_builtin(scene).touched()


@each_robot
def test_slivers_and_points_in_a_mesh_are_solid(start_builtin, tmp_path, robot):
    wire = [(1, -1, 1.012), (1, 1, 1.012), (1, 0, 1.012)]
    speck = [(5, 5, 1), (5, 5, 1), (5, 5, 1)]
    scene = scene_for(robot, mesh_of(tmp_path, [wire, speck]))
    driver = start_builtin(scene)
    driver.advance(robot, 0.5, 2.5)
    assert scene.label(0) in driver.touched()


def test_a_ring_of_thousands_of_triangles_can_be_flown_through(start_builtin, tmp_path):
    ring = trimesh.creation.torus(0.4, 0.2, major_sections=50, minor_sections=25).triangles[:, :, [2, 0, 1]]
    driver = start_builtin(room_scene(drone(), obstacles=(mesh_of(tmp_path, ring + np.array([1, 0, 1])),)))
    driver.advance(drone(), 1.0, 2.0)
    assert driver.state.position[0] > 1.5
    assert not driver.touched()


@pytest.mark.parametrize(("robot", "half_width"), [(rover(), 0.194), (drone(), 0.0685)], ids=["rover", "drone"])
@pytest.mark.parametrize(("gap", "touches"), [(0.002, False), (-0.002, True)])
def test_one_voxel_among_thousands_is_as_solid_as_a_box(start_builtin, tmp_path, robot, half_width, gap, touches):
    """The robot passes between two crowded banks, and then by the voxel."""
    random = np.random.default_rng(0)
    banks = random.uniform((-1, 0.4, 0.5), (4, 9, 1.5), (20_000, 3))
    banks[::2, 1] *= -1
    cloud = cloud_of(tmp_path, [*banks, (3.01, half_width + 0.001, 1.01)], voxel=0.025)
    scene = scene_for(robot, cloud, Box(center=(9, 9, 1)[: len(robot.start)], size=(1,) * len(robot.start)))
    centers, sizes = scene.obstacles[0].boxes
    assert len(centers) > 10 * clouds.MOST_BOXES
    side = (centers - sizes / 2)[abs(centers[:, 1]).argmin(), 1]
    driver = start_builtin(scene, {robot.name: at(0, side - half_width - gap)})
    driver.advance(robot, 1.0, 4)
    assert driver.touched() == ({scene.label(0)} if touches else set())


def test_a_cloud_stays_in_place_for_each_robot_while_another_obstacle_moves(start_builtin, tmp_path):
    cloud = cloud_of(tmp_path, [(1.01, 0.01, 0.5), (1.01, 5.01, 0.5)])
    scene = flat_scene(
        rover("one"), rover("other"), obstacles=(cloud, Sphere(center=(0, 9), radius=1, velocity=(1, 0)))
    )
    driver = start_builtin(scene, {"one": at(0, 0.025), "other": at(0, 5.025)})
    driver.backend.release_obstacles()
    driver.backend.exchange({"other": Drive(0.5)})
    driver.hold(Drive(0.5), 2)
    assert {(each.robot, each.other) for each in driver.frames[-1].contacts} == {
        ("one", scene.label(0)),
        ("other", scene.label(0)),
    }


def test_a_footprint_keeps_its_outline_and_drops_its_interior():
    edges = footprint_edges(trimesh.creation.annulus(1.0, 2.0, height=1.0, sections=40).triangles)
    radii = np.linalg.norm(edges, axis=2).round(3).tolist()
    assert sorted(radii) == [[1, 1]] * 40 + [[2, 2]] * 40


def test_too_fine_a_mesh_is_bad_input(start_builtin, tmp_path, monkeypatch):
    monkeypatch.setattr(obstacles, "MAX_SHAPES", 10)
    with pytest.raises(InputError, match=r"obstacles\[0\].*12 triangles.*Simplify"):
        start_builtin(room_scene(drone(), obstacles=(mesh_of_boxes(tmp_path, [(1, 1, 0.5), (2, 2, 1)]),)))


def test_shapes_of_extreme_size_far_from_the_origin_keep_their_place(start_builtin):
    far = 9e5
    shapes = (Box(center=(far + 1.5, 0), size=(1, 1e6)), Cylinder(center=(0, 0), radius=1e-6))
    driver = start_builtin(flat_scene(rover(), obstacles=shapes), {"rover": at(far, 0)})
    assert driver.hold(Drive(0.5), 3)[-1].position[0] - far == pytest.approx(1 - 0.97 * 0.2, abs=0.005)


@each_robot
def test_the_same_commands_give_the_same_motion(start_builtin, robot):
    scene = scene_for(robot, Polygon(points=((1, -3), (1.5, 3), (4, 0))))

    def crash():
        driver = start_builtin(scene)
        driver.advance(robot, 1.0, 3)
        assert scene.label(0) in driver.touched()
        return driver.frames

    assert crash() == crash()


def test_a_diverged_simulation_raises_and_leaves_no_trace(start_builtin, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    driver = start_builtin(flat_scene(rover()))
    with pytest.raises(BackendError, match="simulator failed"):
        driver.send(Drive(1e30))
    with pytest.raises(BackendError, match="not open"):
        driver.send(MotorsOff())
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("placements", "message"),
    [
        ({"rover": at(0, 0)}, '"other" has no placement'),
        ({"rover": at(0, 0), "other": at(math.nan, 0)}, "not finite"),
        ({"rover": at(0, 0), "other": at(1, 1), "stray": at(2, 2)}, 'no robot "stray"'),
    ],
)
def test_bad_placements_are_refused(start_builtin, placements, message):
    with pytest.raises(BackendError, match=message):
        start_builtin(flat_scene(rover(), rover("other")), placements)
