"""A sensor_msgs/LaserScan as rosbridge sends it."""

import math
from typing import Any

import cbor2
import numpy as np

from bow_sim.backends.hardware.rig.profile import Ros
from bow_sim.backends.hardware.ros.graph import ScannerMount
from bow_sim.datatypes.signals import Scan, scan_fault

FLOAT32_ARRAY = 85  # the CBOR tag of little-endian float32 bytes


def decoded(frame: bytes) -> Any:
    """A binary frame. Scans are asked for as CBOR, since JSON makes null of "clear" and "invalid" alike."""
    try:
        return cbor2.loads(frame)
    except cbor2.CBORError as error:
        raise ValueError(error) from None


def scan_from(message: Any, ros: Ros, mount: ScannerMount) -> Scan:
    """A null range becomes NaN. Raises `ValueError`, `LookupError` or `TypeError` for what is no usable scan."""
    ranges = message["ranges"]
    if isinstance(ranges, cbor2.CBORTag) and ranges.tag == FLOAT32_ARRAY:
        ranges = np.frombuffer(ranges.value, "<f4")
    first, step, least, most = (
        float(message[key]) for key in ("angle_min", "angle_increment", "range_min", "range_max")
    )
    with np.errstate(invalid="ignore"):  # a signalling NaN
        ranges = np.array(ranges, np.float64)
    if ros.scan_empty != "inf":
        ranges = np.where(ranges == 0 if ros.scan_empty == "zero" else np.isnan(ranges), math.inf, ranges)
    sense = -1 if mount.is_upside_down else 1
    scan = Scan(ranges, sense * first, sense * step, least, most, mount.place, trust=ros.scan_trust)
    if fault := scan_fault(scan):
        raise ValueError(fault)
    return scan


def share_of_returns(scan: Scan) -> float:
    """Of the beams, those that met something."""
    return float((np.isfinite(scan.ranges) & (scan.clear_ranges() > 0)).mean())
