import math
from dataclasses import replace

import numpy as np
import pytest

import bow_sim
from bow_sim import Client, RobotState
from bow_sim.bench import walkers
from bow_sim.bench.crowd_scenes import crowd_tree
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.cells import CELL, Fan
from bow_sim.mapping.movers import MoverTracker
from bow_sim.mapping.scanner import Scanner
from bow_sim.mapping.view import view_of
from bow_sim.planning.workspace.lidar import workspace_for
from bow_sim.scene.motion import Schedule
from tests.lidar.worlds import THREE_QUARTERS, box, cells_at, with_lidars, yard
from tests.planner.worlds import random_world
from tests.service.helpers import flown, serving


def made_out(scene):
    """By a robot that drives and turns for 0.8 s."""
    (robot,), tracker = scene.robots, MoverTracker()
    scanner = Scanner(scene, robot, Obstacles(scene))
    for t in np.arange(9) / 10:
        states = {robot.name: RobotState((robot.start[0] + 0.1 * t, robot.start[1], 0.0), t)}
        scan = scanner.scan(states, Schedule(scene).sightings(t))
        tracker.add(t, view_of(scan, robot, (), states, t).fan(8.0))
    return tracker.sightings()[0]


@pytest.mark.parametrize("velocity", [(0, 0.4), (-0.5, 0), (-0.2, -0.2)])
@pytest.mark.parametrize("shape", [{"type": "cylinder", "center": [3, 3], "radius": 0.3}, box(3, 3, 0.4, 0.4, yaw=0.6)])
def test_a_moving_body_is_made_out_with_its_velocity(shape, velocity):
    (mover,) = made_out(yard(shape | {"velocity": velocity}, box(5, 3, 0.2, 6), box(2, 5, 0.5, 0.5)))
    assert mover.velocity[:2] == pytest.approx(velocity, abs=0.06)
    assert mover.displacement[:2] == pytest.approx(3 + 0.8 * np.array(velocity), abs=0.15)


def test_nothing_moves_in_a_still_world():
    assert not any(made_out(with_lidars(random_world(seed, "unicycle"), fov=THREE_QUARTERS)) for seed in range(20))


def walker(*path):
    return {"type": "cylinder", "center": path[0][1:], "radius": 0.3, "path": path}


def watched(scene, seconds, noise=0.0):
    """By a robot that stands at its start. Gives the time, the sightings and the workspace after each scan."""
    (robot,), schedule, random = scene.robots, Schedule(scene), np.random.default_rng(0)
    workspace, scanner = workspace_for(scene, robot, Obstacles(scene), 0.0), Scanner(scene, robot, Obstacles(scene))
    states = {robot.name: RobotState((*robot.start, 0.0), robot.yaw)}
    for t in np.arange(round(10 * seconds) + 1) / 10:
        scan = scanner.scan(states, schedule.sightings(t))
        if noise:
            lost = random.random(len(scan.ranges)) < 0.02
            scan = replace(scan, ranges=np.where(lost, np.nan, random.normal(scan.ranges, noise)))
        workspace.see(view_of(scan, robot, (), states, t))
        yield t, workspace.movers.sightings()[0], workspace


def errors_of(scene, t, sightings):
    """For each sighting, the number of the nearest true body, and the m and m/s by which it is off."""
    truth = Schedule(scene).sightings(t)
    places = np.array([np.add(each.shape.center, each.displacement[:2]) for each in truth])
    for seen in sightings:
        gaps = np.linalg.norm(places - seen.displacement[:2], axis=1)
        yield gaps.argmin(), gaps.min(), np.linalg.norm(np.subtract(truth[gaps.argmin()].velocity, seen.velocity))


@pytest.mark.parametrize("end", [(1, 5), (7, 3), (2, 3), (4, 0)], ids=["passing", "receding", "nearing", "crossing"])
def test_a_walker_is_found_within_half_a_second_and_keeps_its_label_and_shape(end):
    scene = yard(walker((0, 4, 3), (3, *end)))
    seen = [(t, sightings) for t, sightings, _ in watched(scene, 2.9) if t >= 0.5]
    assert len({(each.label, id(each.shape)) for _, (each,) in seen}) == 1
    assert 0.3 < seen[0][1][0].shape.radius < 0.35
    assert np.max([error for t, each in seen for _, *error in errors_of(scene, t, each)], axis=0) == pytest.approx(
        (0, 0), abs=0.08
    )


