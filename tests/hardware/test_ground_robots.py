"""What real ROS robots do, on the virtual rig in simulated time."""

import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

from bow_sim.backends.hardware.rig.profile import Ros, load_profile
from bow_sim.backends.hardware.ros.graph import RosGraph
from bow_sim.backends.hardware.ros.laser_scan import scan_from
from tests.hardware.rigs import fly_stepped, inspected, lanes, with_ros
from tests.lidar.worlds import box, yard

LANE = lanes("unicycle", ["robot"], length=1.5)
BOXED = yard(box(2.6, 3, 0.4, 0.8), box(2.5, 5, 5, 0.1), name="robot", radius=0.18, goal=[3.6, 3])
DOORWAY = yard(box(2, 1.25, 0.1, 2.5), box(2, 4.75, 0.1, 2.5), name="robot", radius=0.12, goal=[2.6, 3])


def test_a_dead_lidar_fails_the_check_unless_the_space_is_open():
    rig = {"profiles": {"robot": "turtlebot4"}, "faults": [{"kind": "dead_lidar"}]}
    row = inspected(BOXED, **rig)["lidar"]
    assert not row.ok and "almost no beam returns" in row.detail and "open_space" in row.detail
    assert inspected(BOXED, lambda unit: replace(unit, is_in_open_space=True), **rig)["lidar"].ok


def test_a_lidar_that_dies_on_the_way_stops_the_robot(tmp_path):
    flight = fly_stepped(BOXED, tmp_path, profiles={"robot": "turtlebot4"}, faults=[{"kind": "dead_lidar", "at": 0.5}])
    assert flight.result.outcome == "aborted" and "dead lidar" in flight.result.fault
    assert flight.true_clearance() > 0
    flight.truth.assert_unharmed("robot", BOXED)


def test_a_lidar_that_sends_zero_for_far_away_finds_a_doorway(tmp_path):
    flight = fly_stepped(DOORWAY, tmp_path, profiles={"robot": "turtlebot3"})
    assert (flight.result.outcome, flight.true_clearance() > 0) == ("reached", True)


def test_the_robot_is_placed_by_its_bodys_offset_and_yaw():
    row = inspected(LANE, lambda unit: replace(unit, body_offset=(0.3, 0.0, 0.0), body_yaw=math.pi / 2))
    x, y, heading = re.search(r"at \((\S+), (\S+), .* heading (\S+)", row["units and axes"].detail).groups()
    assert (float(x), float(y), float(heading)) == pytest.approx((0.5, 3.1, -90), abs=0.005)


def test_a_battery_topic_may_take_10_s():
    assert inspected(LANE, faults=[{"kind": "slow_battery"}])["battery"].ok


@pytest.mark.parametrize("ros", [1, 2])
def test_the_command_type_comes_from_rosapi(tmp_path, ros):
    assert fly_stepped(LANE, tmp_path, told=with_ros(stamped=True), ros=ros).result.outcome == "reached"


def test_without_rosapi_a_wrong_command_type_is_unconfirmed_and_then_noticed(tmp_path):
    rig = {"told": with_ros(stamped=True), "faults": [{"kind": "no_rosapi"}]}
    assert "unconfirmed" in inspected(LANE, **rig)["commands"].detail
    flight = fly_stepped(LANE, tmp_path, **rig)
    assert "does not move as commanded" in flight.result.fault
    assert flight.truth.of("robot")[-1]["position"][0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("key", "row", "words"),
    [("cmd_vel", "commands", "has /cmd_vel"), ("odom", "link", "has /odom"), ("battery", "battery", "has /battery_s")],
)
def test_a_wrong_topic_fails_the_check_and_the_right_one_is_named(key, row, words):
    finding = inspected(LANE, with_ros(**{key: "/wrong"}))[row]
    assert not finding.ok and words in finding.detail


def test_a_jackal_on_ros_1_gives_its_voltage_in_its_own_message():
    rig = {"profiles": {"robot": "jackal-ros1"}, "ros": 1}
    assert all(finding.ok for finding in inspected(LANE, **rig).values())
    ros_2 = load_profile("jackal", Path())
    assert not inspected(LANE, lambda unit: replace(unit, profile=ros_2), **rig)["link"].ok


@pytest.mark.parametrize(("base_frame", "words"), [("base_link", "(-0.04, 0) m and 90"), (None, "(0, 0) m and 0")])
def test_the_scanners_mount_comes_from_tf_static_unless_the_rig_gives_it(base_frame, words):
    told = with_ros(scan_mount=(0.0, 0.0, 0.0), base_frame=base_frame)
    assert words in inspected(BOXED, told, profiles={"robot": "turtlebot4"})["lidar"].detail


def test_a_scanner_upside_down_on_a_turned_bracket_is_read_clockwise():
    def link(parent, child, x, *turn):
        pose = {"translation": {"x": x, "y": 0, "z": 0.1}, "rotation": dict(zip("xyzw", turn, strict=True))}
        return {"header": {"frame_id": parent}, "child_frame_id": child, "transform": pose}

    graph, half = RosGraph(Ros()), math.sqrt(0.5)
    links = [link("tb/base_link", "bracket", 0.2, 0, 0, half, half), link("bracket", "laser", 0.1, 1, 0, 0, 0)]
    graph.note_transforms({"transforms": [*links, link("loop", "loop", 0, 0, 0, 0, 1)]})
    assert graph.scanner_mount("loop") is graph.scanner_mount("camera") is None
    message = {"angle_min": -1.0, "angle_increment": 0.5, "range_min": 0.1, "range_max": 8.0, "ranges": [1.0, 2.0]}
    scan = scan_from(message, Ros(), graph.scanner_mount("/laser"))
    assert (*scan.mount, scan.angle_min, scan.angle_increment) == pytest.approx((0.2, 0.1, math.pi / 2, 1, -0.5))
