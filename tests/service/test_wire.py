"""The protocol as a client in another language meets it."""

import json
import socket
import struct
import time
from contextlib import closing, suppress

import pytest
import zmq

from bow_sim import RequestError
from bow_sim.service.gateway import Gateway
from bow_sim.service.protocol import MOST_BYTES, Address
from tests.service.helpers import raw_socket

STATUS = b'{"version": 1, "op": "status"}'


def request(op, **fields):
    return json.dumps({"version": 1, "id": "mine", "op": op, **fields}).encode()


def box(**changes):
    return request("add_obstacle", obstacle={"type": "box", "name": "b", "center": [3, 0], "size": [1, 1]} | changes)


MISTAKES = [
    (b"", "malformed", "not UTF-8 JSON"),
    (b"\x80\x04K\x01.", "malformed", "not UTF-8 JSON"),
    (b"[" * 100_000, "malformed", "not UTF-8 JSON"),
    (b"[1]", "malformed", "JSON object"),
    (b'{"version": 1, "op": "status", "id": []}', "malformed", "id:"),
    (b'{"op": "status"}', "version", "has no version"),
    (b'{"version": 2, "op": "status"}', "version", 'speaks "version": 1'),
    (b" " * MOST_BYTES + STATUS, "too_large", "at most 1,048,576"),
    (request("gotoo"), "invalid", "Did you mean 'goto'?"),
    (request(["goto"]), "invalid", "op:"),
    (request("status", robot="ant"), "invalid", "takes none"),
    (request("goto", robot="ant"), "invalid", "goal: is missing"),
    (request("goto", goal=[1, 1]), "invalid", "robot: is missing"),
    (request("goto", robot="aunt", goal=[1, 1]), "invalid", "Did you mean 'ant'?"),
    (request("goto", robot="\ud800", goal=[1, 1]), "invalid", "robot:"),
    (request("goto", robot="ant", goal=[1, float("nan")]), "invalid", "goal[1]"),
    (request("goto", robot="ant", goal=[1, True]), "invalid", "goal[1]"),
    (request("goto", robot="ant", goal=[1, 10**400]), "invalid", "goal[1]"),
    (request("goto", robot="ant", goal=[1, 1, 1]), "invalid", "drives on the floor"),
    (request("goto", robot="ant", goal=[1, 1], radios=1), "invalid", "Did you mean 'radius'?"),
    (request("take_off", robot="ant"), "invalid", "cannot take off"),
    (request("order", order=10**9), "invalid", "not among the latest"),
    (box(type=" Mesh", file="robot.stl"), "invalid", "names no file"),
    (box(name=None), "invalid", "obstacle.name: is missing"),
    (box(name="shed"), "invalid", "is taken"),
    (box(size=[1, 1, 1]), "invalid", "obstacle.size: has 3 numbers"),
    (box(velocity=[1, 0]), "invalid", "move_obstacle"),
    (box(path=[[0, 1, 1], [1, 2, 1]]), "invalid", "obstacle.path: is for scene files"),
    (request("remove_obstacle", name="shad"), "invalid", "Did you mean 'shed'?"),
    (request("remove_obstacle", name="shed"), "refused", "back end's world"),
]


@pytest.mark.parametrize(("sent", "code", "words"), MISTAKES, ids=[words for _, _, words in MISTAKES])
def test_a_mistake_gets_a_clear_error_and_the_connection_lives_on(yard, sent, code, words):
    with raw_socket(yard, zmq.REQ) as peer:
        peer.send(sent)
        reply = peer.recv_json()
        assert (reply["version"], reply["ok"], reply["error"]["code"]) == (1, False, code)
        assert words in reply["error"]["message"]
        assert reply["id"] == ("mine" if b"mine" in sent else None)
        peer.send(STATUS)
        assert peer.recv_json()["ok"]


def test_two_frames_are_malformed(yard):
    with raw_socket(yard) as peer:
        peer.send_multipart([STATUS, STATUS])
        assert peer.recv_json()["error"]["code"] == "malformed"


def test_a_client_that_asks_too_often_is_told_so_but_can_still_stop(monkeypatch):
    monkeypatch.setattr("bow_sim.service.throttle.REQUESTS_PER_SECOND", 3)  # which even a busy machine exceeds
    with closing(Gateway(Address("127.0.0.1", 0), None)) as gateway, raw_socket(gateway.address) as peer:
        gateway.handler, gateway.state = lambda *_: {}, dict
        for sent in [STATUS] * 30 + [request(op) for op in ("stop", "land", "emergency_stop")]:
            peer.send(sent)
        replies = [peer.recv_json() for _ in range(33)]
        with raw_socket(gateway.address) as other:
            other.send(STATUS)
            assert other.recv_json()["ok"]
    assert [reply["ok"] for reply in replies if reply["id"] is None][:3] == [True] * 3
    assert {reply["error"]["code"] for reply in replies if not reply["ok"]} == {"too_frequent"}
    assert [reply["ok"] for reply in replies if reply["id"] == "mine"] == [True] * 3


def test_clients_that_never_read_hold_nothing_up(yard, client):
    stream = f"127.0.0.1:{client.status().stream_port}"
    with raw_socket(yard) as deaf, raw_socket(stream, zmq.SUB) as subscriber:
        subscriber.subscribe(b"")
        for _ in range(2000):
            deaf.send(STATUS)
        assert client.goto((1, -2), robot="ant").outcome == "reached"


def test_what_a_web_page_could_post_to_the_port_is_not_taken_for_a_request(yard, client):
    """ZMTP 1.0 would read the `P` as the length of an identity, and the body as a message."""
    before = client.stop(robot="ant")[0].id
    head, body = b"POST / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".ljust(ord("P") + 1), request("stop")
    with socket.create_connection(Address.parse(yard), timeout=30) as page, suppress(ConnectionResetError):
        page.sendall(head + struct.pack("BB", len(body) + 1, 0) + body)
        heard = b""
        while b"mine" not in heard and (more := page.recv(4096)):
            heard += more
    assert client.stop(robot="ant")[0].id == before + 1


def test_the_client_refuses_what_it_cannot_send(client):
    with pytest.raises(RequestError, match="finite"):
        client.goto((float("inf"), 0), robot="ant")
    with pytest.raises(RequestError, match="at most"):
        client.remove_obstacle("x" * 20 * MOST_BYTES)


def test_an_emergency_stop_overtakes_the_requests_that_are_waiting():
    def handle(op, *_):
        answered.append(op)
        if len(answered) == 1:
            time.sleep(0.5)  # the others arrive meanwhile
        return {}

    answered = []
    with closing(Gateway(Address("127.0.0.1", 0), None)) as gateway, raw_socket(gateway.address) as peer:
        gateway.handler, gateway.state = handle, dict
        for sent in [STATUS] * 7 + [request("emergency_stop")]:
            peer.send(sent)
        assert all(peer.recv_json()["ok"] for _ in range(8))
    assert answered.index("emergency_stop") <= 1
