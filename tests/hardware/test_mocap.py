import math
import random
import socket
import struct
import time
from contextlib import closing
from itertools import islice
from queue import SimpleQueue
from threading import Event, Thread

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.mocap import natnet
from bow_sim.backends.hardware.mocap import process as mocap_process
from bow_sim.backends.hardware.mocap.mount import Mount
from bow_sim.backends.hardware.mocap.reader import library_options, parse_vicon_udp
from bow_sim.backends.hardware.mocap.track import Track
from bow_sim.backends.hardware.mocap.tracks import Mocap
from bow_sim.backends.hardware.poses import Pose, in_world, level
from bow_sim.backends.hardware.rig.rig_file import MocapSettings, Transform
from bow_sim.emulators.natnet import NatNetServer
from bow_sim.emulators.vicon import DataStreamServer, ObjectStream
from tests.damage import damaged

LEVEL = (0.0, 0.0, 0.0, 1.0)
ASKEW = Rotation.from_euler("XYZ", (0.3, -0.2, 2.0))


def moving_track():
    track = Track(Mount())
    track.is_parked = False
    for step in range(101):
        t = step / 100
        track.add(Pose(t, (t, 0.0, 1.0), (0.0, 0.0, math.sin(1.6 * t), math.cos(1.6 * t))))
    return track


def test_velocity_rate_and_age_come_from_the_poses():
    track = moving_track()
    assert (*track.fix.velocity, track.fix.yaw_rate) == pytest.approx((1, 0, 0, 3.2))
    assert (track.rate, track.age(1.25)) == pytest.approx((100, 0.25), rel=0.03)


@pytest.mark.parametrize(("position", "word"), [((1.0, 0.0, 1.0), "frozen"), ((1.0, 0.6, 1.0), "jump")])
def test_bad_poses_stay_rejected_while_the_motors_run(position, word):
    track = moving_track()
    fix, attitude, (x, y, z) = track.fix, track.fix.pose.attitude, position
    for step in range(1, 200):
        track.add(Pose(1 + step / 100, (x, y, z + (word != "frozen") * step * 1e-6), attitude))
        assert word in track.rejection
    assert track.fix is fix
    track.is_parked = True
    track.add(Pose(2.995, (x, y, z + (word != "frozen") * 1e-3), attitude))
    assert track.fix is fix  # or the audit would find it inside whatever stands there
    track.add(Pose(3.0, (5.0, 5.0, 0.0), LEVEL))
    assert (track.fix.pose.t, track.fix.velocity) == (3.0, (0, 0, 0))


def test_one_outlier_is_skipped_and_a_body_is_found_again_where_the_robot_thinks_it_is():
    track = moving_track()
    attitude = track.fix.pose.attitude
    track.add(Pose(1.01, (2.0, 0.0, 1.0), attitude))
    track.add(Pose(1.02, (1.02, 0.0, 1.0), attitude))
    assert track.fix.velocity == pytest.approx((1, 0, 0))
    track.hint = (2.0, 0.0, 0.5)
    track.add(Pose(2.5, (2.1, 0.0, 0.5), attitude))
    assert track.age(2.5) == 0


@pytest.mark.parametrize("flip", [(1.0, 0.0, 0.0, 0.0), level(3.2 + math.pi / 2), level(3.2 + math.pi)])
def test_a_flipped_pose_gives_its_position_and_takes_the_robots_own_heading(flip):
    track = moving_track()
    track.heading = 3.1
    for step in range(101, 300):
        track.add(Pose(step / 100, (step / 100, 0.0, 1.0), flip))
    assert (track.age(2.99), track.fix.attitude_at, track.rejection) == (0, 1.0, "it has flipped")
    assert (*track.fix.velocity, track.fix.pose.yaw, track.fix.pose.tilt) == pytest.approx((1, 0, 0, 3.1, 0))
    track.add(Pose(3.0, (3.0, 0.0, 1.0), level(3.0)))
    assert (track.fix.attitude_at, track.rejection) == (3.0, "")


