"""Taking off from tops and landing on them, on the ideal model, and what the audit makes of it."""

import math
import re

import numpy as np
import pytest
import yaml

import bow_sim
from bow_sim.datatypes.signals import RobotState
from bow_sim.geometry.audit import audit
from bow_sim.report.clearance import clearance_of
from bow_sim.report.replay import read_run
from bow_sim.report.run_folder import save
from tests.surfaces.scenes import CASES, ON_PLATFORM, ON_TABLE, PLATFORM, PLATFORM_LABEL, TABLE, box, lab, mesh_of

LEGGED = [box((1, 1, 0.74), (1.2, 0.8, 0.02)), box((1, 1, 0.365), (0.1, 0.1, 0.73)), PLATFORM]
HALVES = [box((x, 1, 0.375), (0.6, 0.8, 0.75)) for x in (0.7, 1.3)] + [PLATFORM]


def landed(scene, **options):
    result = bow_sim.plan(scene, **options)
    assert result.outcome == "reached", result.cause
    for robot, own in zip(scene.robots, result.robots, strict=True):
        assert own.landing.position == tuple(own.trajectory[-1, 1:4])
        assert own.landing.position[2] == pytest.approx(robot.waypoints[-1][2])
        assert math.dist(own.landing.position, robot.waypoints[-1]) < robot.goal_radius
        assert not own.trajectory[-1, 5:].any()
    return result.robots[0]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_case_is_flown_within_its_time(path):
    (robot,) = bow_sim.plan(bow_sim.load_scene(path)).robots
    assert robot.outcome == "reached"
    assert robot.duration_s <= float(re.search(r"within: (\S+) s", path.read_text())[1])


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
@pytest.mark.parametrize("fly", [bow_sim.plan, bow_sim.run])
def test_the_judge_finds_no_fault(path, fly, judge):
    tracks = {"drone": fly(bow_sim.load_scene(path)).robots[0].trajectory}
    assert judge.judge(yaml.safe_load(path.read_text()), tracks, fly is bow_sim.run)["drone"]["faults"] == []


@pytest.mark.parametrize(
    "scene",
    [
        lab(),
        lab(obstacles=LEGGED),
        lab(obstacles=HALVES),
        lab(stop_at_goal=False),
        lab(margin=0.0, goal_radius=0.01),
        lab(goal=None, goals=[(2, 2, 1.5), ON_PLATFORM]),
        lab(goal=ON_TABLE),
        lab(box((2, 2, 0.02), (0.5, 0.5, 0.04)), goal=(2, 2, 0.04)),
        lab(mates=[{"start": ON_PLATFORM, "goal": ON_TABLE}]),
        lab(goal=(3, 0.75, 0.4), mates=[{"start": (3, 2.5, 0), "goal": (3, 1.25, 0.4)}]),
    ],
    ids=["plain", "legs", "halves", "no stop", "no margin", "waypoint", "hop", "mat", "swap", "side by side"],
)
def test_a_goal_on_a_top_ends_at_rest_on_it(scene):
    landed(scene)


def test_the_level_faces_of_a_mesh_are_tops(tmp_path):
    scene = lab(obstacles=[mesh_of(tmp_path, TABLE, box((3, 1, 0.2), (1, 1, 0.4)))])
    assert landed(scene).landing.surface == "obstacles[0] (mesh)"
    assert bow_sim.run(scene).robots[0].landing.position == pytest.approx(ON_PLATFORM, abs=0.05)


def test_it_lands_on_its_heading_and_the_summary_says_where():
    assert landed(lab(goal_yaw=2.0)).trajectory[-1, 4] == pytest.approx(2.0)
    (summary,) = bow_sim.plan(lab()).summary()["robots"]
    assert summary["landing"] == {"position": pytest.approx(ON_PLATFORM, abs=0.04), "surface": PLATFORM_LABEL}
    assert "landing" not in bow_sim.plan(lab(goal=(3, 1, 1))).summary()["robots"][0]


