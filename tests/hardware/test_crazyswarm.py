"""Rig files made from the files of Crazyswarm 1, early Crazyswarm2 and today's Crazyswarm2."""

from functools import partial
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from bow_sim import load_scene
from bow_sim.backends.hardware.rig.crazyswarm import rig_from_crazyswarm
from bow_sim.backends.hardware.rig.rig_file import RigFile, load_rig
from bow_sim.cli.app import app
from bow_sim.core.errors import InputError
from tests.damage import refusals

HARDWARE = Path(__file__).parents[2] / "hardware"
SWARM = """\
fileversion: 3
robots:
  drone: {enabled: true, uri: radio://0/80/2M/E7E7E7E701, initial_position: [0, 0, 0], type: cf21}
  spare: {enabled: false, uri: radio://0/80/2M/E7E7E7E702, initial_position: [1, 0, 0], type: cf21}
robot_types:
  cf21:
    motion_capture: {tracking: librigidbodytracker, marker: default_single_marker}
    big_quad: false
all:
  firmware_params: {stabilizer: {controller: 2}, locSrv: {extPosStdDev: 1e-3}}
"""
FIRST = """\
crazyflies:
  - {id: 26, channel: 90, initialPosition: [0, 1, 0], type: small, colour: red}
  - {id: 0x0B, channel: 60, initialPosition: [0, 2, 0], type: smallBL}
  - {id: 3, channel: 90, initialPosition: [0, 3, 0]}
"""
EARLY = """\
note: the lab's two drones
left: {uri: "radio://0/80/2M/E7E7E7E701", initial_position: [0, 1, 0], type: small}
right: {uri: "radio://0/80/2M/E7E7E7E702", initial_position: [0, 2, 0], type: heavy}
"""
LAUNCH = """\
<?xml version="1.0"?>
<launch>
  <arg name="server" default="motive.example"/>
  <!-- <param name="motion_capture_type" value="qualisys"/> -->
  <node pkg="crazyswarm" type="crazyswarm_server" name="swarm">
    <rosparam>
      motion_capture_type: optitrack_closed_source
      motion_capture_host_name: $(arg server)
      object_tracking_type: motionCapture
    </rosparam>
    <param name="motion_capture_interface_ip" value="192.0.2.7"/>
  </node>
</launch>
"""
MOTION_CAPTURE = """\
/motion_capture_tracking:
  ros__parameters: {type: qualisys, hostname: qtm.example, marker_configurations: {}}
"""


def converted(folder, drones, beside=()):
    """The rig's text, from a list of drones and the other files beside it."""
    for name, text in {"crazyflies.yaml": drones, **dict(beside)}.items():
        (folder / name).write_text(text)
    return rig_from_crazyswarm(folder / "crazyflies.yaml")


def with_fence(text):
    return RigFile(**yaml.safe_load(text) | {"fence": {"min": [-2, -2, 0], "max": [2, 2, 2]}})


def test_a_crazyswarm_file_becomes_a_rig_once_the_room_is_filled_in(tmp_path):
    swarm, rig, scene = tmp_path / "crazyflies.yaml", tmp_path / "rig.yaml", load_scene(HARDWARE / "hover.yaml")
    swarm.write_text(SWARM)
    with pytest.raises(InputError, match="import-crazyswarm"):
        load_rig(swarm, scene)
    text = rig_from_crazyswarm(swarm)
    assert "spare" not in text
    assert "Define it as a rigid body" in text
    rig.write_text(text)
    with pytest.raises(InputError, match=r"mocap\.host"):
        load_rig(rig, scene)
    rig.write_text(text.replace("host: ", "host: lab").replace("min: , max: ", "min: [-2, -2, 0], max: [2, 2, 2]"))
    (unit,) = load_rig(rig, scene).units
    assert (unit.name, unit.uri, unit.body) == ("drone", "radio://0/80/2M/E7E7E7E701", "drone")


def test_crazyswarm_drones_without_motion_capture_fly_on_their_own_estimate(tmp_path):
    swarm, rig = tmp_path / "crazyflies.yaml", tmp_path / "rig.yaml"
    swarm.write_text(SWARM.replace("tracking: librigidbodytracker", "enabled: false"))
    rig.write_text(rig_from_crazyswarm(swarm).replace("min: , max: ", "min: [-2, -2, 0], max: [2, 2, 2]"))
    loaded = load_rig(rig, load_scene(HARDWARE / "hover.yaml"))
    assert (loaded.mocap, loaded.units[0].pose.type) == (None, "onboard")


@pytest.mark.parametrize(
    ("kind", "is_brushless"), [("cf21bl", True), ("CF21_Brushless", True), ("bl_deck", True), ("cf21_blue", False)]
)
def test_a_crazyswarm_type_that_is_named_brushless_gets_that_profile(tmp_path, kind, is_brushless):
    (tmp_path / "crazyflies.yaml").write_text(SWARM.replace("cf21", kind))
    assert ("crazyflie-2.1-brushless" in rig_from_crazyswarm(tmp_path / "crazyflies.yaml")) == is_brushless


