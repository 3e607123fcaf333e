"""The pictures show a footprint where it was, with its heading."""

import math

import numpy as np
import pytest

from bow_sim.report.footprints import marked_outline, outlines_along
from bow_sim.report.page import contents
from bow_sim.report.replay import read_run
from bow_sim.scene.schema import Scene
from tests.report.conftest import saved

CART = ((0.7, 0.2), (-0.2, 0.2), (-0.2, -0.2), (0.7, -0.2))


def test_the_arrow_points_ahead_from_the_axle():
    arrow = marked_outline(CART)[len(CART) + 2 :]
    assert arrow[-1].tolist() == [0, 0]
    assert arrow[arrow[:, 0].argmax(), 1] == 0
    assert 0.3 < arrow[:, 0].max() < 0.7


def test_outlines_are_drawn_at_both_ends_of_a_turn():
    first, *_, last = outlines_along(CART, np.array([(0, 1, 2, 0, 0), (1, 1, 2, 0, math.pi / 2)]))
    assert [*first[0], *last[0]] == pytest.approx([1.7, 2.2, 0.8, 2.7])


def test_a_saved_run_is_reported_with_its_footprint_and_that_clearance(tmp_path):
    scene = Scene(
        bounds={"min": (-1, -1), "max": (1, 3)},
        obstacles=[{"type": "box", "center": (1.7, 1), "size": (1, 6)}],
        robots=[{"model": "unicycle", "footprint": CART, "start": (0, 0), "yaw": math.pi / 2, "goal": (0, 1.5)}],
    )
    folder = saved(tmp_path / "run", scene)
    assert read_run(folder).scene.robots == scene.robots
    (robot,) = contents([read_run(folder)])["runs"][0]["robots"]
    assert robot["body"]["outline"][:4] == [list(corner) for corner in CART]
    assert (robot["body"]["yaw"][0], robot["clearance"][0]) == pytest.approx((math.pi / 2, 1.0), abs=2e-3)
