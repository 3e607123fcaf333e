"""The audit, the start checks and the rig's gaps for a robot with a footprint."""

import math

import numpy as np
import pytest

from bow_sim.datatypes.signals import Sighting
from bow_sim.geometry.audit import audit_all, fcl_bodies
from bow_sim.geometry.footprint_audit import Solid, manager_of
from bow_sim.mission.checks import check_apart
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.scene.footprint import rectangle
from bow_sim.scene.motion import STILL, ObstaclePath, gap_to
from bow_sim.scene.outline import placed, signed_distances
from bow_sim.scene.schema import Box, Cylinder, Polygon, Robot, Scene, Sphere

PLANK = rectangle(1.0, 0.2)
FORKLIFT = ((0.8, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.8, -0.3), (0.8, -0.2), (0.25, -0.2), (0.25, 0.2), (0.8, 0.2))


def robot(name="rover", start=(0, 0), yaw=0.0, **body):
    return Robot(name=name, model="unicycle", start=start, yaw=yaw, goal=(3, 0), **body or {"footprint": PLANK})


def scene_of(*obstacles, robots=None):
    return Scene(bounds={"min": (-5, -5), "max": (5, 5)}, obstacles=obstacles, robots=robots or [robot()])


def rows(*poses):
    """One a second, from x, y and yaw."""
    return np.array([(t, x, y, 0.0, yaw) for t, (x, y, yaw) in enumerate(poses)], float)


def test_the_gap_is_the_footprints_and_not_the_discs():
    (report,) = audit_all(scene_of(Box(center=(2, 0.65), size=(1, 1))), [rows((0, 0, 0), (4, 0, 0))])
    assert report == (pytest.approx(0.05, abs=1e-4), None)


@pytest.mark.parametrize(("yaws", "touches"), [((0, 1.5), True), ((0, -1.5), False), ((3.0, -3.0), False)])
def test_a_turn_is_swept_between_its_rows_the_shorter_way(yaws, touches):
    post = Cylinder(center=(0.36, 0.36), radius=0.005)
    (report,) = audit_all(scene_of(post), [rows(*((0, 0, yaw) for yaw in yaws))])
    assert ("The footprint of rover overlaps obstacles[0] (cylinder)" in (report.collision or "")) == touches


@pytest.mark.parametrize(("y", "touches"), [(0.6, False), (0.599, True)])
def test_touching_a_wall_is_no_collision_but_a_millimetre_of_overlap_is(y, touches):
    (report,) = audit_all(scene_of(Box(center=(0, y), size=(4, 1))), [rows((0, 0, 0), (0.1, 0, 0))])
    assert bool(report.collision) == touches


def test_a_post_may_stand_in_a_notch_but_not_under_the_body():
    for x, gap in ((0.6, 0.15), (0.0, 0.0)):
        scene = scene_of(Sphere(center=(x, 0), radius=0.05), robots=[robot(footprint=FORKLIFT)])
        (report,) = audit_all(scene, [rows((0, 0, 0))])
        assert (report.min_clearance, bool(report.collision)) == (pytest.approx(gap, abs=2e-4), gap == 0)


@pytest.mark.parametrize(("yaw", "touches"), [(0, False), (math.pi / 2, True)])
def test_what_moves_past_it_meets_it_only_if_it_stands_across(yaw, touches):
    still, walker = rows(*[(0, 0, yaw)] * 3), Cylinder(center=(-2, 0.4), radius=0.1)
    seen = ObstaclePath("guest", walker, np.array([(0, 0, 0, 0), (2, 4, 0, 0.0)]))
    reports = [
        *audit_all(scene_of(Cylinder(center=(-2, 0.4), radius=0.1, velocity=(3, 0))), [still]),
        *audit_all(scene_of(), [still], observed=[seen]),
    ]
    for body in ({"radius": 0.1}, {"footprint": PLANK}):
        reports += audit_all(
            scene_of(robots=[robot(), robot("mate", **body)]), [still, rows((-2, 0.4, 0), (2, 0.4, 0))]
        )
    assert [bool(report.collision) for report in reports] == [touches] * 6
    assert [report.min_clearance for report in reports] == pytest.approx([0 if touches else 0.2] * 6, abs=3e-4)


