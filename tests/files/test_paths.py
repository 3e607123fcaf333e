"""Obstacles that follow a `path`: the file, the motion, the audit and the picture."""

import numpy as np
import pytest

import bow_sim
from bow_sim import InputError, load_scene
from bow_sim.geometry.audit import audit
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.scanner import Scanner
from bow_sim.report.distances import distances_to
from bow_sim.report.encounters import encounters_of
from bow_sim.scene.motion import Schedule, motion_of

SCENE = """\
bounds: {min: [0, 0], max: [10, 6]}
robots:
  - {model: unicycle, radius: 0.2, start: [1, 2], goal: [9, 2], lidar: {beams: 361}}
obstacles:
  - type: cylinder
    center: [8, 5]
    radius: 0.3
    path:
      - [1, 8, 5]
      - [5, 4, 5]
      - [8, 4, 2]
"""


def test_it_waits_follows_its_path_and_then_stays(write):
    scene = load_scene(write(SCENE))
    times = [-1, 0.5, 3, 5, 7, 8, 60]
    seen = [Schedule(scene).sightings(t)[0] for t in times]
    assert [each.displacement[:2] for each in seen] == [(0, 0), (0, 0), (-2, 0), (-4, 0), (-4, -2), (-4, -3), (-4, -3)]
    assert [each.velocity[:2] for each in seen] == [(0, 0), (0, 0), (-1, 0), (0, -1), (0, -1), (0, 0), (0, 0)]
    assert motion_of(scene.obstacles[0]).displacements(np.array(times)).tolist() == [[*s.displacement] for s in seen]
    assert {each.shape.path for each in seen} == {None}, "the planner must not be told the future"


def test_a_shape_without_a_centre_moves_as_its_path_does(write):
    wedge = SCENE.replace("cylinder", "polygon").replace("center: [8, 5]", "points: [[1, 4], [2, 4], [2, 5]]")
    (seen,) = Schedule(load_scene(write(wedge.replace("    radius: 0.3\n", "")))).sightings(7)
    assert (seen.shape.points[0], seen.displacement) == ((1, 4), (-4, -2, 0))


def test_a_centre_off_the_path_gives_way_to_it_with_a_warning(write, caplog):
    assert load_scene(write(SCENE)).obstacles[0].center == (8, 5)
    assert not caplog.text
    assert load_scene(write(SCENE.replace("center: [8, 5]", "center: [0, 0]"))).obstacles[0].center == (8, 5)
    assert "`center` is [0.0, 0.0], but its `path` begins at [8.0, 5.0]" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[5, 4, 5]", "[1, 4, 5]", r"line 10: obstacles\[0\].path\[1\]: t = 1 s is not after the 1 s"),
        ("[5, 4, 5]", "[5, 4, 5, 0]", r"line 10: .*has 4 numbers, but `bounds` makes the scene 2-D. Give t, x, y\."),
        ("[1, 8, 5]", "[1, 8, 5, 0]", "line 9: .*has 4 numbers"),
        ("[5, 4, 5]", "[4, 5]", "line 10: .*Give at least 3 numbers"),
        ("[5, 4, 5]", "[5, 4, .nan]", "line 10: .*finite"),
        ("[5, 4, 5]", "[1.001, 4, 5]", "line 10: .*over 1000 m/s"),
        ("[1, 8, 5]", "[-1, 8, 5]", "line 9: .*Begin at 0 or later"),
        ("radius: 0.3", "radius: 0.3\n    velocity: [1, 0]", "as well as `velocity`"),
        ("cylinder\n    center: [8, 5]\n    radius: 0.3", "map\n    file: lab.yaml", "path: a map cannot move"),
        (SCENE[SCENE.index("path:") :], "path: []", "path: the list holds 0"),
        (SCENE[SCENE.index("path:") :], "path: [0, 8, 5]", r"path\[0\]: .*Write a list"),
    ],
)
def test_a_bad_path_is_refused_at_its_line(write, old, new, words):
    with pytest.raises(InputError, match=words):
        load_scene(write(SCENE.replace(old, new)))


def test_the_audit_sees_a_dash_between_two_rows_of_the_robot(write):
    dash = SCENE.replace("[5, 4, 5]", "[1.5, 8, 2]").replace("[8, 4, 2]", "[2, 8, 5]")
    scene, times = load_scene(write(dash)), np.array([0.0, 3.0])
    hit, missed = (audit(scene, scene.robots[0], times, np.array([[x, 2.0, 0]] * 2)) for x in (8, 7))
    assert "overlaps obstacles[0] (cylinder)" in hit.collision
    assert missed == (pytest.approx(0.5, abs=1e-3), None)


def test_lidar_and_reports_find_it_on_its_path(write):
    scene = load_scene(write(SCENE))
    scanner, states = Scanner(scene, scene.robots[0], Obstacles(scene)), {"rover": bow_sim.RobotState((1, 2, 0))}
    ahead = [scanner.scan(states, Schedule(scene).sightings(t)).ranges[178:183].min() for t in (0, 9)]
    assert ahead == [np.inf, pytest.approx(2.7, abs=0.01)]
    distances = distances_to(scene, np.array([0, 5, 7, 9.0]), np.array([[4.0, 1, 0]] * 4))
    assert distances == pytest.approx(np.array([32**0.5, 4, 2, 1]) - 0.3, abs=1e-3)
    standing = np.array([[0, 3, 3, 0], [12, 3, 3, 0.0]])
    (encounter,) = encounters_of(
        bow_sim.Result(scene, bow_sim.Config(), None, (), 0.0), [np.pad(standing, ((0, 0), (0, 1)))]
    )
    assert (encounter.t, *encounter.middle) == pytest.approx((7, 4, 3, 0), abs=0.02)


@pytest.mark.parametrize("attempt", [bow_sim.plan, bow_sim.run])
def test_a_robot_goes_round_what_comes_to_stand_in_its_way(write, judge, attempt):
    file = write(
        SCENE.replace(", lidar: {beams: 361}", "").replace("[5, 4, 5]", "[2, 7, 5]").replace("8, 4, 2", "5, 7, 2")
    )
    result = attempt(load_scene(file))
    (verdict,) = judge.judge(judge.read_scene(file), {"rover": result.robots[0].trajectory}, physical=True).values()
    assert (result.outcome, verdict["faults"]) == ("reached", [])
    assert result.robots[0].min_clearance_m == pytest.approx(verdict["clearance_m"], abs=0.01)
