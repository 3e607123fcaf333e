import numpy as np
import pytest

import bow_sim
from bow_sim import Client, RobotState
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.movers import MoverTracker
from bow_sim.mapping.scanner import Scanner
from bow_sim.mapping.view import view_of
from bow_sim.scene.motion import Schedule
from tests.lidar.worlds import THREE_QUARTERS, box, with_lidars, yard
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


@pytest.mark.parametrize("drive", [bow_sim.plan, bow_sim.run])
def test_an_obstacle_on_a_collision_course_is_avoided(drive, monkeypatch):
    scene = yard({"type": "cylinder", "center": [5, 0.5], "radius": 0.3, "velocity": [0, 0.5]})
    assert drive(scene).outcome == "reached"
    monkeypatch.setattr(MoverTracker, "sightings", lambda tracker: ((), 0.0))
    assert drive(scene).outcome == "collision"


def test_a_served_robot_sees_an_obstacle_that_is_added(tmp_path):
    scene = yard().model_dump(mode="json", exclude_none=True)
    with (
        serving(tmp_path, scene, "--speed", 20, "--out", tmp_path / "run") as service,
        Client(service.address, timeout=60) as client,
    ):
        client.add_obstacle(box(3, 3, 0.5, 1, name="crate"))
        assert client.goto((5, 3)).outcome == "reached"
    assert np.abs(flown(tmp_path / "run", "rover")[:, 2] - 3).max() > 0.8
