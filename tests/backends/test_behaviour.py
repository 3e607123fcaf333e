"""What every back end must do, stated only through the `Backend` protocol."""

import math

import numpy as np
import pytest

from bow_sim.backends.interface import Contact
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Drive, Fly, MotorsOff
from bow_sim.scene.schema import FLOOR, Box, Cylinder, Polygon, Sphere
from tests.backends.harness import (
    UTM,
    angle_between,
    at,
    cloud_of,
    drone,
    each_robot,
    flat_scene,
    in_utm,
    mesh_of_boxes,
    room_scene,
    rover,
    scene_for,
    speed_of,
    utm,
)


@each_robot
def test_time_starts_at_zero_and_advances_a_period_per_exchange(start, robot):
    driver = start(scene_for(robot))
    driver.hold(MotorsOff(), 0.5)
    assert [frame.t for frame in driver.frames] == pytest.approx(np.arange(len(driver.frames)) * driver.backend.period)


@pytest.mark.parametrize(
    "scene",
    [
        flat_scene(rover("small", 0.05), rover("big & <odd>", 1.0)),
        room_scene(drone("small", 0.05), drone("big & <odd>", 1.0)),
        room_scene(drone("small", 0.05), drone("big & <odd>", 1.0), floor_z=-1.5),
    ],
    ids=["rovers", "drones", "sunken-floor"],
)
def test_robots_stand_still_on_the_floor_at_their_placements(start, scene):
    placements = {"small": at(1, -2, 2.5), "big & <odd>": at(-3, 4, math.pi)}
    driver = start(scene, placements)
    driver.hold(MotorsOff(), 1.0)
    for frame in (driver.frames[0], driver.frames[-1]):
        for name, placement in placements.items():
            state = frame.states[name]
            assert state.position == pytest.approx((*placement.position[:2], scene.floor_z), abs=1e-3)
            assert angle_between(state.yaw, placement.yaw) < 1e-3
            assert speed_of(state) < 1e-3
        assert set(frame.contacts) == {Contact(name, FLOOR) for name in placements if scene.is_3d}


@pytest.mark.parametrize("speed", [0.5, -0.5])
def test_a_rover_drives_along_its_heading(start, speed):
    driver = start(flat_scene(rover(min_speed=-1)), {"rover": at(0, 0, 2.0)})
    state = driver.hold(Drive(speed), 2.0)[-1]
    velocity = speed * np.array([math.cos(2.0), math.sin(2.0), 0])
    assert state.velocity == pytest.approx(velocity, abs=0.02)
    assert state.position == pytest.approx(2 * velocity, abs=0.1)


@pytest.mark.parametrize("yaw_rate", [0.6, -0.6])
def test_a_rover_turns_on_the_spot_counter_clockwise_for_a_positive_rate(start, yaw_rate):
    state = start(flat_scene(rover())).hold(Drive(0, yaw_rate), 2.0)[-1]
    assert state.yaw_rate == pytest.approx(yaw_rate, abs=0.02)
    assert state.yaw == pytest.approx(2 * yaw_rate, abs=0.1)
    assert state.position == pytest.approx((0, 0, 0), abs=0.01)


def test_motors_off_stops_a_rover(start):
    driver = start(flat_scene(rover()))
    driver.hold(Drive(0.5, 0.5), 1.0)
    state = driver.hold(MotorsOff(), 1.5)[-1]
    assert speed_of(state) < 0.005
    assert abs(state.yaw_rate) < 0.005


def test_a_robot_left_out_keeps_its_last_command(start):
    driver = start(flat_scene(rover(), rover("other")), {"rover": at(0, 0), "other": at(0, 2)})
    driver.backend.exchange({"other": Drive(0.5)})
    driver.hold(MotorsOff(), 1.5)
    assert driver.frames[-1].states["other"].velocity == pytest.approx((0.5, 0, 0), abs=0.02)
    assert speed_of(driver.state) < 0.005


def test_a_drone_takes_off_hovers_and_lands(start):
    driver = start(room_scene(drone()), {"drone": at(1, 2, 2.0)}).take_off(1.0)
    for state in driver.hold(Fly(), 5.0):
        assert state.position == pytest.approx((1, 2, 1), abs=0.05)
        assert angle_between(state.yaw, 2.0) < 0.02
    assert not driver.touched()

    driver.hold(Fly((0, 0, -0.4)), 3.5)
    state = driver.hold(MotorsOff(), 1.0)[-1]
    assert driver.touched(since=-1) == {FLOOR}
    assert state.position[:2] == pytest.approx((1, 2), abs=0.05)
    assert state.position[2] == pytest.approx(0, abs=0.002)
    assert speed_of(state) < 0.005
    assert driver.take_off(0.5).state.position == pytest.approx((1, 2, 0.5), abs=0.05)


