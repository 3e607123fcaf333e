"""Targets in Python, changed copies, and what a result can draw and save."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import bow_sim
from bow_sim import Box, Config, InputError, Robot, Scene
from bow_sim.scene.schema import Mesh

ROBOT = Robot(model="unicycle", radius=0.2, start=(1, 1), goal=(2, 1), limits={"max_accel": 2})
SCENE = Scene(bounds={"min": (0, 0), "max": (4, 2)}, robots=[ROBOT])


def rows(result):
    return result.robots[0].trajectory.tolist()


def test_a_name_or_a_path_stands_for_the_scene_and_its_config():
    Path("lab").mkdir()
    Path("lab/config.yaml").write_text("scene: ugv-boxes\nseed: 3\nplanner: {samples: 9}")
    expected = bow_sim.plan(bow_sim.load_scene("ugv-boxes"), 3, config=Config(planner={"samples": 9}))
    assert rows(bow_sim.plan("lab")) == rows(bow_sim.plan(Path("lab/config.yaml"))) == rows(expected)
    assert bow_sim.plan("ugv-boxes").scene == expected.scene
    mixed = bow_sim.plan("lab", seed=4, config=Config(seed=1, planner={"horizon": 2})).config
    assert (mixed.seed, mixed.planner.samples, mixed.planner.horizon) == (4, 9, 2)


def test_replace_changes_a_copy_and_only_what_it_is_given():
    faster = ROBOT.replace(limits={"max_speed": 3}, goals=[(2, 1), (3, 1)], footprint=[(1, 1), (-1, 0), (1, -1)])
    assert (faster.limits.max_speed, faster.limits.max_accel, ROBOT.limits.max_speed) == (3, 2, 1)
    assert (faster.goal, len(faster.waypoints), faster.radius) == (None, 2, pytest.approx(2**0.5))
    assert faster.replace(radius=0.2, goal=(2, 1), limits=ROBOT.limits) == ROBOT
    assert bow_sim.plan(SCENE.replace(obstacles=[Box(center=(2, 1), size=(1, 1))])).outcome == "blocked_goal"


def test_replace_reads_no_file_again_and_keeps_nothing_stale():
    Path("one.obj").write_text("v 3 0 0\nv 4 0 1\nv 3 1 1\nf 1 2 3\n")
    scene = SCENE.replace(obstacles=[Mesh(file="one.obj")])
    before = scene.obstacles[0].triangles
    np.testing.assert_allclose(scene.obstacles[0].replace(scale=0.5).triangles, before / 2)
    Path("one.obj").unlink()
    assert scene.replace(name="other").obstacles[0].triangles is before
    moved = scene.replace(robots=[ROBOT.replace(start=(1, 0.5))])
    np.testing.assert_array_equal(moved.obstacles[0].triangles, before)


def test_a_saved_plan_is_repeated_and_never_overwritten_unasked(cli):
    result = bow_sim.plan(SCENE, seed=2)
    assert isinstance(result.plot(), Figure)
    assert result.save("runs/first") == Path("runs/first")
    assert rows(bow_sim.plan("runs/first")) == rows(result)
    other = bow_sim.plan(SCENE.replace(name="other"))
    with pytest.raises(InputError, match="overwrite=True"):
        other.save("runs/first")
    assert bow_sim.plan("runs/first").scene.name == "scene"


def test_the_folder_for_a_flight_record_is_made():
    bow_sim.run(SCENE, record="new/folder/flight.mcap")
    assert "/rover/pose" in {message.topic for message in bow_sim.read_flight("new/folder")}


def test_a_saved_run_takes_its_own_flight_record_along_and_no_other(cli, monkeypatch):
    monkeypatch.setattr("bow_sim.report.plot.write_plot", lambda result, path: None)
    Path("here").mkdir()
    result = bow_sim.run(SCENE, record="here/flight.mcap", config=Config(hardware={"rig": "rig.yaml"}))
    messages = list(bow_sim.read_flight("here"))
    for folder in ("here", "there"):
        result.save(folder)
        assert list(bow_sim.read_flight(folder)) == messages
    assert cli("report", "there").status == 0
    assert rows(bow_sim.run("there")) == rows(result)
    summary = json.loads(Path("there/summary.json").read_text())
    assert summary["config"]["hardware"]["rig"] == str(Path("rig.yaml").absolute())
    Path("here/flight.mcap").write_bytes(b"a later run's")
    result.save("there", overwrite=True)
    assert not Path("there/flight.mcap").exists()
