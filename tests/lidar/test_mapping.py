import math
from dataclasses import replace

import numpy as np
import pytest

from bow_sim import RobotState, Scan, Scene
from bow_sim.geometry.index import build_index, nearest
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.cells import CELL
from bow_sim.mapping.grid import Grid, pieces_round
from bow_sim.mapping.merge import merged
from bow_sim.mapping.scanner import Scanner
from bow_sim.mapping.view import View, view_of
from bow_sim.scene.motion import Schedule
from tests.lidar.worlds import THREE_QUARTERS, box, cells_at, centres_of, scan_in, with_lidars, yard
from tests.planner.worlds import distance_to, random_world


def grid_of(*views):
    grid = Grid(8.0)
    for view in views:
        grid.enter(view.fan(grid.reach))
    return grid


def seen_from(scene, x, y, yaw=0.0):
    return View(scan_in(scene, x, y, yaw), x, y, yaw, ())


def ring(ranges, range_min=0.1):
    return View(Scan(np.broadcast_to(ranges, 360), -math.pi, math.tau / 360, range_min, 5.0), 0.0, 0.0, 0.0, ())


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6])
def test_each_beam_ends_on_the_first_surface_and_the_grid_frees_only_what_is_free(seed):
    scene = with_lidars(random_world(seed, "unicycle"), fov=THREE_QUARTERS if seed % 2 else math.tau, range=4)
    robot, shapes = scene.robots[0], [obstacle.model_dump() for obstacle in scene.obstacles]
    view = seen_from(scene, *robot.start, robot.yaw)
    ranges = view.scan.ranges
    angles = robot.yaw + view.scan.angle_min + view.scan.angle_increment * np.arange(len(ranges))
    beams, hits = np.c_[np.cos(angles), np.sin(angles)], np.isfinite(ranges)
    ends = robot.start + beams[hits] * ranges[hits, None]
    assert hits.any() and distance_to(shapes, ends).max() < 1e-6
    before = np.linspace(0, 0.999, 60)[:, None, None] * beams * np.minimum(ranges, 4)[:, None]
    assert distance_to(shapes, robot.start + before.reshape(-1, 2)).min() > 0

    grid = grid_of(view)
    index = build_index(pieces_round(grid.hits))
    assert max(nearest(index, (x, y, 0.0), 1.0)[0] for x, y in ends) == 0
    assert (cells_at(grid.as_map(), ends) == 100).all()
    assert (distance_to(shapes, centres_of(grid.as_map(), 0)) == 0).mean() < 0.002  # corners between two beams


@pytest.mark.parametrize("fov", [1.0, THREE_QUARTERS, math.tau])
def test_in_the_open_exactly_the_field_of_view_is_freed(fov):
    seen = grid_of(seen_from(yard(lidar={"fov": fov, "range": 3}), -7.013, 2.005, yaw=2.0)).as_map()
    for value, is_inside in ((0, True), (-1, False)):
        x, y = (centres_of(seen, value) - (-7.013, 2.005)).T
        bearings = np.abs(np.angle(np.exp(1j * (np.arctan2(y, x) - 2.0))))
        assert (((np.hypot(x, y) < 3) & (bearings <= fov / 2)) == is_inside).all()


def test_a_scan_shows_moving_obstacles_and_robots_but_not_what_is_overhead():
    rover = {"model": "unicycle", "radius": 0.3, "start": [0, 0, 0], "goal": [1, 1, 0], "lidar": {"beams": 8}}
    drone = {"name": "drone", "model": "quadrotor", "radius": 0.2, "start": [0, 2, 0], "goal": [1, 1, 1]}
    cart = {"type": "box", "center": [3, 2, 0.2], "size": [1, 1, 0.4], "velocity": [0, -1, 0]}
    beam = {"type": "box", "center": [-2, 0, 1], "size": [1, 1, 0.2]}
    scene = Scene(bounds={"min": [-5, -5, 0], "max": [5, 5, 2]}, obstacles=[cart, beam], robots=[rover, drone])
    scanner = Scanner(scene, scene.robots[0], Obstacles(scene))

    def behind_ahead_left(t, height):
        states = {"rover": RobotState((0, 0, 0)), "drone": RobotState((0, 2, height))}
        return scanner.scan(states, Schedule(scene).sightings(t)).ranges[[0, 4, 6]]

    assert behind_ahead_left(0, 0) == pytest.approx([math.inf, math.inf, 1.8])
    assert behind_ahead_left(2, 1) == pytest.approx([math.inf, 2.5, math.inf])


