import json
import socket
import stat
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from bow_sim import Client, Config, InputError, RequestError, load_scene
from bow_sim.service.connection import Pool
from bow_sim.service.dispatch import Dispatcher
from bow_sim.service.gateway import Gateway
from bow_sim.service.keys import ClientKeys, ServerKeys, generate_keys, read_keys
from bow_sim.service.protocol import Address
from bow_sim.service.world import World
from tests.service.helpers import HALL, flown, serving


def test_goto_status_and_stop(cli, yard, monkeypatch):
    monkeypatch.setenv("BOW_SIM_ADDRESS", yard)
    status, out, _ = cli("goto", -1.5, -3, "--robot", "ant")
    assert (status, out.endswith("goto (-1.50, -3.00, 0.00): reached.\n")) == (0, True)
    ant = json.loads(cli("status", "--json").out)["robots"][0]
    assert ant["position"] == pytest.approx([-1.5, -3, 0], abs=0.3)
    status, out, _ = cli("goto", 4, 4, "--robot", "ant")
    assert (status, "blocked_goal" in out, "shed" in out) == (1, True, True)
    assert cli("goto", 1, "--robot", "ant").status == 2
    for command in ("status", "stop"):
        status, out, _ = cli(command)
        assert (status, "bee?[2J" in out, "\x1b" in out) == (0, True, False)


def test_a_team_takes_off_flies_through_waypoints_and_lands(cli, tmp_path, monkeypatch):
    drone = HALL["robots"][0]
    rover = {"name": "rover", "model": "unicycle", "radius": 0.2, "start": [6, -1.5, 0], "goal": [6, 1, 0]}
    team = HALL | {"robots": [drone, drone | {"name": "wing", "start": [0, -1.5, 0]}, rover]}
    with serving(tmp_path, team, "--speed", 50, "--out", tmp_path / "run") as service:
        monkeypatch.setenv("BOW_SIM_ADDRESS", service.address)

        def heights():
            return [robot["position"][2] for robot in json.loads(cli("status", "--json").out)["robots"]]

        assert cli("takeoff", "--robot", "rover").status == 2
        assert cli("takeoff", "--height", 0.7).status == 0
        assert heights() == pytest.approx([0.7, 0.7, 0], abs=0.11)
        assert "via[0]: drone flies" in cli("goto", "2,1", "5,0,1", "--robot", "drone").err
        assert cli("goto", "2,0.6,1", "3.5,-0.6,1", "5,0,1", "--robot", "drone").status == 0
        assert cli("land", "--robot", "wing").status == 0
        assert heights() == pytest.approx([1, 0, 0], abs=0.16)
        assert cli("land").status == 0
        assert heights() == pytest.approx([0, 0, 0], abs=0.02)
        service.process.terminate()
        service.process.wait(60)
    rows = flown(tmp_path / "run")
    speeds = np.linalg.norm(np.diff(rows[:, 1:], axis=0), axis=1) / np.diff(rows[:, 0])
    first, last = (np.linalg.norm(rows[:, 1:] - point, axis=1) for point in ((2, 0.6, 1), (3.5, -0.6, 1)))
    assert max(first.min(), last.min()) < drone["goal_radius"]
    assert speeds[first.argmin() : last.argmin() + 1].min() > 0.3


@pytest.mark.parametrize(("rig", "words"), [("virtual", "rehearsal on the virtual rig"), ("lab.yaml", "hardware")])
def test_status_calls_a_rehearsal_one(cli, rig, words):
    """Only the service's front runs, with a stand-in for its robots."""
    loop = {"t": 1.0, "rate_hz": 50.0, "longest_gap_s": 0.02, "emergency_stop": False, "robots": []}
    config, robots = Config(backend="hardware", hardware={"rig": rig}), SimpleNamespace(status=lambda: loop)
    with closing(Gateway(Address("127.0.0.1", 0), None)) as gateway:
        world = World(load_scene("uav-open"), None, False, gateway.publish)
        with closing(Dispatcher(world, robots, config, gateway)) as dispatcher:
            gateway.handler = dispatcher.handle
            assert cli("status", "--address", gateway.address).out == f"uav-open: {words}, 1.0 s, 50.0 Hz\n"
            assert json.loads(cli("status", "--json", "--address", gateway.address).out)["backend"] == "hardware"


