"""Obstacles and goals that are moved while a run is under way."""

import math
from contextlib import closing

import numpy as np
import pytest
import yaml

from bow_sim.api.launch import Operator, launched
from bow_sim.backends import create_backend
from bow_sim.backends.coppeliasim.exporting import export_scene
from bow_sim.cli.commands import load
from bow_sim.core.progress import ignore
from bow_sim.datatypes.signals import MotorsOff
from bow_sim.scene.schema import Box, Polygon
from bow_sim.service.orders import OrderManager
from tests.backends.harness import at, flat_scene, in_utm, mesh_of_boxes, rover, utm
from tests.coppeliasim.helpers import add_shape, on_each_frame, opened, run_and_read, user_of
from tests.coppeliasim.look_alikes import add_dummy, add_floor, add_pioneer, add_quadcopter, find, pose

CRATE = Box(name="crate", center=(2, 2), size=(0.6, 0.6))


def scene_file(folder, center):
    robot = {"model": "unicycle", "radius": 0.2, "start": [0, 0], "goal": [4, 0]}
    crate = {"type": "box", "name": "crate", "center": list(center), "size": [0.6, 0.6]}
    tree = {"bounds": {"min": [-1, -3], "max": [5, 3]}, "obstacles": [crate], "robots": [robot]}
    (folder / "scene.yaml").write_text(yaml.safe_dump(tree))
    return folder / "scene.yaml"


def run_while_moving(simulator, monkeypatch, folder, center, when, to):
    """Put the crate somewhere else, once `when` holds for a frame."""
    places = [to]
    with user_of(simulator) as user:
        on_each_frame(
            monkeypatch,
            lambda frame: (
                places and when(frame) and user.call("setObjectPose", find(user, "/bow_sim/crate"), places.pop())
            ),
        )
        return run_and_read(simulator, folder, scene_file(folder, center), "--backend", "coppeliasim")


def test_a_box_that_is_put_in_the_way_is_avoided(simulator, monkeypatch, tmp_path):
    to = pose(2.5, 0, 0.25)
    summary, rows, _ = run_while_moving(simulator, monkeypatch, tmp_path, (2, 2), lambda frame: frame.t > 0.5, to)
    gaps = np.linalg.norm(np.maximum(np.abs(rows[:, 1:3] - (2.5, 0)) - 0.3, 0), axis=1) - 0.2
    assert gaps.min() > 0
    assert summary["robots"][0]["min_clearance_m"] == pytest.approx(gaps.min(), abs=0.005)


def test_an_exported_utm_scene_is_driven_and_watched_in_its_own_coordinates(simulator, tmp_path):
    scene = in_utm(flat_scene(rover()), CRATE.model_copy(update={"center": utm(2, 2)}))
    file = tmp_path / "utm.ttt"
    file.write_bytes(export_scene(scene, simulator.config.coppeliasim))
    config = simulator.config.model_copy(update={"scene": str(file)})
    with opened(config, scene, {"rover": at(*utm(-1, 0))}) as driver, user_of(simulator) as user:
        crate = find(user, "/bow_sim/crate")
        x, y, z = user.call("getObjectPosition", crate)
        user.call("setObjectPose", crate, pose(x, y + 1, z))
        assert driver.hold(MotorsOff(), 0.2)[-1].position[:2] == pytest.approx(utm(-1, 0), abs=1e-3)
        (seen,) = driver.frames[-1].sightings
        assert np.add(seen.shape.center, seen.displacement[:2]) == pytest.approx(utm(2, 3), abs=1e-6)


def test_the_place_that_a_box_has_left_is_free(simulator, monkeypatch, tmp_path):
    to = pose(2, 2.5, 0.25)
    summary, rows, _ = run_while_moving(simulator, monkeypatch, tmp_path, (3, 0), lambda frame: frame.t > 0, to)
    assert np.abs(rows[:, 2]).max() < 0.3
    assert summary["robots"][0]["min_clearance_m"] > 1


