"""What a run asks of a simulator, and the state it leaves it in."""

import sys

import pytest

from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Drive, Fly, MotorsOff
from bow_sim.scene.schema import FLOOR, Box, Map
from tests.backends.harness import at, drone, flat_scene, room_scene, rover
from tests.coppeliasim.helpers import add_shape, opened, snapshot, user_of


def test_the_users_scene_takes_no_part_and_is_left_as_it_was(simulator):
    with user_of(simulator) as user:
        wall = add_shape(user, "cuboid", (0.1, 4, 2), (0.4, 0, 1, 0, 0, 0, 1), "bow_sim")
        user.call("setObjectInt32Param", wall, user.constant("shapeintparam_respondable"), 1)
        user.call("setFloatParam", user.constant("floatparam_simulation_time_step"), 0.1)
        user.call("loadScene", "@keepCurrent")  # so that the user's tab is not the last
        user.call("setInt32Param", user.constant("intparam_scene_index"), 0)
    before = snapshot(simulator)
    ends = []
    for _ in range(2):
        with opened(simulator.config) as driver:
            ends.append(driver.hold(Drive(0.5), 1.5)[-1].position)
        assert not driver.touched()
        assert snapshot(simulator) == before
    assert ends[0][0] > 0.6
    assert ends[1] == pytest.approx(ends[0], abs=1e-3)


def test_a_simulation_of_the_users_is_not_disturbed(simulator):
    with user_of(simulator) as user:
        user.call("setStepping", True)
        user.call("startSimulation")
        user.call("step")
        before = snapshot(simulator)
        with pytest.raises(BackendError, match="simulation of your own"), opened(simulator.config):
            pass
        assert snapshot(simulator) == before
        user.call("stopSimulation")


def test_what_a_killed_run_left_is_cleared(simulator):
    before = snapshot(simulator)
    with opened(simulator.config) as abandoned:
        abandoned.hold(Drive(0.5), 0.1)
        with opened(simulator.config) as driver:
            assert driver.hold(Drive(0.5), 1.0)[-1].position[0] > 0.4
    assert snapshot(simulator) == before


def test_drones_and_rovers_share_a_world(simulator):
    robots = (*(drone(f"drone {n}") for n in range(3)), *(rover(f"rover {n}") for n in range(2)))
    scene = room_scene(robots[0]).model_copy(update={"robots": robots})
    commands = {r.name: Fly((0.5, 0, 0.3)) if r.model == "quadrotor" else Drive(0.5) for r in robots}
    with opened(simulator.config, scene, {robot.name: at(0, n) for n, robot in enumerate(robots)}) as driver:
        frames = [driver.backend.exchange(commands) for _ in range(80)]
    for n, robot in enumerate(robots):
        state = frames[-1].states[robot.name]
        assert state.velocity == pytest.approx((0.5, 0, 0.3 if n < 3 else 0), abs=0.02)
        assert state.position[1] == pytest.approx(n, abs=0.01)
    assert {contact.other for frame in frames for contact in frame.contacts} == {FLOOR}


def test_a_period_costs_one_script_call_and_one_step_for_all_robots(stand_in):
    with opened(stand_in.config, flat_scene(rover("a"), rover("b")), {"a": at(0, 0), "b": at(0, 1)}) as driver:
        stand_in.calls.clear()
        driver.hold(Drive(0.5), 10 * driver.backend.period)
        assert stand_in.calls == {"sim.callScriptFunction": 10, "sim.step": 10, "_*executed*_": 10}


def test_the_trail_follows_the_robot(stand_in):
    with opened(stand_in.config) as driver:
        end = driver.hold(Drive(0.5, 0.5), 1.0)[-1].position
    trail = stand_in.simulator.trail_points
    assert (trail[0], trail[-1]) == (pytest.approx((0, 0, 0), abs=0.02), pytest.approx(end, abs=0.03))


def test_names_that_mean_something_on_the_wire_are_only_names(simulator):
    scene = flat_scene(rover("x@func"), obstacles=[Box(name="_*NIL*_", center=(0.5, 0), size=(0.2, 2))])
    with opened(simulator.config, scene) as driver:
        driver.hold(Drive(0.5), 1.0)
    assert driver.touched() == {scene.label(0)}


def test_the_client_library_leaves_nothing_in_the_users_program(stand_in):
    snapshot(stand_in)
    assert not hasattr(sys.modules["__main__"], "require")


def test_a_moving_obstacle_waits_to_be_released_and_arrives_on_time(simulator):
    scene = flat_scene(rover(), obstacles=[Box(center=(0.8, 0), size=(0.2, 2), velocity=(-0.5, 0))])
    with opened(simulator.config, scene) as driver:
        driver.hold(MotorsOff(), 0.5)
        driver.backend.release_obstacles()
        driver.hold(MotorsOff(), 1.3)
    first = next(frame for frame in driver.frames if frame.contacts)
    assert (first.t, first.contacts[0].other) == (pytest.approx(1.55, abs=0.06), scene.label(0))


def test_a_map_is_met_at_its_first_blocked_cell(simulator, tmp_path):
    (tmp_path / "room.pgm").write_bytes(b"P5 4 4 255\n" + bytes([254, 254, 254, 0] * 4))
    (tmp_path / "room.yaml").write_text(
        "{image: room.pgm, resolution: 0.5, origin: [-1, -1, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    scene = flat_scene(rover(), obstacles=[Map(file=tmp_path / "room.yaml")])
    with opened(simulator.config, scene) as driver:
        driver.hold(Drive(0.5), 1.0)
    first = next(frame for frame in driver.frames if frame.contacts)
    assert first.contacts[0].other == scene.label(0)
    assert first.states["rover"].position[0] == pytest.approx(0.3, abs=0.02)
