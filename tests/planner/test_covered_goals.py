import math

import numpy as np
import pytest

import bow_sim
from bow_sim import Scene

TRIPS = 30


def scene_with(model, obstacle, start, goals, goal_radius):
    size = 3 if model == "quadrotor" else 2
    robot = {"model": model, "radius": 0.2, "start": [*start, 1][:size], "goal_radius": goal_radius}
    robot |= {"goals": [[*goal, 1][:size] for goal in goals], "yaw": math.atan2(-start[1], -start[0])}
    return Scene(bounds={"min": [-5, -5, 0][:size], "max": [5, 5, 2][:size]}, obstacles=[obstacle], robots=[robot])


def pillar(model, shape, centre, width):
    flies = model == "quadrotor"
    centre = [*centre, 1][: 2 + flies]
    if shape == "box":
        return {"type": "box", "center": centre, "size": [width, width, 4][: 2 + flies]}
    return {"type": "cylinder", "center": centre, "radius": width / 2, **({"height": 4} if flies else {})}


@pytest.mark.parametrize("model", ["unicycle", "quadrotor"])
def test_a_partly_covered_goal_is_entered_from_the_near_side(model):
    """The goal's centre is inside a pillar, or in every third trip just behind a thin pole."""
    random, gone_round = np.random.default_rng(0), []
    for trip, angle in enumerate(np.arange(TRIPS) * math.tau / TRIPS):
        side = np.array([math.cos(angle), math.sin(angle)])
        centre, width = (random.uniform(-0.1, 0.1, 2), 0.6) if trip % 3 else (0.1 * side, 0.1)
        obstacle = pillar(model, "box" if trip % 2 else "cylinder", centre, width)
        result = bow_sim.plan(scene_with(model, obstacle, 3 * side, [(0, 0)], 0.9), audit=False)
        assert result.outcome == "reached"
        points = result.robots[0].trajectory[:, 1:3]
        assert math.hypot(*points[-1]) < 0.9
        if ((points - centre) @ side).min() < width / 2:
            gone_round.append(trip)
    assert gone_round == []


@pytest.mark.parametrize("model", ["unicycle", "quadrotor"])
def test_the_near_side_of_a_later_goal_faces_the_goal_before_it(model):
    scene = scene_with(model, pillar(model, "cylinder", (0, 0), 0.6), (-3, 3), [(3, 0), (0, 0)], 0.7)
    x, y = bow_sim.plan(scene, audit=False).robots[0].trajectory[-1, 1:3]
    assert (x, y) == pytest.approx((0.6, 0), abs=0.1)


def test_a_goal_with_room_only_on_its_far_side_is_entered_there():
    scene = scene_with("unicycle", pillar("unicycle", "box", (-0.45, 0), 1.0), (-3, 0), [(0, 0)], 0.5)
    result = bow_sim.plan(scene, audit=False)
    assert result.outcome == "reached"
    assert result.robots[0].trajectory[-1, 1] > 0.25
