"""Whatever arrives, the parsers give a value or a refusal that is meant for the user."""

import json

import pytest

from bow_sim import InputError
from bow_sim.service import protocol
from bow_sim.service.keys import SERVER_FILE, ServerKeys, generate_keys, read_keys
from bow_sim.service.requests import fields_of, operation_of
from tests.damage import damaged, refusals

REQUESTS = {
    "goto": {"robot": "rover", "goal": [1.5, 2], "yaw": 0.5, "radius": 0.2},
    "move_obstacle": {"name": "crate", "center": [1, 2, 3]},
    "open_planner": {"seed": 3, "lag": 0.1},
    "next_command": {"session": "a", "t": 0.5, "state": {"position": [1, 2, 0], "yaw": 1, "velocity": [0, 0, 0]}},
}


@pytest.mark.parametrize("op", REQUESTS)
def test_a_damaged_request_is_understood_or_refused_by_name(op):
    text, codes = json.dumps({"version": 1, "id": 7, "op": op} | REQUESTS[op]), set()
    for frame in (*(copy.encode() for copy in damaged(text, 400)), *damaged(text.encode(), 200)):
        request_id = None
        try:
            request_id, request = protocol.decoded(frame)
            reply = protocol.success(request_id, fields_of(operation_of(request), request).model_dump())
        except InputError as error:
            reply = protocol.failure(request_id, error)
        codes.add(json.loads(reply).get("error", {}).get("code"))
    assert codes == {None, "malformed", "version", "invalid"}


def test_a_damaged_address_is_understood_or_refused():
    understood = 0
    for text in damaged("tcp://lab-7.example:7470", 500):
        try:
            address = protocol.Address.parse(text)
        except InputError:
            continue
        understood += 1
        assert protocol.Address.parse(address.endpoint) == address
    assert 0 < understood < 500


def test_a_damaged_key_file_gives_keys_or_one_message(tmp_path):
    generate_keys(tmp_path)
    path = tmp_path / SERVER_FILE
    assert len(refusals(lambda path: read_keys(path, ServerKeys), path, path.read_text(), 150)) > 75