@pytest.mark.parametrize("value", [math.nan, 0.0, -math.inf, -1.0, 0.05, 5.5])
def test_an_invalid_range_neither_frees_nor_clears_nor_hits(value):
    assert grid_of(ring(value)).as_map() is None
    wall = grid_of(ring(2.0)).as_map()
    assert (grid_of(ring(2.0), *[ring(value)] * 12).as_map().cells == wall.cells).all()


def test_zero_is_invalid_even_if_range_min_allows_it():
    assert grid_of(ring(0.0, range_min=0.0)).as_map() is None


def test_infinity_is_clear_up_to_range_max():
    assert cells_at(grid_of(ring(math.inf)).as_map(), [(4.9, 0), (5.1, 0)]).tolist() == [0, -1]


def test_cells_are_cleared_when_an_obstacle_leaves_but_not_while_it_is_hidden():
    there, gone, screened = yard(box(4, 3, 1, 1)), yard(), yard(box(2, 3, 0.1, 3))
    face = [(3.51, y) for y in np.linspace(2.6, 3.4, 9)]
    grid = grid_of(seen_from(there, 2.5, 3), *[seen_from(screened, 1, 3)] * 12)
    assert (cells_at(grid.as_map(), face) == 100).all()
    for _ in range(10):
        grid.enter(seen_from(gone, 1, 3).fan(grid.reach))
    assert len(grid.hits) == 0 and (cells_at(grid.as_map(), face) == 0).all()


def test_a_thin_pole_is_not_forgotten_while_it_slips_between_the_beams():
    scene = yard({"type": "cylinder", "center": [4, 3], "radius": 0.005})
    grid, between = grid_of(seen_from(scene, 1, 3)), seen_from(scene, 1, 3, yaw=math.tau / 720)
    assert np.isinf(between.scan.ranges).all()
    for _ in range(5):
        grid.enter(between.fan(grid.reach))
    assert len(grid.hits) == 1


def test_a_turned_late_and_upside_down_scanner_gives_the_same_map():
    scene = yard(box(4.01, 4.01, 1, 1, yaw=0.3))
    robot, plain = scene.robots[0], scan_in(scene, 2.1, 3, yaw=1.0)
    last = plain.angle_min + plain.angle_increment * 359
    odd = replace(plain, ranges=plain.ranges[::-1], angle_min=last, angle_increment=-plain.angle_increment)
    odd, later = replace(odd, mount=(0.1, 0, 1.0), age=0.1), RobotState((2.05, 3, 0), 0.1, (0.5, 0, 0), 1.0)
    maps = [
        grid_of(view).as_map() for view in (View(plain, 2.1, 3, 1.0, ()), view_of(odd, robot, (), {"rover": later}, 0))
    ]
    assert (maps[0].cells != maps[1].cells).sum() <= 2 < (maps[0].cells == 100).sum()


def test_the_map_outlasts_a_kilometre_and_back():
    scene, grid = yard(box(4.01, 3, 1, 1)), Grid(8.0)
    grid.enter(seen_from(scene, 2.5, 3).fan(grid.reach))
    grid.enter(seen_from(scene, 1000, 1000).fan(grid.reach))
    assert grid.as_map().cells.size <= 4096**2 and cells_at(grid.as_map(), (3.5, 3)) == 100
    assert np.hypot(*(grid.frontier(2.5, 3.0, 3.0)[:, 2:4] - (2.5, 3)).T).min() > 1 - CELL


@pytest.mark.parametrize("counts", [(0, 0), (0, 30), (3, 0), (50, 70)])
def test_two_indices_merged_answer_as_one(counts):
    random, parts = np.random.default_rng(0), [np.zeros((count, 11)) for count in counts]
    for pieces in parts:
        pieces[:, 2:4], pieces[:, 8] = random.random((len(pieces), 2)), 1
    index, centres = merged(*map(build_index, parts)), np.concatenate(parts)[:, 2:4]
    for x, y in random.random((30, 2)):
        assert nearest(index, (x, y, 0.0), 9.0)[0] == pytest.approx(np.hypot(*(centres - (x, y)).T).min(initial=9))