def test_a_client_takes_its_address_and_keys_from_the_environment(tmp_path, monkeypatch):
    for variable in ("BOW_SIM_ADDRESS", "BOW_SIM_KEYS"):
        monkeypatch.setenv(variable, "")
    assert Client().address == "127.0.0.1:7470"
    generate_keys(tmp_path)
    with closing(Gateway(Address("127.0.0.1", 0), read_keys(tmp_path, ServerKeys))) as gateway:
        monkeypatch.setenv("BOW_SIM_ADDRESS", str(gateway.address))
        monkeypatch.setenv("BOW_SIM_KEYS", str(tmp_path))
        assert (Client().address, Client("lab:1").address) == (str(gateway.address), "lab:1")
        with Client(timeout=30) as client, pytest.raises(RequestError, match="starting"):  # so it was let in
            client.status()
    monkeypatch.setenv("BOW_SIM_ADDRESS", "a b")
    with pytest.raises(InputError, match="BOW_SIM_ADDRESS: 'a b' is not an address"):
        Client()


@pytest.mark.parametrize("command", [("goto", 1, 1, "--yaw", 90), ("estop",)])
def test_with_no_service_a_client_exits_3_within_3_s(cli, monkeypatch, command):
    waits, ask = [], Pool.ask
    monkeypatch.setattr(Pool, "ask", lambda *given: waits.append(given[-1]) or ask(*given))
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        status, _, err = cli(*command, "--address", reserved.getsockname()[1])
    assert (status, "No service answers" in err) == (3, True)
    assert 0 < sum(waits) < 3
    assert ("--yaw: 90 looks like degrees" in err) == ("--yaw" in command)


def test_a_service_that_is_starting_keeps_no_order_for_later():
    with closing(Gateway(Address("127.0.0.1", 0), None)) as gateway, pytest.raises(RequestError, match="starting"):
        Client(str(gateway.address), timeout=30).goto((1, 1))


def test_a_client_finds_a_service_that_was_started_again():
    gateway = Gateway(Address("127.0.0.1", 0), None)
    with Client(str(gateway.address), timeout=30) as client:
        for _ in range(2):
            with pytest.raises(RequestError, match="starting"):
                client.status()
            gateway.close()
            time.sleep(0.2)
            gateway = Gateway(gateway.address, None)
    gateway.close()


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "127.0.0.1.example", "192.0.2.1"])
def test_only_loopback_is_served_without_keys(cli, host, monkeypatch):
    monkeypatch.setattr("bow_sim.service.gateway._bind", lambda *_: pytest.fail("it would have listened"))
    status, _, err = cli("serve", "uav-open", "--address", f"{host}:7470")
    assert (status, "bow-sim keys" in err) == (2, True)


def test_a_port_in_use_is_found_before_anything_starts(cli, yard, tmp_path):
    status, _, err = cli("serve", "uav-open", "--address", yard, "--out", tmp_path / "run")
    assert (status, "cannot listen" in err, (tmp_path / "run").exists()) == (2, True, False)


@pytest.mark.parametrize("text", ["", "a b", "ipc:///tmp/x", "host:99999", "host:port", "a;b:1", "²"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Client(text)


def test_keys_are_private_and_never_replaced(cli, tmp_path):
    assert cli("keys", tmp_path / "k").status == 0
    first = {file: file.read_text() for file in (tmp_path / "k").iterdir()}
    assert [stat.S_IMODE(file.stat().st_mode) for file in first] == [0o600] * 2
    assert cli("keys", tmp_path / "k").status == 2
    assert {file: file.read_text() for file in first} == first


def test_a_wrong_key_file_is_explained_without_showing_the_secret(tmp_path):
    generate_keys(tmp_path)
    with pytest.raises(InputError, match="other end"):
        read_keys(tmp_path / "server.json", ClientKeys)
    secret = read_keys(tmp_path, ClientKeys).secret_key
    (tmp_path / "client.json").write_text((tmp_path / "client.json").read_text().replace(secret, secret[:-1]))
    with pytest.raises(InputError, match="line 3: secret_key") as caught:
        read_keys(tmp_path, ClientKeys)
    assert secret[:10] not in str(caught.value)