@pytest.mark.parametrize(
    "obstacles",
    [
        [walker((0, 5, 0), (6, 5, 6)), box(3, 3, 0.2, 1)],
        [walker((0, 5, 0), (6, 5, 6)), walker((0, 3, 5), (6, 3, 1))],
        [walker((0, 4, 0), (6, 4, 6)), walker((0, 4.6, 6), (6, 4.6, 0))],
        [walker((0, 7, 2), (2, 5.5, 2.7), (6, 3, 2.7)), walker((0, 7, 4), (2, 5.5, 3.3), (6, 3, 3.3))],
        [walker((0, 4, 0), (6, 4, 6)), box(4.4, 3, 0.2, 8)],
        [walker((0, 4, 1), (1, 4, 2), (4, 4, 2), (6, 4, 4))],
    ],
    ids=["behind a pillar", "behind another", "brushing past", "arm in arm", "along a wall", "pausing"],
)
def test_each_walker_keeps_one_track(obstacles):
    scene, bodies = yard(*obstacles), set()
    for t, sightings, _ in watched(scene, 5.9):
        errors = list(errors_of(scene, t, sightings))
        assert t < 0.8 or len(sightings) == sum("path" in each for each in obstacles)
        assert all(gap < 0.2 for _, gap, _ in errors)
        bodies |= {(seen.label, body) for seen, (body, _, _) in zip(sightings, errors, strict=True)}
    assert len(bodies) == len(sightings)


def test_a_walker_is_off_the_map_until_it_has_settled():
    for t, sightings, workspace in watched(yard(walker((0, 5, 3), (2, 3, 3))), 9):
        if t in (0.1, 9):
            assert (len(sightings), len(workspace.grid.hits) > 0) == (0, True)
        elif 0.5 <= t < 7:
            assert (len(sightings), len(workspace.grid.hits)) == (1, 0)
        if t == 0.5:
            assert cells_at(workspace.grid.as_map(), (5.5, 3)) == -1, "its shadow has not been seen"


def test_the_wall_that_a_walker_brushes_along_stays_on_the_map():
    def cells_hit(*walker):
        *_, (_, _, workspace) = watched(yard(box(4.41, 3, 0.2, 8), *walker), 5)
        return {(i, j) for i, j in workspace.grid.hits[["i", "j"]].tolist() if j * CELL < 4.5}  # out of its shadow

    assert cells_hit(walker((0, 4, 1), (4, 4, 5))) == cells_hit() != set()


def test_a_walker_who_stands_settles_despite_noise():
    *_, (_, sightings, workspace) = watched(yard(walker((0, 5, 3), (2, 3, 3))), 9, noise=0.02)
    assert (len(sightings), len(workspace.grid.hits) > 0) == (0, True)


def test_a_walker_who_stands_is_remembered_in_place_while_hidden():
    screen = box(2.5, 7.5, 0.1, 4, path=[(3, 2.5, 7.5), (5, 2.5, 3)])
    *_, (_, sightings, _) = watched(yard(walker((0, 5, 1), (2, 5, 3)), screen), 20, noise=0.02)
    assert [(seen.displacement, seen.velocity) for seen in sightings] == [
        (pytest.approx((5, 3, 0), abs=0.1), (0, 0, 0))
    ]


def test_no_scan_however_odd_upsets_the_tracker():
    random, tracker = np.random.default_rng(0), MoverTracker()
    for step in range(300):
        beams = random.choice([2, 3, 8, 360])
        clear = np.repeat(random.choice([0, 0.01, 0.5, 1, 2, 8.0], beams), random.integers(1, 9))[:beams]
        fov = random.choice([0.1, 3, math.tau])
        fan = Fan(
            *random.normal(0, 0.1, 3).tolist(), float(fov / beams), clear, (clear > 0) & (clear < 8), bool(fov > 6)
        )
        assert not (tracker.add(step / 10 + random.normal(0, 0.1), fan).fan.ends & ~fan.ends).any()
        assert all(np.isfinite([*seen.displacement, *seen.velocity]).all() for seen in tracker.sightings()[0])


