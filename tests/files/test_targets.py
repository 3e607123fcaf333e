from pathlib import Path

import pytest

from bow_sim import Config, InputError, load_scene
from bow_sim.api.targets import load_target
from bow_sim.datatypes.config import configured
from bow_sim.formats.overrides import Override
from tests.damage import damaged, refusals
from tests.files.samples import DOORWAY, HALL, PAPER_STYLE

EXAMPLE_CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.yaml"))


def load(target, *settings):
    return load_target(target, [Override.parse(setting) for setting in settings])


def test_a_scene_comes_with_the_default_config(write):
    path = write(DOORWAY)
    assert load(path) == (load_scene(path), Config())


def test_a_config_names_files_relative_to_itself(write):
    write(DOORWAY, "lab/scenes/door.yaml")
    path = write("scene: scenes/door.yaml\nbackend: Hardware\nhardware: {rig: rig.yaml}", "lab/config.yaml")
    scene, config = load(path)
    assert (scene.name, config.backend, config.hardware.rig) == ("doorway", "hardware", str(path.parent / "rig.yaml"))


def test_a_path_in_a_setting_is_relative_to_the_working_folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(HALL, "hall.yaml")
    assert load(write("scene: uav-window", "lab/config.yaml"), "scene=hall.yaml").scene.name == "hall"


def test_a_bundled_name_yields_to_a_file_but_not_to_a_folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(DOORWAY, "uav-open")
    (tmp_path / "uav-window").mkdir()
    assert [load(name).scene.name for name in ("uav-open", "uav-window", "UGV-Boxes")] == [
        "doorway",
        "uav-window",
        "ugv-boxes",
    ]


@pytest.mark.parametrize("path", EXAMPLE_CONFIGS, ids=lambda path: path.name)
def test_the_example_configs_name_bundled_scenes(path):
    scene, config = load(path)
    assert scene == load_scene(config.scene)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("backend: builtin", "line 1: scene: is missing"),
        ("seed: 1\nscene: uav-windw", "line 2: scene: 'uav-windw' is neither a file nor a bundled scene"),
        ("scene: uav-open\nplanner:\n  method: MPI", "line 3: planner.method: "),
        ("scene: uav-open\nsimulation: {pose_nose: 0.1}", "Did you mean 'pose_noise'?"),
        ("scene: uav-open\nseed: 1.5", "line 2: seed: '1.5' does not fit here. Write a whole number."),
        ("scene: config.yaml", "line 1: scene: unknown key"),
        ("version: 2\noutcome: reached\nconfig: {}", "line 1: version: this bow-sim reads version 1"),
        ("outcome: reached\nconfig:\n  seed: -1\nscene: {}", "line 3: config.seed: -1 is too small"),
    ],
)
def test_a_bad_config_or_summary_is_refused(write, text, words):
    with pytest.raises(InputError) as caught:
        load(write(text, "config.yaml"))
    assert words in str(caught.value)


def test_a_folder_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="a folder without a summary"):
        load(tmp_path)


@pytest.mark.parametrize("text", [DOORWAY, PAPER_STYLE], ids=["ours", "paper"])
def test_settings_reach_the_config_and_the_scene(write, text):
    settings = ["planner.samples=12", "simulation.pose_noise=2e-3", "robots.0.limits.max_speed=2"]
    scene, config = load(write(text), *settings, "robots[0].goal=[8, 2]", "robots.0.goal.1=2.5", "obstacles=[]")
    assert (config.planner.samples, config.simulation.pose_noise) == (12, 0.002)
    assert (scene.robots[0].limits.max_speed, scene.robots[0].goal, scene.obstacles) == (2, (8, 2.5), ())


def test_a_setting_changes_one_use_of_an_alias(write):
    text = DOORWAY.replace("start: [1, 3]", "start: &home [1, 3]").replace("goal: [9, 3]", "goal: *home")
    robot = load(write(text), "robots.0.goal.0=2").scene.robots[0]
    assert (robot.start, robot.goal) == ((1, 3), (2, 3))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("seed", "write key.path=value"),
        ("seed=", "write key.path=value"),
        ("robot.0.radius=1", "Did you mean 'robots'?"),
        ("planner.sample=9", "Did you mean 'samples'?"),
        ("planner.samples=1", "planner.samples: 1 is too small. Write at least 3."),
        ("robots.1.radius=1", "robots is a list of 1"),
        ("robots.radius=1", "an index from 0 to 0"),
        ("robots.0.radius.x=1", "robots[0].radius has no part 'x'"),
        ("robots.0.radius=0,2", "decimal comma"),
        ("robots.0.goal=[1, 2", "not valid YAML"),
        ("robots.0.goal=[1, 2, 3]", "makes the scene 2-D"),
        ("scene=uav-open", "only a config file names a scene"),
    ],
)
def test_a_bad_setting_is_blamed_instead_of_the_file(write, setting, words):
    with pytest.raises(InputError) as caught:
        load(write(DOORWAY), setting)
    assert str(caught.value).startswith(f"--set {setting}: ")
    assert words in str(caught.value)


def test_a_bad_file_is_not_blamed_on_a_setting(write):
    with pytest.raises(InputError, match="line 11"):
        load(write(DOORWAY.replace("0.3", "-1")), "robots.0.margin=0.1")


def test_configured_changes_only_what_is_given():
    before = Config(seed=4, planner={"surrogate": "gpy", "samples": 9})
    assert configured(before) == before
    assert configured(None) == Config()
    expected = Config(seed=0, planner={"surrogate": "gpy", "samples": 9, "method": "bow-paper"})
    assert configured(before, seed=0, planner="BOW-paper") == expected


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"planner": "astar"}, "The choices are bow, bow-paper"),
        ({"planner": "teb"}, "The choices are bow, bow-paper, dwa, mppi, rrt, hrvo, cbf"),
        ({"backend": "gazebo"}, "The choices are builtin, coppeliasim, hardware"),
        ({"seed": -1}, "at least 0"),
    ],
)
def test_configured_refuses_with_the_valid_choices(values, words):
    with pytest.raises(InputError, match=words):
        configured(None, **values)


def test_random_damage_to_a_config_gives_a_target_or_one_message(write):
    write(DOORWAY)
    text = "scene: scene.yaml\nseed: 3\ntime_limit: 60\nplanner: {method: bow, dt: 0.1}\ncoppeliasim:\n  port: 2300\n"
    assert 100 < len(refusals(load_target, write(text, "config.yaml"), text, 200)) < 200


def test_random_damage_to_a_setting_gives_a_target_or_one_message(write):
    path, messages = write(DOORWAY), []
    for setting in damaged("robots[0].limits={max_speed: 2, max_accel: 1}", 200):
        try:
            load_target(path, [Override.parse(setting)])
        except InputError as error:
            messages.append(str(error))
    assert 100 < len(messages) < 200
    assert all(message.startswith("--set ") for message in messages)