def test_crazyswarm_1_gives_each_channel_a_radio_and_each_id_an_address(tmp_path):
    text = converted(tmp_path, FIRST, {"hover_swarm.launch": LAUNCH})
    rig = with_fence(text)
    assert {name: (entry.uri, entry.body, entry.profile) for name, entry in rig.robots.items()} == {
        "cf26": ("radio://1/90/2M/E7E7E7E71A", "cf26", "crazyflie-2.1"),
        "cf11": ("radio://0/60/2M/E7E7E7E70B", "cf11", "crazyflie-2.1-brushless"),
        "cf3": ("radio://1/90/2M/E7E7E7E703", "cf3", "crazyflie-2.1"),
    }
    assert (rig.mocap.type, rig.mocap.host, rig.mocap.interface) == ("optitrack", "motive.example", "192.0.2.7")
    assert "Define it as a rigid body" not in text


@pytest.mark.parametrize(
    ("drones", "beside", "without_profile"),
    [
        (FIRST, {"crazyflieTypes.yaml": "crazyflieTypes: {small: {bigQuad: True}}\nnumMarkers: 2"}, ["cf26"]),
        (FIRST.replace("small,", "large,"), {}, ["cf26"]),
        (EARLY, {"crazyflie_types.yaml": "small: {big_quad: False}\nheavy: {big_quad: True}"}, ["right"]),
        (EARLY, {}, []),
    ],
)
def test_a_big_quad_is_not_taken_for_a_crazyflie(tmp_path, drones, beside, without_profile):
    robots = yaml.safe_load(converted(tmp_path, drones, beside))["robots"]
    assert [name for name, entry in robots.items() if not entry["profile"]] == without_profile


def test_the_mocap_option_comes_before_the_file_beside_the_list(tmp_path):
    rig = with_fence(converted(tmp_path, EARLY, {"motion_capture.yaml": MOTION_CAPTURE, "lab.launch": LAUNCH}))
    assert (list(rig.robots), rig.mocap.type, rig.mocap.host) == (["left", "right"], "qualisys", "qtm.example")
    arguments = ["import-crazyswarm", f"{tmp_path}/crazyflies.yaml", "--mocap", f"{tmp_path}/lab.launch"]
    assert with_fence(CliRunner().invoke(app, arguments).stdout).mocap.host == "motive.example"


def test_a_file_that_names_no_server_is_refused_only_if_it_was_asked_for(tmp_path):
    assert "--mocap FILE" in converted(tmp_path, FIRST, {"hover_swarm.launch": "<launch/>"})
    with pytest.raises(InputError, match="does not say which type of motion capture"):
        rig_from_crazyswarm(tmp_path / "crazyflies.yaml", tmp_path / "hover_swarm.launch")


def test_an_older_launch_file_has_a_key_for_each_vendor(tmp_path):
    keys = "{motion_capture_type: qualisys, vicon_host_name: a, qualisys_host_name: b, qualisys_base_port: 22000}"
    beside = {"hover_swarm.launch": f"<launch><rosparam>{keys}</rosparam></launch>"}
    mocap = with_fence(converted(tmp_path, FIRST, beside)).mocap
    assert (mocap.type, mocap.host, mocap.port) == ("qualisys", "b", 22000)


def test_a_launch_file_without_mocap_gives_drones_their_own_estimate(tmp_path):
    beside = {"hover_swarm.launch": LAUNCH.replace("optitrack_closed_source", "none")}
    rig = with_fence(converted(tmp_path, FIRST, beside))
    assert (rig.mocap, {entry.pose.type for entry in rig.robots.values()}) == (None, {"onboard"})


def test_a_mocap_system_without_a_driver_is_left_blank(tmp_path):
    text = converted(tmp_path, SWARM, {"motion_capture.yaml": MOTION_CAPTURE.replace("qualisys", "nokov")})
    assert '"nokov" is not one of' in text
    assert yaml.safe_load(text)["mocap"] == {"type": None, "host": "qtm.example"}


@pytest.mark.parametrize(
    ("drones", "beside", "message"),
    [
        (FIRST.replace("id: 3", "id: 26"), {}, r"line 4: crazyflies\[2\]\.id: 26 is taken"),
        (EARLY.replace("uri", "url"), {}, r"left\.uri: is missing"),
        (MOTION_CAPTURE, {}, "lists no drones"),
        (FIRST, {"hover_swarm.launch": LAUNCH[:-5]}, "hover_swarm.launch is not valid XML"),
        (FIRST, {"hover_swarm.launch": LAUNCH.replace("object_tracking", "motion_capture")}, "line 9: duplicate key"),
    ],
)
def test_a_mistake_is_named(tmp_path, drones, beside, message):
    with pytest.raises(InputError, match=message):
        converted(tmp_path, drones, beside)


@pytest.mark.parametrize("drones", [FIRST, EARLY])
def test_an_older_list_given_as_a_rig_names_the_command_that_converts_it(tmp_path, drones):
    (tmp_path / "crazyflies.yaml").write_text(drones)
    with pytest.raises(InputError, match="import-crazyswarm"):
        load_rig(tmp_path / "crazyflies.yaml", load_scene("uav-open"))


@pytest.mark.parametrize("sample", [SWARM, FIRST, EARLY, LAUNCH, MOTION_CAPTURE], ids=range(5))
def test_random_damage_gives_a_rig_or_one_message(tmp_path, sample):
    (tmp_path / "crazyflies.yaml").write_text(FIRST)
    is_mocap = sample in (LAUNCH, MOTION_CAPTURE)
    read = partial(rig_from_crazyswarm, tmp_path / "crazyflies.yaml") if is_mocap else rig_from_crazyswarm
    assert 10 < len(refusals(read, tmp_path / "damaged.yaml", sample, 100)) < 100
