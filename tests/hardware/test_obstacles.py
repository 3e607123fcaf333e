"""Obstacles that only mocap knows of, and a mixed team, judged by what the simulated bodies did."""

import math
import random
from functools import partial

import numpy as np
import pytest

import bow_sim
from bow_sim.api.check import check
from bow_sim.backends.hardware.mocap.track import Track
from bow_sim.backends.hardware.poses import Pose
from bow_sim.backends.hardware.rig.rig_file import load_rig
from bow_sim.backends.hardware.rig.tracked_obstacles import VELOCITY_WINDOW, ObstacleEntry
from bow_sim.backends.hardware.virtual.adapter import virtual_rig
from bow_sim.core.errors import BackendError, InputError
from bow_sim.datatypes.config import VirtualRigConfig
from bow_sim.record.flight_record import read_flight
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Scene
from tests.hardware.rigs import Flight, edit, fly, fly_stepped, on_rig, room
from tests.hardware.test_rig_files import EXAMPLE
from tests.supervisor.world import DRONE, ROVER

TOO_BUSY = "this machine is too busy to run the virtual rig in real time"
RADIUS = 0.25  # m, of the cart
CROSSINGS = {"rover": ((2.5, 1.3), (0, 0.3)), "drone": ((2.5, 0.9), (0, 0.15))}  # on the straight way when it passes


def crossing(name, center, velocity):
    size, robot, height = (3, DRONE, {"height": 2}) if name == "drone" else (2, ROVER, {})
    cart = {"type": "cylinder", "name": "cart", "center": (*center, 1)[:size], "velocity": (*velocity, 0)[:size]}
    return Scene(
        bounds={"min": (0, 0, 0)[:size], "max": (5, 4, 1.5)[:size]},
        obstacles=[cart | height | {"radius": RADIUS}],
        robots=[robot | {"start": (0.5, 2, 0)[:size], "goal": (4.5, 2, 0.5)[:size]}],
    )


def gaps(truth, robot):
    """Between the simulated bodies, in m."""
    pairs = [(report["robots"][robot.name]["position"], report["obstacles"]["obstacle0"]) for report in truth[:]]
    return np.array([math.dist(own[:2], cart[:2]) for own, cart in pairs]) - RADIUS - robot.radius


def named_in_a_rig_file(folder):
    """The room has a cart in the way, which is never released. The scene that is run has none."""
    true = crossing("rover", (2.5, 2), (0, 1))
    scene, cart = true.model_copy(update={"obstacles": ()}), {"type": "cylinder", "radius": RADIUS, "height": 1}
    with room(true, folder) as (rig, truth):
        wrong = {"gone": cart, "huge": cart | {"radius": 2, "body": "obstacle0"}}
        edit(rig, lambda tree: tree.update(obstacles=wrong))
        refusal, rows = check(scene, on_rig(rig), connect=True), []
        edit(rig, lambda tree: tree.update(obstacles={"cart": cart | {"body": "obstacle0"}}))
        record = folder / "flight.mcap"
        result = bow_sim.run(scene, config=on_rig(rig), confirm=lambda: True, show_check=rows.extend, record=record)
    return Flight(result, truth, list(read_flight(record)), math.nan), rows, refusal


def undisturbed(job, folder):
    """Done again if a robot's poses, which are given no fault here, came late and an alarm followed; else None."""
    for _ in range(2):
        try:
            flight, *rest = job(folder)
        except BackendError as error:
            if ": mocap" not in str(error):
                raise
            continue
        late = [m.t for m in flight.record if m.content.get("pose_age", 0) > 0.15]
        if not late or not any(m.t > late[0] for m in flight.record if "reaction" in m.content):
            return flight, *rest
    return None


class UnreadSchedule(Schedule):
    def sightings(self, t):
        assert not super().sightings(t), "the planner was about to be given the script"
        return ()


