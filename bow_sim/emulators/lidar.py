"""A ground robot's lidar and its driver."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import cbor2
import numpy as np

from bow_sim.backends.hardware.rig.profile import Ros
from bow_sim.backends.hardware.ros.laser_scan import FLOAT32_ARRAY
from bow_sim.datatypes.signals import RobotState, Scan, Sighting
from bow_sim.emulators.faults import Faults
from bow_sim.scene.schema import Robot, Scene

LOST_SHARE = 0.02  # of the beams, which come back as NaN or zero
EMPTY = {"inf": math.inf, "zero": 0.0, "nan": math.nan}
FRAME = "scanner"


class VirtualLidar:
    """Mounted, as late, and with empty beams as the profile says. One thread calls `sweep`; any may read."""

    def __init__(self, scene: Scene, robot: Robot, ros: Ros, faults: Faults, clock: Callable[[], float]) -> None:
        from bow_sim.geometry.obstacles import Obstacles  # a room without a lidar need not wait for numba
        from bow_sim.mapping.scanner import SCAN_PERIOD, Scanner

        self._scanner, self._period = Scanner(scene, robot, Obstacles(scene)), SCAN_PERIOD
        self._scanner.scan({robot.name: RobotState((0.0, 0.0, 0.0))})  # loads the kernel before time runs
        self._robot, self._ros, self._faults, self._clock = robot.name, ros, faults, clock
        self._random, self._due = np.random.default_rng(0), -math.inf
        self._recent: deque[tuple[float, Scan]] = deque(maxlen=2 + math.ceil(ros.scan_delay / SCAN_PERIOD))

    def is_due(self, t: float) -> bool:
        return t >= self._due

    def sweep(self, t: float, states: Mapping[str, RobotState], movers: Sequence[Sighting]) -> None:
        self._due, own, (ahead, left, turn) = t + self._period - 1e-6, states[self._robot], self._ros.scan_mount
        (x, y, z), cos, sin = own.position, math.cos(own.yaw), math.sin(own.yaw)
        mounted = RobotState((x + ahead * cos - left * sin, y + ahead * sin + left * cos, z), own.yaw)
        scan = self._scanner.scan({**states, self._robot: mounted}, movers)
        ranges = np.array(scan.ranges, "<f4")
        lost = self._random.random(len(ranges)) < LOST_SHARE
        ranges[lost] = self._random.choice((math.nan, 0.0), lost.sum())
        ranges[(ranges == math.inf) | ("dead_lidar" in self._faults)] = EMPTY[self._ros.scan_empty]
        scan = replace(scan, ranges=ranges, angle_min=scan.angle_min - turn)
        self._recent.append((self._clock() + self._ros.scan_delay, scan))

    def latest(self) -> Scan | None:
        now = self._clock()
        return next((scan for due, scan in reversed(tuple(self._recent)) if due <= now), None)


def as_message(scan: Scan, is_cbor: bool) -> dict[str, Any]:
    """In JSON, a range that is not finite is null."""
    ranges = np.asarray(scan.ranges, "<f4")
    in_json = [value if math.isfinite(value) else None for value in ranges.tolist()]
    return {
        "header": {"frame_id": FRAME},
        "angle_min": scan.angle_min,
        "angle_max": scan.angle_min + scan.angle_increment * (len(ranges) - 1),
        "angle_increment": scan.angle_increment,
        "range_min": scan.range_min,
        "range_max": scan.range_max,
        "ranges": cbor2.CBORTag(FLOAT32_ARRAY, ranges.tobytes()) if is_cbor else in_json,
    }
