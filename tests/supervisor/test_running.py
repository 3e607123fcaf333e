"""Orders that take effect, and faults that harm no teammate. All is judged on the simulated bodies."""

import math
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim.api.launch import Operator, launched
from bow_sim.api.run import drive
from bow_sim.api.targets import load_target
from bow_sim.backends.interface import Contact, Health
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.mission.phases import Phase
from bow_sim.mission.steps import GoTo, Land
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.team import coordinator
from bow_sim.scene.schema import FLOOR, Scene
from bow_sim.service.orders import OrderManager
from tests.hardware.rigs import DRONE_LANE, fly_stepped
from tests.supervisor.world import DRONE, ROVER, Sabotaged, fly

CASES = Path(__file__).parents[1] / "cases" / "running"
HALL = {"min": (0, 0, 0), "max": (14, 6, 2.5)}


def least_gap(scene, paths):
    pairs = combinations(scene.robots, 2)
    return min(np.linalg.norm(paths[a.name] - paths[b.name], axis=1).min() - a.radius - b.radius for a, b in pairs)


def paths_in(world):
    return {name: np.array([frame.states[name].position for frame in world.truth]) for name in world.truth[0].states}


@pytest.mark.parametrize(
    ("name", "within"), [("home-on-floor", 16), ("table-to-floor", 15), ("stacked-drones-land", 25)]
)
def test_each_landing_is_on_its_own_spot_of_the_floor_and_in_time(name, within):
    scene = bow_sim.load_scene(CASES / f"{name}.yaml")
    world = Sabotaged(scene)
    result = fly(world, scene)
    assert (result.outcome, world.truth[-1].t < within) == ("reached", True), result.cause
    assert [robot.landing.surface for robot in result.robots] == [FLOOR] * len(scene.robots)
    if len(scene.robots) > 1:
        assert least_gap(scene, paths_in(world)) > 0.03
        return
    for (done,) in (result.robots, bow_sim.plan(scene).robots):
        assert done.outcome == "reached"
        assert math.dist(done.landing.position, scene.robots[0].waypoints[-1]) < scene.robots[0].goal_radius
        assert done.trajectory[-1, 3] < 0.005


def with_fault_at(name, at, folder):
    """The least gap in m between the two robots of a case, and its flight."""
    target = load_target(str(CASES / f"pair-{name}-hidden.config.yaml"))
    (fault,), safety = target.config.hardware.virtual.faults, target.config.safety
    flight = fly_stepped(target.scene, folder, safety=safety, faults=[fault.replace(at=at)], time_limit=12)
    paths = {each.name: np.array([s["position"] for s in flight.truth.of(each.name)]) for each in target.scene.robots}
    return least_gap(target.scene, paths), flight


@pytest.mark.parametrize(("name", "tenths"), [("drones", (8, 10, 12)), ("rovers", (14, 15, 16)), ("stack", (20, 22))])
def test_a_robot_that_loses_its_pose_is_not_hit_and_hits_no_one(tmp_path, name, tenths):
    for tenth in tenths:
        gap, flight = with_fault_at(name, tenth / 10, tmp_path)
        assert (tenth, gap > 0, flight.events("hold", "stale_pose") != []) == (tenth, True, True)


def test_a_drone_that_touches_down_while_it_breaks_off_its_landing_has_not_collided(tmp_path):
    _, flight = with_fault_at("stack", 0.4, tmp_path)
    assert flight.events("phase", "clearing")
    assert flight.result.robots[1].outcome == "reached"


@pytest.mark.parametrize("stream", [None, "stop", "goto"])
@pytest.mark.parametrize(("robot", "height"), [(DRONE, 0.4), (ROVER, 0)], ids=["drone", "rover"])
def test_a_robot_leaves_the_way_of_a_drone_that_can_only_come_straight_down(robot, height, stream):
    """The upper one is in a shaft, with no room to move aside. Making way is off, as on hardware."""
    walls = [
        ((3 + dx, 3 + dy, 1.75), (0.1 + 2 * abs(dy), 0.1 + 2 * abs(dx), 1.5))
        for dx, dy in 0.3 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    ]
    scene = Scene(
        bounds=HALL,
        obstacles=[{"type": "box", "center": centre, "size": size} for centre, size in walls],
        robots=[
            DRONE | {"name": "upper", "start": (2, 3, 0), "goal": (3, 3, 1.6), "goal_radius": 0.1},
            robot
            | {
                "name": "lower",
                "start": (3, 0.5, 0),
                "goal": (3, 3, height),
                "limits": {"max_accel": 1.5, "max_speed": 0.5, "max_yaw_rate": 2.0},
            },
            ROVER | {"name": "slow", "start": (6, 1, 0), "goal": (13, 1, 0), "limits": {"max_speed": 0.5}},
        ],
    )

    def failing(world, frame):
        return world.with_health(frame, Health(link_age=9.0)) if frame.t > 10 else frame

    world = Sabotaged(scene, at=0.0, seen=failing)
    config = Config(control={"make_way": False})

    def watch(loop, scene):
        steps = [GoTo(task_of(scene.robots[1]))] if stream == "goto" else []

        def order():
            if stream and 10 < loop.frame.t < 15:
                loop.order("lower", steps if loop.frame.t < 14.9 else [Land()])
                loop.released |= {Phase.ARRIVED} if loop.frame.t > 14.9 else set()

        loop.frame_listeners.append(order)

    warm_up(scene, config, ignore)
    with closing(world):
        drive(scene, config, world, operator=Operator(watch=watch))
    paths = paths_in(world)
    assert math.dist(paths["lower"][499], (3, 3, height)) < 0.15 and paths["upper"][499, 2] > 1.4
    assert math.dist(paths["upper"][-1], (3, 3, 0)) < 0.15
    assert least_gap(scene, paths) > 0.03


