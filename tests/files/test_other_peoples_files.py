"""Mistaken units, other tools' keys, and files of the wrong kind. The first line of each case gives its result."""

from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import InputError, load_scene
from bow_sim.backends.hardware.rig.profile import load_profile
from bow_sim.backends.hardware.rig.rig_file import load_rig
from bow_sim.cli import main
from bow_sim.formats.bundled import bundled_scenes
from tests.files.samples import DOORWAY, PAPER_STYLE, TETRAHEDRON, with_obstacle

CASES = Path(__file__).parents[1] / "cases" / "files"
MAP_TASK = ("--start", "0.5,1", "--goal", "3.5,1")


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Gives the exit status and all that was printed, with no line breaks."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code or 0, " ".join("".join(capsys.readouterr()).split())

    return command


@pytest.mark.parametrize(
    ("verb", "name", "options", "status", "words"),
    [
        ("import-crazyswarm", "crazyswarm1", (), 0, ["radio://0/100/2M/E7E7E7E701"]),
        ("plan", "map-absolute-image", MAP_TASK, 0, ["reached", "map-beside.pgm is used instead"]),
        ("plan", "map-extra-key", MAP_TASK, 0, ["reached"]),
        ("run", "mesh-floor", (), 0, ["reached"]),
        ("check", "mesh-millimetres", (), 0, ["warning:", "wholly outside the bounds", "millimetres"]),
        ("check", "same-goal", (), 1, ["cannot both stop"]),
        ("run", "utm", (), 0, ["reached"]),
        *[
            (
                verb,
                "wrong-units",
                (),
                0,
                ['line 5: obstacles[0]: the box "shelf"', "centimetres", "90 looks like degrees"],
            )
            for verb in ("check", "plan", "run")
        ],
    ],
)
def test_each_case_gives_its_stated_result(command, verb, name, options, status, words):
    code, printed = command(verb, CASES / f"{name}.yaml", *options)
    assert code == status, printed
    assert [each for each in words if each not in printed] == []


def test_the_run_of_a_map_that_has_moved_can_be_repeated(command):
    assert command("plan", CASES / "map-absolute-image.yaml", *MAP_TASK, "--out", "first")[0] == 0
    status, printed = command("plan", "first")
    assert (status, "warning" in printed) == (0, False)


def test_a_mesh_that_has_moved_is_found_beside_the_scene(write, caplog):
    path = write(TETRAHEDRON, "tetra.obj")
    scene = load_scene(write(with_obstacle(DOORWAY, r"{type: mesh, file: 'C:\Users\lab\tetra.obj'}")))
    assert scene.obstacles[0].file == path
    assert "is used instead" in caplog.text


@pytest.mark.parametrize("name", ["uav-window", "ugv-polygons", "team-mixed", "stream-ugv", "forest-ugv", "ugv-lidar"])
def test_a_scene_in_utm_coordinates_takes_as_long_as_at_the_origin(name):
    def shifted(value, key=None):
        if isinstance(value, dict):
            return {key: shifted(each, key) for key, each in value.items()}
        if key in ("obstacles", "robots", "points", "goals"):
            return [shifted(each, "min") for each in value]
        is_place = key in ("min", "max", "center", "start", "goal")
        return (value[0] + 700_000, value[1] + 9_990_000, *value[2:]) if is_place else value

    scene = load_scene(name)
    near, far = bow_sim.plan(scene), bow_sim.plan(bow_sim.Scene(**shifted(scene.model_dump(exclude_none=True))))
    assert far.outcome == "reached"
    np.testing.assert_allclose(*(max(robot.duration_s for robot in each.robots) for each in (far, near)), rtol=0.2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[3, 4], radius: 0.4", "[3000, 4000], radius: 400", "line 6: obstacles[1]: the cylinder lies wholly outside"),
        ("[3, 4], radius: 0.4", "[3000, 4000], radius: 400", "millimetres"),
        ("[[7, 1], [8, 1], [7.5, 2]]", "[[700, 100], [800, 100], [750, 200]]", "centimetres"),
        ("size: [0.2, 2.5]", "size: [20, 250]", "250 m across"),
        ("yaw: 0.001", "yaw: -45", "write -0.7854"),
        ("stop_at_goal: true", "goal_yaw: 180", "robots[0].goal_yaw: 180 looks like degrees"),
        ("max_speed: 1.0", "max_yaw_rate: 40", "max_yaw_rate: 40 looks like degrees"),
        ("radius: 0.3", "radius: 30", "centimetres"),
        ("[3, 4], radius: 0.4", "[3, 4], radius: 40", "is 80 m across, and fills the bounds"),
        ("size: [0.2, 2.5]", "size: [20, 60]", "may be in centimetres"),
        ("stop_at_goal: true", "margin: 5", "robots[0].margin: 5 is very large"),
        ("stop_at_goal: true", "goal_radius: 15", "robots[0].goal_radius: 15 is very large"),
        ("max_speed: 1.0", "max_speed: 22", "robots[0].limits.max_speed: 22 is very large"),
        ("goal: [9, 3]", "goal: [900, 300]", "centimetres"),
    ],
)
def test_a_value_in_other_units_is_warned_of(write, caplog, old, new, words):
    load_scene(write(DOORWAY.replace(old, new)))
    (warning,) = caplog.messages
    assert words in warning


