"""The space that a robot holds for itself, and plans that are made while the team moves on."""

import threading
from contextlib import closing

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, RobotState, Scene
from bow_sim.backends.interface import Response
from bow_sim.control.executor import Executor
from bow_sim.control.plan import Snapshot
from bow_sim.control.replanner import Replanner
from bow_sim.core.progress import ignore
from bow_sim.mission.step import Vehicle
from bow_sim.mission.steps import GoTo
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.moving_obstacles.clearance import passage_of
from bow_sim.planning.navigation.navigator import navigator_factory
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.rollout import ROOM_OF_INTEREST
from bow_sim.planning.team import coordinator
from bow_sim.planning.team.claims import Claim
from bow_sim.planning.team.members import Team
from bow_sim.scene.footprint import rectangle
from tests.planner.teams import circle_swap

ROVER = {"model": "unicycle", "radius": 0.2, "limits": {"max_accel": 2.0}}
LANES = Scene(
    bounds={"min": (0, 0), "max": (8, 6)},
    robots=[ROVER | {"name": name, "start": (1, y), "goal": (7, y)} for name, y in (("a", 1), ("b", 5))],
)


def rows_through(points):
    return np.pad(np.array(points, float), ((0, 0), (0, 12 - len(points[0]))))


def densely(points):
    shares = np.linspace(0, 1, 200)[:, None, None]
    return (points[:-1] + shares * np.diff(points, axis=0)).reshape(-1, 3)


def test_the_room_from_a_claim_is_that_from_its_nearest_point_whatever_the_times():
    team, random, rooms = Team(circle_swap(2, "quadrotor").robots, 0.1, 0.0), np.random.default_rng(0), []
    apart, squash = team.apart[0, 1], (1, 1, team.apart[0, 1] / team.above[0, 1])
    for _ in range(60):
        own, other = (random.uniform(0, 1.2, 3) + random.normal(0, 0.25, (3, 3)).cumsum(axis=0) for _ in range(2))
        team.publish(1, Claim(rows_through(other)[:, :4], start=random.uniform(-5, 5)))
        traffic = team.traffic_for(0, team.claims, 0.0, tuple(own[0]), 5.0, np.nan)
        nearest = np.linalg.norm((densely(own)[:, None] - densely(other)) * squash, axis=2).min()
        rooms.append(passage_of(traffic, rows_through(own), 0.1).team)
        assert rooms[-1] == pytest.approx(min(nearest - apart, ROOM_OF_INTEREST), abs=0.005)
    assert min(rooms) < -0.1 and sum(0 < room < ROOM_OF_INTEREST for room in rooms) > 3


def test_a_footprints_claim_covers_all_that_its_turn_sweeps():
    cart = LANES.robots[1].replace(footprint=rectangle(2.0, 0.2))
    team = Team([LANES.robots[0], cart], 0.1, 0.0)
    past_the_diagonal = rows_through([(4.5, 4.5, 0), (3.7, 3.7, 0)])
    for yaws, has_room in (([0.0], True), ([np.pi / 2], True), ([0.0, np.pi / 2], False)):
        team.publish(1, Claim(np.array([(3, 3, 0, yaw) for yaw in yaws])))
        assert team.has_room_for(0, past_the_diagonal) is has_room


@pytest.mark.parametrize("model", ["unicycle", "quadrotor"])
def test_no_robot_of_a_plan_goes_where_a_teammate_could_still_stop(model):
    scene = circle_swap(4, model)
    robots = bow_sim.plan(scene, audit=False).robots
    for one in (robot.trajectory for robot in robots):
        for other in (robot.trajectory for robot in robots if robot.trajectory is not one):
            # Braking from a row takes it at least this many rows further along its way.
            ahead = np.linalg.norm(other[:, 5:8], axis=1) / scene.robots[0].limits.max_accel / 2 / 0.1
            for row in range(min(len(one), len(other))):
                stretch = other[row : row + int(ahead[row]) + 1, 1:4]
                assert np.linalg.norm(stretch - one[row, 1:4], axis=1).min() > 2 * scene.robots[0].radius


@pytest.fixture
def executors():
    warm_up(LANES, Config(), ignore)
    navigators = list(map(navigator_factory(LANES, Config()), LANES.robots))
    planners = [Replanner(Vehicle(each, each.local.position), Response(0.0, 0.0, 0.0)) for each in navigators]
    with closing(Executor(planners[0], None, False)) as a, closing(Executor(planners[1], None, False)) as b:
        for executor, robot in zip((a, b), LANES.robots, strict=True):
            executor.order([GoTo(task_of(robot))], 0.0)
        yield a, b, navigators[0].prediction.team


def reach_after(executor, times, claims, is_urgent=lambda: False):
    """How far the plan goes for a robot that is asked at these times, and has not moved."""
    start = executor.planner.navigator.robot.start
    for t in times:
        executor.replan(Snapshot(t, RobotState((*start, 0.0)), claims=claims), is_urgent)
    return executor.reference.rows[-1, 0] - start[0] if executor.reference else 0.0


@pytest.mark.parametrize(("x", "is_taken"), [(1.65, False), (4.0, True)])
def test_a_plan_is_taken_only_if_it_is_clear_of_the_newest_claims(executors, x, is_taken):
    a, _, team = executors
    seen_by_the_planner = team.claims
    team.publish(1, Claim(np.array([(x, 1.0, 0.0, 0.0)])))
    assert (reach_after(a, (0.0, 0.05, 0.1, 0.15, 0.2), seen_by_the_planner) > 0.25) == is_taken


def test_a_planner_that_hangs_while_it_books_blocks_no_other(executors, monkeypatch):
    (a, b, team), has_hung, released = executors, threading.Event(), threading.Event()
    book = coordinator._Round.book

    def hanging(search, members):
        if not has_hung.is_set():
            has_hung.set()
            released.wait()
        book(search, members)

    monkeypatch.setattr(coordinator._Round, "book", hanging)
    reach_after(a, (0.0, 0.1, 0.2), team.claims, has_hung.is_set)
    assert reach_after(b, (0.0, 0.1, 0.2), team.claims) == 0 and a.is_busy and not b.is_busy
    team.dismiss(0)
    assert reach_after(b, (0.3, 0.4), team.claims) > 0.25
    booked = team.members[1].reservation
    released.set()
    reach_after(a, [0.5], team.claims)
    a._worker.collect(60.0) if a.is_busy else None
    assert team.members[1].reservation is booked is not None and team.members[0].reservation is None
