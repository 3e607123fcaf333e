"""Flights that go well, through the real cflib, motioncapture, NatNet reader and websockets."""

import math
import time
from contextlib import closing

import numpy as np
import pytest

import bow_sim
from bow_sim.backends import create_backend
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Drive, Fly, RobotState
from tests.hardware.rigs import DRONE_LANE, ROVER_LANE, edit, fly, lanes, on_rig, room


def two_flights(folder):
    """Old firmware, the UDP stream, and a drone that stands elsewhere than the scene says, facing backwards."""
    scene, placements = lanes("quadrotor", ["robot"], length=1.5), {"robot": RobotState((0.4, 2.0, 0.0), 3.1)}
    back = scene.model_copy(update={"robots": (scene.robots[0].model_copy(update={"goal": (1.9, 2.0, 0.3)}),)})
    with room(scene, folder, placements, protocol=8, mocap="vicon-udp") as (rig, truth):
        return [bow_sim.run(each, config=on_rig(rig), confirm=lambda: True) for each in (scene, back)], truth, scene


def stamped_on_ros_1(folder):
    """The rig's frame is the scene's turned and moved, and the profile is slower than the scene."""
    (folder / "base.yaml").write_text(
        "model: unicycle\nlimits: {max_speed: 0.5}\nlag: {level: 0.07, yaw: 0.07}\nbattery: {start: 12, low: 11}\n"
        "ros: {stamped: true, needs_watchdog: true, cmd_vel: /base/cmd_vel}"
    )
    scene, placements = lanes("unicycle", ["robot"], length=1.5), {"robot": RobotState((-1.0, -3.0, 0.0), -math.pi / 2)}
    with room(scene, folder, placements, ros=1, profiles={"robot": str(folder / "base.yaml")}) as (rig, truth):
        edit(rig, lambda tree: tree["mocap"].update(to_world={"yaw": math.pi / 2, "offset": [-2.5, 3, 0]}))
        return bow_sim.run(scene, config=on_rig(rig), confirm=lambda: True), truth


def abandoned(folder):
    """The control loop sends NaN, and then dies with the drone in the air."""
    with room(DRONE_LANE, folder) as (rig, truth):
        with closing(create_backend(DRONE_LANE, on_rig(rig))) as world:
            world.open({"robot": RobotState((0, 0, 0))})
            world.arm()
            while world.exchange({"robot": Fly((0.3, 0, 0.8))}).states["robot"].position[2] < 0.4:
                assert len(truth) < 1500
            for command in (Fly((math.nan, 0, 0)), Drive(0, math.inf)):
                with pytest.raises(BackendError, match="not finite"):
                    world.exchange({"robot": command})
        time.sleep(2.2)  # long enough for the firmware to lock
        return truth


@pytest.fixture(scope="module")
def flights(overlapped):
    return overlapped(
        twice=two_flights,
        drone=lambda folder: fly(DRONE_LANE, folder / "flight.mcap"),
        rover=lambda folder: fly(ROVER_LANE, folder / "flight.mcap", mocap="optitrack"),
        abandoned=abandoned,
        stamped=stamped_on_ros_1,
    )


def test_a_second_flight_needs_no_reboot_and_each_starts_where_the_drone_stands(flights):
    (first, second), truth, scene = flights["twice"].result()
    assert (first.outcome, first.fault, second.outcome, second.fault) == ("reached", None, "reached", None)
    assert first.scene.robots[0].start == pytest.approx((0.4, 2, 0), abs=0.01)
    assert math.dist(second.scene.robots[0].start[:2], scene.robots[0].goal[:2]) < 0.2
    truth.assert_unharmed("robot", scene)


@pytest.mark.parametrize(("name", "scene"), [("drone", DRONE_LANE), ("rover", ROVER_LANE)])
def test_one_scene_is_flown_on_either_back_end_within_5_cm_rms_at_1_m_s(flights, name, scene):
    flight = flights[name].result()
    assert (flight.result.outcome, flight.result.fault) == ("reached", None)
    flight.truth.assert_unharmed("robot", scene)
    states = flight.truth.of("robot")
    assert max(math.hypot(*state["velocity"]) for state in states) > 0.95
    assert math.dist(states[-1]["position"][:2], scene.robots[0].goal[:2]) < scene.robots[0].goal_radius
    errors = [m.content["tracking_error"] for m in flight.record if "tracking_error" in m.content]
    assert np.sqrt(np.mean(np.square(errors))) < 0.05
    assert "/robot/battery" in {message.topic for message in flight.record}
    assert bow_sim.run(scene, backend="builtin").outcome == "reached"


def test_the_profile_caps_the_scene_and_the_transform_places_it(flights):
    result, truth = flights["stamped"].result()
    assert (result.outcome, result.scene.robots[0].limits.max_speed) == ("reached", 0.5)
    assert 0.45 < max(math.hypot(*state["velocity"]) for state in truth.of("robot")) < 0.53
    x, y, _ = truth.of("robot")[-1]["position"]
    assert math.dist((-y - 2.5, x + 3), result.scene.robots[0].goal) < 0.15


def test_a_drone_that_the_loop_abandons_is_set_down_by_its_driver(flights):
    flights["abandoned"].result().assert_unharmed("robot", DRONE_LANE)
