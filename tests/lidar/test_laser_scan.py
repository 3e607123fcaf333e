"""LaserScan from a rosbridge robot."""

import json
import math
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bow_sim import Config
from bow_sim.backends.hardware.rig.profile import Ros
from bow_sim.backends.hardware.ros.graph import ScannerMount
from bow_sim.backends.hardware.ros.laser_scan import decoded, scan_from
from bow_sim.core.errors import BackendError
from bow_sim.core.progress import ignore
from bow_sim.mapping.view import View
from bow_sim.mission.warm_up import warm_up
from tests.hardware.rigs import fly
from tests.lidar.worlds import box, cells_at, yard

SETTINGS = {"angle_min": -1.0, "angle_increment": 0.5, "range_min": 0.1, "range_max": 8.0}
CENTRED = ScannerMount((0.0, 0.0, 0.0))
SCENE = yard(box(2.5, 3.2, 0.4, 0.8), goal=[4, 3], limits={"max_speed": 0.6})
TURNED = "model: unicycle\nlag: {level: 0.07, yaw: 0.07}\nbattery: {start: 12, low: 11}\n"
TURNED += "ros: {scan: /base/scan, scan_mount: [-0.1, 0, 1.57], scan_delay: 0.1}"


def test_cbor_keeps_clear_apart_from_invalid_and_json_null_is_never_clear():
    ranges = [2.0, math.inf, -math.inf, math.nan, 0.0]
    frame = b"\xa1\x66ranges\xd8\x55\x54" + struct.pack("<5f", *ranges)  # a map, its key, tag 85 and 20 bytes
    assert scan_from(SETTINGS | decoded(frame), Ros(), CENTRED).clear_ranges().tolist() == [2, 8, 0, 0, 0]
    text = '{"ranges": [2.0, null, null, null, 0.0]}'
    assert scan_from(SETTINGS | json.loads(text), Ros(), CENTRED).clear_ranges().tolist() == [2, 0, 0, 0, 0]
    with pytest.raises(ValueError):
        decoded(frame[:-3])


@pytest.mark.parametrize(("empty", "clear"), [("inf", [5, 3, 0, 0]), ("zero", [5, 3, 3, 0]), ("nan", [5, 3, 0, 3])])
def test_the_profile_says_what_an_empty_beam_is_and_how_far_it_is_clear(empty, clear):
    message = SETTINGS | {"ranges": [5.0, math.inf, 0.0, math.nan]}
    fan = View(scan_from(message, Ros(scan_empty=empty, scan_trust=3), CENTRED), 0.0, 0.0, 0.0, ()).fan(8.0)
    assert (fan.clear.tolist(), fan.ends.tolist()) == (clear, [True, False, False, False])


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    """They run in real time and mostly sleep, so they overlap."""
    warm_up(SCENE, Config(), ignore)
    folder = tmp_path_factory.mktemp("lidar")
    (folder / "turned.yaml").write_text(TURNED)
    rigs = {
        "turned": {"profiles": {"rover": str(folder / "turned.yaml")}},
        "lost": {"faults": [{"kind": "scan_loss", "at": 0.2}]},
        "absent": {"faults": [{"kind": "scan_loss"}]},
    }
    with ThreadPoolExecutor(3) as pool:
        yield {name: pool.submit(fly, SCENE, folder / f"{name}.mcap", **rig) for name, rig in rigs.items()}


def test_a_rover_with_a_turned_and_late_scanner_finds_its_way(flights):
    flight = flights["turned"].result()
    assert flight.result.outcome == "reached", flight.result.cause
    flight.truth.assert_unharmed("rover", SCENE)
    face = np.mgrid[2.26:2.34:3j, 3.0:3.4:5j].T
    assert 100 in cells_at(flight.result.robots[0].map, face)


def test_a_lidar_that_falls_silent_stops_the_robot(flights):
    flight = flights["lost"].result()
    assert flight.result.outcome == "aborted" and "no scan" in flight.result.fault
    flight.truth.assert_unharmed("rover", SCENE)


def test_a_missing_lidar_fails_the_pre_flight_check(flights):
    with pytest.raises(BackendError, match="rover: lidar: nothing arrives on /scan"):
        flights["absent"].result()
