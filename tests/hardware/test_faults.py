"""Every fault, injected in motion on the virtual rig. Robots in separate lanes of one flight suffer one each."""

import math
import threading
from concurrent.futures import wait
from functools import partial

import pytest

from bow_sim.mission.pilot import Pilot
from tests.hardware.rigs import fly, lanes

POSE_FAULTS = ("occlusion", "frozen_pose", "pose_jump", "pose_flip")
HAZARDS = dict.fromkeys(POSE_FAULTS, "stale_pose") | {
    "link_blip": "lost_link",
    "telemetry_loss": "lost_link",
    "low_battery": "low_battery",
    "stall": "not_moving",
    "hangs": "planner",
    "raises": "planner",
    "shoved": "tracking_error",
    "shoved_out": "fence",
}
NAMES = ("sound", "link_loss", *HAZARDS)
PUSHES = {"quadrotor": ((6.0, 0.6), (4.0, 0.4)), "unicycle": ((20.0, 0.25), (20.0, 0.2))}  # m/s² and s
each_model = pytest.mark.parametrize("model", PUSHES)


def faults_for(model):
    faults = {name: {"kind": name} for name in (*POSE_FAULTS, "link_loss", "telemetry_loss", "low_battery", "stall")}
    faults["link_blip"] = {"kind": "link_loss", "duration": 0.8}
    for name, (acceleration, duration) in zip(("shoved", "shoved_out"), PUSHES[model], strict=True):
        faults[name] = {"kind": "push", "acceleration": (0, acceleration, 0), "duration": duration}
    return [fault | {"robot": name, "at": 0.8} for name, fault in faults.items()]


def fly_undisturbed(model, folder):
    """Flown again if the robot without a fault shows that the machine was too busy to keep real time."""
    for _ in range(3):
        flight = fly(lanes(model, NAMES), folder / "flight.mcap", safety={}, faults=faults_for(model))
        if max(m.content["pose_age"] for m in flight.record if m.topic == "/sound/motion") < 0.1:
            break
    return flight


def lose_mocap(folder):
    faults = [{"kind": "mocap_loss", "at": 0.8}]
    return fly(lanes("quadrotor", ["drone"]), folder / "flight.mcap", safety={"max_pose_age": 0.5}, faults=faults)


@pytest.fixture(scope="module")
def flights(overlapped):
    command, released = Pilot.command, threading.Event()

    def failing(pilot):
        name = pilot.navigator.robot.name
        if name in ("hangs", "raises") and pilot.state.position[0] > 1.2:
            if name == "hangs":
                released.wait()
            raise RuntimeError("broken")
        return command(pilot)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pilot, "command", failing)
        futures = overlapped(**{model: partial(fly_undisturbed, model) for model in PUSHES})
        futures |= overlapped(no_mocap=lose_mocap)
        wait(futures.values())
    released.set()
    return futures


@each_model
@pytest.mark.parametrize(("name", "hazard"), HAZARDS.items())
def test_the_robot_ends_unharmed(flights, model, name, hazard):
    flight = flights[model].result()
    assert next(iter(flight.alarms(name))) == hazard
    assert flight.result.robots[NAMES.index(name)].outcome == "aborted"
    assert max(state["velocity"][0] for state in flight.truth.of(name)) > 0.5
    flight.truth.assert_unharmed(name, flight.result.scene)


@each_model
@pytest.mark.parametrize("name", POSE_FAULTS)
def test_stale_poses_draw_a_reaction_within_300_ms(flights, model, name):
    flight = flights[model].result()
    onset = flight.truth.onset(name)
    assert onset["velocity"][0] > 0.5
    assert 0 < flight.alarms(name)["stale_pose"] - onset["t"] < 0.3


@each_model
def test_the_robot_without_a_fault_reaches_its_goal(flights, model):
    flight = flights[model].result()
    assert (flight.result.robots[0].outcome, flight.alarms("sound")) == ("reached", {})


def test_a_drone_lands_when_the_mocap_server_dies(flights):
    flight = flights["no_mocap"].result()
    assert flight.truth.onset("drone")["velocity"][0] > 0.5
    assert list(flight.alarms("drone")) == ["stale_pose"]
    flight.truth.assert_unharmed("drone", flight.result.scene)


def test_a_drone_whose_radio_is_gone_coasts_then_falls_and_locks(flights):
    flight = flights["quadrotor"].result()
    onset, states = flight.truth.onset("link_loss"), flight.truth.of("link_loss")
    assert next(iter(flight.alarms("link_loss"))) == "lost_link"
    assert next(s["t"] for s in states if s["status"] == "locked") - onset["t"] == pytest.approx(2, abs=0.2)
    assert 1 < math.dist(onset["position"][:2], states[-1]["position"][:2]) < 2.5


def test_a_rover_whose_link_is_gone_is_stopped_by_its_own_time_out(flights):
    flight = flights["unicycle"].result()
    assert list(flight.alarms("link_loss")) == ["lost_link"]
    flight.truth.assert_unharmed("link_loss", flight.result.scene)
