"""Driving the robots of the user's own scene, and the state that it is left in."""

import math
import signal
import time
from contextlib import closing

import numpy as np
import pytest

from bow_sim.backends import create_backend
from bow_sim.backends.coppeliasim.connection import RefusalError
from bow_sim.cli.commands import load
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Drive
from tests.backends.harness import Driver, at
from tests.coppeliasim.helpers import add_shape, command, on_each_frame, run_and_read, snapshot, user_of
from tests.coppeliasim.look_alikes import (
    add_crossing,
    add_dummy,
    add_floor,
    add_pioneer,
    add_quadcopter,
    add_script,
    add_solid,
    empty,
    find,
    pose,
)


def settings_of(user):
    """What a run changes in the scene, beyond what `snapshot` sees."""
    handles = user.call("getObjectsInTree", user.constant("handle_scene"))
    kinds = {handle: user.call("getObjectType", handle) for handle in handles}
    joints = [handle for handle in handles if kinds[handle] == user.constant("object_joint_type")]
    return (
        [
            user.call("getBoolProperty", h, "scriptDisabled")
            for h in handles
            if kinds[h] == user.constant("object_script_type")
        ],
        [(user.call("getJointTargetVelocity", h), user.call("getJointTargetForce", h)) for h in joints],
        user.call("getBoolProperty", user.constant("handle_scene"), "pauseSimulationAtError"),
    )


@pytest.fixture
def pioneer(simulator, user):
    """A Pioneer and its goal, in a scene whose settings all differ from ours. Gives a check that it is unchanged."""
    add_floor(user)
    user.call("setBoolProperty", add_script(user, "", add_pioneer(user, -1, 0)), "scriptDisabled", True)
    add_dummy(user, "goal", pose(0.5, 0, 0))
    user.call("setFloatParam", user.constant("floatparam_simulation_time_step"), 0.1)
    user.call("setFloatParam", user.constant("floatparam_physicstimestep"), 0.01)
    user.call("setInt32Param", user.constant("intparam_dynamic_engine"), user.constant("physics_vortex"))
    user.call("setBoolProperty", user.constant("handle_scene"), "pauseSimulationAtError", True)
    before = snapshot(simulator), settings_of(user)
    return lambda: (snapshot(simulator), settings_of(user)) == before


def open_scene(simulator):
    return load("open-scene", [f"coppeliasim.port={simulator.port}", "coppeliasim.timeout=20"])


@pytest.mark.parametrize(("add_robot", "floor"), [(add_pioneer, 0.1), (add_quadcopter, -0.3)])
def test_a_stock_robot_goes_round_a_wall_in_its_own_scene(simulator, user, tmp_path, capsys, add_robot, floor):
    flies = add_robot is add_quadcopter
    add_floor(user, floor)
    add_robot(user, -1.5, 0, floor + 0.5 * flies, yaw=0.4)
    add_solid(user, "cuboid", (0.2, 1, 3), pose(0, -0.2, floor + 1.5))
    add_solid(user, "cuboid", (1, 1, 0.002), pose(1.5, 0, floor + 0.001), "carpet")
    add_shape(user, "spheroid", [0.1] * 3, pose(1.5, 0, floor + 0.8, z=-0.5), "flag")
    before = snapshot(simulator), settings_of(user)
    summary, rows, error = run_and_read(simulator, tmp_path, "open-scene", "--goal", "/flag")
    assert rows[0, 1:5] == pytest.approx((-1.5, 0, 0.5 * flies, 0.4), abs=0.03)
    assert math.dist(rows[-1, 1:4], (1.5, 0, 0.8 * flies)) < 0.3
    assert rows[-1, 4] == pytest.approx(-0.5, abs=0.05)
    assert rows[:, 2].max() > 0.5
    assert summary["robots"][0]["min_clearance_m"] > 0.02
    assert error < 0.03
    assert (snapshot(simulator), settings_of(user)) == before
    assert "runs the scene's own scripts" in capsys.readouterr().err


@pytest.mark.parametrize("add_robot", [add_pioneer, add_quadcopter])
def test_an_obstacle_that_a_script_moves_is_avoided(simulator, user, tmp_path, add_robot):
    flies = add_robot is add_quadcopter
    add_floor(user)
    add_robot(user, -2, 0, 0.0)
    add_dummy(user, "goal", pose(2, 0, 0.5))
    add_crossing(
        user, add_solid(user, "cuboid", (0.4, 0.4, 3), pose(3.5, 0.1, 1.5), "cart"), (3.5, 0.1, 1.5), (-0.5, 0)
    )
    summary, rows, error = run_and_read(simulator, tmp_path, "open-scene")
    assert np.abs(rows[:, 2]).max() > (0.3 if flies else 0.4)
    assert 0 < summary["robots"][0]["min_clearance_m"] < 1
    assert error < 0.03


