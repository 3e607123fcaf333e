"""A Crazyflie's Kalman estimator: the decks that feed it, what it logs, and how it is reset."""

import math
from collections.abc import Mapping

from bow_sim.backends.hardware.crazyflie.link import Link, Waiting
from bow_sim.datatypes.signals import RobotState, Vec3

LogBlocks = Mapping[tuple[str, ...], int]  # each block's variables, with its period in ms

# By the names of the firmware's `deck` parameters.
LIGHTHOUSE_DECK, LOCO_DECK = "bcLighthouse4", "bcLoco"
ABSOLUTE_DECKS = frozenset({LIGHTHOUSE_DECK, LOCO_DECK, "bcDWM1000"})  # the last is Loco's older name
RELATIVE_DECKS = frozenset({"bcFlow", "bcFlow2", "bcZRanger", "bcZRanger2"})  # they measure down to whatever is below

MOTION = tuple(f"stateEstimate.{name}" for name in ("x", "y", "z", "vx", "vy", "vz"))
HEADING, STATUS, BATTERY = "stateEstimate.yaw", "supervisor.info", "pm.vbat"
FRESH = 0.1  # s; an older pose is neither forwarded nor learned from
STILL = 0.15  # m/s of estimated speed


class Telemetry:
    """The latest of what a drone logs. One thread calls `note`; any may read.

    Attributes:
        values: by variable.
        heard_at: when the latest `MOTION` came, in s on the host's clock.
    """

    def __init__(self) -> None:
        self.values: Mapping[str, float] = {}
        self.heard_at = -math.inf

    def note(self, block: Mapping[str, float], t: float) -> None:
        self.values = {**self.values, **block}
        if MOTION[0] in block:
            self.heard_at = t

    def state_at(self, t: float) -> RobotState | None:
        """The estimate in the estimator's own frame, carried on to `t`; None if it is not all finite."""
        values, ahead = self.values, max(t - self.heard_at, 0.0)
        x, y, z, vx, vy, vz, yaw = numbers = [values.get(name, math.nan) for name in (*MOTION, HEADING)]
        if not all(map(math.isfinite, numbers)):
            return None
        return RobotState((x + ahead * vx, y + ahead * vy, z + ahead * vz), math.radians(yaw), (vx, vy, vz))


def reset_estimator(link: Link, position: Vec3, yaw: float) -> Waiting:
    """Start it afresh at this position in m and heading in rad, in its own frame."""
    names = (f"kalman.initial{name}" for name in ("X", "Y", "Z", "Yaw"))
    yield from link.set(dict(zip(names, (*position, yaw), strict=True)))
    yield from link.set({"kalman.resetEstimation": 1}, verify=False)  # the firmware clears it when done