def test_a_box_that_is_moved_later_counts_where_it_stood(simulator, monkeypatch, tmp_path):
    def is_past(frame):
        return frame.states["rover"].position[0] > 3

    summary, *_ = run_while_moving(simulator, monkeypatch, tmp_path, (1.5, 0.7), is_past, pose(0, -2.5, 0.25))
    assert summary["robots"][0]["min_clearance_m"] == pytest.approx(0.2, abs=0.05)


def test_a_box_that_appears_on_the_robot_is_a_collision_though_nothing_touches(simulator, user, monkeypatch, tmp_path):
    def add_ghost(frame):
        if math.isclose(frame.t, 2.0):
            add_shape(user, "cuboid", (0.3, 0.3, 1), pose(*frame.states["rover"].position), "ghost")

    on_each_frame(monkeypatch, add_ghost)
    summary, *_ = run_and_read(simulator, tmp_path, scene_file(tmp_path, (2, 2)), "--backend", "coppeliasim", status=1)
    assert (summary["outcome"], "ghost" in summary["cause"]) == ("collision", True)
    assert summary["robots"][0]["min_clearance_m"] < 0


def test_a_dragged_box_is_seen_with_its_velocity_and_then_settles(simulator):
    scene = flat_scene(rover(), obstacles=[CRATE])
    with opened(simulator.config, scene) as driver, user_of(simulator) as user:
        crate, period = find(user, "/bow_sim/crate"), driver.backend.period
        assert driver.backend.exchange({}).rearrangement is None
        for step in range(1, 6):
            user.call("setObjectPose", crate, pose(2 + 0.4 * step * period, 2, 0.25))
            frame = driver.backend.exchange({})
        (seen,) = frame.sightings
        assert (seen.label, seen.shape, frame.rearrangement.settled) == (scene.label(0), CRATE, {})
        assert (seen.displacement, seen.velocity) == (pytest.approx((2 * period, 0, 0)), pytest.approx((0.4, 0, 0)))
        user.call("setObjectPose", crate, pose(-3, 1, 0.25, z=0.5))
        driver.hold(MotorsOff(), 0.1)
        assert driver.frames[-1].sightings[0].velocity == pytest.approx((0, 0, 0), abs=0.41)
        driver.hold(MotorsOff(), 1.2)
        (settled,) = driver.frames[-1].rearrangement.settled.values()
        assert (*settled.center, settled.yaw, *settled.size) == pytest.approx((-3, 1, 0.5, 0.6, 0.6))


def test_shapes_that_are_turned_tipped_lifted_removed_or_added_are_seen_so(simulator, tmp_path):
    mesh = mesh_of_boxes(tmp_path, [(4, 0, 0), (5, 0.2, 1)]).model_copy(update={"name": "mesh"})
    wedge = Polygon(name="wedge", points=((2, 0), (3, 0), (2, 1)))
    boxes = [Box(name=name, center=(-2, y), size=(0.6, 0.4)) for y, name in enumerate(("tipped", "lifted", "removed"))]
    scene = flat_scene(rover(), obstacles=[mesh, wedge, *boxes])
    with opened(simulator.config, scene) as driver, user_of(simulator) as user:
        for name in ("mesh", "wedge"):
            handle = find(user, f"/bow_sim/{name}")
            x, y, z, *turn = user.call("getObjectPose", handle)
            assert turn == pytest.approx([0, 0, 0, 1])
            user.call("setObjectPose", handle, pose(-y, x, z, z=math.pi / 2))
        user.call("setObjectPose", find(user, "/bow_sim/tipped"), pose(-2, 0, 0.2, x=math.pi / 2))
        user.call("setObjectPose", find(user, "/bow_sim/lifted"), pose(-2, 1, 2))
        user.call("removeObjects", [find(user, "/bow_sim/removed")])
        add_shape(user, "cuboid", (1, 0.2, 1), pose(0, -3, 0.5), "added")
        driver.hold(MotorsOff(), 1.3)
    moved = driver.frames[-1].rearrangement
    settled = dict(moved.settled)
    assert sorted(moved.displaced) == [0, 1, 2, 3, 4]
    corners = settled.pop(scene.label(0)).triangles[:, :, :2]
    assert (*corners.min(axis=(0, 1)), *corners.max(axis=(0, 1))) == pytest.approx((-0.2, 4, 0, 5), abs=1e-5)
    assert np.array(settled.pop(scene.label(1)).points) == pytest.approx(np.array([(0, 2), (0, 3), (-1, 2)]), abs=1e-5)
    assert settled.pop(scene.label(2)).size == pytest.approx((0.6, 0.5))
    ((label, added),) = settled.items()
    assert (label.split()[0], *added.center, *added.size) == pytest.approx(("added", 0, -3, 1, 0.2))


