"""A ground robot on odometry, a `map` transform or a pose topic, on the virtual rig in simulated time."""

import math
from dataclasses import replace

import pytest

from bow_sim.backends.hardware.pose_sources import correction
from bow_sim.scene.schema import Scene
from tests.hardware.rigs import ROVER_LANE, fly_stepped, inspected, with_pose
from tests.supervisor.world import DRONE, ROVER

CARRY_ON, GOAL = {"max_gap": 1}, (4.5, 2.7, 0)
WALL = Scene(  # the goal is about as near to the wall as the least margin allows
    bounds={"min": (0, 0), "max": (4, 2)},
    obstacles=[{"type": "box", "center": (3.1, 1), "size": (0.2, 2)}],
    robots=[ROVER | {"name": "robot", "start": (0.5, 1), "goal": (2.65, 1), "goal_radius": 0.05}],
)


def on(source, *faults, at=0.8, **more):
    return {"poses": {"robot": source}, "faults": [{"kind": kind, "at": at} | more for kind in faults]}


def miss(flight, goal=GOAL):
    return math.dist(flight.truth.of("robot")[-1]["position"], goal)


def run_on(flight):
    """The m that the body went after the fault began."""
    return math.dist(flight.truth.onset("robot")["position"], flight.truth.of("robot")[-1]["position"])


@pytest.mark.parametrize(("source", "ros"), [("odometry", 2), ("map", 1), ("map", 2), ("topic", 2)])
def test_drift_carries_a_robot_off_unless_it_is_corrected(tmp_path, source, ros):
    flight = fly_stepped(ROVER_LANE, tmp_path, ros=ros, **on(source, "odometry_drift", at=None))
    assert (flight.result.outcome, flight.alarms("robot")) == ("reached", {})
    assert 0.2 < miss(flight) < 0.3 if source == "odometry" else miss(flight) < 0.03
    assert f"only as true as its {source} pose" in flight.result.robots[0].clearance_note


def test_a_correction_of_10_cm_is_blended_in_without_a_jerk(tmp_path, monkeypatch):
    def change_of_speed():
        """In m/s, while the body cruises at 0.3."""
        rig = on("map", "map_jump", at=1.5, shift=(0.1, 0)) | {"profiles": {"robot": "turtlebot4"}}
        flight = fly_stepped(WALL, tmp_path, **rig)
        assert (flight.result.outcome, flight.alarms("robot")) == ("reached", {})
        assert miss(flight, (2.55, 1, 0)) < 0.03
        speeds = [state["velocity"][0] for state in flight.truth.of("robot") if 0.8 < state["position"][0] < 2]
        return max(speeds) - min(speeds)

    assert change_of_speed() < 0.06
    monkeypatch.setattr(correction, "SHIFT_RATE", 100.0)
    assert change_of_speed() > 0.15, "taken at once, the correction was meant to jerk it"


@pytest.mark.parametrize(("error", "at"), [(0.1, 1.0), (0.1, 1.6), (0.1, 2.0), (0.3, 0.6), (0.3, 1.3)])
def test_a_correction_towards_a_wall_leaves_room_to_brake(tmp_path, error, at):
    """Until then the robot believes itself `error` m further from the wall. A large one must come in time to stop."""
    rig = {"poses": {"robot": "map"}}
    rig["faults"] = [
        {"kind": "map_jump", "at": None, "shift": (-error, 0)},
        {"kind": "map_jump", "at": at, "shift": (0, 0)},
    ]
    flight = fly_stepped(WALL, tmp_path, CARRY_ON, **rig)
    assert (flight.result.outcome, flight.events("hold", "resume")) == ("reached", ["hold", "resume"] * (error > 0.1))
    assert flight.true_clearance() > 0.03 and miss(flight, (2.65, 1, 0)) < 0.1


