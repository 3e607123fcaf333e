"""Both ends of the rosbridge link outlast messages that they cannot understand."""

import json
import math
import time
from pathlib import Path
from types import SimpleNamespace

import cbor2
import numpy as np
import pytest
from websockets.sync.client import connect

from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.pose_sources.localisers import MapPose, TopicPose
from bow_sim.backends.hardware.pose_sources.odometry import OdometryPose
from bow_sim.backends.hardware.rig.pose_settings import PoseSettings
from bow_sim.backends.hardware.rig.profile import load_profile
from bow_sim.backends.hardware.rig.rig_file import Unit
from bow_sim.backends.hardware.ros.driver import RosbridgeDevice
from bow_sim.backends.hardware.ros.laser_scan import FLOAT32_ARRAY
from bow_sim.backends.hardware.ros.odometry import Odometry, PlanarPose
from bow_sim.datatypes.signals import Drive, RobotState
from bow_sim.emulators.rosbridge import RosbridgeRobot
from bow_sim.emulators.server import serve_rosbridge
from tests.damage import damaged
from tests.hardware.rigs import ROVER_LANE

PROFILE = load_profile("virtual-rover", Path())


def driver(source=OdometryPose, has_lidar=False):
    unit = Unit("rover", "ws://127.0.0.1:9", "body", PROFILE, pose=PoseSettings(type="topic", topic="/poses"))
    return RosbridgeDevice(source(unit, ROVER_LANE.robots[0]), Host(), has_lidar)


def spoiled(message):
    text = json.dumps(message)
    return (*damaged(text, 500), *damaged(text.encode(), 200), "[" * 5000, text.replace("0.25", "9" * 400))


def test_the_driver_believes_only_a_finite_voltage():
    readings = []
    for text in spoiled({"op": "publish", "topic": PROFILE.ros.battery, "msg": {"voltage": 0.25}}):
        device = driver()
        device._receive(text)
        _, health = device.observe(time.monotonic())
        assert health.link_age == math.inf
        readings.append(health.battery)
    assert {None, 0.25} < set(readings)
    assert all(volts is None or math.isfinite(volts) for volts in readings)


def test_the_driver_keeps_only_a_usable_scan():
    fan = {"angle_min": -1.0, "angle_increment": 0.25, "range_min": 0.125, "range_max": 8.0, "ranges": [2.0] * 9}
    message, packed = (
        {"op": "publish", "topic": PROFILE.ros.scan},
        cbor2.CBORTag(FLOAT32_ARRAY, np.ones(9, "<f4").tobytes()),
    )
    frame, scans = cbor2.dumps(message | {"msg": fan | {"ranges": packed}}), []
    for text in (*spoiled(message | {"msg": fan}), *damaged(frame, 1000)):
        device = driver(has_lidar=True)
        device._receive(text)
        scans += device._scan[:1] if device._scan else []
    assert 50 < len(scans) < 1000
    for scan in scans:
        assert scan.ranges.ndim == 1
        assert np.isfinite([scan.angle_min, scan.angle_increment, scan.range_min]).all()
        assert (scan.clear_ranges() >= 0).all()


def test_the_driver_outlasts_damaged_answers_about_the_graph():
    pose = {"translation": dict.fromkeys("xyz", 0.25), "rotation": {"x": 0, "y": 0, "z": 0, "w": 1}}
    transform = {"header": {"frame_id": "base_link"}, "child_frame_id": "laser", "transform": pose}
    values = {"topics": ["/cmd_vel"], "types": ["geometry_msgs/msg/Twist"]}
    mounts, types = set(), set()
    for text in (
        *spoiled({"op": "publish", "topic": "/tf_static", "msg": {"transforms": [transform]}}),
        *spoiled({"op": "service_response", "id": "topics", "result": True, "values": values}),
    ):
        device = driver()
        device._receive(text)
        mounts.add(device._graph.scanner_mount("laser"))
        types.add(device._graph.type_of("cmd_vel"))
    assert {None, ((0.25, 0.25, 0.0), False)} <= mounts and {None, "geometry_msgs/Twist"} <= types
    assert all(math.isfinite(sum(mount.place)) for mount in mounts if mount)


@pytest.mark.parametrize("source", [OdometryPose, MapPose, TopicPose])
def test_the_driver_believes_only_a_finite_pose(source):
    place, turn = {"x": 0.25, "y": 0.25, "z": 0}, {"x": 0, "y": 0, "z": 0, "w": 1}
    header, pose = {"stamp": {"sec": 1, "nanosec": 0}, "frame_id": "odom"}, {"position": place, "orientation": turn}
    odometry = {"header": header, "pose": {"pose": pose}, "twist": {"twist": {"linear": place, "angular": place}}}
    odometry = {"op": "publish", "topic": PROFILE.ros.odom, "msg": odometry}
    link = {
        "header": {"frame_id": "map"},
        "child_frame_id": "odom",
        "transform": {"translation": place, "rotation": turn},
    }
    correction = {"op": "publish", "topic": "/poses", "msg": {"transforms": [link]} if source is MapPose else link}
    states = []
    for text in spoiled(odometry if source is OdometryPose else correction):
        device = driver(source)
        for each in [text] if source is OdometryPose else [json.dumps(odometry), text, json.dumps(odometry)]:
            device._receive(each)
        states.append(device.observe(time.monotonic())[0])
    assert None in states and any(states)
    assert all(math.isfinite(sum((*each.position, each.yaw, *each.velocity))) for each in states if each)


@pytest.mark.parametrize(("stamp_rate", "most_error"), [(1, 1e-9), (0, 0.051)], ids=["stamped", "without stamps"])
def test_odometry_that_comes_in_bunches_gives_a_steady_motion(stamp_rate, most_error):
    """At 1 m/s and 20 Hz, with every second message held back until the next."""
    source, errors = driver().pose, []
    for count in range(40):
        t = count / 20
        arrival = t + 0.05 * (count % 2)
        source.note_odometry(Odometry(arrival, stamp_rate * (1e3 + t), "odom", PlanarPose(t + 0j, 0.0), 1.0, 0.0))
        errors.append(source.observe(arrival)[0].position[0] - (0.5 + arrival))
    assert max(map(abs, errors)) < most_error


def test_the_emulated_robot_still_obeys_afterwards():
    commands = []
    body = SimpleNamespace(state=lambda: RobotState((0.0, 0.0, 0.0), 0.0), command=commands.append)
    robot, topic = RosbridgeRobot(body, PROFILE, 2, (), time.monotonic), PROFILE.ros.cmd_vel
    drive = {"op": "publish", "topic": topic, "msg": {"linear": {"x": 0.25}, "angular": {"z": 0.125}}}
    with connect(serve_rosbridge(robot), proxy=None) as bridge:
        bridge.send(json.dumps({"op": "advertise", "topic": topic, "type": "geometry_msgs/Twist"}))
        for text in spoiled(drive):
            bridge.send(text)
        deadline = time.monotonic() + 30
        while Drive(0.375, 0.125) not in commands:
            assert time.monotonic() < deadline
            bridge.send(json.dumps(drive).replace("0.25", "0.375"))
            time.sleep(0.02)
            robot.step(0.0, 0.02)
