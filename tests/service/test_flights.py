"""One flight on each back end, through a real service with keys, and what it shows."""

import json
import math
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from bow_sim import BackendError, Client, Config, RequestError, Scene
from bow_sim.core.progress import ignore
from bow_sim.mission.warm_up import warm_up
from bow_sim.report.page import contents
from bow_sim.report.replay import read_run
from bow_sim.service.keys import generate_keys
from bow_sim.service.replies import Event
from tests.hardware.rigs import PATIENT
from tests.service.helpers import HALL, RADIUS, distances_to, flown, serving, until

WALL = {"type": "box", "name": "wall", "center": [4, 0, 1], "size": [0.2, 1.6, 2]}
FIRST_GOAL, SECOND_GOAL = (6.5, 0, 0.6), (4.9, 0, 0.5)
BACKENDS = {
    "builtin": (),
    "virtual rig": ("--backend", "hardware", "--rig", "virtual", "--set", f"safety={json.dumps(PATIENT)}"),
}

# It asks for the status without end and never reads a reply, so that it dies with requests under way.
DOOMED_CLIENT = """
import json, sys, time, zmq
keys, socket = json.load(open(sys.argv[2])), zmq.Context().socket(zmq.DEALER)
socket.curve_secretkey, socket.curve_publickey = keys["secret_key"].encode(), keys["public_key"].encode()
socket.curve_serverkey = keys["server_key"].encode()
socket.connect("tcp://" + sys.argv[1])
socket.send_json({"version": 1, "op": "status"})
socket.recv()
socket.send_json({"version": 1, "op": "plan"})
print("asking", flush=True)
while True:
    socket.send_json({"version": 1, "op": "status"})
    time.sleep(0.001)
"""


def caught(action):
    try:
        action()
    except (BackendError, RequestError) as error:
        return error


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    """They run in real time and mostly sleep, so they overlap."""
    warm_up(Scene.model_validate(HALL), Config(), ignore)
    with ThreadPoolExecutor() as pool:
        yield {name: pool.submit(fly, tmp_path_factory.mktemp("flight"), flags) for name, flags in BACKENDS.items()}


@pytest.fixture(params=BACKENDS)
def flight(request, flights):
    return flights[request.param].result()


def fly(folder, flags):
    seen = SimpleNamespace()
    keys, strange_keys, seen.folder = folder / "keys", folder / "strange", folder / "run"
    generate_keys(keys)
    generate_keys(strange_keys)
    stranger = (strange_keys / "client.json").read_text().splitlines()
    stranger[4] = (keys / "client.json").read_text().splitlines()[4]  # knows the server's key, which is no secret
    (folder / "stranger.json").write_text("\n".join(stranger))

    with (
        ThreadPoolExecutor() as threads,
        serving(folder, HALL, "--keys", keys, "--out", seen.folder, *flags) as service,
        Client(service.address, keys, timeout=30) as client,
    ):

        def drone():
            return client.status().robots[0]

        stream = client.stream()
        next(stream)
        streamed = threads.submit(list, stream)
        seen.intruders = [
            caught(Client(service.address, wrong).emergency_stop)
            for wrong in (None, strange_keys, folder / "stranger.json")
        ]
        with subprocess.Popen(
            [sys.executable, "-c", DOOMED_CLIENT, service.address, keys / "client.json"], stdout=subprocess.PIPE
        ) as doomed:
            seen.doomed_said = doomed.stdout.readline()
            try:
                first = client.goto(FIRST_GOAL, wait=False)
                until(lambda: drone().velocity[0] > 0.5)
            finally:
                doomed.kill()
        client.add_obstacle(WALL)
        ahead = [drone().position[0] + 0.5, 0, 1]
        seen.too_near = caught(lambda: client.move_obstacle("wall", ahead))
        until(lambda: drone().position[0] > 2.5)
        seen.speed_at_change = math.hypot(*drone().velocity)
        seen.second = client.goto(SECOND_GOAL)
        seen.first, seen.hovering = client.wait(first), drone()
        service.process.send_signal(signal.SIGTERM)
        until(lambda: client.status().stopping)
        seen.late_goal = caught(lambda: client.goto(FIRST_GOAL))
        seen.status = service.process.wait(60)
        seen.stream = streamed.result(60)
    seen.path = flown(seen.folder)
    return seen


def test_a_goal_is_changed_in_flight(flight):
    assert flight.speed_at_change > 0.3
    assert (flight.second.outcome, flight.first.outcome) == ("reached", "aborted")
    assert f"replaced by order {flight.second.id}" in flight.first.cause
    assert flight.hovering.phase == "hover"
    assert math.dist(flight.hovering.position, SECOND_GOAL) < 0.15
    assert flight.path[:, 1].max() < FIRST_GOAL[0] - 0.5


def test_an_obstacle_added_across_the_path_is_flown_round(flight):
    assert distances_to(WALL, np.linspace((0, 0, 0.5), SECOND_GOAL)).min() == 0
    assert distances_to(WALL, flight.path[:, 1:]).min() > RADIUS


def test_an_obstacle_is_refused_where_the_robot_could_not_stop(flight):
    assert flight.too_near.code == "refused"
    assert "could not be avoided" in str(flight.too_near)


def test_a_client_killed_in_the_middle_of_requests_harms_nothing(flight):
    assert flight.doomed_said == b"asking\n"
    assert flight.hovering.alarms == ()
    assert np.median(np.diff(flight.path[:, 0])) < 0.025


def test_wrong_keys_are_refused(flight):
    assert ["refused the connection" in str(error) for error in flight.intruders] == [True] * 3
    assert not any(getattr(item, "emergency_stop", False) for item in flight.stream)


def test_stopping_the_service_lands_the_drone(flight):
    assert (flight.status, flight.late_goal.code) == (0, "refused")
    assert flight.path[-1, 3] < 0.03
    t, z = flight.path[::10, 0], flight.path[::10, 3]
    assert (np.diff(z) / np.diff(t)).min() > -1.0, "it fell"


def test_the_stream_tells_the_story(flight):
    events = [item for item in flight.stream if isinstance(item, Event)]
    assert [event.order for event in events if event.order] == [flight.first, flight.second]
    assert [event.message for event in events if event.kind == "obstacle"] == ["'wall' was added."]
    assert [event.message for event in events if event.kind == "phase"][-2:] == ["land", "rest"]
    assert (flight.stream[-1].stopping, flight.stream[-1].robots[0].motors_on) == (True, False)


def test_the_report_knows_the_goals_and_the_added_obstacle(flight):
    report = contents([read_run(flight.folder)])
    (drone,) = report["runs"][0]["robots"]
    assert drone["goals"] == [list(FIRST_GOAL), list(SECOND_GOAL)]
    assert [solid["during"][0] is None for solid in report["solids"]] == [True, False]
    assert min(drone["clearance"]) == pytest.approx(distances_to(WALL, flight.path[:, 1:]).min() - RADIUS, abs=2e-3)