@pytest.mark.parametrize(
    ("rig", "safety", "words", "reach"),
    [
        (on("map", "map_jump", shift=(0, 0.3)), {}, "moved it by 0.30 m, which is more than its margin covers", 0.45),
        (on("map", "map_jump", shift=(0, -1)), CARRY_ON, "moved it by 1.00 m", 0.45),
        (on("map", "map_loss"), {}, "no transform from 'map' to 'odom' on /tf", 2.2),
        (on("map", "odometry_reset"), CARRY_ON, "as after a reset", 0.2),
        (on("odometry", "odometry_reset"), CARRY_ON, "as after a reset", 0.2),
        (on("odometry", "telemetry_loss"), {}, "no odometry arrives on /odom", 0.45),
        (on("topic", "occlusion"), {}, "no pose arrives on /tracked_pose", 0.7),
        (on("topic", "frozen_pose"), CARRY_ON, "frozen while the wheels turn", 0.7),
        (on("topic", "pose_flip"), {}, "not upright", 0.7),
        (on("topic", "pose_jump"), CARRY_ON, "moved it by 1.00 m", 0.45),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_pose_that_is_lost_stops_the_robot(tmp_path, rig, safety, words, reach):
    flight = fly_stepped(ROVER_LANE, tmp_path, safety, **rig)
    assert (flight.result.outcome, next(iter(flight.alarms("robot")))) == ("aborted", "stale_pose")
    assert words in flight.result.fault
    assert flight.truth.onset("robot")["velocity"][0] > 0.9 and run_on(flight) < reach
    flight.truth.assert_unharmed("robot", ROVER_LANE)


def test_a_wild_pose_inside_an_obstacle_is_not_reported_as_a_collision(tmp_path):
    flight = fly_stepped(WALL, tmp_path, **on("map", "map_jump", shift=(1.5, 0)))
    assert (
        flight.result.outcome == "aborted" and min(flight.result.robots[0].min_clearance_m, flight.true_clearance()) > 1
    )


@pytest.mark.parametrize(
    "rig",
    [
        on("map", "link_loss", duration=0.25),
        on("map", "map_loss", duration=1.2),
        on("topic", "pose_jump", duration=0.06),
    ],
    ids=["Wi-Fi", "localiser", "glitch"],
)
def test_a_hiccup_that_mocaps_rules_would_not_bear_is_driven_through(tmp_path, rig):
    flight = fly_stepped(ROVER_LANE, tmp_path, **rig)
    assert (flight.result.outcome, flight.alarms("robot"), miss(flight) < 0.03) == ("reached", {}, True)


@pytest.mark.parametrize(
    ("rig", "told", "row", "words"),
    [
        (on("map", "map_loss", at=None), None, "map", "give AMCL the robot's initial pose"),
        (on("map"), with_pose(frame="world"), "map", "There is one from 'map'"),
        (on("map"), with_pose(to_world={"offset": (30, 0, 0)}), "units and axes", "at (30.5, 2.8"),
        (on("topic"), with_pose(topic="/amcl_pose"), "pose topic", "write `pose: map` instead"),
        (on("topic"), with_pose(topic="/tf"), "pose topic", "it has no 'position'"),
    ],
)
def test_a_source_that_is_not_ready_fails_the_check(rig, told, row, words):
    failed = {subject: each.detail for subject, each in inspected(ROVER_LANE, told, **rig).items() if not each.ok}
    assert list(failed) == [row] and words in failed[row]


def test_a_pose_topic_is_placed_by_the_bodys_offset_and_the_rigs_transform():
    turned = with_pose(to_world={"yaw": -math.pi / 2, "offset": (0, 2, 0)})
    rows = inspected(ROVER_LANE, lambda unit: replace(turned(unit), body_offset=(0.3, 0.0, 0.0)), **on("topic"))
    assert "at (2.8, 1.8" in rows["units and axes"].detail and "heading -90" in rows["units and axes"].detail


def test_the_rig_may_name_another_least_margin():
    assert "margin 0.15, not 0.05" in inspected(ROVER_LANE, **on("map"))["accuracy"].detail
    assert (
        "margin 0.07, not 0.05" in inspected(ROVER_LANE, with_pose(least_margin=0.07), **on("map"))["accuracy"].detail
    )


def test_a_team_mixes_sources(tmp_path):
    ends = {"map": ((0.5, 2), (3.5, 2)), "mocap": ((3.5, 2), (0.5, 2)), "odometry": ((2, 0.5), (2, 3.5))}
    robots = [ROVER | {"name": name, "start": (*a, 0), "goal": (*b, 0)} for name, (a, b) in ends.items()]
    robots.append(DRONE | {"name": "lighthouse", "start": (0.6, 0.6, 0), "goal": (3.4, 3.4, 0.4)})
    scene = Scene(bounds={"min": (0, 0, 0), "max": (4, 4, 1.5)}, robots=robots)
    flight = fly_stepped(scene, tmp_path, poses={robot.name: robot.name for robot in scene.robots})
    for robot, result in zip(scene.robots, flight.result.robots, strict=True):
        assert (result.outcome, result.pose_source) == ("reached", robot.name)
        assert math.dist(flight.truth.of(robot.name)[-1]["position"][:2], robot.goal[:2]) < 0.2
        flight.truth.assert_unharmed(robot.name, scene)