@pytest.mark.parametrize(("gap", "is_believed"), [(0.3, False), (3.0, True)])
def test_a_body_may_turn_up_the_farther_off_the_longer_it_was_unseen(gap, is_believed):
    track = moving_track()
    track.hint = (1.5, 0.0, 1.0)
    track.add(Pose(1 + gap, (1.5, 1.2, 0.4), track.fix.pose.attitude))
    assert (track.age(1 + gap) == 0) == is_believed


def test_frames_that_arrive_all_at_once_give_no_huge_velocity():
    track = moving_track()
    for step in range(1, 50):
        track.add(Pose(1.5 + step * 1e-4, (1 + step / 100, 0.0, 1.0), track.fix.pose.attitude))
        assert math.hypot(*track.fix.velocity) <= 1
    assert track.fix.pose.position[0] == 1.49


def test_a_bodys_tilt_is_measured_and_taken_out_with_its_offset_and_yaw():
    offset, on_robot = (0.1, -0.05, 0.2), Rotation.from_euler("ZX", (0.9, math.radians(8)))
    mount = Mount(offset, 0.9)

    def body_of(robot):
        return Pose(0.0, tuple(np.add((1, 2, 3), robot.apply(offset))), tuple((robot * on_robot).as_quat()))

    mount.measure_tilt(body_of(Rotation.from_euler("z", -2.0)))
    pose = mount.robot_pose(body_of(ASKEW))
    assert (*pose.position, math.degrees(mount.tilt)) == pytest.approx((1, 2, 3, 8))
    assert Rotation.from_quat(pose.attitude).approx_equal(ASKEW)


@pytest.mark.parametrize("reading", [(math.nan, 0, 0, *LEVEL), (0, 0, 0, 0, 0, 0, 0), (0, 0, 0, 0, 0, math.nan, 1)])
def test_a_reading_that_is_no_pose_is_dropped(reading):
    assert in_world(0.0, reading, Transform()) is None


def test_the_transform_agrees_with_scipy():
    pose = in_world(0.0, (100, 200, 300, *ASKEW.as_quat()), Transform(scale=0.001, up="y", yaw=0.7, offset=(1, 2, 3)))
    upright, turn = Rotation.from_euler("x", math.pi / 2), Rotation.from_euler("z", 0.7)
    np.testing.assert_allclose(pose.position, (turn * upright).apply((0.1, 0.2, 0.3)) + np.array((1, 2, 3)))
    assert Rotation.from_quat(pose.attitude).approx_equal(turn * upright * ASKEW * upright.inv())


def test_the_udp_stream_is_read_by_name_and_survives_any_damage():
    items = [(b"lost", (0,) * 6), (b"cf1", (100, 200, 300, 0.3, -0.2, 2.0))]
    datagram = struct.pack("<IB", 7, 2) + b"".join(struct.pack("<BH24s6d", 0, 72, name, *pose) for name, pose in items)
    assert parse_vicon_udp(datagram.ljust(256, b"\0")) == {"cf1": pytest.approx([0.1, 0.2, 0.3, *ASKEW.as_quat()])}
    chance = random.Random(0)
    for _ in range(2000):
        damaged = bytes(chance.randrange(256) if chance.random() < 0.1 else byte for byte in datagram)
        bodies = parse_vicon_udp(damaged[: chance.randrange(200)])
        assert all(math.isfinite(number) for pose in bodies.values() for number in pose)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("vicon", {"hostname": "localhost:99"}),
        ("vrpn", {"hostname": "localhost:99"}),
        ("qualisys", {"hostname": "localhost", "port": "99"}),
    ],
)
def test_each_system_gets_its_own_options(kind, options):
    assert library_options(MocapSettings(type=kind, host="localhost", port=99).model_dump()) == options