def test_every_obstacle_of_a_large_scene_is_watched(simulator):
    boxes = [Box(name=f"b{n}", center=(2 + n % 10 / 2, n // 10 / 2), size=(0.1, 0.1)) for n in range(130)]
    with opened(simulator.config, flat_scene(rover(), obstacles=boxes)) as driver, user_of(simulator) as user:
        user.call("setObjectPose", find(user, "/bow_sim/obstacles[2]/b129"), pose(-2, 0, 0.25))
        driver.hold(MotorsOff(), 0.2)
    assert list(driver.frames[-1].rearrangement.displaced) == [129]


def end_of_drag(simulator, user, target, marker, places):
    """Serve the target, and drag the marker through the places. Returns the robot's state once it is idle again."""
    settings = ["backend=coppeliasim", f"coppeliasim.port={simulator.port}", "coppeliasim.timeout=20"]
    scene, config = load(str(target), settings, needs_goal=False)
    with (
        closing(create_backend(scene, config)) as backend,
        launched(scene, config, backend, ignore, None, Operator(), surveyed=False) as launch,
    ):
        loop, (robot,) = launch.loop, scene.robots
        orders, handle = OrderManager(loop, scene, launch.recorder, lambda event: None), find(user, marker)
        for _ in range(10):
            loop.step()
        assert not orders.latest
        for place in places:
            user.call("setObjectPose", handle, place)
            loop.step()
        for step in range(1000):
            loop.step()
            if step > 20 and orders.latest[robot.name].outcome:
                break
        assert orders.latest[robot.name].outcome == "reached"
        return loop.frame.states[robot.name]


def test_a_served_robot_follows_the_marker_of_a_scene_that_we_built(simulator, user, tmp_path):
    places = [pose(4 - n / 10, n / 30, 0) for n in range(31)]
    state = end_of_drag(simulator, user, scene_file(tmp_path, (2, 2)), "/bow_sim/rover_goal", places)
    assert math.dist(state.position, (1, 1, 0)) < 0.3


def test_a_served_pioneer_follows_its_goal_and_takes_its_heading(simulator, user):
    add_floor(user, 0.1)
    add_pioneer(user, 0, 0, 0.1)
    add_dummy(user, "Goal", pose(-3, 0, 0.1))
    state = end_of_drag(simulator, user, "open-scene", "/Goal", [pose(n / 20, 0.5, 0.1, z=0.8) for n in range(31)])
    assert math.dist(state.position, (1.5, 0.5, 0)) < 0.3
    assert state.yaw == pytest.approx(0.8, abs=0.05)


def test_a_served_quadcopter_follows_its_own_target(simulator, user):
    add_floor(user, 0.1)
    add_quadcopter(user, 0, 0, 0.6)
    state = end_of_drag(simulator, user, "open-scene", "/target", [pose(n / 20, 0.5, 1.1) for n in range(31)])
    assert math.dist(state.position, (1.5, 0.5, 1.0)) < 0.3
    assert user.call("getObjectPosition", find(user, "/Quadcopter/base/target")) == pytest.approx((0, 0, 0.6))