def test_the_advice_for_a_team_names_the_robot_that_lacks_a_goal(simulator, user, capsys):
    add_floor(user)
    add_pioneer(user, -1, -1, alias="one")
    add_pioneer(user, 1, 1, alias="other")
    add_dummy(user, "one_goal", pose(0, -1, 0))
    assert command(simulator, "check", "open-scene") == 2
    assert "add --set 'robots.1.goal=[X,Y]'." in capsys.readouterr().err
    assert command(simulator, "check", "open-scene", "--set", "robots.1.goal=[0,1]") == 0


def test_a_team_of_robots_that_the_config_names_is_driven_from_a_file(simulator, user, tmp_path):
    add_floor(user)
    add_pioneer(user, -1, -1, yaw=1.0, alias="cart", motors=("m1", "m2"), flip=True)
    add_quadcopter(user, -1, 1.5, 0.0, alias="hexa", rotor="arm")
    add_pioneer(user, 3, 3)
    add_dummy(user, "dock", pose(0, 0, 0, z=1.0))
    add_dummy(user, "flyer_goal", pose(0, 1.5, 0.6))
    user.call("removeObjects", [find(user, "/PioneerP3DX/Script")])
    content = bytes(user.call("saveScene"))
    (tmp_path / "lab.ttt").write_bytes(content)
    (tmp_path / "team.yaml").write_text(
        "scene: lab.ttt\ncoppeliasim:\n  robots:\n"
        "    cart: {left_motor: /cart/m1, right_motor: /cart/m2, goal: /dock}\n"
        "    flyer: {object: /hexa, model: quadrotor}\n"
    )
    empty(user)
    before = snapshot(simulator)
    summary, _, error = run_and_read(simulator, tmp_path, tmp_path / "team.yaml")
    assert [(robot["name"], robot["outcome"]) for robot in summary["robots"]] == [
        ("cart", "reached"),
        ("flyer", "reached"),
    ]
    assert "PioneerP3DX" in {obstacle["name"] for obstacle in summary["scene"]["obstacles"]}
    assert error < 0.03
    assert ((tmp_path / "lab.ttt").read_bytes(), snapshot(simulator)) == (content, before)
    assert {path.name for path in tmp_path.iterdir()} == {"lab.ttt", "team.yaml", "run"}


def test_an_exported_scene_is_driven_as_it_stands(simulator, tmp_path):
    assert command(simulator, "export", "uav-open", tmp_path / "open.ttt") == 0
    summary, _, error = run_and_read(simulator, tmp_path, tmp_path / "open.ttt")
    assert (summary["outcome"], summary["backend"], error < 0.03) == ("reached", "coppeliasim", True)


def test_a_solid_goal_is_approached_and_not_touched(simulator, user, tmp_path):
    add_floor(user)
    add_pioneer(user, -1.5, 0)
    add_solid(user, "cylinder", (0.6, 0.6, 1), pose(0.5, 0, 0.5), "barrel")
    summary, rows, _ = run_and_read(simulator, tmp_path, "open-scene", "--goal", "/barrel")
    assert 0 < summary["robots"][0]["min_clearance_m"] < 0.25
    assert rows[-1, 1] == pytest.approx(-0.25, abs=0.15)


def test_ctrl_c_leaves_the_scene_as_it_was(simulator, pioneer, monkeypatch, tmp_path):
    on_each_frame(monkeypatch, lambda frame: math.isclose(frame.t, 0.5) and signal.raise_signal(signal.SIGINT))
    summary, *_ = run_and_read(simulator, tmp_path, "open-scene", status=1)
    assert summary["outcome"] == "aborted"
    assert pioneer()


def test_a_stop_by_hand_leaves_the_scene_as_it_was(simulator, user, pioneer, monkeypatch, tmp_path):
    on_each_frame(monkeypatch, lambda frame: math.isclose(frame.t, 0.5) and user.call("stopSimulation"))
    summary, *_ = run_and_read(simulator, tmp_path, "open-scene", status=3)
    assert "simulation was stopped" in summary["fault"]
    assert pioneer()


def test_the_scene_is_put_right_even_if_bow_sim_is_killed(simulator, user, pioneer):
    def is_put_right():
        try:
            return pioneer()
        except RefusalError:  # an object was removed while the scene was being read
            return False

    with closing(create_backend(*(target := open_scene(simulator)))) as backend:
        Driver(backend, target.scene, {"PioneerP3DX": at(-1, 0)}).hold(Drive(0.3), 0.2)
        backend._session.sim.call("setStepping", False)  # as when the simulator gives up on a silent client
        assert any(is_put_right() or time.sleep(0.02) for _ in range(3000))


