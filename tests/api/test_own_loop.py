"""`Planner` in a caller's loop: new goals, the planned path, and sightings."""

import math

import numpy as np
import pytest

from bow_sim import Cylinder, Drive, Planner, Polygon, RobotState, Scene, Sighting

PERIOD = 0.05
LIMITS = {"max_speed": 1, "max_accel": 1}
YARD = Scene(
    bounds={"min": (0, 0), "max": (10, 6)},
    obstacles=[{"type": "box", "center": (5, 5.5), "size": (1, 1)}],
    robots=[{"model": "unicycle", "radius": 0.2, "start": (1, 3), "goal": (9, 3), "limits": LIMITS}],
)
ROOM = Scene(
    bounds={"min": (0, 0, 0), "max": (6, 4, 2)},
    obstacles=[{"type": "box", "center": (3, 3, 0.3), "size": (1, 1, 0.6)}],
    robots=[{"model": "quadrotor", "radius": 0.1, "start": (1, 1, 1), "goal": (5, 1, 1), "limits": LIMITS}],
)


class Loop:
    """A robot that does exactly as it is told."""

    def __init__(self, scene, **options):
        self.planner, self.t = Planner(scene, **options), 100.0
        self.states = [RobotState((*scene.robots[0].start, 0)[:3])]

    def go(self, seconds=60, sightings=lambda t: None):
        for _ in range(round(seconds / PERIOD)):
            state = self.states[-1]
            command = self.planner.step(state, self.t, sightings=sightings(self.t - 100))
            yaw = state.yaw + command.yaw_rate * PERIOD
            if isinstance(command, Drive):
                velocity = (command.speed * math.cos(yaw), command.speed * math.sin(yaw), 0)
            else:
                velocity = command.velocity
            position = np.add(state.position, np.multiply(velocity, PERIOD))
            self.states.append(RobotState(position, yaw, velocity, command.yaw_rate))
            self.t += PERIOD
            if self.planner.outcome:
                break
        return self.planner.outcome

    def miss(self, point):
        return math.dist(self.states[-1].position[: len(point)], point)


@pytest.mark.parametrize(("scene", "goal"), [(YARD, (7, 1)), (ROOM, (1, 3, 1.5))])
def test_a_new_goal_in_mid_motion_is_reached_without_a_jolt(scene, goal):
    loop = Loop(scene)
    assert loop.go(2) is None
    loop.planner.set_goal(goal, yaw=1.0)
    assert loop.go() == "reached"
    assert (loop.miss(goal) < 0.3, loop.states[-1].yaw) == (True, pytest.approx(1.0, abs=0.05))
    changes = np.diff([state.velocity for state in loop.states[30:]], axis=0)
    assert np.linalg.norm(changes, axis=1).max() / PERIOD < 1.5


@pytest.mark.parametrize(
    ("scene", "goals"),
    [
        (YARD, [((5, 5.5), "blocked_goal"), ((3, 3), "reached"), ((2, 1), "reached")]),
        (ROOM, [((3, 3, 0.6), "reached"), ((9, 9, 9), "blocked_goal"), ((1, 1, 1), "reached")]),
    ],
)
def test_a_new_goal_may_follow_any_outcome(scene, goals):
    loop = Loop(scene)
    for goal, outcome in goals:
        loop.planner.set_goal(goal)
        assert (loop.planner.outcome, loop.planner.cause) == (None, "")
        assert loop.go() == outcome
        assert (loop.miss(goal) < 0.3) == (outcome == "reached")


def test_the_path_leads_from_the_robot_to_a_stop_and_the_guide_to_the_goal():
    loop = Loop(YARD)
    assert (loop.planner.path.shape, loop.planner.guide.shape) == ((0, 9), (0, 3))
    loop.go(3)
    path, now = loop.planner.path, loop.t - PERIOD
    assert path[0, 0] <= now + 1e-9 < path[-1, 0]
    here = [np.interp(now, path[:, 0], path[:, column]) for column in (1, 2, 3)]
    assert here == pytest.approx(loop.states[-2].position, abs=0.03)
    assert (path[0, 5], path[-1, 5:].tolist()) == (pytest.approx(1, abs=0.05), pytest.approx([0] * 4, abs=1e-6))
    assert math.dist(loop.planner.guide[-1], (9, 3, 0)) < 0.3
    loop.go()
    assert loop.planner.path[:, 1:4].tolist() == [pytest.approx(loop.states[-1].position, abs=0.03)]


def walker(t):
    return Cylinder(name="ann", center=(7 - 0.5 * t, 3), radius=0.3, velocity=(-0.5, 0))


@pytest.mark.parametrize(
    "seen",
    [
        walker,
        lambda t: walker(t).model_dump(),
        lambda t: Polygon(
            points=np.add([(-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3)], walker(t).center), velocity=(-0.5, 0)
        ),
        lambda t: Sighting("ann", walker(0), (-0.5 * t, 0, 0), (-0.5, 0, 0)),
    ],
    ids=["shape", "dict", "polygon", "Sighting"],
)
def test_an_oncoming_walker_is_avoided_however_it_is_reported(seen):
    loop = Loop(YARD)
    assert loop.go(sightings=lambda t: [seen(t)]) == "reached"
    gaps = [math.dist(state.position[:2], walker(step * PERIOD).center) for step, state in enumerate(loop.states)]
    assert 0.5 < min(gaps) < 2


@pytest.mark.parametrize("scene", [YARD, ROOM], ids=["rover", "drone"])
def test_a_stream_of_goals_neither_piles_up_motion_nor_holds_the_robot_back(scene):
    loop, (x, *rest) = Loop(scene), scene.robots[0].start
    for _ in range(50):
        x += 0.08
        loop.planner.set_goal((x + 0.4, *rest))
        loop.go(0.2)
        assert loop.planner.path[-1, 0] < loop.t + 3
    assert loop.miss((x + 0.4, *rest)) < 0.6


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("scene", [YARD, ROOM], ids=["rover", "drone"])
def test_after_an_exception_it_brakes_and_then_takes_a_new_goal(scene, error):
    errors = []

    def cost(rollout):
        if errors:
            raise errors.pop()
        return 0.0

    loop = Loop(scene, costs=[cost])
    loop.go(2)
    errors.append(error)
    with pytest.raises(error):
        loop.go(1)
    assert (loop.planner.outcome, error.__name__ in loop.planner.cause) == ("aborted", True)
    speeds = [math.hypot(*loop.states[-1].velocity) for _ in range(30) if loop.go(PERIOD)]
    assert speeds[0] > 0.9 and speeds[-1] < 0.02
    assert np.diff(speeds[1:]).min() > -1.2 * PERIOD  # the first repeats the time of the call that raised
    loop.planner.set_goal(scene.robots[0].goal)
    assert loop.go() == "reached"


def test_a_goal_on_the_floor_is_landed_on():
    loop = Loop(ROOM.replace(robots=[ROOM.robots[0].replace(goal=(2, 1, 0))]))
    assert (loop.go(), loop.miss((2, 1, 0)) < 0.03) == ("reached", True)
    for _ in range(100):  # one that is sent again and again too
        loop.planner.set_goal((3, 1, 0))
        loop.go(0.1)
    assert (loop.planner.outcome, loop.miss((3, 1, 0)) < 0.03) == ("reached", True)