@pytest.mark.parametrize("ending", ["stop", "land", "interrupt"])
@pytest.mark.parametrize(("robot", "height"), [(DRONE, 1), (ROVER, 0)], ids=["drone", "rover"])
def test_an_order_takes_effect_at_once_after_a_stream_of_goals(robot, height, ending):
    mate = ROVER | {"name": "mate", "start": (1, 5, 0), "goal": (2, 5, 0)}
    scene = Scene(bounds=HALL, robots=[robot | {"start": (1, 3, 0), "goal": (2, 3, height)}, mate])
    warm_up(scene, Config(), ignore)
    with closing(Sabotaged(scene)) as world, launched(scene, Config(), world, ignore, None, Operator()) as launch:
        loop, name = launch.loop, robot["name"]
        service, monitor = OrderManager(loop, scene, launch.recorder, lambda event: None), loop.monitors[name]

        def speed_after(seconds):
            for _ in range(round(seconds / world.period)):
                loop.step()
            return math.hypot(*monitor.state.velocity[:2])

        while loop.frame.t < 6:
            service.goto(name, (12, 3 + math.sin(loop.frame.t) / 4, height))
            speed = speed_after(0.05)
            assert monitor.reference is None or monitor.reference.end < loop.frame.t + 2.5
        assert speed > 0.9
        loop.land_all("Interrupted.") if ending == "interrupt" else getattr(service, ending)(name)
        assert speed_after(0.6) < speed - 0.3
        assert speed_after(0.7) < 0.1
        speed_after(4)
        assert loop.is_idle and service.latest[name].outcome


def test_a_planner_that_hangs_while_it_books_aborts_no_teammate(monkeypatch):
    scene = Scene(
        bounds=HALL, robots=[ROVER | {"name": f"r{y}", "start": (1, y, 0), "goal": (3, 6 - y, 0)} for y in (1, 3, 5)]
    )
    released, book, executors = threading.Event(), coordinator._Round.book, []

    def hanging(search, members):
        if executors:
            executors.pop()._deadline = 0.0  # as if the time-out had run out, however busy the machine is
            released.wait()
        book(search, members)

    monkeypatch.setattr(coordinator._Round, "book", hanging)
    warm_up(scene, Config(), ignore)
    with closing(Sabotaged(scene)) as world:
        operator = Operator(watch=lambda loop, scene: executors.append(loop.monitors["r1"]._executor))
        result = drive(scene, Config(), world, operator=operator)
    released.set()
    assert [robot.outcome for robot in result.robots] == ["aborted", "reached", "reached"]


def test_a_drone_that_fell_has_not_landed(tmp_path):
    scene = DRONE_LANE.replace(robots=[DRONE_LANE.robots[0].replace(goal=(4.5, 2.7, 1.3))])
    (robot,) = fly_stepped(scene, tmp_path, faults=[{"kind": "link_loss", "at": 0.2}]).result.robots
    assert (robot.landing, "fell, and hit the floor at" in robot.cause) == (None, True)


def test_a_robot_that_is_touched_at_rest_is_not_reported_clear():
    scene = Scene(
        bounds=HALL,
        robots=[DRONE | {"start": (1, 1, 0), "goal": (5, 1, 1)}, ROVER | {"start": (1, 4, 0), "goal": (1.5, 4, 0)}],
    )

    def touching(world, frame):
        hurt = world.with_health(frame, Health(pose_age=world.since, is_dead_reckoned=True))
        return replace(hurt, contacts=(Contact("drone", "rover"), Contact("rover", "drone")) * (world.since > 1))

    _, rover = fly(Sabotaged(scene, at=4.0, seen=touching), scene).robots
    assert (rover.outcome, "touched drone" in rover.cause) == ("collision", True)


