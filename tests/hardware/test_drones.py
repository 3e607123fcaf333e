"""Take-off, landing and the pre-flight check of a Crazyflie, on the virtual rig in simulated time."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bow_sim.backends.hardware.rig.profile import Crazyflie, load_profile
from bow_sim.mission.phases import Phase
from bow_sim.mission.steps import Land
from bow_sim.planning.navigation.task import Task
from bow_sim.scene.schema import Scene
from tests.hardware.rigs import DRONE_LANE, fly_stepped, inspected, taking_orders
from tests.supervisor.world import DRONE

BRUSHED, BRUSHLESS = "crazyflie-2.1", "crazyflie-2.1-brushless"
SHELVES = Scene(
    bounds={"min": (0, 0, 0), "max": (6, 2, 2)},
    obstacles=[{"type": "box", "center": (x, 1, 0.5), "size": (0.6, 2, 1)} for x in (2.6, 4.2)],
    robots=[DRONE | {"name": "robot", "start": (0.5, 1, 1.5), "goal": (5.5, 1, 1.5)}],
)


@pytest.mark.parametrize(
    "kinds", [[], ["payload"], ["tilted_body"], ["draught"], ["payload", "tilted_body", "draught"]]
)
def test_it_takes_off_without_sagging_and_is_under_way_within_5_s(tmp_path, kinds):
    flight = fly_stepped(DRONE_LANE, tmp_path, faults=[{"kind": kind} for kind in kinds])
    assert (flight.result.outcome, flight.result.fault) == ("reached", None), flight.result.cause
    flight.truth.assert_unharmed("robot", DRONE_LANE)
    states = flight.truth.of("robot")
    armed_at = next(state["t"] for state in states if state["command_times"])
    count = next(index for index, state in enumerate(states) if state["position"][0] > 0.7)
    assert states[count]["t"] - armed_at < 5
    heights = np.array([state["position"][2] for state in states[:count]])
    assert (np.maximum.accumulate(heights) - heights).max() < 0.03


def test_a_tilted_body_is_named_in_the_check():
    row = inspected(DRONE_LANE, faults=[{"kind": "tilted_body"}])["attitude"]
    assert row.ok and "8.0 degrees of the body's own tilt" in row.detail


def test_a_brushless_is_armed_for_the_flight_and_disarmed_after_it(tmp_path):
    flight = fly_stepped(DRONE_LANE, tmp_path, profiles={"robot": BRUSHLESS})
    assert (flight.result.outcome, flight.result.fault) == ("reached", None)
    states = flight.truth.of("robot")
    assert list(dict.fromkeys(state["status"] for state in states)) == ["ready", "idling", "flying"]
    assert states[-1]["status"] == "ready"


def test_a_drone_of_another_kind_fails_the_check():
    assert inspected(DRONE_LANE)["device"][1:] == (True, "Crazyflie 2.1 with no decks")
    profiles, brushed = {"robot": BRUSHLESS}, load_profile(BRUSHED, Path())
    row = inspected(DRONE_LANE, lambda unit: replace(unit, profile=brushed), profiles=profiles)["device"]
    assert not row.ok and row.detail.startswith("Crazyflie 2.1 Brushless with no decks, but")


@pytest.mark.parametrize(
    ("fitted", "listed", "words"),
    [
        ("bcLedRing", (), None),
        ("bcFlow2", (), "Take bcFlow2 off"),
        ("bcLedRing", ("bcActiveMarker",), "lists bcActive"),
    ],
)
def test_the_decks_are_held_against_the_profile(tmp_path, fitted, listed, words):
    profile = load_profile(BRUSHED, Path())
    real, told = (profile.model_copy(update={"crazyflie": Crazyflie(decks=decks)}) for decks in ((fitted,), listed))
    (tmp_path / "real.json").write_text(real.model_dump_json())
    profiles = {"robot": str(tmp_path / "real.json")}
    row = inspected(DRONE_LANE, lambda unit: replace(unit, profile=told), profiles=profiles)["device"]
    assert row.ok == (words is None) and (words or fitted) in row.detail


@pytest.mark.parametrize("goal", [(2.6, 1.0, 0.5), (9.0, 1.0, 0.5)], ids=["in a shelf", "out of bounds"])
def test_a_goal_that_cannot_be_reached_starts_no_motor(goal):
    with taking_orders(SHELVES) as (truth, carry_out):
        monitor = carry_out(Task((goal,), 0.1, True))
    assert (monitor.failure.outcome, monitor.phase) == ("blocked_goal", Phase.REST)
    assert not any(state["command_times"] for state in truth.of("robot"))


@pytest.mark.parametrize("profile", [BRUSHED, BRUSHLESS])
def test_a_second_take_off_goes_straight_up_from_where_it_landed(profile):
    with taking_orders(DRONE_LANE, profiles={"robot": profile}) as (truth, carry_out):
        carry_out(Task(((2.0, 2.5, 0.6),), 0.1, True))
        spot, landed = carry_out(Land()).state.position, len(truth)
        assert carry_out(Task(((1.0, 2.0, 0.6),), 0.1, True)).failure is None
        low = [state["position"] for state in truth.of("robot")[landed:] if state["position"][2] < 0.1]
    assert max(math.dist(point[:2], spot[:2]) for point in low) < 0.05


def test_a_drone_that_mocap_still_sees_flipped_does_not_take_off_again():
    task = Task(((3.0, 2.5, 0.5),), 0.1, True)
    with taking_orders(DRONE_LANE, faults=[{"kind": "pose_flip", "at": 0.2}]) as (truth, carry_out):
        assert "flipped" in carry_out(task).failure.cause
        landed = len(truth)
        assert carry_out(task).failure.outcome == "aborted"
    assert max(state["position"][2] for state in truth.of("robot")[landed:]) < 0.005


def test_a_blind_drone_keeps_away_from_a_wall_as_it_comes_down(tmp_path):
    scene = Scene(
        bounds={"min": (0, 0, 0), "max": (6, 3, 2)},
        obstacles=[{"type": "box", "center": (3, 0.7, 1), "size": (6, 0.1, 2)}],
        robots=[DRONE | {"name": "robot", "start": (0.5, 1, 1.5), "goal": (5.5, 1, 1.5)}],
    )
    flight = fly_stepped(scene, tmp_path, faults=[{"kind": "mocap_loss", "at": 1}])
    assert flight.truth.onset("robot")["position"][1] < 1.1
    assert flight.truth.of("robot")[-1]["position"][1] > 1.15
    flight.truth.assert_unharmed("robot", scene)


def test_a_blind_drone_comes_down_near_where_it_braked_and_stops_its_motors(tmp_path):
    flight = fly_stepped(DRONE_LANE, tmp_path, faults=[{"kind": "tilted_body"}, {"kind": "mocap_loss", "at": 1}])
    states = flight.truth.of("robot")
    onset = next(state for state in states if "mocap_loss" in state["faults"])
    assert onset["velocity"][0] > 0.9 and math.dist(onset["position"][:2], states[-1]["position"][:2]) < 1
    touchdown = max(state["t"] for state in states if state["position"][2] > 0.01)
    flown_until = max(m.t for m in flight.record if m.topic == "/robot/command" and m.content["kind"] == "fly")
    assert flight.epoch + flown_until - touchdown < 0.8
    assert "out of sight" in flight.result.cause


@pytest.mark.parametrize(("x", "within"), [(1.0, 6), (1.8, 6), (3.0, 8)])
def test_ctrl_c_at_1_5_m_has_it_down_within_seconds(tmp_path, x, within):
    """From x = 3 it can only stop above a shelf, and has to fly on to clear floor."""

    def watch(loop, scene):
        def press():
            if loop.monitors["robot"].state.position[0] > x and not loop.is_ending:
                loop.land_all("Interrupted.")

        loop.frame_listeners.append(press)

    flight = fly_stepped(SHELVES, tmp_path, watch=watch)
    flight.truth.assert_unharmed("robot", SHELVES)
    states, pressed_at = flight.truth.of("robot"), flight.alarms("robot")["interrupt"]
    assert next(state for state in states if state["t"] > pressed_at)["position"][2] > 1.45
    assert max(state["t"] for state in states if state["position"][2] > 0.01) - pressed_at < within
