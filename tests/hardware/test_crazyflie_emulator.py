"""The emulator against the firmware's known behaviour, packet by packet and in simulated time."""

import json
import math
import struct
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bow_sim.backends.builtin.world import TIMESTEP, World
from bow_sim.datatypes.signals import RobotState
from bow_sim.emulators.crazyflie.firmware import DEVICE_NAME, Firmware
from bow_sim.emulators.crazyflie.tables import DEFAULTS, LOGGED
from tests.backends.harness import drone, room_scene

STOP, NOTIFY, ARM, DISARM, EMERGENCY_STOP = map(bytes.fromhex, ("7c00", "7d0000000000", "9d0101", "9d0100", "9d03"))


def velocity(vx=0.0, vz=0.0, yaw_rate=0.0, kind=8):
    return struct.pack("<BB4f", 0x7C, kind, vx, 0, vz, yaw_rate)


class Bench:
    """`poses` is what mocap sends at 50 Hz: `full`, `position`, `repeated` or None."""

    def __init__(self, yaw=0.0, protocol=12, name=DEVICE_NAME):
        self.world = World(room_scene(drone()), {"drone": RobotState((0, 0, 0), yaw)})
        self.body, self.poses, self.logged = self.world.bodies["drone"], "full", []
        self.firmware = Firmware(self.body, protocol, name)

    def step(self):
        self.logged += self.firmware.step(self.world.time, TIMESTEP)
        self.world.advance(1)

    def run(self, seconds, setpoint=None):
        for _ in range(round(seconds / 0.02)):
            if self.poses == "full":
                attitude = Rotation.from_matrix(self.body.pose()[1]).as_quat()
                self.pose = struct.pack("<BB7f", 0x6D, 8, *self.state.position, *attitude)
            elif self.poses == "position":
                self.pose = struct.pack("<B3f", 0x6C, *self.state.position)
            for packet in (self.poses and self.pose, setpoint):
                if packet:
                    self.firmware.receive(packet)
            for _ in range(4):
                self.step()
        return self

    def take_off(self, **settings):
        self.firmware.parameters.values |= {"stabilizer.estimator": 2, "kalman.resetEstimation": 1} | settings
        kind = 8 if self.firmware.receive(b"\xdd\0")[0][2] > 8 else 1
        return self.run(0.5).run(2, velocity(vz=1, kind=kind)).run(2, velocity(kind=kind))

    def land(self):
        return self.run(3, velocity(vz=-0.6))

    @property
    def state(self):
        return self.body.state()

    @property
    def status(self):
        return self.firmware.supervisor.status


def test_silence_is_not_a_stop_it_coasts_then_falls_and_locks():
    bench = Bench().take_off().run(1.5, velocity(1))
    x = bench.state.position[0]
    assert (bench.run(1.9).status, bench.state.position[2] > 0.5) == ("flying", True)
    assert bench.state.position[0] - x > 1.4
    assert bench.run(0.2).run(2, velocity(vz=1)).status == "locked"
    assert bench.state.position[2] < 0.02
    assert bench.firmware.receive(ARM) == [bytes.fromhex("91810000")]


def test_setpoints_that_resume_in_time_are_obeyed():
    bench = Bench().take_off().run(1.5).run(3, velocity(0.5))
    assert bench.state.velocity[0] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("packet", [NOTIFY, EMERGENCY_STOP, b"\x7c\x63", velocity()[:9], b"\x3c" + bytes(14)])
def test_packets_that_drop_a_flying_drone(packet):
    bench = Bench().take_off()
    bench.firmware.receive(packet)
    assert bench.run(0.3).state.velocity[2] < -2


@pytest.mark.parametrize(("packets", "status"), [([STOP], "locked"), ([STOP, NOTIFY], "ready")])
def test_a_stop_after_touchdown_needs_its_notify(packets, status):
    bench = Bench().take_off().land()
    for packet in packets:
        bench.firmware.receive(packet)
    assert bench.run(3).status == status


def test_disarming_in_flight_only_pauses_the_motors():
    bench = Bench().take_off()
    bench.firmware.receive(DISARM)
    assert bench.run(0.12, velocity()).state.velocity[2] < -0.5
    assert bench.run(1, velocity()).status == "flying"


def test_a_drone_that_does_not_arm_itself_waits_for_the_request():
    bench = Bench(name="Crazyflie 2.1 Brushless").take_off()
    assert bench.state.position[2] < 0.01
    bench.firmware.receive(ARM)
    assert bench.take_off().state.position[2] > 0.5


def test_the_emergency_watchdog_locks_on_the_ground_too():
    bench = Bench()
    bench.firmware.receive(b"\x9d\x04")
    assert (bench.run(0.9).status, bench.run(0.2).status) == ("ready", "locked")


@pytest.mark.parametrize(
    ("yaw", "told", "escapes"), [(0.5, 0, False), (1.57, 0, True), (3.1, 0, True), (3.1, 3.1, False)]
)
def test_the_yaw_trap(yaw, told, escapes):
    bench = Bench(yaw)
    bench.poses = "position"
    bench.take_off(**{"kalman.initialYaw": told}).run(1, velocity(0.3)).run(4, velocity())
    assert (math.hypot(*bench.state.position[:2]) > 2) == escapes


