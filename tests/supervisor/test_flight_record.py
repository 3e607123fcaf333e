import json
import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader

from bow_sim.backends.builtin import BuiltinBackend
from bow_sim.backends.interface import Health
from bow_sim.core.errors import InputError
from bow_sim.record.flight_record import read_flight
from tests.damage import damaged
from tests.supervisor.world import OVER_A_TABLE, Sabotaged, fly


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    path = tmp_path_factory.mktemp("flight") / "flight.mcap"
    world = Sabotaged(OVER_A_TABLE, seen=lambda world, frame: world.with_health(frame, Health(battery=3.9)))
    return path, world, fly(world, OVER_A_TABLE, path)


def fits(content, schema):
    if schema["type"] == "array":
        return all(fits(item, schema["items"]) for item in content)
    if "properties" in schema:
        return all(fits(value, schema["properties"][key]) for key, value in content.items())
    kinds = {"number": (int, float), "integer": int, "string": str, "boolean": bool, "object": dict}
    return isinstance(content, kinds[schema["type"]])


def test_it_is_an_indexed_mcap_file_whose_messages_fit_their_schemas(flight):
    with flight[0].open("rb") as file:
        messages = list(make_reader(file, validate_crcs=True).iter_messages())
    assert {channel.topic: schema.name for schema, channel, _ in messages} == {
        "/run": "bow_sim.Run",
        "/events": "bow_sim.Event",
        "/log": "foxglove.Log",
        "/drone/pose": "foxglove.PoseInFrame",
        "/drone/plan": "foxglove.PosesInFrame",
        "/drone/guide": "foxglove.PosesInFrame",
        "/drone/motion": "bow_sim.Motion",
        "/drone/command": "bow_sim.Command",
        "/drone/window": "bow_sim.Window",
        "/drone/battery": "bow_sim.Battery",
    }
    assert all(fits(json.loads(message.data), json.loads(schema.data)) for schema, _, message in messages)


def test_it_holds_the_whole_flight_with_the_landing(flight):
    path, world, _ = flight
    messages = list(read_flight(path))
    recorded = [list(m.content["pose"]["position"].values()) for m in messages if m.topic == "/drone/pose"]
    np.testing.assert_array_equal(recorded[1:], [frame.states["drone"].position for frame in world.truth[:-1]])
    phases = [m.content["message"] for m in messages if m.topic == "/events"]
    assert (*phases[:2], *phases[-2:]) == ("ready", "task", "land", "rest")


def test_a_file_cut_anywhere_gives_what_came_before(flight, tmp_path):
    content, whole = flight[0].read_bytes(), list(read_flight(flight[0]))
    for size in (0, 5, len(content) - 3, *random.Random(0).sample(range(len(content)), 20)):
        (tmp_path / "cut.mcap").write_bytes(content[:size])
        part = list(read_flight(tmp_path / "cut.mcap"))
        assert part == whole[: len(part)]
        assert size < len(content) - 3 or part == whole


def test_another_kind_of_file_is_bad_input(tmp_path):
    (tmp_path / "notes.mcap").write_text("These are only some notes.")
    with pytest.raises(InputError, match="not an MCAP file"):
        list(read_flight(tmp_path / "notes.mcap"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_does_not_disturb_the_flight(flight, caplog):
    result = fly(BuiltinBackend(OVER_A_TABLE), OVER_A_TABLE, "/dev/full")
    assert (result.outcome, result.fault) == ("reached", None)
    np.testing.assert_array_equal(result.robots[0].trajectory, flight[2].robots[0].trajectory)
    assert "No space left" in caplog.text


def test_random_damage_loses_messages_but_invents_none(flight, tmp_path):
    path, whole, counts = tmp_path / "damaged.mcap", list(read_flight(flight[0])), set()
    for content in damaged(flight[0].read_bytes()[:12_000], 60):
        path.write_bytes(content)
        with suppress(InputError):
            messages = list(read_flight(path))
            assert messages == whole[: len(messages)]
            counts.add(len(messages))
    assert len(counts) > 1
