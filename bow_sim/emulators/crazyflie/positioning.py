"""A Lighthouse or Loco deck, with the room's base stations or anchors.

The deviations, and how they grow without measurements, follow those of the firmware's own Kalman filter.
"""

import math
import random

from bow_sim.backends.hardware.crazyflie.estimator import LIGHTHOUSE_DECK, LOCO_DECK
from bow_sim.datatypes.signals import RobotState
from bow_sim.emulators.crazyflie.estimator import Estimator
from bow_sim.emulators.faults import JUMP, Faults

DECKS = {"lighthouse": LIGHTHOUSE_DECK, "loco": LOCO_DECK}
TWO_STATIONS, ONE_STATION, ANCHORS = 0.002, 0.025, 0.025  # m of deviation
SPREAD_RATE, SPREAD_ACCEL = 1.3, 0.018  # 1/s and m/s² by which it grows without measurements
NOISE = {"lighthouse": 0.0005, "loco": 0.005}  # m
ONE_STATION_ERROR = (0.12, 0.12, -0.05)  # m along its rays, and far more than the filter admits
ANCHOR_ERROR, ANCHOR_WAVELENGTH = 0.06, 5.0  # m; it varies across the room
ERROR_TIME, HEADING_TIME = 0.5, 0.3  # s in which the estimate takes on an error, and Lighthouse mends the heading
REVERSION_TIME = 10.0  # s in which an unmeasured heading goes back to that of the last reset, on the floor
STATUS_DELAY = 0.8  # s; without light the firmware updates its status only on the deck's rare sync frames


class PositioningDeck:
    """The `system` is `lighthouse` or `loco`."""

    def __init__(self, system: str, faults: Faults) -> None:
        self.name, self._system, self._faults = DECKS[system], system, faults
        self._random, self._error = random.Random(0), [0.0, 0.0, 0.0]
        self._deviation, self._blind_for = ANCHORS, math.inf

    def measure(self, estimator: Estimator, truth: RobotState, dt: float, is_flying: bool) -> None:
        faults, is_lighthouse = self._faults, self._system == "lighthouse"
        if "occlusion" in faults or (is_lighthouse and "missing_geometry" in faults):
            self._blind_for += dt
            return
        self._blind_for, (x, y, z) = 0.0, truth.position
        if is_lighthouse:
            is_hidden = "hidden_base_station" in faults
            self._deviation, error = (ONE_STATION, ONE_STATION_ERROR) if is_hidden else (TWO_STATIONS, (0.0, 0.0, 0.0))
            estimator.yaw_error -= dt / HEADING_TIME * math.remainder(estimator.yaw_error, math.tau)
        else:
            if not is_flying:
                estimator.yaw_error += dt / REVERSION_TIME * math.sin(estimator.initial_yaw - estimator.yaw)
            along_x, along_y = (ANCHOR_ERROR * math.sin(math.tau * at / ANCHOR_WAVELENGTH) for at in (x, y))
            error = (along_y, -along_x, along_x)
        self._error = [old + dt / ERROR_TIME * (new - old) for old, new in zip(self._error, error, strict=True)]
        seen = zip((x, y + JUMP * ("pose_jump" in faults), z), self._error, strict=True)
        estimator.correct(tuple(self._random.gauss(at + off, NOISE[self._system]) for at, off in seen), None)

    def logged(self) -> dict[str, float]:
        blind_for = min(self._blind_for, 60.0)
        variance = (self._deviation * (1 + SPREAD_RATE * blind_for) + SPREAD_ACCEL * blind_for**2) ** 2
        status = 0 if "occlusion" in self._faults else 1
        is_active = self._system == "lighthouse" and self._blind_for < STATUS_DELAY
        return {f"kalman.var{axis}": variance for axis in "XYZ"} | {
            "lighthouse.status": 2 if is_active else status,
            "lighthouse.bsActive": is_active * (0b01 if "hidden_base_station" in self._faults else 0b11),
        }