def test_a_goal_at_the_edge_moves_in_until_the_drone_has_room():
    assert math.dist(landed(lab(goal=(3.48, 1, 0.4), goal_radius=0.3)).landing.position, ON_PLATFORM) <= 0.4


def test_a_landing_waits_for_an_obstacle_that_crosses_the_pad():
    ball = {"type": "sphere", "center": (3, 1, 0.5), "radius": 0.05, "path": [(6, 3, 1, 0.5), (8, 3, 3, 0.5)]}
    assert landed(lab(ball)).duration_s > 6 > landed(lab()).duration_s


@pytest.mark.parametrize(
    ("scene", "outcome", "reason"),
    [
        (lab(start=(1.55, 1, 0.75)), "blocked_start", '"table"), which has no room'),
        (lab(obstacles=[TABLE, PLATFORM | {"radius": 0.08}]), "blocked_goal", '"platform"), which has no room'),
        (lab(box((1.08, 1, 0.76), (0.05, 0.05, 0.02))), "blocked_start", "0.055 m from obstacles[2]"),
        (lab(box((1, 1, 1), (1, 1, 0.02))), "blocked_start", "no room to take off"),
        (lab(box((3, 1, 0.65), (1, 1, 0.02))), "blocked_goal", "the way down"),
        (lab(box((2, 2, 0.95), (1, 1, 1.9)), goal=(2, 2, 1.9)), "blocked_goal", "the way down"),
        (lab(start=(1, 1, 0.8)), "blocked_start", "0.05 m from obstacles[0]"),
    ],
    ids=["edge", "post", "book", "shelf above start", "shelf above goal", "ceiling", "just above"],
)
@pytest.mark.parametrize("fly", [bow_sim.plan, bow_sim.run])
def test_a_pad_without_room_is_refused_with_the_reason(scene, outcome, reason, fly):
    result = fly(scene)
    assert (result.outcome, result.robots[0].length_m, result.robots[0].landing) == (outcome, 0, None)
    assert reason in result.cause


UP, ACROSS, DOWN = [ON_TABLE, (1, 1, 1.2)], [(3, 1, 1.2)], [(3, 1, 0.6), ON_PLATFORM]


@pytest.mark.parametrize(
    ("points", "touched"),
    [
        (UP + ACROSS + DOWN, None),
        ([*UP, ON_TABLE, (1, 1, 1.2), *ACROSS, *DOWN], "table"),
        ([ON_TABLE, (1.2, 1, 0.78), (1.5, 1, 0.78), (1.5, 1, 1.2), *ACROSS, *DOWN], "table"),
        ([*UP, *ACROSS, *DOWN, (3, 1, 1)], "platform"),
        ([*UP, (2.2, 1, 1.2), (2.2, 1, 0.38), (2.45, 1, 0.38)], "platform"),
        ([*UP, (2, 2, 1.2), (2, 2, 0.7), (2, 2, 0.5)], "obstacles[2]"),
    ],
    ids=["clean", "sinks back", "skims", "touch and go", "hits the side", "another top"],
)
def test_the_audit_excuses_only_the_take_off_and_the_landing(points, touched):
    scene = lab(box((2, 2, 0.25), (0.5, 0.5, 0.5)))
    collision = audit(scene, scene.robots[0], np.arange(float(len(points))), np.array(points, float)).collision
    assert collision is None if touched is None else touched in collision


def test_the_report_shows_no_contact_on_the_pads(tmp_path):
    save(bow_sim.plan(lab()), tmp_path)
    replay = read_run(tmp_path)
    assert clearance_of(replay, replay.scene.robots[0]).min() == pytest.approx(0.05, abs=0.002)


def test_a_loop_of_ones_own_takes_off_and_lands():
    planner, position, velocity = bow_sim.Planner(lab()), np.array(ON_TABLE, float), (0.0, 0.0, 0.0)
    for step in range(1000):
        velocity = planner.step(RobotState(tuple(position), 0.0, velocity), step * 0.02).velocity
        position += np.multiply(velocity, 0.02)
        if planner.outcome:
            break
    assert planner.outcome == "reached", planner.cause
    assert position[2] == pytest.approx(0.4, abs=0.01)
