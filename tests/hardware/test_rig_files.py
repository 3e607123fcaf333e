import re
import runpy
from functools import partial
from pathlib import Path

import pytest

from bow_sim import load_scene
from bow_sim.backends import create_backend
from bow_sim.backends.hardware.rig.profile import load_profile
from bow_sim.backends.hardware.rig.rig_file import load_rig
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.scene.footprint import rectangle
from bow_sim.scene.schema import Robot
from tests.backends.harness import rover
from tests.damage import refusals

HARDWARE = Path(__file__).parents[2] / "hardware"
EXAMPLE = HARDWARE / "rigs" / "example.yaml"
NO_MOCAP = """\
fence: {min: [-0.3, -0.3, 0], max: [5.3, 4.3, 2.8]}
robots:
  drone: {profile: crazyflie-2.1, uri: "radio://0/80/2M/E7E7E7E7E7", pose: POSE }
  rover: {profile: turtlebot4, uri: "ws://turtlebot.example:9090", namespace: tb4, pose: POSE }
"""


def test_the_fence_and_the_profile_cut_the_scene_down():
    scene = create_backend(load_scene("ugv-boxes"), Config(backend="hardware", hardware={"rig": str(EXAMPLE)})).scene
    assert (scene.bounds.min, scene.bounds.max) == ((0, 0), (5, 4))
    assert (scene.robots[0].limits.max_speed, scene.robots[0].limits.max_yaw_rate) == (0.3, 0.6981)


def test_a_rigs_ros_settings_are_laid_over_the_profiles(tmp_path):
    (tmp_path / "rig.yaml").write_text(EXAMPLE.read_text().replace("turtlebot4", "TurtleBot3"))
    (unit,) = load_rig(tmp_path / "rig.yaml", load_scene("ugv-boxes")).units
    assert (unit.body, unit.profile.ros.stamped, unit.profile.ros.needs_watchdog) == ("tb4", True, True)


def test_a_rig_gives_a_namespace_a_bodys_place_and_open_space(tmp_path):
    entry = "namespace: j100, body_offset: [0.1, 0, 0.3], body_yaw: 1.5, ros: {scan: /laser, scan_mount: [0.2, 0, 0]}"
    text = EXAMPLE.read_text().replace("turtlebot4", "jackal").replace("ros: {stamped: true}", entry)
    (tmp_path / "rig.yaml").write_text(f"{text}\nopen_space: true\n")
    (unit,) = load_rig(tmp_path / "rig.yaml", load_scene("ugv-boxes")).units
    ros = unit.profile.ros
    assert (ros.cmd_vel, ros.odom, ros.scan, ros.base_frame) == ("/j100/cmd_vel", "/j100/platform/odom", "/laser", None)
    assert (unit.body_offset, unit.body_yaw, unit.is_in_open_space) == ((0.1, 0, 0.3), 1.5, True)