def test_a_large_body_is_tracked_and_mapped_too():
    *_, (_, (seen,), workspace) = watched(yard(box(4, 2, 0.2, 1.4, velocity=[0, 0.5])), 2)
    assert seen.velocity == pytest.approx((0, 0.5, 0), abs=0.08)
    assert len(workspace.grid.hits) > 15


def test_a_body_that_turns_back_unseen_leaves_no_ghost():
    scene = yard(walker((0, 5, 0), (3, 5, 3), (6, 5, 0)), box(3, 3, 0.2, 1))
    *_, (t, sightings, _) = watched(scene, 5.5)
    assert [gap < 0.05 for _, gap, _ in errors_of(scene, t, sightings)] == [True]


@pytest.mark.parametrize(("noise", "place", "velocity"), [(0, 0.04, 0.2), (0.02, 0.06, 0.3)])
def test_twelve_walkers_are_tracked(noise, place, velocity):
    scene = with_lidars(bow_sim.Scene(**crowd_tree(walkers.plaza(1), "unicycle")))
    scene = scene.model_copy(update={"robots": (scene.robots[0].model_copy(update={"start": (0, -5.5)}),)})
    errors = [error for t, seen, _ in watched(scene, 10, noise) for _, *error in errors_of(scene, t, seen)]
    assert len(errors) > 500
    assert (np.percentile(errors, 75, axis=0) < (place, velocity)).all()


@pytest.mark.parametrize("drive", [bow_sim.plan, bow_sim.run])
def test_an_obstacle_on_a_collision_course_is_avoided(drive, monkeypatch):
    scene = yard({"type": "cylinder", "center": [5, 0.5], "radius": 0.3, "velocity": [0, 0.5]})
    assert drive(scene).outcome == "reached"
    monkeypatch.setattr(MoverTracker, "sightings", lambda tracker: ((), 0.0))
    assert drive(scene).outcome == "collision"


def test_a_glimpse_of_someone_on_a_far_goal_does_not_hold_the_robot_up():
    """The box stands on the goal until a screen has hidden it. Then it leaves, unseen."""
    screen = box(4, 6, 0.1, 2.4, path=[(0, 4, 4.5), (1, 4, 3)])
    scene = yard(box(7, 3, 0.4, 0.8, path=[(1.5, 7, 3), (3, 30, 3)]), screen, goal=[7, 3], goal_radius=0.05)
    (robot,) = bow_sim.plan(scene).robots
    assert (robot.outcome, robot.trajectory[60, 1] > 1.5) == ("reached", True)


def test_a_robot_watches_what_is_close_by_before_it_sets_out():
    def speed_at_first(*obstacles):
        return bow_sim.plan(yard(*obstacles, margin=0.05)).robots[0].trajectory[3, 5]

    assert speed_at_first(walker((0, 1.2, 2), (4, 1.2, -2))) == 0 < speed_at_first(box(1, 1, 1, 1))


def test_a_planner_without_a_guide_is_told_of_tracked_bodies_too():
    scene = yard(walker((0, 5, 1), (2, 5, 3)))
    assert bow_sim.plan(scene, config=bow_sim.Config(planner={"method": "hrvo", "guide": False})).outcome == "reached"


def test_a_served_robot_sees_an_obstacle_that_is_added(tmp_path):
    scene = yard().model_dump(mode="json", exclude_none=True)
    with (
        serving(tmp_path, scene, "--speed", 20, "--out", tmp_path / "run") as service,
        Client(service.address, timeout=60) as client,
    ):
        client.add_obstacle(box(3, 3, 0.5, 1, name="crate"))
        assert client.goto((5, 3)).outcome == "reached"
    assert np.abs(flown(tmp_path / "run", "rover")[:, 2] - 3).max() > 0.8
