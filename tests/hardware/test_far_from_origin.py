"""Devices in a scene with UTM coordinates."""

from contextlib import closing
from dataclasses import replace

import pytest

from bow_sim.backends.hardware.adapter import HardwareBackend
from bow_sim.backends.hardware.pose_settings import PoseSettings
from bow_sim.backends.hardware.virtual import VirtualBackend, virtual_rig
from bow_sim.config import VirtualRigConfig
from bow_sim.emulators.stepped import SteppedBackend
from bow_sim.errors import InputError
from bow_sim.signals import Drive
from tests.backends.harness import UTM, Driver, at, drone, flat_scene, in_utm, room_scene, rover, utm

FIELD, HALL = in_utm(flat_scene(rover())), in_utm(room_scene(drone()))


@pytest.mark.parametrize("source", ["mocap", "odometry", "map", "topic"])
def test_a_ground_robot_is_rehearsed_there(source):
    with closing(SteppedBackend(FIELD, VirtualRigConfig(poses={"rover": source}))) as backend:
        driver = Driver(backend, FIELD, {"rover": at(*UTM)})
        assert all(finding.ok for finding in backend.inspect())
        backend.arm()
        assert driver.hold(Drive(0.2), 1)[-1].position == pytest.approx(utm(0.18, 0, 0), abs=0.02)


@pytest.mark.parametrize(
    ("scene", "settings"), [(HALL, {}), (HALL, {"pose": "onboard"}), (FIELD, {"mocap": "optitrack"})]
)
def test_a_device_that_would_round_the_position_is_refused(scene, settings):
    with pytest.raises(InputError, match="single precision"):
        VirtualBackend(scene, VirtualRigConfig(**settings))


def test_a_drone_whose_positioning_system_has_a_nearby_origin_is_accepted():
    rig = virtual_rig(HALL, VirtualRigConfig(pose="onboard"))
    pose = PoseSettings(type="onboard", to_world={"offset": utm(1, 2, 0)})
    assert HardwareBackend(HALL, replace(rig, units=(replace(rig.units[0], pose=pose),))).scene.bounds == HALL.bounds
