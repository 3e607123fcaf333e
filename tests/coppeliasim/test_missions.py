"""Whole runs from the command line, checked by the independent judge."""

import json
import os
import time

import pytest

from bow_sim.backends.coppeliasim.adapter import CoppeliaSimBackend
from bow_sim.mission.flight_record import FlightRecorder
from bow_sim.scene.bundled import bundled_scenes
from tests.coppeliasim.helpers import command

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
