import math
import re
from pathlib import Path

import numpy as np
import pytest

from bow_sim import Scene
from bow_sim.bench import comparison
from bow_sim.bench.barn_worlds import score
from bow_sim.bench.clutter import density, dispersity
from bow_sim.bench.metrics import broken_limits, mean_jerk
from bow_sim.bench.publish import publish
from bow_sim.bench.strategies import grid_within
from bow_sim.bench.worlds import ROBOT_TRIP, TREES_PER_M2, crowd, forest
from bow_sim.scene.schema import Robot


def circling(speed, rate):
    t = np.arange(200) * 0.05
    x, y, flat = np.cos(rate * t), np.sin(rate * t), 0 * t
    return np.c_[t, y * speed / rate, -x * speed / rate, flat, rate * t, speed * x, speed * y, flat, flat + rate]


def test_jerk_is_that_of_the_velocity_vector():
    assert mean_jerk(circling(0.8, 0.5)) == pytest.approx(0.8 * 0.5**2, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "speed", "rate", "broken"),
    [
        ("unicycle", 1.0, 0.69, []),
        ("unicycle", 1.1, 0.8, ["max_speed", "max_yaw_rate"]),
        ("unicycle", -0.2, 0.1, ["min_speed"]),
        ("quadrotor", 1.0, 0.69, ["max_accel"]),
        ("quadrotor", 0.1, 8.0, ["max_yaw_rate", "max_accel", "max_jerk"]),
    ],
)
def test_each_broken_limit_is_named(model, speed, rate, broken):
    robot = Robot(model=model, radius=0.1, start=(0, 0, 0), goal=(1, 1, 0))
    assert broken_limits(robot, circling(speed, rate)) == broken


def test_density_and_dispersity_of_a_known_room():
    obstacles = [
        {"type": "box", "center": [2, 2, 2], "size": [2, 2, 0.5]},
        {"type": "box", "center": [2, 2, 1], "size": [1, 1, 0.5]},
        {"type": "cylinder", "center": [5, 6, 1], "radius": 1, "height": 2},
    ]
    robot = {"model": "quadrotor", "radius": 0.1, "start": [9, 1, 1], "goal": [9, 9, 1]}
    scene = Scene(bounds={"min": [0, 0, 0], "max": [10, 10, 3]}, obstacles=obstacles, robots=[robot])
    assert density(scene) == pytest.approx((4 + math.pi) / 100, abs=0.002)
    assert dispersity(scene) == pytest.approx((0 + 5 + 5) / 3)


def runs(planner, duration, plan_ms, *outcomes):
    figures = {"scene": "yard", "planner": planner, "length_m": 1.0, "steps": 10, "plan_ms": plan_ms}
    return [
        figures
        | {"outcome": outcome, "success": outcome == "reached", "collided": outcome == "collision"}
        | {"duration_s": duration if outcome == "reached" else 0.1}
        for outcome in outcomes
    ]


ROWS = [
    *runs("bow", 10.0, 2.0, "reached", "reached"),
    *runs("dwa", 8.0, 6.0, "reached", "reached"),
    *runs("hrvo", 10.0, 1.5, "reached", "reached"),
    *runs("cbf", 5.0, 1.0, "reached", "collision"),
]


def test_a_failure_is_counted_and_wins_no_column():
    bow, dwa, hrvo, cbf = comparison.by_scene(ROWS, [comparison.DURATION]).rows
    assert (cbf["Success"], cbf["Failures"], cbf["Time to goal (s)"]) == ("1/2", "1 collision", "5.0 ± 0.0")
    assert (dwa["Time to goal (s)"], hrvo["Planning (ms)"], bow["Planning (ms)"]) == (
        "**8.0 ± 0.0**",
        "**1.50**",
        "2.00",
    )


def test_the_summary_says_who_is_as_good_as_bow():
    lines = comparison.summary(ROWS).rows
    assert [line["As good as bow in"] for line in lines] == ["-", "-", "yard", "-"]
    assert [line["Planning / bow's"] for line in lines] == ["1.00", "3.00", "0.750", "0.500"]
    assert [line["Collisions"] for line in lines] == ["0", "0", "0", "1"]


def test_barn_scores_by_the_challenges_rule():
    scores = [score(ok, time, 5.0) for ok, time in ((1, 6), (1, 20), (1, 90), (0, 6))]
    assert scores == [0.5, 0.25, 0.125, 0.0]


def test_a_grid_keeps_to_its_budget():
    assert [len(grid_within(controls, budget)) for controls in (2, 4) for budget in (3, 15)] == [2, 12, 2, 12]


def test_generated_worlds_grow_in_one_respect_only():
    small, large = forest(500, 10.0), forest(5000, 10.0)
    assert (large.obstacles[:500], large.robots) == (small.obstacles, small.robots)
    for scene in (small, large):
        assert len(scene.obstacles) / (2 * scene.bounds.max[0]) ** 2 == pytest.approx(TREES_PER_M2, rel=0.12)
    assert [math.dist(robot.start, robot.goal) for robot in crowd(20, 0).robots] == pytest.approx([ROBOT_TRIP] * 20)


def test_publishing_draws_the_chart_from_the_pages_own_tables(tmp_path):
    page, charts = tmp_path / "benchmarks.md", []
    text = (Path(__file__).parents[2] / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    for version in (text, re.sub(r"(plaza \| dwa \| unicycle \| exact \|) [\d.]+", r"\1 10", text)):
        page.write_text(version, encoding="utf-8")
        publish(page, tmp_path)
        charts.append((tmp_path / "images" / "benchmarks.png").read_bytes())
    assert charts[0] != charts[1]


def test_publishing_rewrites_only_blocks_that_have_results(tmp_path):
    (tmp_path / "uav").mkdir()
    (tmp_path / "uav" / "results.md").write_text("# uav\n\n## A (m)\n\n| new    |\n| ------ |\n\n## B\n\nother\n")
    page, kept = tmp_path / "page.md", "<!-- end -->\nprose\n<!-- barn: A (m) -->\nold\n<!-- end -->\n"
    page.write_text("<!-- uav: A (m) -->\nold\n" + kept)
    assert publish(page, tmp_path) == ["barn: A (m)"]
    assert page.read_text() == "<!-- uav: A (m) -->\n| new |\n| --- |\n" + kept
