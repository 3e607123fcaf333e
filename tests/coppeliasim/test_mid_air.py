"""A drone that the user has placed in mid-air, and a box that creeps towards that place."""

import math

import pytest

from tests.coppeliasim.helpers import on_each_frame, run_and_read
from tests.coppeliasim.look_alikes import add_crossing, add_dummy, add_floor, add_quadcopter, add_solid, pose

GOAL = (0, 2.5, 1)
AMPLE_TIME = 15.0  # s from the first frame to the goal; an undisturbed drone needs half of that


@pytest.mark.parametrize(
    ("height", "distance", "speed"),
    [
        pytest.param(1.0, 1.0, 0.1, id="due-during-the-take-off"),
        pytest.param(1.0, 0.863, 0.05, id="creeping-and-due-after-the-climb"),
        pytest.param(0.5, 2.613, 0.3, id="faster-and-due-after-the-climb"),
    ],
)
def test_a_drone_in_mid_air_leaves_before_a_slow_box_comes_to_its_start(
    simulator, user, monkeypatch, tmp_path, height, distance, speed
):
    add_floor(user)
    add_quadcopter(user, 0, 0, height)
    add_dummy(user, "goal", pose(*GOAL))
    origin = (distance, 0, 1.5)
    add_crossing(user, add_solid(user, "cuboid", (0.4, 0.4, 3), pose(*origin), "box"), origin, (-speed, 0))
    frames = []
    on_each_frame(monkeypatch, frames.append)
    summary, rows, _ = run_and_read(simulator, tmp_path, "open-scene")
    assert summary["outcome"] == "reached"
    assert math.dist(rows[-1, 1:4], GOAL) < 0.3
    assert summary["robots"][0]["min_clearance_m"] > 0
    assert not [contact for frame in frames for contact in frame.contacts if "box" in contact.other]
    # A drone that dodges about its start until the box has gone by escapes only by luck.
    arrival = next(frame.t for frame in frames if math.dist(frame.states["Quadcopter"].position, GOAL) < 0.3)
    assert arrival < AMPLE_TIME