@pytest.mark.parametrize("path", sorted((HARDWARE / "profiles").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_profile_loads_and_never_makes_a_robot_faster(path):
    profile, robot = load_profile(path.stem, Path()), rover(max_speed=0.1, min_speed=-0.1)
    assert profile.battery.low < profile.battery.start
    assert profile.applied_to(robot).limits.max_speed == 0.1
    assert profile.applied_to(robot).limits.min_speed == (0 if path.stem in ("create3", "turtlebot4") else -0.1)


def with_body(profile, **body):
    robot = Robot(model="unicycle", start=(0, 0), goal=(1, 0), **body)
    return load_profile(profile, Path()).applied_to(robot)


@pytest.mark.parametrize("profile", ["jackal", "jackal-ros1"])
def test_a_jackal_is_a_disc_or_its_footprint_as_the_scene_has_it(profile):
    disc = with_body(profile, radius=0.2)
    assert (disc.radius, disc.footprint) == (0.34, None)
    assert set(with_body(profile, footprint=rectangle(0.42, 0.33)).footprint) == set(rectangle(0.508, 0.43))
    notched = ((0.6, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.6, -0.3), (0.3, 0))
    for corners in (notched, rectangle(0.508, 0.43)):
        assert with_body(profile, footprint=corners).footprint == corners
    narrow = with_body(profile, footprint=rectangle(1.0, 0.2))
    assert set(narrow.footprint) == {*rectangle(1.0, 0.2), *rectangle(0.508, 0.43)}
    assert Robot.model_validate(narrow.model_dump()).radius == narrow.radius


def test_a_footprint_is_grown_to_hold_a_round_robot():
    assert with_body("create3", footprint=rectangle(0.6, 0.36)).footprint == rectangle(0.6, 0.36)
    assert max(y for _, y in with_body("create3", footprint=rectangle(0.6, 0.2)).footprint) == pytest.approx(0.175)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("crazyflie-2.1", "crazyflie21", "line 9: robots.drone.profile: .*Did you mean 'crazyflie-2.1'"),
        ("crazyflie-2.1", "jackal", "line 9: .*is for a unicycle"),
        ("radio://0/80", "radio:/0/80", "line 9: robots.drone.uri: .*like radio://"),
        ("  drone:", "  cf1:", "lacks the scene's robot 'drone'; it has cf1, rover"),
        ("body: tb4", "body: cf1", "line 10: robots.rover.body: is also that of 'drone'"),
        ("type: vicon ", "type: nokov ", "line 4: mocap.type: .*The choices are vicon"),
        ("min: [-0.3, -0.3, 0], max: [5.3, 4.3, 2.8]", "min: [0, 0], max: [5, 4]", "line 7: .*no height"),
        ("[-0.3, -0.3, 0]", "[5, 0, 0]", "line 7: fence: leaves nothing"),
        ("fence:", "fense:", "Did you mean 'fence'"),
        ("stamped: true", "cmd_vel: cmd vel", "line 10: robots.rover.ros.cmd_vel: 'cmd vel' is not a ROS topic"),
        ("version: 1", "version: 2", "reads version 1"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, words):
    (tmp_path / "rig.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_rig(tmp_path / "rig.yaml", load_scene("uav-open"))


def rig_with(folder, pose, scene, extra=""):
    """The rig without mocap, with this `pose` for both robots."""
    (folder / "rig.yaml").write_text(NO_MOCAP.replace("POSE", pose) + extra)
    return load_rig(folder / "rig.yaml", load_scene(scene))


@pytest.mark.parametrize(
    ("pose", "scene", "kind", "topic"),
    [
        ("Onboard", "uav-open", "onboard", None),
        ("onboard", "ugv-boxes", "odometry", None),
        ("map", "ugv-boxes", "map", "/tb4/tf"),
        ("{type: map, topic: /tf}", "ugv-boxes", "map", "/tf"),
        ("{type: topic, topic: /tb/pose, to_world: {up: y}}", "ugv-boxes", "topic", "/tb/pose"),
    ],
)
def test_mocap_is_needed_only_if_something_uses_it(tmp_path, pose, scene, kind, topic):
    for extra in ("", "mocap: {type: vicon, host: vicon.example}"):
        rig = rig_with(tmp_path, pose, scene, extra)
        assert (rig.mocap, rig.units[0].pose.type, rig.units[0].pose.topic) == (None, kind, topic)


@pytest.mark.parametrize(
    ("pose", "scene", "words"),
    [
        ("mocap", "uav-open", "line 3: robots.drone: takes its pose from `mocap`, which is missing"),
        ("lighthouse", "uav-open", "line 3: .*'lighthouse' is unknown. The choices are mocap, onboard"),
        ("", "uav-open", "line 3: .*has no value. The choices are mocap"),
        ("map", "uav-open", "line 3: robots.drone.pose: map is for ground robots"),
        ("{type: onboard, to_world: {up: y}}", "uav-open", "pose.to_world: takes only `yaw` and `offset`"),
        ("{type: onboard, to_world: {yaw: 1}}", "ugv-boxes", "line 4: robots.rover.pose.to_world: has no meaning"),
        ("{type: odometry, frame: map}", "ugv-boxes", "pose.frame: has no meaning for the type odometry"),
        ("topic", "ugv-boxes", "pose.topic: is missing"),
        ("{type: topic, topic: /tb4/odom}", "ugv-boxes", "line 4: .*is the robot's odometry"),
        ("{topic: /pose}", "ugv-boxes", "pose.type: is missing"),
    ],
)
def test_a_mistake_in_a_pose_source_is_named(tmp_path, pose, scene, words):
    with pytest.raises(InputError, match=words):
        rig_with(tmp_path, pose, scene)


@pytest.mark.parametrize(
    ("page", "scene", "kind"),
    [
        ("lighthouse", HARDWARE / "hover.yaml", "onboard"),
        ("turtlebot", "ugv-boxes", "map"),
        ("pose-sources", "ugv-boxes", "map"),
    ],
)
def test_the_manuals_rigs_without_mocap_load(tmp_path, page, scene, kind):
    manual = (HARDWARE.parent / "docs" / f"{page}.md").read_text(encoding="utf-8")
    (tmp_path / "rig.yaml").write_text(re.search(r"```yaml\n(fence:.+?)```", manual, re.DOTALL)[1])
    assert load_rig(tmp_path / "rig.yaml", load_scene(scene)).units[0].pose.type == kind


def test_tracked_obstacles_need_mocap(tmp_path):
    with pytest.raises(InputError, match="line 5: obstacles: are tracked by `mocap`"):
        rig_with(tmp_path, "onboard", "uav-open", "obstacles: {ball: {type: sphere, radius: 0.2}}")


@pytest.mark.parametrize(
    ("virtual", "words"),
    [
        ({"faults": [{"kind": "map_jump"}]}, "map_jump needs a pose from map, not mocap"),
        ({"pose": "onboard", "faults": [{"kind": "mocap_loss"}]}, "mocap or topic, not odometry"),
        ({"poses": {"rover": "loco"}}, "loco is not for a unicycle"),
        ({"poses": {"rovr": "map"}}, "'rovr'"),
    ],
)
def test_the_virtual_rig_refuses_a_source_or_a_fault_that_does_not_fit(virtual, words):
    with pytest.raises(InputError, match=words):
        create_backend(load_scene("ugv-boxes"), Config(backend="hardware", hardware={"virtual": virtual}))


def test_the_virtual_rig_refuses_a_robot_that_the_scene_lacks():
    config = Config(backend="hardware", hardware={"virtual": {"faults": [{"kind": "stall", "robot": "rovr"}]}})
    with pytest.raises(InputError, match="'rovr'"):
        create_backend(load_scene("ugv-boxes"), config)


def test_the_on_robot_watchdog_stops_only_a_base_that_was_left_moving():
    watchdog = runpy.run_path(str(HARDWARE / "on-robot" / "cmd_vel_watchdog.py"))["Watchdog"](0.3)
    assert not watchdog.must_stop(10)
    watchdog.hear(0.0, 0.2, 10)
    assert (watchdog.must_stop(10.2), watchdog.must_stop(10.4)) == (False, True)
    watchdog.hear(0.0, 0.0, 10.4)
    assert not watchdog.must_stop(20)


def test_the_way_a_rig_is_saved_does_not_matter(tmp_path):
    clean, scene, path = EXAMPLE.read_text().replace("cf1", "Libellé 1"), load_scene("uav-open"), tmp_path / "rig.yaml"
    typed = clean.replace("vicon ", "VICON ").replace("up: z", "up: Z").replace("margin: 0.3", "margin: '3e-1'")
    rigs = []
    for text, encoding in ((clean, "utf-8"), (typed, "utf-8-sig"), (clean, "utf-16"), (clean, "cp1252")):
        path.write_text(text, encoding=encoding, newline="\n" if encoding == "utf-8" else "\r\n")
        rigs.append(load_rig(path, scene))
    assert rigs == rigs[:1] * 4


@pytest.mark.parametrize(
    ("read", "sample"),
    [
        (partial(load_rig, scene=load_scene("uav-open")), EXAMPLE.read_text()),
        (lambda path: load_profile(path.name, path.parent), (HARDWARE / "profiles" / "turtlebot3.yaml").read_text()),
        (partial(load_rig, scene=load_scene("ugv-boxes")), NO_MOCAP.replace("POSE", "{type: map, frame: map}")),
    ],
    ids=["rig", "profile", "no mocap"],
)
def test_random_damage_gives_a_value_or_one_message(tmp_path, read, sample):
    assert 30 < len(refusals(read, tmp_path / "damaged.yaml", sample, 200)) < 200
