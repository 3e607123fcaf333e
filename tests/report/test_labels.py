"""The colours and words that all pictures share."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from rich.console import Console

from bow_sim import Config, load_scene
from bow_sim.cli import tables
from bow_sim.report import palette, run_folder
from bow_sim.report.page import contents
from bow_sim.report.plot import figure_of
from bow_sim.report.replay import read_run
from tests.files.samples import straight_result


def test_each_robot_has_a_colour_of_its_own_that_nothing_else_resembles():
    colours = palette.robot_colours([f"cf{number}" for number in range(100)])
    assert len(set(colours)) == 100
    others = (palette.INK, palette.OBSTACLE, palette.MOVER, palette.FEASIBLE, palette.FAILURE, palette.SCAN)
    assert min(np.linalg.norm(np.subtract(*map(palette.rgb, pair))) for pair in product(colours[:10], others)) > 55


def test_a_robot_that_is_named_after_a_colour_has_it():
    (blue,) = palette.robot_colours(["drone"])
    drone, named = palette.robot_colours(["drone", "blue"])
    assert named == blue != drone


def test_a_rehearsal_is_called_one_and_its_clearance_is_qualified(tmp_path):
    result = straight_result(load_scene("ugv-boxes"), config=Config(backend="hardware"))
    robot = replace(result.robots[0], pose_source="odometry")
    result = replace(result, backend="hardware", robots=(robot,))
    assert run_folder.save(result, tmp_path)["backend"] == "hardware"
    (run,) = contents([read_run(tmp_path)])["runs"]
    with (console := Console(width=200)).capture() as table:
        console.print(tables.of_result(result))
    for text in (" ".join([run["setting"], *run["notes"]]), figure_of(result).texts[1].get_text(), table.get()):
        assert "rehearsal" in text and "hardware" not in text and robot.clearance_note in text
    (figures,) = run["robots"]
    assert (figures["duration"], figures["length"]) == pytest.approx((robot.duration_s, robot.length_m), abs=1e-3)