def test_the_way_to_a_pose_that_was_not_seen_is_left_out():
    scene = scene_of(Cylinder(center=(1.5, 0), radius=0.1))
    (report,) = audit_all(scene, [rows((0, 0, 0), (math.nan, math.nan, 0), (3, 0, 0))])
    assert report == (pytest.approx(0.9, abs=1e-4), None)
    assert audit_all(scene, [rows((math.nan, math.nan, 0))]) == [(None, None)]


def test_random_sweeps_agree_with_points_along_the_obstacles_rim():
    random, contacts = np.random.default_rng(0), 0
    for trial in range(60):
        count = random.integers(4, 9)
        angles = (np.arange(count) + random.uniform(0, 0.9, count)) * math.tau / count
        corners = (random.uniform(0.1, 0.6, count) * [np.cos(angles), np.sin(angles)]).T[:: random.choice((-1, 1))]
        centre, yaw = random.uniform(0.7, 1.1, 2), random.uniform(-3, 3)
        outline = placed(rectangle(0.3, 0.1), centre, yaw)
        rim, radius = np.linspace(outline, np.roll(outline, -1, axis=0), 60).reshape(-1, 2), 0.0
        obstacle = Box(center=centre, size=(0.3, 0.1), yaw=yaw) if trial % 3 else Polygon(points=outline.tolist())
        if trial % 3 == 2:
            obstacle, rim, radius = Cylinder(center=centre, radius=0.1), centre[None], 0.1
        end = np.array([*random.uniform(0, 1, 2), random.uniform(-3, 3)])
        poses = np.linspace(0 * end, end, 150)
        least = min(signed_distances(placed(corners, pose, pose[2]), rim).min() for pose in poses) - radius
        (report,) = audit_all(scene_of(obstacle, robots=[robot(footprint=corners.tolist())]), [rows(0 * end, end)])
        assert report.min_clearance == pytest.approx(max(least, 0), abs=0.004)
        assert abs(least) < 0.004 or bool(report.collision) == (least < 0)
        contacts += bool(report.collision)
    assert 10 < contacts < 50


def test_gaps_are_exact_between_level_bodies_with_parallel_sides():
    random, own, mate = np.random.default_rng(0), Solid(robot()), Solid(robot("mate"))
    manager = manager_of(list(fcl_bodies(Box(center=(0, 0), size=(1.0, 0.2)), False, (-1, 1))))
    for x, y, quarters in random.uniform((-3, 0.7, 0), (3, 3, 4), (400, 3)):
        pose = np.array([x, y, 0, int(quarters) * math.pi / 2])
        corners = placed(PLANK, pose, pose[3])
        gap = min(signed_distances(PLANK, corners).min(), signed_distances(corners, PLANK).min())
        assert own.gap_to_obstacles(pose, manager) == pytest.approx(gap, abs=2e-4)
        assert own.gap_to_robot(pose, mate, np.zeros(4)) == pytest.approx(gap, abs=2e-4)


@pytest.mark.parametrize("what", ["teammate", "mover"])
def test_a_start_is_blocked_only_if_the_footprint_overlaps(what):
    def check(yaw):
        own = robot(yaw=yaw)
        if what == "mover":
            check_apart(scene_of(Cylinder(center=(0, 0.4), radius=0.1, velocity=(1, 0)), robots=[own]), own)
        else:
            check_apart(scene_of(robots=[own, robot("mate", (0, 0.4))]), own)

    check(0.0)
    with pytest.raises(GoalNotReachedError, match="overlaps"):
        check(1.5)


@pytest.mark.parametrize(("yaw", "gap"), [(0, 0.25), (math.pi / 2, -0.15)])
def test_the_gap_to_a_tracked_obstacle_depends_on_the_heading(yaw, gap):
    guest = Sighting("guest", Cylinder(center=(1, 0), radius=0.1), (0, 0.45, 0), STILL)
    assert gap_to(guest, robot(), (1, 0, 0), yaw) == pytest.approx(gap)