@pytest.fixture(scope="module")
def flights(overlapped):
    def flight(scene, **settings):
        return lambda folder: [fly(scene, folder / "flight.mcap", **settings)]

    jobs = {
        "team": flight(bow_sim.load_scene("team-mixed")),
        "drone": flight(crossing("drone", *CROSSINGS["drone"])),
        "named": named_in_a_rig_file,
        "rover": flight(crossing("rover", *CROSSINGS["rover"])),
        "lost": flight(
            crossing("rover", (3, 3), (0, 0.2)), faults=[{"kind": "occlusion", "obstacle": "cart", "at": 0.6}]
        ),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bow_sim.control.control_loop.Schedule", UnreadSchedule)
        futures = overlapped(**{name: partial(undisturbed, job) for name, job in jobs.items()})
        yield lambda name: futures[name].result() or pytest.skip(TOO_BUSY)


def sightings(record):
    return [message.content["obstacles"] for message in record if message.topic == "/sightings"]


@pytest.mark.parametrize("name", CROSSINGS)
def test_a_scripted_obstacle_moves_from_setting_out_and_is_avoided_by_mocap(flights, name):
    (flight,), (center, velocity) = flights(name), CROSSINGS[name]
    scene = flight.result.scene
    assert (flight.result.outcome, flight.result.fault) == ("reached", None)
    flight.truth.assert_unharmed(name, scene)
    assert gaps(flight.truth, scene.robots[0]).min() > 0
    set_out = flight.epoch + next(m.t for m in flight.record if m.content.get("message") == "task")
    for report in flight.truth:
        moved = report["obstacles"]["obstacle0"][1] - center[1]
        assert moved / velocity[1] == pytest.approx(max(report["t"] - set_out, 0), abs=0.5)
    speeds = [seen["velocity"]["y"] for (seen,) in sightings(flight.record)]
    assert speeds[0] == 0
    assert np.median(speeds) == pytest.approx(velocity[1], rel=0.1)


def test_a_body_named_in_the_rig_file_is_listed_recorded_and_driven_round(flights):
    (result, truth, record, _), rows, _ = flights("named")
    assert (result.outcome, result.fault) == ("reached", None)
    assert [row.detail[-5:] for row in rows if row.subject == "obstacles.cart (cylinder)"] == ["still"]
    least = gaps(truth, result.scene.robots[0]).min()
    assert 0 < least == pytest.approx(result.robots[0].min_clearance_m, abs=0.03)
    assert {tuple(seen["velocity"].values()) for (seen,) in sightings(record)} == {(0, 0, 0)}
    np.testing.assert_allclose(result.tracked[0].rows[:, 1:].mean(axis=0), (2.5, 2, 0), atol=0.001)


def test_the_check_fails_an_obstacle_that_is_unseen_or_overlaps_a_robot(flights):
    rows, has_failed = flights("named")[-1]
    failed = {row.subject: row.detail for row in rows if not row.ok}
    assert has_failed
    assert "'gone' is not in view" in failed["obstacles.gone (cylinder)"]
    assert "overlaps rover" in failed["obstacles.huge (cylinder)"]


def test_a_lost_obstacle_stays_known_and_ends_the_run(flights):
    (flight,) = flights("lost")
    assert (flight.result.outcome, list(flight.alarms("rover"))) == ("aborted", ["lost_obstacle"])
    assert '"cart") has had no believable pose' in flight.result.fault
    flight.truth.assert_unharmed("rover", flight.result.scene)
    (last,) = sightings(flight.record)[-1]
    assert last["velocity"]["y"] == 0
    assert 0.1 < last["displacement"]["y"] < flight.truth[-1]["obstacles"]["obstacle0"][1] - 3


def test_three_drones_and_two_ground_robots_finish(flights):
    (flight,) = flights("team")
    scene = flight.result.scene
    assert ([robot.outcome for robot in flight.result.robots], flight.result.fault) == (["reached"] * 5, None)
    for robot in scene.robots:
        flight.truth.assert_unharmed(robot.name, scene)
        assert min(math.dist(s["position"], robot.goal) for s in flight.truth.of(robot.name)) < robot.goal_radius


def test_the_judge_passes_the_team(tmp_path, judge):
    """In simulated time, since the judge refuses the gaps that a busy machine leaves in a trajectory."""
    result = fly_stepped(bow_sim.load_scene("team-mixed"), tmp_path).result
    tracks = {robot.name: robot.trajectory for robot in result.robots}
    verdicts = judge.judge(result.summary()["scene"], tracks, physical=True)
    assert [verdict["faults"] for verdict in verdicts.values()] == [[]] * 5


@pytest.mark.parametrize("speed", [0.0, 0.1, 1.5])
def test_the_velocity_is_steady_through_noise_and_tumbling(speed):
    person = ObstacleEntry(type="cylinder", radius=0.4, height=2).placed_in(bow_sim.load_scene("uav-open"), "person")
    track, noise = Track(window=VELOCITY_WINDOW), random.Random(0)
    for frame in range(300):
        t, attitude = frame / 100, (0, 0, 0, 1) if frame % 2 else (1, 0, 0, 0)
        track.add(
            Pose(t, tuple(at + noise.gauss(0, 0.002) for at in (speed * t, 0, 1.8 + 0.1 * math.sin(9 * t))), attitude)
        )
        seen = person.sighting(track.fix.pose.position, track.fix.velocity, track.age(t))
        if t > VELOCITY_WINDOW:
            assert seen.velocity == pytest.approx((speed, 0, 0), abs=0.04 if speed else 0)
            assert seen.displacement == pytest.approx((speed * t, 0, 0), abs=0.01)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{type: cylinder, radius: 0.4}", "line 12: obstacles.guest.height: is missing"),
        ("{type: sphere, radius: 0.4, height: 2}", "obstacles.guest.height: has no meaning"),
        ("{type: box, radius: 0.4}", "obstacles.guest.type: .*cylinder, sphere"),
        ("{type: sphere, radius: -1}", "obstacles.guest.radius"),
        ("{type: sphere, radius: 0.4, body: tb4}", "obstacles.guest.body: is also that of 'rover'"),
    ],
)
def test_a_mistake_in_an_obstacle_is_named(tmp_path, entry, words):
    (tmp_path / "rig.yaml").write_text(f"{EXAMPLE.read_text()}obstacles:\n  guest: {entry}\n")
    with pytest.raises(InputError, match=words):
        load_rig(tmp_path / "rig.yaml", bow_sim.load_scene("uav-open"))


def test_a_fault_must_name_an_obstacle_that_moves():
    with pytest.raises(InputError, match="names the obstacle 'trolley'"):
        virtual_rig(
            crossing("rover", (1, 1), (0, 1)), VirtualRigConfig(faults=[{"kind": "occlusion", "obstacle": "trolley"}])
        )
