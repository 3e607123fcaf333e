"""A Crazyflie on its own estimate, on the virtual rig in simulated time."""

import math
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from bow_sim import load_scene
from bow_sim.api.run import drive
from bow_sim.backends.hardware.rig.profile import Crazyflie, load_profile
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.config import Config
from bow_sim.emulators.crazyflie import positioning
from bow_sim.emulators.crazyflie.direct_link import DirectLink
from bow_sim.mission.steps import Land
from bow_sim.planning.navigation.task import Task
from bow_sim.scene.schema import Scene
from tests.hardware.rigs import DRONE_LANE, Stepped, fly_stepped, inspected, taking_orders, with_pose
from tests.supervisor.world import DRONE

HALL = Scene(
    bounds={"min": (0, 0, 0), "max": (7, 4, 1.5)},
    robots=[DRONE | {"name": "robot", "start": (0.5, 2, 0), "goal": (6.5, 2, 0.6)}],
)


def in_flight(kind, **more):
    return [{"kind": kind, "at": 0.8} | more]


@pytest.mark.parametrize("name", ["uav-window", "ugv-boxes"])
@pytest.mark.parametrize("pose", ["mocap", "onboard"])
def test_one_line_takes_a_scene_from_mocap_to_none(tmp_path, monkeypatch, name, pose):
    sent, send_pose = [], DirectLink.send_pose
    monkeypatch.setattr(DirectLink, "send_pose", lambda *arguments: sent.append(send_pose(*arguments)))
    flight = fly_stepped(load_scene(name), tmp_path, pose=pose)
    (robot,), (summary,) = flight.result.scene.robots, flight.result.summary()["robots"]
    assert (flight.result.outcome, flight.result.fault) == ("reached", None), flight.result.cause
    flight.truth.assert_unharmed(robot.name, flight.result.scene)
    assert min(math.dist(state["position"], (*robot.goal, 0)[:3]) for state in flight.truth.of(robot.name)) < 0.15
    assert summary["min_clearance_m"] == pytest.approx(flight.true_clearance(), abs=0.01)
    own, margin = ("lighthouse", 0.1) if name == "uav-window" else ("odometry", 0.15)
    assert (summary["pose_source"], robot.margin) == (("mocap", 0.05) if pose == "mocap" else (own, margin))
    assert (f"only as true as its {own} pose" in summary.get("clearance_note", "")) == (pose == "onboard")
    assert bool(sent) == (name == "uav-window" and pose == "mocap")


def test_the_check_names_the_base_stations_in_use():
    assert "base stations 1, 2, at 25 Hz" in inspected(DRONE_LANE, pose="onboard")["positioning"].detail


@pytest.mark.parametrize(
    ("system", "kind", "row", "words"),
    [
        ("lighthouse", "occlusion", "positioning", "no base station is in view"),
        ("lighthouse", "hidden_base_station", "positioning", "It needs two"),
        ("lighthouse", "missing_geometry", "positioning", "cfclient"),
        ("loco", "occlusion", "onboard estimate", "must settle under 0.1 m"),
    ],
)
def test_a_drone_that_cannot_place_itself_starts_no_motor(system, kind, row, words):
    config = Config(backend="hardware", hardware={"virtual": {"poses": {"robot": system}, "faults": [{"kind": kind}]}})
    with closing(Stepped(DRONE_LANE, config.hardware.virtual)) as world, pytest.raises(BackendError) as refusal:
        drive(DRONE_LANE, config, world)
    assert re.search(f"robot: {row}: .*{words}", str(refusal.value))
    assert {(state["status"], len(state["command_times"])) for state in world.truth.of("robot")} == {("ready", 0)}


@pytest.mark.parametrize(
    ("fitted", "emulated", "told", "words"),
    [
        (("bcFlow2",), "mocap", "onboard", "will not do: it measures the height above whatever lies below"),
        ((), "mocap", "onboard", "needs a Lighthouse or Loco deck"),
        (("bcFlow2",), "onboard", "onboard", "Take bcFlow2 off, since it measures the height"),
        ((), "onboard", "mocap", "`pose: onboard`"),
    ],
)
def test_decks_that_do_not_fit_the_source_are_refused_with_the_reason(tmp_path, fitted, emulated, told, words):
    profile = load_profile("crazyflie-2.1", Path())
    (tmp_path / "real.json").write_text(
        profile.model_copy(update={"crazyflie": Crazyflie(decks=fitted)}).model_dump_json()
    )
    ball = {"type": "sphere", "center": (3, 1, 1), "radius": 0.1, "velocity": (0.1, 0, 0)}  # keeps mocap running
    scene = Scene(bounds=HALL.bounds, robots=HALL.robots, obstacles=[ball])
    rig = {"pose": emulated, "profiles": {"robot": str(tmp_path / "real.json")}}
    row = inspected(scene, lambda unit: replace(with_pose(type=told)(unit), profile=profile), **rig)["device"]
    assert not row.ok and words in row.detail


