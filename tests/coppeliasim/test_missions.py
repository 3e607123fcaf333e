"""Whole runs from the command line, checked by the independent judge."""

import json
import os
import time

import numpy as np
import pytest

from bow_sim import load_scene
from bow_sim.backends.coppeliasim import blueprint
from bow_sim.backends.coppeliasim.adapter import CoppeliaSimBackend
from bow_sim.formats.bundled import bundled_scenes
from bow_sim.record.flight_record import FlightRecorder
from tests.backends.harness import AISLE
from tests.coppeliasim.helpers import command
from tests.files.samples import FLOOR_MAP, floor_pixels, image_bytes

BUNDLED = ("uav-open", "uav-pillars", "uav-hurdles", "uav-window", "uav-clutter", "bugtrap-uav", "bugtrap-ugv")
PAPER = ("env1", "env2", "env3", "env4", "env5", "env_nonconvex")


def run(simulator, scene, folder):
    assert command(simulator, "run", scene, "--backend", "coppeliasim", "--out", folder) == 0
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["outcome"], summary["backend"]) == ("reached", "coppeliasim")
    assert summary["robots"][0]["min_clearance_m"] > 0


@pytest.mark.parametrize("name", ["uav-window", "ugv-polygons"])
def test_a_scene_is_finished_on_the_stand_in(stand_in, tmp_path, name):
    run(stand_in, name, tmp_path)


def test_a_long_robot_drives_down_an_aisle_that_its_disc_does_not_fit(simulator, tmp_path):
    run(simulator, AISLE, tmp_path)


def test_a_map_is_built_cell_for_cell_and_crossed(simulator, tmp_path):
    (tmp_path / "floor.pgm").write_bytes(image_bytes(floor_pixels()))
    (path := tmp_path / "floor.yaml").write_text(FLOOR_MAP)
    (shape,) = blueprint.obstacles(load_scene(path, start=(0, 5), goal=(2, 4)), np.zeros(3)).values()
    vertices, indices = np.frombuffer(shape["vertices"], "<f8"), np.frombuffer(shape["indices"], "<i4")
    a, b, c = vertices.reshape(-1, 3)[indices].reshape(-1, 3, 3).transpose(1, 0, 2)
    blocked = np.pad(floor_pixels(), 1) < 250
    assert np.cross(b - a, c - a)[:, 2].sum() / 2 == pytest.approx(blocked.sum() * 0.1**2)
    task = ("--start", "0,5", "--goal", "2,4")
    assert command(simulator, "run", path, *task, "--backend", "coppeliasim", "--out", tmp_path / "run") == 0


@pytest.mark.parametrize("name", BUNDLED + PAPER)
def test_a_scene_is_finished_on_a_real_simulator(real_simulator, shared, judge, monkeypatch, tmp_path, name):
    clocks, exchange = [], CoppeliaSimBackend.exchange

    def timed(self, commands):
        frame = exchange(self, commands)
        clocks.append((frame.t, time.perf_counter()))
        return frame

    monkeypatch.setattr(CoppeliaSimBackend, "exchange", timed)
    errors, record = [], FlightRecorder.add
    monkeypatch.setattr(
        FlightRecorder, "add", lambda self, sample: (errors.append(sample.tracking_error), record(self, sample))
    )
    scene = bundled_scenes()[name] if name in BUNDLED else shared / "data" / "bow-paper" / f"{name}.yaml"
    run(real_simulator, scene, tmp_path)
    tracks = judge.read_tracks(tmp_path / "trajectory.csv")
    (verdict,) = judge.judge(judge.read_scene(scene), tracks, physical=True).values()
    speed = (clocks[-1][0] - clocks[0][0]) / (clocks[-1][1] - clocks[0][1])
    print(
        f"{name}: {verdict['duration_s']:.1f} s, clearance {verdict['clearance_m']:.3f} m, "
        f"worst tracking error {max(filter(None, errors)):.3f} m, {speed:.1f}x real time"
    )
    assert verdict["faults"] == []
    is_machine_busy = hasattr(os, "getloadavg") and os.getloadavg()[0] > os.cpu_count() + 1
    if speed <= 1 and is_machine_busy:
        pytest.skip("reached without contact, but the machine is too busy to judge the speed")
    assert speed > 1
