import json
from pathlib import Path

import pytest

from bow_sim import InputError, load_scene
from bow_sim.backends.hardware.rig.rig_file import load_rig
from bow_sim.cli.commands import load
from bow_sim.cli.points import points_in
from tests.files.samples import FLOOR_MAP, floor_pixels, image_bytes


def test_init_writes_a_set_that_runs(cli):
    status, out, err = cli("init", "my lab")
    assert status == 0
    assert all(Path(line).is_file() for line in out.splitlines())
    assert 'bow-sim run "my lab"' in err
    for path in (Path("my lab", name) for name in ("scene.yaml", "config.yaml", "rig.yaml")):
        assert (path.parent / path.read_text().splitlines()[0].partition("$schema=")[2]).is_file()
    assert cli("run", "my lab").status == 0
    assert load("my lab", None) == load("my lab/config.yaml", None)
    assert [unit.body for unit in load_rig(Path("my lab/rig.yaml"), load_scene("my lab/scene.yaml")).units] == ["cf1"]


def test_init_replaces_nothing(cli):
    Path("config.yaml").write_text("mine")
    status, _, err = cli("init")
    assert (status, "config.yaml exists" in err) == (2, True)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("config.yaml", "mine")]
    assert cli("init", "config.yaml").status == 2


def test_a_map_is_a_target_and_its_run_repeats(cli):
    Path("floor.pgm").write_bytes(image_bytes(floor_pixels()))
    Path("floor.yaml").write_text(FLOOR_MAP)
    status, out, _ = cli("plan", "floor.yaml", "--start", "-0.4,3", "--goal", "4.2,5", "--out", "first", "--json")
    assert (status, json.loads(out)["scene"]["robots"][0]["start"]) == (0, [-0.4, 3])
    Path("floor.pgm").unlink()
    assert cli("plan", "first", "--out", "second").status == 0
    assert Path("first/trajectory.csv").read_text() == Path("second/trajectory.csv").read_text()


@pytest.mark.parametrize("point", ["1.5,2", "1.5, 2", "1.5 2", "[1.5, 2]", "(15e-1,2)"])
def test_a_point_may_be_written_in_several_ways(point):
    assert load("ugv-boxes", None, point).scene.robots[0].start == (1.5, 2)


@pytest.mark.parametrize(
    ("arguments", "start", "goals"),
    [
        ("--start 1 -2 --goal -3.5 .5 ./7", [1, -2], [[-3.5, 0.5]]),
        ("7 --start=-1 2 --goal 3, 4 --goal 5 6 --seed 1", [-1, 2], [[3, 4], [5, 6]]),
        ("--goal 3 4 --start -1,2 7", [-1, 2], [[3, 4]]),
    ],
)
def test_an_options_point_may_be_several_words(cli, monkeypatch, arguments, start, goals):
    """The target is a folder named 7. After two bare numbers it would be the third, so it is written ./7 there."""
    cli("init", "7")
    Path("7/config.yaml").write_text("scene: ugv-boxes")
    loaded = []
    monkeypatch.setattr("bow_sim.cli.commands.carry_out", lambda _, target, *__, **___: loaded.append(target) or 0)
    assert cli("plan", *arguments.split()).status == 0
    (robot,) = loaded[0].scene.robots
    assert (list(robot.start), [list(goal[:2]) for goal in robot.waypoints]) == (start, goals)


@pytest.mark.parametrize(
    ("words", "points"),
    [
        (["4", "-3", "1.5"], [[4, -3, 1.5]]),
        (["-4,3,1.5"], [[-4, 3, 1.5]]),
        (["4,", "3,", "1.5"], [[4, 3, 1.5]]),
        (["1,2", "(3, 4)", "5 6"], [[1, 2], [3, 4], [5, 6]]),
    ],
)
def test_goto_reads_a_point_or_a_route(words, points):
    assert points_in(words) == points


@pytest.mark.parametrize("words", ["1", "1 2 3 4 5 6", "1,5 2", "1,2,3,4", "nan 1", "kitchen", "1 2 --yawn 3"])
def test_goto_refuses_what_is_ambiguous(words):
    with pytest.raises(InputError, match=r"is not (a point|an option)"):
        points_in(words.split())


def test_goals_replace_the_scenes_in_order():
    assert load("ugv-boxes", None, None, ["1,2", "3,4"]).scene.robots[0].waypoints == ((1, 2, 0), (3, 4, 0))
    assert load("ugv-boxes", ["robots.0.goals=[[5, 5]]"], None, ["1,2"]).scene.robots[0].waypoints == ((1, 2, 0),)
    assert load_scene("uav-open", goal=(1, 2, 1)).robots[0].goal == (1, 2, 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--start", "1,2,3"], "--start 1,2,3: robots[0].start: has 3 numbers"),
        (["--goal", "1,5 2"], "decimal comma"),
        (["--goal", "nan,2"], "--goal nan,2: robots[0].goal[0]"),
        (["--start", ""], "--start : robots[0].start"),
        (["--set", "robots=[{}, {}]", "--goal", "1,2"], "the scene has 2 robots. Say which"),
    ],
)
def test_a_bad_point_is_blamed_on_its_option(cli, arguments, words):
    status, _, err = cli("plan", "ugv-boxes", *arguments)
    assert status == 2
    assert words in err
