import math
import time
from contextlib import closing, contextmanager

import numpy as np

from bow_sim.api.launch import Operator, launched
from bow_sim.backends.builtin import BuiltinBackend
from bow_sim.backends.interface import Health
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.mission.phases import Phase
from bow_sim.mission.steps import GoTo, Land, TakeOff
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.navigation.task import Task
from tests.supervisor.world import OVER_A_TABLE, Sabotaged, assert_came_to_no_harm, fly


def in_lanes(scene, lanes):
    (robot,) = scene.robots
    robots = [robot.model_copy(update={"name": f"r{y}", "start": (0.5, y, 0.0), "goal": (4.5, y, 0.6)}) for y in lanes]
    return scene.model_copy(update={"robots": tuple(robots)})


TEAM = in_lanes(OVER_A_TABLE, (0.3, 1.0, 1.7))


@contextmanager
def loop_on(world, scene):
    warm_up(scene, Config(), ignore)
    with closing(world), launched(scene, Config(), world, ignore, None, Operator()) as launch:
        yield launch.loop


def carry_out(loop, *orders, frames=3000):
    loop.order("drone", [GoTo(order) if isinstance(order, Task) else order for order in orders])
    for _ in range(frames):
        loop.step()
        if loop.is_idle:
            break
    return loop.monitors["drone"]


def test_several_robots_reach_their_goals_the_same_way_however_long_planning_takes(monkeypatch):
    first = fly(BuiltinBackend(TEAM), TEAM, simulation={"pose_noise": 0.002})
    visit = Navigator.visit
    monkeypatch.setattr(Navigator, "visit", lambda *given: time.sleep(0.15) or visit(*given))
    second = fly(BuiltinBackend(TEAM), TEAM, simulation={"pose_noise": 0.002})
    assert [robot.outcome for robot in first.robots] == ["reached"] * 3
    for one, other in zip(first.robots, second.robots, strict=True):
        np.testing.assert_array_equal(one.trajectory, other.trajectory)


def test_one_robots_fault_leaves_the_others_flying():
    world = Sabotaged(TEAM, seen=lambda world, frame: world.with_health(frame, Health(link_age=1)))
    assert [robot.outcome for robot in fly(world, TEAM).robots] == ["aborted", "reached", "reached"]
    assert_came_to_no_harm(world, TEAM)


def test_nobody_sets_out_if_one_cannot():
    blocked = TEAM.robots[1].model_copy(update={"start": (2.5, 1.0, 0.1)})
    scene = TEAM.model_copy(update={"robots": (TEAM.robots[0], blocked)})
    world = Sabotaged(scene)
    assert [robot.outcome for robot in fly(world, scene).robots] == ["aborted", "blocked_start"]
    assert world.commands == []


def test_orders_follow_one_another_and_replace_one_another():
    with loop_on(BuiltinBackend(OVER_A_TABLE), OVER_A_TABLE) as loop:
        for _ in range(2):
            x, y, _ = loop.frame.states["drone"].position
            monitor = carry_out(loop, TakeOff((x, y, 0.8)))
            assert monitor.phase is Phase.HOVER
            assert math.dist(monitor.state.position, (x, y, 0.8)) < 0.03
            carry_out(loop, Task(((4.5, 1, 1),), 0.1), frames=100)
            assert monitor.state.velocity[0] > 0.5
            carry_out(loop)
            assert (monitor.phase, monitor.failure) == (Phase.HOVER, None)
            assert monitor.state.position[0] < 4
            carry_out(loop, Task(((2.5, 1, 0.1),), 0.05))
            assert (monitor.phase, monitor.failure.outcome) == (Phase.HOVER, "blocked_goal")
            carry_out(loop, Task(((0.8, 0.5, 0.5),), 0.1), Land())
            assert (monitor.phase, monitor.failure, monitor.alarms) == (Phase.REST, None, [])
            assert math.dist(monitor.state.position, (0.8, 0.5, 0)) < 0.12


def test_orders_are_refused_during_a_recovery_and_taken_after_it():
    world = Sabotaged(
        OVER_A_TABLE, seen=lambda world, frame: world.with_health(frame, Health(link_age=world.since < 1))
    )
    goal, events = Task(((4.5, 1, 0.6),), 0.1), []
    with loop_on(world, OVER_A_TABLE) as loop:
        loop.listeners.append(events.append)
        monitor = carry_out(loop, goal, frames=1)
        while monitor.phase is not Phase.RECOVERY:
            loop.step()
        carry_out(loop, goal)
        assert (monitor.phase, monitor.failure.outcome) == (Phase.REST, "aborted")
        assert "refused" in [event.kind for event in events]
        carry_out(loop, goal)
        assert (monitor.phase, monitor.failure) == (Phase.HOVER, None)
        assert math.dist(monitor.state.position, goal.goals[0]) < 0.1