def test_a_frame_that_is_turned_and_shifted_is_flown_in(tmp_path):
    """The rig puts the emulated system's origin at (5, 0), with its x axis along the scene's y."""
    start = HALL.robots[0].model_copy(update={"start": (2.0, 1.0, 0.0), "goal": (3.0, 2.5, 0.6)})
    told = with_pose(to_world={"yaw": math.pi / 2, "offset": (5, 0, 0)})
    flight = fly_stepped(HALL.model_copy(update={"robots": (start,)}), tmp_path, told=told, pose="onboard")
    assert (flight.result.outcome, flight.result.fault) == ("reached", None)
    assert flight.result.scene.robots[0].start == pytest.approx((4, 2, 0), abs=0.01)
    assert flight.truth.of("robot")[-1]["position"] == pytest.approx((2.5, 2, 0), abs=0.1)


@pytest.mark.parametrize(("kind", "duration"), [("hidden_base_station", 0.2), ("occlusion", 0.5)])
def test_a_passing_shadow_is_flown_through(tmp_path, kind, duration):
    flight = fly_stepped(DRONE_LANE, tmp_path, pose="onboard", faults=in_flight(kind, duration=duration))
    assert (flight.result.outcome, flight.alarms("robot")) == ("reached", {})
    assert flight.truth.onset("robot")["velocity"][0] > 0.5 and flight.true_clearance() > 0.1
    flight.truth.assert_unharmed("robot", DRONE_LANE)


@pytest.mark.parametrize(
    ("system", "kind", "words", "reach"),
    [
        ("lighthouse", "occlusion", "no base station is in view", 1.8),
        ("lighthouse", "hidden_base_station", "only one base station is in view", 1.0),
        ("loco", "occlusion", "has a deviation of", 2.0),
        ("lighthouse", "telemetry_loss", "its estimate does not arrive", 1.0),
        ("lighthouse", "pose_jump", "its estimate has jumped", 1.2),
    ],
)
def test_an_estimate_that_is_lost_in_flight_is_a_stale_pose(tmp_path, system, kind, words, reach):
    flight = fly_stepped(HALL, tmp_path, poses={"robot": system}, faults=in_flight(kind))
    assert (flight.result.outcome, next(iter(flight.alarms("robot")))) == ("aborted", "stale_pose")
    assert words in flight.result.fault and "out of sight" in flight.result.cause
    flight.truth.assert_unharmed("robot", HALL)
    assert math.dist(flight.truth.onset("robot")["position"][:2], flight.truth.of("robot")[-1]["position"][:2]) < reach


def test_it_carries_on_when_the_base_stations_come_back(tmp_path):
    flight = fly_stepped(HALL, tmp_path, {"max_gap": 1}, pose="onboard", faults=in_flight("occlusion", duration=1.4))
    assert (flight.result.outcome, flight.events("hold", "resume")) == ("reached", ["hold", "resume"])
    assert flight.truth.of("robot")[-1]["position"][:2] == pytest.approx((6.5, 2), abs=0.15)
    flight.truth.assert_unharmed("robot", HALL)


@pytest.mark.parametrize("error", [0.1, -0.1], ids=["lower", "higher"])
def test_under_loco_it_flies_slowly_and_lands_softly_on_a_floor_that_seems_uneven(tmp_path, monkeypatch, error):
    monkeypatch.setattr(positioning, "ANCHOR_ERROR", error)
    flight = fly_stepped(DRONE_LANE, tmp_path, poses={"robot": "loco"})
    assert (flight.result.outcome, flight.result.fault) == ("reached", None)
    flight.truth.assert_unharmed("robot", DRONE_LANE)
    states = flight.truth.of("robot")
    assert max(math.hypot(*state["velocity"][:2]) for state in states) < 0.9
    touchdown = max(state["t"] for state in states if state["position"][2] > 0.01)
    assert states[-1]["t"] - touchdown < 3


def test_under_loco_the_heading_at_landing_is_kept_for_the_next_flight():
    with taking_orders(HALL, poses={"robot": "loco"}) as (truth, carry_out):
        carry_out(Task(((1.0, 2.0, 0.6),), 0.15, True, 2.0))
        carry_out(Land(), wait=20)
        assert truth.of("robot")[-1]["yaw"] == pytest.approx(2.0, abs=0.1)
        assert carry_out(Task(((3.0, 2.0, 0.6),), 0.15, True)).failure is None
        assert truth.of("robot")[-1]["position"] == pytest.approx((3, 2, 0.6), abs=0.25)