@pytest.mark.parametrize("velocity", [(0.5, 0, 0), (0, -0.5, 0), (-0.3, 0.4, 0.3), (0, 0, -0.2)])
@pytest.mark.parametrize("yaw_rate", [0.0, 0.8, -0.8])
def test_a_drone_flies_world_frame_velocities_whatever_its_heading(start, velocity, yaw_rate):
    driver = start(room_scene(drone()), {"drone": at(0, 0, 2.0)}).take_off()
    state = driver.hold(Fly(velocity, yaw_rate), 3.0)[-1]
    assert state.velocity == pytest.approx(velocity, abs=0.04)
    assert state.yaw_rate == pytest.approx(yaw_rate, abs=0.04)
    assert angle_between(state.yaw, 2.0 + (3.0 - driver.response.yaw_lag) * yaw_rate) < 0.1


def test_a_drone_in_the_air_falls_with_its_motors_off(start):
    driver = start(room_scene(drone())).take_off()
    assert driver.hold(MotorsOff(), 0.3)[-1].velocity[2] < -2
    assert driver.hold(MotorsOff(), 1.5)[-1].position[2] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(
    ("robot", "command", "progress", "lag"),
    [
        (drone(), lambda rate: Fly((rate, 0, 0)), lambda state: state.position[0], "level_lag"),
        (drone(), lambda rate: Fly((0, 0, rate)), lambda state: state.position[2], "climb_lag"),
        (drone(), lambda rate: Fly(yaw_rate=rate), lambda state: state.yaw, "yaw_lag"),
        (rover(), lambda rate: Drive(rate), lambda state: state.position[0], "level_lag"),
        (rover(), lambda rate: Drive(0, rate), lambda state: state.yaw, "yaw_lag"),
    ],
    ids=["drone-level", "drone-climb", "drone-yaw", "rover-level", "rover-yaw"],
)
def test_the_stated_lags_are_those_behind_a_ramp(start, robot, command, progress, lag):
    driver = start(scene_for(robot))
    if robot.model == "quadrotor":
        driver.take_off()
    slope, period = 0.25, driver.backend.period
    times = np.arange(round(3 / period)) * period
    travel = [progress(driver.send(command(slope * t))) for t in times]
    last_rate = (travel[-1] - travel[-2]) / period
    measured = times[-1] + period / 2 - last_rate / slope
    assert measured == pytest.approx(getattr(driver.response, lag), rel=0.03, abs=0.002)


def obstacle_ahead(kind, is_3d, folder):
    """An obstacle that the +x axis meets at x = 1.5, on the floor and 1 m above it."""
    dims = 3 if is_3d else 2
    match kind:
        case "box":  # misses the axis unless it is turned counter-clockwise
            return Box(center=(2.5 + 0.1 * math.sqrt(2), 1, 1)[:dims], size=(4, 0.2, 2)[:dims], yaw=math.pi / 4)
        case "cylinder":
            return Cylinder(center=(2, 0, 1)[:dims], radius=0.5, height=2 if is_3d else None)
        case "sphere":
            return Sphere(center=(2, 0, 1)[:dims], radius=0.5, name="ball")
        case "polygon":
            return Polygon(points=((1.5, -1), (3, -1), (2, 0), (3, 1), (1.5, 1)))
        case "mesh":
            return mesh_of_boxes(folder, [(1.5, -1, 0.7), (2, 1, 2)])
        case "points":
            return cloud_of(folder, [(1.6, y, z) for y in (-0.1, 0.1) for z in (0.9, 1.1)], voxel=0.25)


@each_robot
@pytest.mark.parametrize("kind", ["box", "cylinder", "sphere", "polygon", "mesh", "points"])
def test_an_obstacle_is_met_where_it_stands_and_named(start, tmp_path, robot, kind):
    bystander = Polygon(points=((0, 5), (1, 5), (0, 6)))
    scene = scene_for(robot, bystander, obstacle_ahead(kind, robot.model == "quadrotor", tmp_path))
    driver = start(scene)
    driver.advance(robot, 0.5, 3.5)
    first = next(frame for frame in driver.frames if frame.contacts)
    assert first.contacts == (Contact(robot.name, scene.label(1)),)
    gap = (1.5 - first.states[robot.name].position[0]) * (math.sqrt(0.5) if kind == "box" else 1)
    assert 0.5 * robot.radius < gap <= robot.radius


@each_robot
def test_a_wall_in_utm_coordinates_is_met_where_it_stands(start, tmp_path, robot):
    wall = mesh_of_boxes(tmp_path, [(-1, 0.6, 0.1), (1, 0.7, 2)]).model_copy(update={"offset": utm(0, 0, 0)})
    scene = in_utm(scene_for(robot), wall)
    driver = start(scene, {robot.name: at(*UTM, math.pi / 2)})
    assert driver.state.position[:2] == pytest.approx(UTM, abs=1e-3)
    driver.hold(Fly((0, 0.5, 0.3)) if scene.is_3d else Drive(0.5), 1.6)
    first = next(frame for frame in driver.frames if Contact(robot.name, scene.label(0)) in frame.contacts)
    assert 0.5 * robot.radius < UTM[1] + 0.6 - first.states[robot.name].position[1] <= robot.radius


