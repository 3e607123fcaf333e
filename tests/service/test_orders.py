import math
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bow_sim import Client, RequestError
from tests.service.helpers import HALL, distances_to, flown, raw_socket, serving, until

CRATE = {"type": "box", "name": "crate", "center": [2, 0, 0.2], "size": [0.6, 0.6, 0.4]}


def test_robots_are_ordered_by_name(client):
    ant, bee = (robot.name for robot in client.status().robots)
    orders = [client.goto((2, y), yaw=1.0, robot=name, wait=False) for name, y in ((ant, -2), (bee, 2))]
    assert [client.wait(order).outcome for order in orders] == ["reached"] * 2
    for robot, order in zip(client.status().robots, orders, strict=True):
        assert math.dist(robot.position, order.goal) < 0.3
        assert robot.yaw == pytest.approx(1.0, abs=0.05)
    assert [(order.robot, order.outcome) for order in client.stop()] == [(ant, "reached"), (bee, "reached")]


def test_an_obstacle_is_added_moved_and_removed(client):
    def outcome(goal):
        return client.goto(goal, robot="ant").outcome

    client.add_obstacle({"type": "polygon", "name": "pond", "points": [[-4, -4.5], [-3, -4.5], [-3, -3.5], [-4, -3.5]]})
    assert outcome((-3.5, -4)) == "blocked_goal"
    client.move_obstacle("pond", np.array([-3.5, -1]))
    assert (outcome((-3.5, -1)), outcome((-3.5, -4))) == ("blocked_goal", "reached")
    with pytest.raises(RequestError, match="could not be avoided"):
        client.move_obstacle("pond", (-3.5, -4))
    assert client.scene().obstacles[1].points[0] == (-4, -1.5)
    client.remove_obstacle("pond")
    assert outcome((-3.5, -1)) == "reached"
    assert [obstacle.name for obstacle in client.scene().obstacles] == ["shed"]


def test_a_drones_day(tmp_path):
    with (
        serving(tmp_path, HALL, "--speed", 10, "--out", tmp_path / "run") as service,
        Client(service.address, timeout=30) as client,
    ):

        def drone():
            return client.status().robots[0]

        assert client.take_off(5).outcome == "blocked_goal"
        assert client.take_off().outcome == "reached"
        assert math.dist(drone().position, (0, 0, 1)) < 0.1

        far = client.goto((6.5, 0, 1), wait=False)
        until(lambda: drone().velocity[0] > 0.5)
        assert client.stop()[0].outcome == "reached"
        assert (client.wait(far).outcome, drone().phase) == ("aborted", "hover")

        assert client.goto((2, 0, 1)).outcome == "reached"
        client.add_obstacle(CRATE)  # under a hovering drone, which must then land beside it
        client.land(wait=False)
        until(lambda: drone().phase in ("land", "rest"))
        assert client.stop()[0].outcome == "reached"
        assert (drone().phase, drone().alarms) == ("rest", ())

        assert client.goto((4, 0, 1)).outcome == "reached"
        with raw_socket(service.address) as planner:  # its process has yet to start, which takes seconds
            planner.send_json({"version": 1, "op": "plan"})
            planner.send_json({"version": 99, "op": "emergency_stop", "unknown": "key"})
            assert planner.recv_json()["result"] == {}
        until(lambda: not drone().motors_on)
        with pytest.raises(RequestError, match="emergency stop"):
            client.take_off()
        with ThreadPoolExecutor() as threads:
            assert all(status.emergency_stop for status in threads.map(lambda _: client.status(), range(20)))
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait(60) == 0
    assert distances_to(CRATE, flown(tmp_path / "run")[:, 1:]).min() > 0.12
