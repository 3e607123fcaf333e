"""A lidar sees a teammate's footprint, and only returns from the bodies themselves are put down to them."""

import math

import numpy as np
import pytest

from bow_sim.datatypes.signals import RobotState, Scan
from bow_sim.mapping.scanner import scanners_for
from bow_sim.mapping.view import view_of
from bow_sim.scene.footprint import rectangle
from bow_sim.scene.schema import Scene

PLANK = {"model": "unicycle", "footprint": rectangle(1.2, 0.3), "goal": (4, 4)}
AHEAD, LEFT = 180, 270  # beams


def seen_with(mate_yaw, *obstacles):
    """The scan, and its beams that end on an obstacle."""
    robots = [PLANK | {"name": "own", "start": (0, 0), "lidar": {}}, PLANK | {"name": "mate", "start": (2, 0)}]
    scene = Scene(bounds={"min": (-5, -5), "max": (5, 5)}, obstacles=obstacles, robots=robots)
    states = {"own": RobotState((0, 0, 0)), "mate": RobotState((2, 0, 0), mate_yaw)}
    scan = scanners_for(scene)["own"].scan(states)
    return scan, view_of(scan, scene.robots[0], scene.robots, states, 0.0).fan(8.0).ends


@pytest.mark.parametrize(("yaw", "distance"), [(0, 1.4), (math.pi / 2, 1.85)])
def test_a_teammate_is_seen_as_it_stands_and_is_no_obstacle(yaw, distance):
    scan, ends = seen_with(yaw)
    assert scan.ranges[AHEAD] == pytest.approx(distance, abs=1e-3)
    assert not ends.any()


def test_posts_within_the_discs_round_the_footprints_are_obstacles():
    scan, ends = seen_with(0, *({"type": "cylinder", "center": (x, 0.4), "radius": 0.05} for x in (0, 2)))
    assert scan.ranges[LEFT] == pytest.approx(0.35, abs=1e-3)
    assert ends[LEFT]
    assert ends[AHEAD + 11]


def test_a_mast_on_the_robots_own_footprint_is_no_obstacle():
    (robot,) = Scene(bounds={"min": (-5, -5), "max": (5, 5)}, robots=[PLANK | {"start": (0, 0)}]).robots
    scan = Scan(np.full(4, 0.5), 0.0, math.pi / 2, 0.0, 5.0)
    view = view_of(scan, robot, (), {"rover": RobotState((1, 2, 0), 0.7)}, 0.0)
    assert view.fan(5.0).ends.tolist() == [False, True, False, True]