def test_a_mesh_or_a_cloud_that_is_all_floor_is_no_obstacle(start, tmp_path):
    floors = mesh_of_boxes(tmp_path, [(-2, -2, -0.1), (2, 2, 0)]), cloud_of(tmp_path, [(0, 0, 0), (0.2, 0, 0.01)])
    scene = flat_scene(rover(), obstacles=(*floors, Box(center=(0.5, 0), size=(0.2, 1))))
    driver = start(scene)
    driver.hold(Drive(0.5), 0.8)
    assert driver.touched() == {scene.label(2)}


@each_robot
def test_the_hollow_of_a_polygon_stays_open(start, robot):
    cup = Polygon(points=((1, 0.3), (3, 0.3), (3, -0.3), (1, -0.3), (1, -1), (4, -1), (4, 1), (1, 1)))
    driver = start(scene_for(robot, cup))
    driver.advance(robot, 0.5, 5.0)
    assert driver.state.position[0] > 2
    assert not driver.touched()


@each_robot
def test_the_doorway_of_a_mesh_stays_open(start, tmp_path, robot):
    parts = [[(1, 0.3, 0), (1.2, 2, 2)], [(1, -2, 0), (1.2, -0.3, 2)]]
    if robot.model == "quadrotor":
        parts += [[(1, -0.3, 0), (1.2, 0.3, 0.8)], [(1, -0.3, 1.2), (1.2, 0.3, 2)]]
    driver = start(scene_for(robot, mesh_of_boxes(tmp_path, *parts)))
    driver.advance(robot, 0.5, 4.5)
    assert driver.state.position[0] > 1.8
    assert not driver.touched()


def test_a_drone_passes_over_and_under_obstacles(start):
    low = Cylinder(center=(1, 0, 0.4), radius=0.3, height=0.8)
    high = Box(center=(1, 0, 1.7), size=(1, 1, 1))
    driver = start(room_scene(drone(), obstacles=(low, high)))
    driver.advance(drone(), 0.5, 4.5)
    assert driver.state.position[0] > 1.8
    assert not driver.touched()


@pytest.mark.parametrize(
    ("scene", "command"),
    [
        (flat_scene(rover("one"), rover("other")), Drive(0.5)),
        (room_scene(drone("one"), drone("other")), Fly((0.5, 0, 0.3))),
    ],
    ids=["rovers", "drones"],
)
def test_robots_that_touch_name_each_other(start, scene, command):
    driver = start(scene, {"one": at(0, 0), "other": at(1, 0)})
    driver.backend.exchange({"one": command, "other": Fly((0, 0, 0.3)) if scene.is_3d else MotorsOff()})
    driver.hold(command, 2.5)
    contacts = {contact for frame in driver.frames for contact in frame.contacts}
    assert {Contact("one", "other"), Contact("other", "one")} <= contacts


@pytest.mark.parametrize(
    ("robot", "command", "message"),
    [
        (rover(), Drive(math.nan), "not finite"),
        (rover(), Drive(0, math.inf), "not finite"),
        (rover(), Fly(), "cannot follow"),
        (drone(), Fly((0, math.nan, 0)), "not finite"),
        (drone(), Fly(yaw_rate=-math.inf), "not finite"),
        (drone(), Drive(), "cannot follow"),
    ],
)
def test_a_bad_command_is_refused(start, robot, command, message):
    with pytest.raises(BackendError, match=f"{robot.name}.*{message}"):
        start(scene_for(robot)).send(command)


def test_a_command_for_an_unknown_robot_is_refused(start):
    with pytest.raises(BackendError, match="nobody"):
        start(flat_scene(rover())).backend.exchange({"nobody": Drive()})


def test_closing_twice_is_safe_and_ends_the_exchanges(start):
    driver = start(flat_scene(rover()))
    driver.backend.close()
    driver.backend.close()
    with pytest.raises(BackendError):
        driver.send(MotorsOff())


def test_an_obstacle_follows_its_path_once_released_and_then_stays(start):
    """Going straight on at either corner, it would miss the robot or run it over."""
    path = [(0.5, 1, 2), (1.5, 1, 0), (2.5, 0.28, 0)]
    scene = flat_scene(rover(), obstacles=[Box(center=(1, 2), size=(0.2, 1), path=path)])
    driver = start(scene)
    driver.hold(MotorsOff(), 0.5)
    driver.backend.release_obstacles()
    driver.hold(MotorsOff(), 3.5)
    first = next(frame for frame in driver.frames if frame.contacts)
    assert (first.t, first.contacts[0].other) == (pytest.approx(3, abs=0.08), scene.label(0))
    assert driver.state.position[0] > -0.2
