"""Among walkers who ignore the robot."""

import math

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, Planner, RobotState, Sighting
from bow_sim.planning.moving_obstacles.clearance import shift_of
from bow_sim.planning.moving_obstacles.movers import Movers
from bow_sim.scene.schema import Cylinder
from tests.planner.test_team_order import BRISK
from tests.planner.test_teams import team
from tests.supervisor.world import Sabotaged, fly

PERSON = Cylinder(center=(0, 0), radius=0.3)


def walker(*path, flies=False):
    """Rows of t, x, y."""
    path = [[*row, 1.0][: 3 + flies] for row in path]
    return {"type": "cylinder", "radius": 0.3, "center": path[0][1:], "path": path, **({"height": 6} if flies else {})}


def motion_after(sightings, period=0.05):
    """What is predicted from (displacement, velocity) pairs in the plane."""
    movers = Movers(is_3d=False, flies=False)
    for step, (place, velocity) in enumerate(sightings):
        movers.see([Sighting("p", PERSON, (*place, 0.0), (*velocity, 0.0))], step * period)
    (motion,) = movers.pieces_near(step * period, (0.0, 0.0, 0.0), 100.0, 1.0)[1]
    return motion


def place_after(motion, t):
    return np.add(motion["displacement"], shift_of(motion, t))[:2]


def test_a_turn_is_predicted_better_than_by_the_velocity_alone():
    def on_a_circle(t):
        return 2 * np.array([math.cos(t / 2), math.sin(t / 2)]), np.array([-math.sin(t / 2), math.cos(t / 2)])

    motion = motion_after(map(on_a_circle, np.arange(41) * 0.05))
    straight_on = np.add(*on_a_circle(2))
    assert math.dist(place_after(motion, 1), on_a_circle(3)[0]) < 0.6 * math.dist(straight_on, on_a_circle(3)[0])


def test_an_obstacle_earns_trust_by_keeping_its_course_and_loses_it_by_turning():
    steady = [((step * 0.05, 0), (1, 0)) for step in range(400)]
    new, known, turning = (motion_after(seen) for seen in (steady[:2], steady, [*steady, ((20, 0), (0.9, 0.3))]))
    assert known["spread"] < 0.7 * min(new["spread"], turning["spread"])
    assert place_after(known, 2) == pytest.approx((21.95, 0))


def test_noise_is_smoothed_away_even_if_the_velocity_is_made_from_it():
    errors = []
    for seed in range(20):
        places = np.outer(np.arange(81) * 0.05, (1, 0)) + np.random.default_rng(seed).normal(0, 0.02, (81, 2))
        motion = motion_after(zip(places[1:], np.diff(places, axis=0) / 0.05, strict=True))
        errors.append(math.dist(place_after(motion, 1), (5, 0)))
    assert np.mean(errors) < 0.25  # the last velocity alone is 0.7 m/s out


def test_an_obstacle_that_jumps_is_believed_at_once():
    motion = motion_after([((0, 0), (0, 0))] * 20 + [((3, 1), (0, 0))])
    assert place_after(motion, 1) == pytest.approx((3, 1))


@pytest.mark.parametrize(("name", "count", "least", "longest"), [("circle", 40, 39, 12), ("plaza", 20, 18, 14.5)])
def test_recorded_crowds_are_crossed(shared, monkeypatch, name, count, least, longest):
    monkeypatch.syspath_prepend(shared)
    import crowd

    results = [crowd.cross(each) for each in list(crowd.episodes(shared / "data/crowds" / f"{name}.csv.gz"))[:count]]
    times = [t for outcome, t, _ in results if outcome == "reached"]
    assert len(times) >= least
    assert np.mean(times) <= longest


@pytest.mark.parametrize("speed", [0.5, 1.0, 2.0])
def test_a_robot_that_cannot_escape_is_at_rest_when_it_is_hit(ground, speed):
    wall = {"type": "box", "center": [9, 3], "size": [0.2, 9], "velocity": [-speed, 0]}
    rows = bow_sim.plan(ground([wall], limits=BRISK), config=Config(time_limit=25)).robots[0].trajectory
    is_touching = np.abs(9 - speed * rows[:, 0] - rows[:, 1]) < 0.4
    assert np.linalg.norm(rows[is_touching.argmax(), 5:7]) < 0.1
    assert is_touching.any()


