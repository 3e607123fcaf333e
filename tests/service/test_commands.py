import json
import socket
import stat
import time
from contextlib import closing

import pytest

from bow_sim import Client, InputError, RequestError
from bow_sim.service.gateway import Gateway
from bow_sim.service.keys import ClientKeys, generate_keys, read_keys
from bow_sim.service.protocol import Address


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


@pytest.mark.parametrize("command", [("goto", 1, 1), ("estop",)])
def test_with_no_service_a_client_exits_3_within_3_s(cli, command):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        started = time.monotonic()
        status, _, err = cli(*command, "--address", reserved.getsockname()[1])
    assert (status, "No service answers" in err) == (3, True)
    assert time.monotonic() - started < 3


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
