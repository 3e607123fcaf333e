"""Every fault, injected in motion on the virtual rig. Robots in separate lanes of one flight suffer one each."""

import math
import threading
from functools import partial

import pytest

from bow_sim.control.replanner import Replanner
from tests.hardware.rigs import fly, fly_stepped, lanes

POSE_FAULTS = ("occlusion", "frozen_pose", "pose_jump")
HAZARDS = dict.fromkeys(POSE_FAULTS, "stale_pose") | {
    "pose_flip": "stale_attitude",
    "link_blip": "lost_link",
    "telemetry_loss": "lost_link",
    "low_battery": "low_battery",
    "stall": "not_moving",
    "shoved": "tracking_error",
    "shoved_out": "fence",
}
PUSHES = {"quadrotor": ((6.0, 0.6), (4.0, 0.4)), "unicycle": ((20.0, 0.25), (20.0, 0.2))}  # m/s² and s
each_model = pytest.mark.parametrize("model", PUSHES)


def faults_for(model):
    kinds = (*POSE_FAULTS, "pose_flip", "link_loss", "telemetry_loss", "low_battery", "stall")
    faults = {name: {"kind": name} for name in kinds}
    faults["link_blip"] = {"kind": "link_loss", "duration": 0.8}
    for name, (acceleration, duration) in zip(("shoved", "shoved_out"), PUSHES[model], strict=True):
        faults[name] = {"kind": "push", "acceleration": (0, acceleration, 0), "duration": duration}
    return [fault | {"robot": name, "at": 0.8} for name, fault in faults.items()]


def lose_planners(model, folder):
    return fly(lanes(model, ["hangs", "raises"]), folder / "flight.mcap")


def lose_mocap(folder):
    faults = [{"kind": "mocap_loss", "at": 0.8}]
    return fly(lanes("quadrotor", ["drone"]), folder / "flight.mcap", safety={"max_pose_age": 0.5}, faults=faults)


@pytest.fixture(scope="module")
def flight_of(overlapped, tmp_path_factory):
    plan, released = Replanner.plan, threading.Event()

    def failing(planner, snapshot):
        name = planner.navigator.robot.name
        if name in ("hangs", "raises") and snapshot.state.position[0] > 1.2:
            if name == "hangs":
                released.wait()
            raise RuntimeError("broken")
        return plan(planner, snapshot)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Replanner, "plan", failing)
        in_real_time = overlapped(no_mocap=lose_mocap, **{model: partial(lose_planners, model) for model in PUSHES})
        in_real_time = {name: flight.result() for name, flight in in_real_time.items()}
    released.set()
    scenes = {model: lanes(model, ["sound", "link_loss", *HAZARDS]) for model in PUSHES}
    stepped = {
        model: fly_stepped(scene, tmp_path_factory.mktemp(model), faults=faults_for(model))
        for model, scene in scenes.items()
    }
    return lambda model, name: (
        in_real_time.get(name) or (in_real_time if name in ("hangs", "raises") else stepped)[model]
    )


@each_model
@pytest.mark.parametrize(("name", "hazard"), HAZARDS.items())
def test_the_robot_ends_unharmed(flight_of, model, name, hazard):
    flight = flight_of(model, name)
    assert next(iter(flight.alarms(name))) == hazard
    assert [robot.outcome for robot in flight.result.robots if robot.name == name] == ["aborted"]
    assert max(state["velocity"][0] for state in flight.truth.of(name)) > 0.5
    flight.truth.assert_unharmed(name, flight.result.scene)


@each_model
@pytest.mark.parametrize("name", POSE_FAULTS)
def test_stale_poses_draw_a_reaction_within_300_ms(flight_of, model, name):
    flight = flight_of(model, name)
    onset = flight.truth.onset(name)
    assert onset["velocity"][0] > 0.5
    assert 0 < flight.alarms(name)["stale_pose"] - onset["t"] < 0.3


def test_a_drone_that_came_down_unseen_stays_down_in_the_record(flight_of):
    flight = flight_of("quadrotor", "occlusion")
    last = [m.content["pose"]["position"] for m in flight.record if m.topic == "/occlusion/pose"][-1]
    x, y, _ = flight.truth.of("occlusion")[-1]["position"]
    assert (last["x"], last["y"]) == pytest.approx((x, y), abs=0.3)
    assert last["z"] < 0.15


@each_model
def test_the_robot_without_a_fault_reaches_its_goal(flight_of, model):
    flight = flight_of(model, "sound")
    assert (flight.result.robots[0].outcome, flight.alarms("sound")) == ("reached", {})


@each_model
@pytest.mark.parametrize("name", ["hangs", "raises"])
def test_devices_do_not_wait_for_a_planner_that_fails(flight_of, model, name):
    flight = flight_of(model, name)
    assert next(iter(flight.alarms(name))) == "planner"
    assert max(state["velocity"][0] for state in flight.truth.of(name)) > 0.5
    flight.truth.assert_unharmed(name, flight.result.scene)


def test_a_drone_lands_when_the_mocap_server_dies(flight_of):
    flight = flight_of("quadrotor", "no_mocap")
    assert flight.truth.onset("drone")["velocity"][0] > 0.5
    assert list(flight.alarms("drone")) == ["stale_pose"]
    flight.truth.assert_unharmed("drone", flight.result.scene)


def test_a_drone_whose_radio_is_gone_coasts_then_falls_and_locks(flight_of):
    flight = flight_of("quadrotor", "link_loss")
    onset, states = flight.truth.onset("link_loss"), flight.truth.of("link_loss")
    assert next(iter(flight.alarms("link_loss"))) == "lost_link"
    assert next(s["t"] for s in states if s["status"] == "locked") - onset["t"] == pytest.approx(2, abs=0.2)
    assert 1 < math.dist(onset["position"][:2], states[-1]["position"][:2]) < 2.5


def test_a_rover_whose_link_is_gone_is_stopped_by_its_own_time_out(flight_of):
    flight = flight_of("unicycle", "link_loss")
    assert list(flight.alarms("link_loss")) == ["lost_link"]
    flight.truth.assert_unharmed("link_loss", flight.result.scene)