def test_a_run_waits_while_the_simulator_is_paused(simulator, user, pioneer, monkeypatch, tmp_path):
    polls, times = [], []

    def pause(frame):
        times.append(frame.t)
        if len(times) == 10:
            user.call("pauseSimulation")

    def press_play_in_a_while(seconds):
        polls.append(user.call("getSimulationTime"))
        if len(polls) == 3:
            user.call("startSimulation")

    on_each_frame(monkeypatch, pause)
    monkeypatch.setattr("bow_sim.backends.coppeliasim.adapter.sleep", press_play_in_a_while)
    run_and_read(simulator, tmp_path, "open-scene")
    assert len(polls) >= 3
    assert polls[0] == polls[2]
    assert np.diff(times) == pytest.approx(0.05)
    assert pioneer()


def test_ctrl_c_ends_a_pause(simulator, user, pioneer, monkeypatch, tmp_path):
    presses = [signal.SIGINT]
    on_each_frame(monkeypatch, lambda frame: math.isclose(frame.t, 0.5) and user.call("pauseSimulation"))
    monkeypatch.setattr(
        "bow_sim.backends.coppeliasim.adapter.sleep", lambda seconds: presses and signal.raise_signal(presses.pop())
    )
    summary, *_ = run_and_read(simulator, tmp_path, "open-scene", status=1)
    assert (summary["outcome"], summary["fault"], presses) == ("aborted", None, [])
    assert pioneer()


def test_a_pause_can_be_made_to_end_the_run(simulator, user, pioneer, monkeypatch, tmp_path):
    on_each_frame(monkeypatch, lambda frame: math.isclose(frame.t, 0.5) and user.call("pauseSimulation"))
    summary, *_ = run_and_read(simulator, tmp_path, "open-scene", "--set", "coppeliasim.on_pause=abort", status=3)
    assert "simulation was paused" in summary["fault"]
    assert pioneer()


def test_a_scene_that_was_edited_after_it_was_read_is_seen_as_it_is(simulator, user):
    add_floor(user)
    robot = add_pioneer(user, -1, 0)
    add_dummy(user, "goal", pose(2, 0, 0))
    wall = add_solid(user, "cuboid", (0.2, 1, 1), pose(1, 0, 0.5))
    scene, config = open_scene(simulator)
    user.call("setObjectPose", wall, pose(1, 2, 0.5))
    with closing(create_backend(scene, config)) as backend:
        moved = backend.open({"PioneerP3DX": at(-1, 0)}).rearrangement
    assert (list(moved.displaced), [each.center for each in moved.settled.values()]) == ([0], [(1, 2)])
    user.call("setObjectAlias", robot, "renamed")
    with closing(create_backend(scene, config)) as backend, pytest.raises(BackendError, match="has no unicycle named"):
        backend.open({"PioneerP3DX": at(-1, 0)})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--goal", "/nowhere"), "no object at '/nowhere'"),
        (("--goal", "/PioneerP3DX/leftMotor"), "is a part of PioneerP3DX"),
        (("--goal", "/wheel"), "Name one of them"),
        (("--goal", "/goal", "--goal", "1,1"), "must be the only goal"),
        (("--set", "coppeliasim.skip=[/goal]"), "gives no goal. Choose from"),
        (("--set", "coppeliasim.skip=[/PioneerP3DX]"), "no robot to drive"),
        (("--set", "coppeliasim.robots.Floor={}"), "no dynamic shape"),
        (("--set", "coppeliasim.robots.PioneerP3DX.left_motor=/leftMotor"), "Name both motors"),
        (("--set", "coppeliasim.robots.PioneerP3DX={left_motor: /leftMotor, right_motor: /link}"), "two joints"),
    ],
)
def test_a_bad_task_is_refused_and_changes_nothing(simulator, pioneer, tmp_path, capsys, arguments, message):
    assert command(simulator, "run", "open-scene", *arguments, "--out", tmp_path / "run") == 2
    assert message in capsys.readouterr().err
    assert pioneer()


def test_a_simulator_that_could_not_restore_a_script_is_refused(stand_in, tmp_path, capsys):
    with user_of(stand_in) as user:
        add_pioneer(user, 0, 0, 0.01)
    stand_in.simulator.version = 40700
    assert command(stand_in, "run", "open-scene", "--goal", "1,0", "--out", tmp_path) == 3
    assert "Install 4.8 or later" in capsys.readouterr().err


def test_only_a_scene_in_the_simulator_has_objects_for_goals(stand_in, capsys):
    assert command(stand_in, "run", "uav-open", "--goal", "/flag") == 2
    assert "only a .ttt file or open-scene has objects" in capsys.readouterr().err
