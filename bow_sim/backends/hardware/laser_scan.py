"""A sensor_msgs/LaserScan as rosbridge sends it."""

from typing import Any

import cbor2
import numpy as np

from bow_sim.signals import Scan, Vec3, scan_fault

FLOAT32_ARRAY = 85  # the CBOR tag of little-endian float32 bytes
_NUMBERS = ("angle_min", "angle_increment", "range_min", "range_max")


def decoded(frame: bytes) -> Any:
    """A binary frame. Scans are asked for as CBOR, since JSON makes null of "clear" and "invalid" alike."""
    try:
        return cbor2.loads(frame)
    except cbor2.CBORError as error:
        raise ValueError(error) from None


def scan_from(message: Any, mount: Vec3) -> Scan:
    """A null range becomes NaN. Raises `ValueError`, `LookupError` or `TypeError` for what is no usable scan."""
    ranges = message["ranges"]
    if isinstance(ranges, cbor2.CBORTag) and ranges.tag == FLOAT32_ARRAY:
        ranges = np.frombuffer(ranges.value, "<f4")
    first, step, least, most = (
        float(message[key]) for key in ("angle_min", "angle_increment", "range_min", "range_max")
    )
    with np.errstate(invalid="ignore"):  # a signalling NaN
        scan = Scan(np.array(ranges, np.float64), first, step, least, most, mount)
    if fault := scan_fault(scan):
        raise ValueError(fault)
    return scan