def with_a_slow_teammate(scene, goal):
    """It keeps the run going."""
    size = len(goal)
    slow = {"name": "slow", "start": [0.5, 0.4, 1][:size], "goal": [5.5, 0.4, 1][:size], "limits": {"max_speed": 0.25}}
    return team(scene, {"goal": goal, "limits": BRISK}, slow)


@pytest.mark.parametrize("attempt", [bow_sim.plan, bow_sim.run])
@pytest.mark.parametrize("flies", [False, True])
def test_a_robot_at_its_goal_makes_way_and_returns(ground, room, attempt, flies):
    goal = [2, 2.5, 1][: 2 + flies]
    scene = (room if flies else ground)([walker([0, 8, 2.5], [6, 8, 2.5], [18, -4, 2.5], flies=flies)])
    scene = with_a_slow_teammate(scene, goal)
    result = attempt(scene)
    rows = result.robots[0].trajectory
    misses = np.linalg.norm(rows[:, 1 : 3 + flies] - goal, axis=1)
    assert (result.outcome, result.cause) == ("reached", "")
    assert misses[-1] < 0.1 and np.interp(6, rows[:, 0], misses) < 0.1 < 0.4 < np.interp(12, rows[:, 0], misses)
    assert attempt(scene, config=Config(control={"make_way": False})).outcome == "collision"


def test_on_hardware_a_robot_makes_way_only_if_asked():
    assert Config().makes_way
    assert not Config(backend="hardware").makes_way
    assert Config(backend="hardware", control={"make_way": True}).makes_way


def test_planner_makes_way_at_its_goal(ground):
    scene = ground([walker([0, 9, 3], [6, 9, 3], [18, -3, 3])], goal=[3, 3], limits=BRISK)
    planner, state, path = Planner(scene), RobotState((1, 3, 0)), []
    for t in np.arange(0, 22, 0.05):
        command = planner.step(state, t)
        yaw = state.yaw + command.yaw_rate * 0.05
        velocity = command.speed * np.array([math.cos(yaw), math.sin(yaw), 0])
        state = RobotState(tuple(state.position + velocity * 0.05), yaw, tuple(velocity), command.yaw_rate)
        path.append((math.dist(state.position, (np.interp(t, (6, 18), (9, -3)), 3, 0)), planner.outcome))
    assert path[120][1] == "reached"
    assert min(gap for gap, _ in path) > 0.62
    assert math.dist(state.position, (3, 3, 0)) < 0.1


@pytest.mark.parametrize("attempt", [bow_sim.plan, bow_sim.run])
def test_a_take_off_waits_for_what_passes_overhead(room, attempt):
    bar = {"type": "box", "center": [3, 2, 0.6], "size": [0.4, 9, 0.5], "path": [[0, 3, 2, 0.6], [8, -5, 2, 0.6]]}
    rows = attempt(room([bar], start=[1, 2, 0])).robots[0].trajectory
    assert rows[rows[:, 0] < 2, 3].max() < 0.02
    assert math.dist(rows[-1, 1:4], (5, 2, 1)) < 0.3


def test_a_landing_waits_for_what_passes_below(room):
    cart = {"type": "box", "center": [8, 2, 0.15], "size": [1, 1, 0.3], "path": [[0, 8, 2, 0.15], [12, -4, 2, 0.15]]}
    scene = room([cart], goal=[2, 2, 1], limits=BRISK)
    world = Sabotaged(scene)
    result = fly(world, scene)
    heights = np.array([frame.states["drone"].position[2] for frame in world.truth])
    waited = (heights > 0.9).sum() * world.period
    assert (result.outcome, result.cause) == ("reached", "")
    assert waited > 6 and heights[-1] < 0.01
