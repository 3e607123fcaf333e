import math

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, Drive, InputError, Planner, RobotState
from bow_sim.formats.bundled import bundled_scenes
from tests.planner.test_outcomes import CASES, box
from tests.planner.test_paper_scenes import SHORTEST
from tests.planner.worlds import distance_to

NOISY_AND_DELAYED = Config(simulation={"pose_noise": 0.002, "command_delay": 0.05})


def assert_judged_clean(judge, file):
    scene = bow_sim.load_scene(file)
    for seed, config in enumerate([Config(), NOISY_AND_DELAYED]):
        result = bow_sim.run(scene, seed=seed, config=config)
        verdicts = judge.judge(judge.read_scene(file), {r.name: r.trajectory for r in result.robots}, physical=True)
        assert (result.outcome, result.cause) == ("reached", "")
        assert [fault for verdict in verdicts.values() for fault in verdict["faults"]] == []


@pytest.mark.parametrize("name", bundled_scenes())
def test_bundled_scenes_are_flown_clean(judge, name):
    assert_judged_clean(judge, bundled_scenes()[name])


@pytest.mark.parametrize("name", SHORTEST)
def test_the_papers_scenes_are_driven_clean(shared, judge, name):
    assert_judged_clean(judge, shared / "data" / "bow-paper" / f"{name}.yaml")


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_each_case_gives_its_stated_outcome_under_noise_and_delay(file):
    assert bow_sim.run(bow_sim.load_scene(file), config=NOISY_AND_DELAYED).outcome == file.read_text().split()[2]


def test_one_seed_gives_one_run_and_noise_changes_it(ground):
    scene = ground(goal=[3, 4])
    first, again, clean = (
        bow_sim.run(scene, config=c).robots[0].trajectory.tolist() for c in (NOISY_AND_DELAYED, NOISY_AND_DELAYED, None)
    )
    assert first == again != clean


def test_a_long_delay_is_allowed_for(ground, room):
    config = Config(simulation={"command_delay": 0.3})
    for scene in (ground([box([5, 3], [1, 2])]), room([box([3, 2, 1], [1, 2, 2])])):
        assert bow_sim.run(scene, config=config).robots[0].min_clearance_m > 0.02


def test_waypoints_and_the_goal_heading_are_met_under_physics(ground, room):
    for scene in (ground(goals=[[3, 4], [2, 1]], goal_yaw=2), room(goals=[[3, 3, 2], [2, 1, 1]], goal_yaw=2)):
        result = bow_sim.run(scene, config=NOISY_AND_DELAYED)
        trajectory = result.robots[0].trajectory
        assert result.outcome == "reached"
        assert np.linalg.norm(trajectory[:, 1:4] - scene.robots[0].waypoints[0], axis=1).min() < 0.3
        assert trajectory[-1, 4] == pytest.approx(2, abs=0.05)


def test_a_drone_gets_to_and_from_the_floor_round_a_table(room):
    tables = [box([x, 2, 0.3], [1, 1, 0.6]) for x in (1, 5)]
    result = bow_sim.run(room(tables, start=[1, 2, 1.2], goal=[5, 2, 1.2]), config=NOISY_AND_DELAYED)
    assert result.outcome == "reached"
    assert result.robots[0].trajectory[0, :4] == pytest.approx([0, 1, 2, 1.2], abs=0.03)


@pytest.mark.parametrize("name", ["bugtrap-ugv", "uav-window", "team-crossing"])
def test_the_papers_algorithm_is_braked_before_it_can_crash(name):
    result = bow_sim.run(bow_sim.load_scene(name), planner="bow-paper", config=Config(time_limit=20))
    assert result.outcome in ("reached", "stuck", "timeout")
    assert result.robots[0].length_m > 0.5
    assert result.robots[0].min_clearance_m > 0.02


def test_a_run_times_out(ground):
    result = bow_sim.run(ground(), config=Config(time_limit=2))
    assert (result.outcome, result.robots[0].duration_s) == ("timeout", pytest.approx(2, abs=0.1))


def drive_kinematically(planner, state, seconds, disturb=lambda t, state: state):
    """A user's own loop at 20 Hz. Returns the states."""
    states = [state]
    for t in np.arange(0, seconds, 0.05):
        command = planner.step(state, t)
        (x, y, _), yaw = state.position, state.yaw + command.yaw_rate * 0.025
        velocity = (command.speed * math.cos(yaw), command.speed * math.sin(yaw), 0)
        position = (x + velocity[0] * 0.05, y + velocity[1] * 0.05, 0)
        state = disturb(t, RobotState(position, state.yaw + command.yaw_rate * 0.05, velocity, command.yaw_rate))
        states.append(state)
    return states


def test_planner_replans_from_where_the_robot_really_is(ground):
    def shove(t, state):
        return RobotState((2, 0.7, 0), -1.0) if 3 <= t < 3.04 else state

    planner = Planner(ground([box([5, 3], [1, 3])]))
    states = drive_kinematically(planner, RobotState((1, 5, 0)), 30, shove)
    path = np.array([state.position[:2] for state in states])
    assert planner.outcome == "reached"
    assert math.dist(path[-1], (9, 3)) < 0.3
    assert path[abs(path[:, 0] - 5) < 0.5, 1].max() < 1.2  # it took the side that it was shoved to
    assert planner.step(states[-1], 31).speed == pytest.approx(0, abs=0.02)


def test_planner_reports_a_robot_that_does_not_move(ground):
    planner, state = Planner(ground()), RobotState((1, 3, 0))
    drive_kinematically(planner, state, 120, lambda t, _: state)
    assert planner.outcome == "stuck"
    assert planner.step(state, 200) == Drive(0, 0)


def test_planner_reports_a_robot_measured_in_an_obstacle(ground):
    planner = Planner(ground([box([5, 3], [1, 1])]))
    planner.step(RobotState((1, 3, 0)), 0)
    planner.step(RobotState((4.3, 3, 0)), 0.1)
    assert planner.outcome == "collision"


@pytest.mark.parametrize("lag", [0.3, 1.0])
def test_planner_slows_down_for_a_sluggish_drone(room, lag):
    scene = room([box([3, 1.5, 1], [0.2, 3, 9])], start=[1, 1, 1], limits={"max_speed": 4, "max_accel": 3})
    planner, position, velocity, path = Planner(scene, lag=lag), np.array([1.0, 1, 1]), np.zeros(3), []
    while planner.outcome is None:
        command = planner.step(RobotState(tuple(position), velocity=tuple(velocity)), len(path) * 0.02)
        velocity += (command.velocity - velocity) * (1 - math.exp(-0.02 / lag))
        path.append(position := position + velocity * 0.02)
    assert planner.outcome == "reached"
    assert distance_to(scene.model_dump()["obstacles"], np.array(path)).min() > 0.16


def test_planner_refuses_bad_measurements_and_carries_on(ground):
    planner = Planner(ground())
    planner.step(RobotState((1, 3, 0)), 5)
    with pytest.raises(InputError, match="finite"):
        planner.step(RobotState((1, math.nan, 0)), 6)
    with pytest.raises(InputError, match="monotonic"):
        planner.step(RobotState((1, 3, 0)), 4)
    assert planner.step(RobotState((1, 3, 0)), 5.3).speed > 0
