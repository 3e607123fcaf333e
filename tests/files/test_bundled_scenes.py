import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bow_sim import Scene, load_scene
from bow_sim.formats.bundled import bundled_scenes
from bow_sim.scene.motion import Schedule

SCENES = bundled_scenes()
FOREST_DENSITIES = {"forest-ugv": 1.5, "forest-ugv-dense": 2.5, "forest-uav": 1.5, "forest-uav-dense": 3.0}


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_is_named_after_its_file_and_described_in_a_line(name):
    scene = load_scene(name)
    assert scene.name == name
    assert 0 < len(scene.description) <= 80
    assert name == "team-mixed" or scene.robots[0].model == ("quadrotor" if "uav" in name else "unicycle")


@pytest.mark.parametrize("name", SCENES)
def test_the_judge_reads_the_same_scene_and_finds_clear_floor_at_both_ends(judge, name):
    plain = judge.read_scene(SCENES[name])
    assert Scene(**plain) == load_scene(name)
    robot = plain["robots"][0]
    for end in (robot["start"], robot["goal"]):
        column = np.linspace([*end[:2], 0][: len(end)], end, 20)
        for shape in plain["obstacles"]:
            assert judge.distance(shape, column, np.zeros(len(column))).min() > robot["radius"] + 0.1


def test_the_forests_are_what_the_generator_writes(tmp_path):
    generator = Path(__file__).parents[2] / "examples" / "make_forest.py"
    subprocess.run([sys.executable, generator, tmp_path], check=True, capture_output=True)
    written = {path.stem: path.read_text() for path in tmp_path.iterdir()}
    assert written == {name: SCENES[name].read_text() for name in FOREST_DENSITIES}


def test_the_crowds_are_what_the_generator_writes(tmp_path):
    generator = Path(__file__).parents[2] / "examples" / "make_crowd.py"
    subprocess.run([sys.executable, generator, tmp_path], check=True, capture_output=True)
    for name in ("crowd-ugv", "crowd-uav"):
        written, bundled = load_scene(tmp_path / f"{name}.yaml"), load_scene(name)
        assert (written.bounds, written.robots) == (bundled.bounds, bundled.robots)
        for t in range(20):
            assert Schedule(written).displacements(t) == pytest.approx(
                np.array(Schedule(bundled).displacements(t)), abs=0.02
            )


@pytest.mark.parametrize("name", FOREST_DENSITIES)
def test_a_forest_has_its_density_across_the_whole_width(name):
    scene = load_scene(name)
    length, width = np.ptp([tree.center[:2] for tree in scene.obstacles], axis=0)
    assert 1 <= len(scene.obstacles) / (length * width) / FOREST_DENSITIES[name] < 1.1
    assert width > 0.95 * (scene.bounds.max[1] - scene.bounds.min[1])