def test_a_robot_is_told_of_a_blind_drone_that_may_have_touched_it():
    """As in a real room, nothing reports contacts."""
    scene = Scene(
        bounds=HALL,
        robots=[DRONE | {"start": (1, 1, 0), "goal": (5, 1, 1)}, ROVER | {"start": (1, 4, 0), "goal": (1.5, 4, 0)}],
    )

    def drifting(world, frame):
        states = frame.states | {"drone": replace(frame.states["drone"], position=(1.5, 4.0, 0.25))}
        blind = world.with_health(frame, Health(pose_age=world.since, is_dead_reckoned=True))
        return replace(blind, states=states) if 1 < world.since < 1.1 else blind

    _, rover = fly(Sabotaged(scene, at=4.0, seen=drifting), scene).robots
    assert "drone came close while out of sight" in rover.cause


def test_a_drone_comes_down_beside_a_teammate_that_cannot_leave():
    below = ROVER | {"name": "broken", "start": (3, 2, 0), "goal": (3, 3, 0)}
    slow = ROVER | {"start": (6, 1, 0), "goal": (10, 1, 0), "limits": {"max_speed": 0.5}}
    scene = Scene(bounds=HALL, robots=[DRONE | {"start": (2, 3, 0), "goal": (3, 3, 1.5)}, below, slow])

    def failing(world, frame):
        return replace(frame, health=dict.fromkeys(("drone", "broken"), Health(link_age=9.0))) if frame.t > 6 else frame

    world = Sabotaged(scene, at=0.0, seen=failing)
    fly(world, scene)
    paths = paths_in(world)
    assert math.dist(paths["drone"][299, :2], paths["broken"][299, :2]) < 0.2
    assert least_gap(scene, paths) > 0.03 and paths["drone"][-1, 2] < 0.005


@contextmanager
def serving(*robots):
    """Gives the service, and a function that waits so many s at most for an order, and gives its outcome."""
    scene = Scene(bounds=HALL, robots=robots)
    warm_up(scene, Config(), ignore)
    with closing(Sabotaged(scene)) as world, launched(scene, Config(), world, ignore, None, Operator()) as launch:
        service = OrderManager(launch.loop, scene, launch.recorder, lambda event: None)

        def outcome_of(order, seconds=12):
            until = launch.loop.frame.t + seconds
            while service.order(order.id).outcome is None and launch.loop.frame.t < until:
                launch.loop.step()
            return service.order(order.id).outcome

        yield service, outcome_of


FLYER, PARKED = (
    DRONE | {"start": (1, 1, 0), "goal": (1, 1, 1)},
    {"name": "parked", "start": (1, 2, 0), "goal": (1, 2, 0)},
)


@pytest.mark.parametrize("parked", [DRONE, ROVER], ids=["drone", "rover"])
def test_a_drone_lands_from_low_beside_a_teammate(parked):
    with serving(FLYER, parked | PARKED) as (service, outcome_of):
        assert outcome_of(service.goto("drone", (1.22, 2, 0.45), radius=0.06)) == "reached"
        assert outcome_of(service.land("drone")[0], 6) == "reached"


@pytest.mark.parametrize(("op", "motors_on"), [("land", False), ("stop", True)])
def test_a_drone_that_waits_to_land_on_its_goal_takes_other_orders(op, motors_on):
    with serving(FLYER, ROVER | PARKED) as (service, outcome_of):
        outcome_of(service.land("parked")[0])  # so that it does not make way
        assert outcome_of(service.goto("drone", (1, 2, 0), radius=0.4), 8) is None
        assert outcome_of(getattr(service, op)("drone")[0], 6) == "reached"
        assert service.status()["robots"][0]["motors_on"] is motors_on


def test_a_goal_that_comes_together_with_ctrl_c_is_refused(monkeypatch):
    with serving(FLYER) as (service, outcome_of):
        loop, order = service.loop, service.loop.order
        monkeypatch.setattr(loop, "order", lambda *given: loop.land_all("Interrupted.") or order(*given))
        assert outcome_of(service.goto("drone", (3, 1, 1))) == "aborted"
        assert not service.status()["robots"][0]["motors_on"] and loop.is_idle


@pytest.mark.parametrize("attempt", [bow_sim.plan, bow_sim.run])
@pytest.mark.parametrize("other", [DRONE, ROVER], ids=["drone", "rover"])
def test_a_landing_on_a_goal_moves_over_for_a_teammate(attempt, other):
    goals = [
        {"name": "a", "start": (1, 1, 0), "goal": (3, 1, 0)},
        {"name": "b", "start": (1, 2, 0), "goal": (3, 1.28, 0)},
    ]
    robots = [robot | goal | {"goal_radius": 0.3} for robot, goal in zip((DRONE, other), goals, strict=True)]
    result = attempt(Scene(bounds=HALL, robots=robots), config=Config(time_limit=30))
    assert (result.outcome, max(robot.duration_s for robot in result.robots) < 15) == ("reached", True)