def test_a_repeated_pose_is_far_worse_than_none():
    speeds = {}
    for poses in ("repeated", None):
        bench = Bench().take_off().run(1.5, velocity(0.5))
        bench.poses = poses
        speeds[poses] = bench.run(1.5, velocity(0.5)).state.velocity[0]
    assert speeds["repeated"] > 1.5
    assert speeds[None] == pytest.approx(0.5, abs=0.1)


def test_a_tilted_attitude_makes_it_drift():
    bench = Bench().take_off()
    pose, tilt = bench.body.pose, Rotation.from_euler("x", 3, degrees=True).as_matrix()
    bench.body = SimpleNamespace(state=bench.body.state, pose=lambda: (pose()[0], pose()[1] @ tilt))
    assert abs(bench.state.velocity[1]) < 0.02
    assert abs(bench.run(2, velocity()).state.velocity[1]) > 0.1


def test_one_nan_setpoint_is_a_fly_away():
    assert Bench().take_off().run(0.02, velocity(math.nan)).run(3, velocity()).state.position[0] > 5


def test_the_wrong_controller_or_estimator_cannot_fly():
    assert Bench().take_off(**{"stabilizer.controller": 2}).state.position[2] < 0.01
    assert Bench().take_off(**{"stabilizer.estimator": 1}).run(2, velocity(0.5)).state.velocity[0] > 2


def test_old_firmware_negates_the_yaw_rate_and_knows_no_new_setpoints():
    bench = Bench(protocol=8).take_off().run(1, velocity(yaw_rate=-45, kind=1))
    assert bench.state.yaw_rate == pytest.approx(math.radians(45), abs=0.1)
    assert bench.firmware.receive(EMERGENCY_STOP) == []
    assert bench.run(0.2, velocity(kind=1)).status == "flying"
    assert bench.run(0.3, velocity()).state.velocity[2] < -2


def test_random_packets_raise_nothing():
    bench, random = Bench(), np.random.default_rng(0)
    for _ in range(20_000):
        packet = bytes([random.integers(256), *random.integers(0, 12, random.integers(0, 31))])
        assert all(len(reply) <= 31 for reply in bench.firmware.receive(packet))


def test_it_agrees_with_a_recording_of_the_firmware(shared):
    """The recorded requests are replayed, with ids translated by name. The emulator's tables are shorter."""
    lines = [json.loads(line) for line in (shared / "facts" / "crazyflie_handshake.jsonl").read_text().splitlines()]
    packets = [(line["t_ms"] / 1000, line["dir"], bytes.fromhex(line["hex"])) for line in lines]
    replies = [packet for _, direction, packet in packets if direction == "from_cf"]
    bench, ids, compared = Bench(), {}, 0
    for header, table in ((0x50, LOGGED), (0x20, DEFAULTS)):
        for entry in (reply for reply in replies if reply[:2] == bytes([header, 2])):
            if (name := entry[5:-1].replace(b"\0", b".").decode()) in table:
                own = ids[header, entry[2:4]] = struct.pack("<H", list(table).index(name))
                assert bench.firmware.receive(bytes([header | 12, 2]) + own) == [entry[:2] + own + entry[4:]]
    assert len(ids) == len(LOGGED) + len(DEFAULTS)

    for t, direction, packet in packets:
        while bench.world.time < t:
            bench.run(0.02)
        if direction == "from_cf":
            if packet[:2] == b"\x52\x01" and t > 5:
                ours = next(each for each in reversed(bench.logged) if each[1] == 1)
                (*motion, bits), (*recorded, recorded_bits) = (struct.unpack("<6fH", p[5:]) for p in (ours, packet))
                assert bits == recorded_bits or abs(t - 14.7) < 0.05, t  # the flying bit clears just then
                assert math.dist(motion[:3], recorded[:3]) < 0.2, t
                compared += 1
        elif packet[:2] == b"\x5d\x06":
            variables = [packet[at : at + 1] + ids[0x50, packet[at + 1 : at + 3]] for at in range(3, len(packet), 3)]
            assert bench.firmware.receive(packet[:3] + b"".join(variables))[0] in replies
        elif packet[0] in (0x2D, 0x2E):
            if own := ids.get((0x20, packet[1:3])):
                (answer,) = bench.firmware.receive(packet[:1] + own + packet[3:])
                assert answer[:1] + packet[1:3] + answer[3:] in replies
        elif packet[0] in (0x2C, 0x4C, 0x5C):
            if packet[1] != 2:  # the size of a table, or the count of memories
                (answer,) = bench.firmware.receive(packet)
                assert any(reply[:2] == answer[:2] and len(reply) == len(answer) for reply in replies)
        elif packet[0] not in (0x2F, 0x6D):  # it has no extended parameters, and its poses are its own
            answers = bench.firmware.receive(packet)
            assert all(answer in replies for answer in answers)
            assert bool(answers) == (packet[0] not in (0x3C, 0x7C, 0x7D) and packet != EMERGENCY_STOP)
    assert compared > 100
