"""The service with no back end."""

import json
import time
from contextlib import closing
from dataclasses import replace
from threading import Event, Thread

import numpy as np
import pytest

import bow_sim
from bow_sim import Client, RequestError, RobotState, Scene
from bow_sim.service import workers
from bow_sim.service.client import _sweep_of
from bow_sim.service.connection import Pool
from bow_sim.service.keys import ClientKeys, generate_keys, read_keys
from bow_sim.service.protocol import Address, encoded
from bow_sim.service.requests import fields_of
from tests.api.test_manual import blocks
from tests.service.helpers import HALL, serving


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    generate_keys(folder)
    return folder


@pytest.fixture(scope="module")
def address(keys):
    with serving(keys, HALL, "--no-backend", "--keys", keys) as service:
        yield service.address
        service.process.terminate()
        assert service.process.wait(60) == 0


@pytest.fixture
def pool(address, keys):
    with closing(Pool(Address.parse(address), read_keys(keys, ClientKeys))) as pool:
        yield pool


@pytest.fixture
def client(address, keys):
    with Client(address, keys, timeout=30) as client:
        yield client


def test_a_plan_is_the_one_made_at_home(client):
    scene = bow_sim.load_scene("uav-window")
    theirs, ours = client.plan(scene, seed=3), bow_sim.plan(scene, seed=3)
    assert (theirs.outcome, theirs.scene, theirs.config.seed) == ("reached", scene, 3)
    np.testing.assert_array_equal(theirs.robots[0].trajectory, ours.robots[0].trajectory)


def test_the_manuals_example_runs(address, keys, monkeypatch):
    monkeypatch.setenv("BOW_SIM_ADDRESS", address)
    monkeypatch.setenv("BOW_SIM_KEYS", str(keys))
    names = {"bow_sim": bow_sim}
    exec(blocks("service.md", "python")[1], names)
    assert (names["result"].outcome, type(names["command"])) == ("reached", bow_sim.Drive)
    with Client(timeout=30) as client:
        assert client.plan("ugv-boxes").scene == names["scene"]


def test_a_plan_without_a_scene_is_for_the_served_one_as_it_is_now(client):
    assert client.plan().outcome == "reached"
    client.move_obstacle("pillar", (6.5, 0, 1))
    assert client.plan().outcome == "blocked_goal"
    client.move_obstacle("pillar", (1, 1.6, 1))


def test_next_commands_are_those_of_a_local_planner_and_reach_the_goal(client):
    theirs, ours = client.planner(seed=1), bow_sim.Planner(Scene.model_validate(HALL), seed=1)
    state, t = RobotState((0.0, 0.0, 0.0)), 0.0
    while theirs.outcome is None:
        command = theirs.step(state, t)
        assert command == ours.step(state, t)
        position = tuple((np.add(state.position, np.multiply(command.velocity, 0.05))).tolist())
        state, t = RobotState(position, state.yaw + 0.05 * command.yaw_rate, command.velocity), t + 0.05
    assert theirs.outcome == "reached"
    with pytest.raises(RequestError, match="monotonic"):
        theirs.step(state, 0.0)
    theirs.close()
    with pytest.raises(RequestError, match="is not open"):
        theirs.step(state, t)


def test_a_scan_crosses_the_wire_with_its_clear_and_silent_beams():
    scan = bow_sim.Scan(np.array([1.5, np.inf, np.nan, -np.inf], np.float32), -0.5, 0.25, 0.1, 8.0, age=0.1)
    sent = encoded({"session": "s", "t": 0, "state": {"position": np.zeros(3)}, "scan": _sweep_of(scan)})
    arrived = fields_of("next_command", json.loads(sent)).scan.as_scan()
    np.testing.assert_array_equal(arrived.ranges, [1.5, np.inf, np.nan, np.nan])
    assert vars(replace(arrived, ranges=())) == vars(replace(scan, ranges=()))


@pytest.mark.parametrize("op", ["plan", "open_planner"])
@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"scene": "uav-window"}, "scene: 'uav-window' does not fit"),
        ({"scene": HALL | {"obstacles": [{"type": "mesh", "file": "robot.stl"}]}}, "names no file"),
        ({"scene": HALL | {"obstacles": [{"type": "map", "file": "lab.yaml"}]}}, "names no file"),
        ({"scene": HALL | {"robots": []}}, "scene.robots: the list holds 0"),
        ({"planner": "os.system"}, "is unknown"),
        ({"config": {"hardware": {"rig": "rig.yaml"}}}, "config: unknown key"),
    ],
)
def test_no_request_names_a_file_or_code(pool, op, fields, words):
    with pytest.raises(RequestError, match=words) as caught:
        pool.ask(op, fields, None)
    assert caught.value.code == "invalid"


def test_there_is_no_robot_to_order(client):
    assert (client.status().backend, client.status().robots) == (None, ())
    with pytest.raises(RequestError, match="only plans"):
        client.goto((1, 1, 1))


def test_a_plan_that_takes_too_long_is_given_up(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0.01)
    with closing(workers.PlannerProcess(bow_sim.Config())) as process:

        def keep_time():
            while not is_over:
                process.end_if_overdue()
                time.sleep(0.01)

        is_over = False
        Thread(target=keep_time, daemon=True).start()
        with pytest.raises(RequestError, match="given up"):
            process.ask(Scene.model_validate(HALL), 1, {"version": 1, "op": "plan"})
        is_over = True


def test_a_full_queue_says_so():
    may_go_on, replies = Event(), []
    with closing(workers.RequestQueue("plans")) as queue, pytest.raises(RequestError, match="are waiting"):
        for _ in range(workers.MOST_WAITING + 2):
            queue.submit(lambda: may_go_on.wait() and b"", None, replies.append)
    assert replies == []
    may_go_on.set()


def test_the_port_for_next_commands_needs_the_keys_too(pool, keys):
    address = f"127.0.0.1:{pool.ask('open_planner', {}, None)['port']}"
    with pytest.raises(bow_sim.BackendError, match="refused the connection"):
        Client(address).status()
    with Client(address, keys, timeout=30) as client, pytest.raises(RequestError, match="only next_command"):
        client.emergency_stop()