@pytest.mark.parametrize("use", ["plan", "run", "Planner"])
def test_a_scene_from_python_is_warned_of_once_and_so_is_a_loaded_one(write, caplog, use):
    shelf = bow_sim.Box(center=(3, 3), size=(0.2, 0.2), yaw=90)
    robot = {"model": "unicycle", "radius": 0.2, "start": (1, 1), "goal": (2, 1)}
    built = bow_sim.Scene(bounds={"min": (0, 0), "max": (4, 4)}, obstacles=[shelf], robots=[robot])
    getattr(bow_sim, use)(built)
    getattr(bow_sim, use)(built)
    assert caplog.messages == [
        "obstacles[0].yaw: 90 looks like degrees, but is taken as radians. For degrees, write 1.5708."
    ]
    loaded = load_scene(write(built.model_dump_json(exclude_none=True)))
    getattr(bow_sim, use)(loaded)
    assert (loaded, len(caplog.messages)) == (built, 2)
    getattr(bow_sim, use)(loaded.replace(obstacles=[shelf.replace(center=(300, 300), yaw=0)]))
    assert "may be in centimetres" in caplog.messages[2]


def test_the_checks_table_repeats_a_warning(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert "obstacles[1].yaw warning 90 looks like degrees" in command("check", CASES / "wrong-units.yaml")[1]


def test_a_rig_in_other_units_is_warned_of(write, caplog):
    rig = """\
mocap: {type: vicon, host: vicon.example, to_world: {yaw: 90}}
fence: {min: [0, 0, 0], max: [5000, 4000, 2500]}
robots: {drone: {profile: crazyflie-2.1, uri: "usb://0", body_yaw: -45}}
"""
    load_rig(write(rig, "rig.yaml"), load_scene("uav-open"))
    fence, frame, body = caplog.messages
    assert "line 2: fence: is 5,000 m across, so it may be in millimetres" in fence
    assert "mocap.to_world.yaw: 90 looks like degrees" in frame
    assert "robots.drone.body_yaw: -45 looks like degrees" in body


def test_a_profile_in_degrees_is_warned_of(write, caplog):
    profile = """\
model: unicycle
lag: {level: 0.1, yaw: 0.1}
battery: {start: 12, low: 11}
limits: {max_yaw_rate: 90}
ros: {scan_mount: [0.1, 0, 180]}
"""
    load_profile(str(write(profile, "base.yaml")), Path())
    rate, mount = caplog.messages
    assert "line 4: limits.max_yaw_rate: 90 looks like degrees" in rate
    assert "line 5: ros.scan_mount: 180 looks like degrees" in mount


def test_a_field_of_view_in_degrees_is_refused_with_its_radians(write):
    with pytest.raises(InputError, match=r"lidar\.fov: 270 .* for 270 degrees, write 4\.7124"):
        load_scene(write(DOORWAY.replace("stop_at_goal: true", "lidar: {fov: 270}")))


def test_many_alike_make_few_warnings(write, caplog):
    shelves = "\n  - ".join(["{type: box, center: [300, 200], size: [40, 120]}"] * 50)
    load_scene(write(with_obstacle(DOORWAY, shelves)))
    assert len(caplog.messages) == 3
    assert caplog.messages[-1].endswith("47 more are in doubt too.")


def test_good_scenes_are_not_warned_of(write, caplog):
    outer_wall = "{type: box, center: [5, -0.6], size: [30, 0.2], yaw: 6.283}"
    passer_by = "{type: sphere, center: [-40, 3], radius: 0.3, velocity: [1, 0]}"
    for path in [*bundled_scenes().values(), write(with_obstacle(with_obstacle(DOORWAY, outer_wall), passer_by))]:
        load_scene(path)
    assert caplog.messages == []


DYNOBENCH = """\
author: a planner
environment: {min: [0, 0], max: [6, 6], colour: grey, obstacles: [{type: box, center: [3, 3], size: [1, 1], id: 4}]}
robots: [{type: unicycle1_v0, start: [1, 1, 0], goal: [5, 5, 0], start_time: 0}]
"""


@pytest.mark.parametrize(("text", "count"), [(DYNOBENCH, 1), (PAPER_STYLE + "log_level: 2\n", 3)])
def test_other_tools_keys_are_ignored_unless_they_misspell_a_missing_one(write, text, count):
    assert len(load_scene(write(text)).obstacles) == count
    with pytest.raises(InputError, match="Did you mean 'obstacles'"):
        load_scene(write(text.replace("obstacles:", "obstacels:")))


def test_a_blank_description_is_none(write):
    assert load_scene(write(DOORWAY + "description:\n")).description == ""


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("lab.ttt", b"VREP\x16\0\0\0", "a CoppeliaSim scene.*bow-sim import"),
        ("lab.bt", b"# Octomap OcTree binary file\nid OcTree\ndata\n\xff\0", "an OctoMap.*type: points"),
        ("lab.world", "<?xml version='1.0'?>\n<sdf version='1.6'/>", "a Gazebo world.*type: mesh"),
        ("lab.SDF", "<sdf/>", "a Gazebo world"),
        ("lab.obj", TETRAHEDRON, "a mesh.*type: mesh"),
        ("lab.pcd", "# .PCD v0.7\nFIELDS x y z\n", "a point cloud.*type: points"),
        ("lab.jpg", b"\xff\xd8\xff\xe0", "an image.*YAML file"),
        ("renamed.yaml", b"\x89PNG\r\n\x1a\n\0", "an image"),
        ("crazyflies.yaml", "crazyflies: [{id: 1}]", "a Crazyswarm list.*import-crazyswarm"),
        ("rig.yaml", "robots: {drone: {profile: crazyflie-2.1}}", "a rig file.*--rig"),
    ],
)
def test_a_file_of_another_kind_is_named_for_what_it_is(write, name, content, words):
    with pytest.raises(InputError, match=f"{name} is {words}"):
        load_scene(write(content, name))


def test_a_scene_may_have_any_name(write):
    assert load_scene(write(DOORWAY, "my.world")).name == "doorway"
