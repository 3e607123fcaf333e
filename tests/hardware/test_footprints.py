"""A robot with a footprint on the virtual rig, judged by what its simulated body did."""

import pytest

from bow_sim import load_scene
from tests.backends.harness import AISLE
from tests.hardware.rigs import fly_stepped


def test_a_long_robot_drives_down_an_aisle_that_its_disc_does_not_fit(tmp_path):
    scene = load_scene(AISLE)
    flight = fly_stepped(scene, tmp_path)
    assert flight.result.outcome == "reached"
    flight.truth.assert_unharmed("rover", scene)
    assert 0.05 < flight.true_clearance() < (1.1 - 0.62) / 2
    assert flight.result.robots[0].min_clearance_m == pytest.approx(flight.true_clearance(), abs=0.01)