@pytest.mark.parametrize("version", [(3, 0), (3, 1), (4, 0), (4, 1), (4, 2), (4, 4)])
def test_natnet_gives_the_tracked_bodies_and_a_body_that_is_defined_later(version):
    server = NatNetServer("127.0.0.1", ["hidden", "cf1"], version)
    seen = dict.fromkeys(("cf1", "late"), ((1.0, 2.0, 0.5), ASKEW.as_matrix()))
    pose, is_done = pytest.approx([1, 2, 0.5, *ASKEW.as_quat()], abs=1e-6), Event()

    def publish():
        while not is_done.wait(0.01):
            server.publish(0, seen)

    Thread(target=publish, daemon=True).start()
    with closing(natnet.frames({"host": "127.0.0.1", "port": server.port, "interface": None})) as frames:
        try:
            assert next(bodies for bodies in islice(frames, 2000) if bodies) == {"cf1": pose}
            server.names = [*server.names, "late"]
            assert next(bodies for bodies in islice(frames, 2000) if len(bodies) > 1) == {"cf1": pose, "late": pose}
        finally:
            is_done.set()


@pytest.mark.parametrize("version", [(3, 0), (4, 2)])
def test_a_damaged_natnet_packet_raises_only_what_the_reader_skips(version):
    server, outcomes = NatNetServer("127.0.0.1", ["cf1"], version), set()
    frame = server.frame(0, {"cf1": ((1.0, 2.0, 0.5), ASKEW.as_matrix())})
    for parse, packet in ((natnet.parse_frame, frame), (natnet.parse_descriptions, server.descriptions())):
        for spoiled in damaged(packet, 1000):
            try:
                outcomes.add(type(parse(spoiled, version)))
            except (struct.error, ValueError):
                outcomes.add(None)
    assert outcomes == {dict, None}


@pytest.mark.parametrize(
    ("program", "words"), [("import os; os.kill(os.getpid(), 9)", "Killed"), ("raise SystemExit(7)", "exit status 7")]
)
def test_a_reader_that_dies_is_reported_as_a_crash(monkeypatch, tmp_path, program, words):
    (tmp_path / "reader.py").write_text(program)
    monkeypatch.setattr(mocap_process, "READER", tmp_path / "reader.py")
    monkeypatch.setattr(mocap_process, "START_PATIENCE", 60)
    lines = SimpleQueue()
    with closing(mocap_process.MocapProcess(MocapSettings(type="vicon", host="127.0.0.1"), lines.put)):
        assert f"crashed ({words}" in lines.get(timeout=60)


def serve_until_seen(server, mocap, x):
    deadline, track = time.monotonic() + 30, mocap.tracks["cf1"]
    for frame in range(10**6):
        server.publish(frame, {"cf1": ((x + frame * 1e-6, 2.0, 0.5), ASKEW.as_matrix())})
        if track.fix and abs(track.fix.pose.position[0] - x) < 0.01:
            return track.fix.pose
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("kind", ["vicon", "vicon-udp", "optitrack"])
def test_poses_arrive_whole_and_again_after_the_server_restarts(kind):
    if kind == "vicon":
        pytest.importorskip("motioncapture")
        server = DataStreamServer("127.0.0.1", ["other", "cf1"], 0.01)
    elif kind == "optitrack":
        server = NatNetServer("127.0.0.1", ["other", "cf1"])
    else:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            server = ObjectStream("127.0.0.1", probe.getsockname()[1], ["other", "cf1"])
    with closing(
        Mocap(MocapSettings(type=kind, host="127.0.0.1", port=server.port), {"cf1": Track()}, Host())
    ) as mocap:
        pose = serve_until_seen(server, mocap, 1.0)
        assert pose.position[1:] == pytest.approx((2, 0.5))
        assert Rotation.from_quat(pose.attitude).approx_equal(ASKEW, atol=1e-5)
        assert mocap.names == {"cf1"}
        server.go_down()
        serve_until_seen(server, mocap, 3.0)
