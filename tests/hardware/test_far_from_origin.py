"""Devices in a scene with UTM coordinates."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from bow_sim.backends.hardware.adapter import HardwareBackend
from bow_sim.backends.hardware.rig.pose_settings import PoseSettings
from bow_sim.backends.hardware.virtual.adapter import VirtualBackend, room_request, virtual_rig
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import VirtualRigConfig
from bow_sim.datatypes.signals import Drive
from bow_sim.emulators.room import Room
from bow_sim.emulators.stepped import SteppedBackend
from tests.backends.harness import UTM, Driver, at, drone, flat_scene, in_utm, room_scene, rover, utm

FIELD, HALL = in_utm(flat_scene(rover())), in_utm(room_scene(drone()))


@pytest.mark.parametrize("source", ["mocap", "odometry", "map", "topic"])
def test_a_ground_robot_is_rehearsed_there(source):
    with closing(SteppedBackend(FIELD, VirtualRigConfig(poses={"rover": source}))) as backend:
        driver = Driver(backend, FIELD, {"rover": at(*UTM)})
        assert all(finding.ok for finding in backend.inspect())
        backend.arm()
        assert driver.hold(Drive(0.2), 1)[-1].position == pytest.approx(utm(0.18, 0, 0), abs=0.02)


def test_the_emulated_cameras_have_a_nearby_origin_since_mocap_streams_are_in_single_precision():
    settings = VirtualRigConfig()
    rig = virtual_rig(FIELD, settings)
    ((position, _),) = Room(room_request(FIELD, rig, {"rover": at(*UTM)}, settings), lambda: 0.0).capture().values()
    assert np.add(np.float32(position), rig.mocap.to_world.offset)[:2] == pytest.approx(UTM, abs=1e-3)


@pytest.mark.parametrize("pose", ["mocap", "onboard"])
def test_a_drone_that_would_round_its_position_is_refused(pose):
    with pytest.raises(InputError, match="single precision"):
        VirtualBackend(HALL, VirtualRigConfig(pose=pose))


def test_a_drone_whose_positioning_system_has_a_nearby_origin_is_accepted():
    rig = virtual_rig(HALL, VirtualRigConfig(pose="onboard"))
    pose = PoseSettings(type="onboard", to_world={"offset": utm(1, 2, 0)})
    assert HardwareBackend(HALL, replace(rig, units=(replace(rig.units[0], pose=pose),))).scene.bounds == HALL.bounds
