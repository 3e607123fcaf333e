"""Gaps in poses and link, and what the summary says afterwards, on the virtual rig in simulated time."""

import math
import re

import pytest

from bow_sim.scene.schema import Scene
from tests.hardware.rigs import DRONE_LANE, ROVER_LANE, fly_stepped
from tests.supervisor.world import DRONE

LANES = pytest.mark.parametrize("scene", [DRONE_LANE, ROVER_LANE], ids=["drone", "rover"])
CARRY_ON = {"max_gap": 1}


@LANES
@pytest.mark.parametrize("kind", ["occlusion", "link_loss", "computer_stall"])
def test_the_robot_brakes_holds_and_carries_on_after_a_gap_of_1_s(tmp_path, scene, kind):
    flight = fly_stepped(scene, tmp_path, CARRY_ON, faults=[{"kind": kind, "at": 0.8, "duration": 0.99}])
    assert (flight.result.outcome, flight.result.fault) == ("reached", None), flight.result.cause
    assert flight.events("hold", "resume") == ["hold", "resume"]
    flight.truth.assert_unharmed("robot", scene)
    on_the_way = [state for state in flight.truth.of("robot") if 1 < state["position"][0] < 3]
    assert min(math.hypot(*state["velocity"]) for state in on_the_way) < 0.1


@LANES
@pytest.mark.parametrize(("safety", "duration"), [(CARRY_ON, 1.3), ({}, 0.4)])
def test_a_longer_gap_ends_the_run(tmp_path, scene, safety, duration):
    flight = fly_stepped(scene, tmp_path, safety, faults=[{"kind": "occlusion", "at": 0.8, "duration": duration}])
    assert (flight.result.outcome, list(flight.alarms("robot")), flight.events("resume")) == (
        "aborted",
        ["stale_pose"],
        [],
    )
    flight.truth.assert_unharmed("robot", scene)


def test_goals_that_were_passed_before_the_gap_are_not_visited_again(tmp_path):
    robot = DRONE | {"name": "robot", "start": (0.5, 1, 0.5), "goals": [(1.2, 1, 0.5), (3.5, 1, 0.5), (4.5, 1.6, 0.5)]}
    scene = Scene(bounds={"min": (0, 0, 0), "max": (5, 2, 1)}, robots=[robot])
    flight = fly_stepped(scene, tmp_path, CARRY_ON, faults=[{"kind": "occlusion", "at": 1.3, "duration": 0.5}])
    states = flight.truth.of("robot")
    assert (flight.result.outcome, flight.events("resume")) == ("reached", ["resume"])
    assert 1.3 < flight.truth.onset("robot")["position"][0] < 2.5
    assert min(state["velocity"][0] for state in states) > -0.3
    assert min(math.dist(state["position"], (3.5, 1, 0.5)) for state in states) < 0.15


@LANES
def test_a_flip_of_half_a_second_is_driven_through(tmp_path, scene):
    flight = fly_stepped(scene, tmp_path, faults=[{"kind": "pose_flip", "at": 2.5, "duration": 0.5}])
    assert (flight.result.outcome, flight.alarms("robot")) == ("reached", {})
    assert flight.truth.onset("robot")["velocity"][0] > 0.5 and flight.true_clearance() > 0


@LANES
def test_a_stall_of_the_computer_is_not_blamed_on_mocap(tmp_path, scene):
    flight = fly_stepped(scene, tmp_path, faults=[{"kind": "computer_stall", "at": 0.8, "duration": 0.7}])
    assert list(flight.alarms("robot")) == ["computer_stall"]
    stall = r"This computer stalled for (\S+) s, and left robot without commands. It was out of sight for 0.7 s, .*"
    seconds = re.fullmatch(stall, flight.result.cause)
    assert float(seconds[1]) == pytest.approx(0.7, abs=0.05)
    flight.truth.assert_unharmed("robot", scene)


def test_an_overlap_after_an_abort_is_reported_after_the_first_cause(tmp_path):
    """The radius is far larger than the body, so only the audit can tell."""
    scene = Scene(
        bounds={"min": (0, 0, 0), "max": (6, 5, 1.2)},
        obstacles=[{"type": "box", "center": (3, 1.55, 0.6), "size": (6, 0.1, 1.2)}],
        robots=[DRONE | {"name": "robot", "radius": 0.5, "start": (0.5, 0.8, 0.7), "goal": (5.5, 0.8, 0.7)}],
    )
    push = {"kind": "push", "at": 1.4, "duration": 0.35, "acceleration": (0, 3.5, 0)}
    flight = fly_stepped(scene, tmp_path, faults=[{"kind": "telemetry_loss", "at": 0.5}, push])
    (robot,) = flight.result.robots
    assert robot.outcome == "collision"
    assert robot.cause.startswith("robot has not been heard from") and "overlaps obstacles[0]" in robot.cause
    assert robot.min_clearance_m == pytest.approx(flight.true_clearance(), abs=0.005)
    assert robot.trajectory[:, 2].max() < 1, "the overlap was meant to come after the task"


def test_a_slow_start_before_anything_moves_is_no_stall(tmp_path):
    flight = fly_stepped(DRONE_LANE, tmp_path, watch=lambda loop, scene: loop._world.host.sleep(5))
    assert (flight.result.outcome, flight.alarms("robot")) == ("reached", {})
