"""What is in the way without being in the scene: a teammate that has failed, and obstacles that a rig tracks."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bow_sim.backends.interface import Health
from bow_sim.datatypes.signals import Sighting
from bow_sim.report.page import contents
from bow_sim.report.replay import read_run
from bow_sim.scene.schema import Cylinder, Scene
from tests.supervisor.world import DRONE, ROVER, Sabotaged, assert_came_to_no_harm, fly

BOUNDS = {"min": (0, 0, 0), "max": (6, 6, 1.5)}
MODELS = {"drone": (DRONE, 0.6), "rover": (ROVER, 0.0)}
LABEL = "obstacles.cart (cylinder)"


def alone(model):
    robot, height = MODELS[model]
    return Scene(bounds=BOUNDS, robots=[robot | {"start": (0.5, 3, height), "goal": (4.5, 3, height)}])


def cart_at(place, height=2.0, age=lambda world: 0.0):
    shape = Cylinder(center=(0, 0, height / 2), radius=0.3, height=height)

    def seen(world, frame):
        sighting = Sighting(LABEL, shape, (*place(world), 0.0), (0.0, 0.0, 0.0))
        return replace(frame, sightings=(sighting,), sighting_ages={LABEL: age(world)})

    return seen


@pytest.mark.parametrize("health", [Health(link_age=9.0), Health(defect="it has tumbled")], ids=["stops", "dies"])
@pytest.mark.parametrize("model", MODELS)
def test_the_rest_go_round_a_robot_that_fails_in_motion(model, health):
    """It comes to rest in the lane of the other two, who follow it and meet it."""
    robot, height = MODELS[model]
    scene = Scene(
        bounds=BOUNDS,
        robots=[
            robot | {"name": "failing", "start": (1.5, 3, height), "goal": (5.5, 3, height)},
            ROVER | {"start": (0.4, 3, 0), "goal": (4.8, 3, 0)},
            DRONE | {"start": (2.8, 0.3, 0.25), "goal": (2.8, 5.5, 0.25), "limits": {"max_speed": 0.6}},
        ],
    )
    world = Sabotaged(scene, at=2.4, seen=lambda world, frame: world.with_health(frame, health))
    result = fly(world, scene)
    assert math.hypot(*world.began.states["failing"].velocity) > 0.5
    assert [robot.outcome for robot in result.robots] == ["aborted", "reached", "reached"]
    assert {contact.other for frame in world.truth for contact in frame.contacts} <= {"the floor"}
    paths = {name: np.array([frame.states[name].position for frame in world.truth]) for name in world.truth[0].states}
    assert abs(paths["failing"][-1, 1] - 3) < 0.15 and paths["failing"][-1, 0] < 4, "it was meant to block the lane"
    for other in scene.robots[1:]:
        assert np.linalg.norm(paths[other.name] - paths["failing"], axis=1).min() > other.radius + robot["radius"]


@pytest.mark.parametrize("model", MODELS)
def test_touching_a_tracked_obstacle_is_a_collision_that_drops_no_drone(model):
    scene = alone(model)
    world = Sabotaged(scene, seen=cart_at(lambda world: (2.2, 3.3)))
    result = fly(world, scene)
    assert (result.outcome, LABEL in result.cause) == ("collision", True)
    assert result.robots[0].min_clearance_m < 0
    assert_came_to_no_harm(world, scene)


def test_the_report_replays_a_tracked_obstacle_from_the_flight_record(tmp_path):
    scene = alone("rover")
    result = fly(
        Sabotaged(scene, seen=cart_at(lambda world: (3, 4 + world.since / 10))), scene, tmp_path / "flight.mcap"
    )
    page = contents([read_run(tmp_path)])
    ((solid,), (robot,)) = page["solids"], page["runs"][0]["robots"]
    np.testing.assert_allclose(np.transpose(solid["path"])[:9], result.tracked[0].rows[:9], atol=0.03)
    assert solid["path"][2][-1] > 4.2
    assert min(robot["clearance"]) == pytest.approx(result.robots[0].min_clearance_m, abs=0.005)


def test_a_drone_lands_beside_a_lost_obstacle_that_is_below_it():
    scene = alone("drone")
    world = Sabotaged(scene, seen=cart_at(lambda world: (2.7, 3), height=0.2, age=lambda world: 2.0))
    result = fly(world, scene)
    assert (result.outcome, LABEL in result.fault) == ("aborted", True)
    assert_came_to_no_harm(world, scene)
    assert 0.4 < math.dist(world.truth[-1].states["drone"].position[:2], (2.7, 3)) < 0.7
    assert world.since < 15
