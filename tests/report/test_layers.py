"""Guides, predictions, scans and maps on their way to the report, and two runs on one clock."""

import copy
import shutil

import numpy as np
import pytest

import bow_sim
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.record.watched import WatchedNavigator
from bow_sim.report.distances import distances_to
from bow_sim.report.layers import Layer
from bow_sim.report.page import contents
from bow_sim.report.replay import read_run
from bow_sim.scene.schema import Scene
from tests.report.conftest import saved

WALL = {"type": "box", "center": (3, 0.5), "size": (6, 1)}
WALKER = {"type": "cylinder", "center": (4, 3.5), "radius": 0.25, "velocity": (-0.5, 0)}
ROVER = {"model": "unicycle", "radius": 0.2, "start": (1, 2), "goal": (4, 2)}


def yard(*obstacles, **robot):
    return Scene(bounds={"min": (0, 0), "max": (6, 5)}, obstacles=obstacles, robots=[ROVER | robot])


@pytest.fixture(scope="module")
def by_lidar(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("lidar") / "run", yard(WALL, WALKER, lidar={}))


def test_the_report_has_what_the_robot_planned_and_saw(by_lidar):
    (run,) = contents([read_run(by_lidar)])["runs"]

    def shape_at(kind, t):
        layer = run["robots"][0]["layers"][kind]
        return np.array(layer["shapes"][np.searchsorted(layer["t"], t) - 1], float)

    assert shape_at("guide", 2)[:2, -1] == pytest.approx(ROVER["goal"], abs=0.3)
    assert shape_at("guide", 1000).size == 0
    assert shape_at("predictions", 2)[:2, [0, -1]] == pytest.approx(np.array([(3, 1.5), (3.5, 3.5)]), abs=0.4)
    heights = shape_at("scan", 2)[1]
    assert heights[heights < 3] == pytest.approx(1, abs=0.02)
    assert run["map"]["image"]["source"].startswith("data:image/png")


def test_a_damaged_map_is_left_out(by_lidar, tmp_path):
    shutil.copytree(by_lidar, tmp_path / "run")
    (tmp_path / "run" / "lidar-map.pgm").write_text("P5")
    replay = read_run(tmp_path / "run")
    assert (replay.maps, "map was left out" in replay.notes[0]) == ([], True)


def test_a_long_layer_is_thinned_evenly_and_still_clears(monkeypatch):
    monkeypatch.setattr("bow_sim.report.layers.MOST_POINTS", 100)
    layer = Layer("predictions")
    for t in range(1000):
        layer.add(t, {"paths": [] if t == 501 else [[(0, 0, 0), (1, 0, 0)]]})
    filled = [t for t, paths in layer.frames if paths]
    assert len(filled) <= 50 and np.diff([*filled, 1000]).max() <= 64
    assert (501, []) in layer.frames


def test_an_older_records_clear_beams_are_no_returns():
    pose = {"position": {"x": 1, "y": 2}, "orientation": {"z": 0, "w": 1}}
    (layer := Layer("scan")).add(
        0.0, {"pose": pose, "start_angle": 0, "end_angle": 2, "ranges": [3, 8, 0], "range_max": 8}
    )
    assert layer.frames[0][1][0].tolist() == [[4, 2, 0]]


def test_a_rollout_ends_before_the_obstacle_that_it_would_hit():
    scene = yard(WALL, {"type": "box", "center": (2.5, 2), "size": (0.4, 1)})
    (robot,), config = scene.robots, bow_sim.Config(planner={"method": "bow-paper"})
    navigator, rollouts = WatchedNavigator(Workspace(scene, robot, Obstacles(scene), 0.0), config), []
    for _, _motion in zip(range(4), navigator.visit(task_of(robot)), strict=False):
        rollouts += navigator.window.rollouts()
    points = np.concatenate(rollouts)
    assert distances_to(scene, np.zeros(len(points)), points).min() == pytest.approx(0.275, abs=0.026)
    assert min(map(len, rollouts)) < max(map(len, rollouts))


@pytest.mark.parametrize(("backend", "lag"), [("hardware", 0), ("builtin", 4)])
def test_only_a_settling_hover_is_taken_off_a_runs_clock(runs, backend, lag):
    first = read_run(runs[0])
    late = copy.copy(first)
    late.backend, late.tracks = backend, {name: rows + np.eye(7)[0] * 4 for name, rows in first.tracks.items()}
    one, other = contents([first, late])["runs"]
    assert np.subtract(other["robots"][0]["t"], one["robots"][0]["t"]) == pytest.approx(lag, abs=2e-3)
    assert any("settled in a hover for 4.0 s" in note for note in other["notes"]) == (not lag)
