"""What happened in a spell, as the judge reads it. Times are in s since the robots were armed."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bow_sim.bench.operation.orders import Order
from bow_sim.bench.operation.spell import Spell
from bow_sim.datatypes.result import RobotResult
from bow_sim.scene.outline import Floats
from bow_sim.service import replies

Mask = NDArray[np.bool_]

DT = 0.02  # s between rows
LANDING_PHASES = ("waiting_to_land", "land", "touchdown", "recovery")  # of a drone that is on its way down


@dataclass
class Trace:
    """One robot, with a row for each of the log's times. Only the phases and alarms are the product's own word.

    Attributes:
        poses: x, y and z in m and yaw in rad, world frame; shape (n, 4).
        rates: of those, per s.
        commands: its level speed and its climb in m/s, or NaN with the motors off; shape (n, 2).
        is_alarmed: it has an alarm other than Ctrl-C.
        is_locked: its firmware has cut the motors for good.
        is_deceived: a pose that jumped has been believed, as it must be of a robot that may have been carried.
        contacts: when its simulated body bore on something, by that thing's name or label.
    """

    poses: Floats
    rates: Floats
    commands: Floats
    phases: NDArray[np.str_]
    is_alarmed: Mask
    is_locked: Mask
    is_deceived: Mask
    contacts: dict[str, Mask] = field(default_factory=dict)

    @property
    def is_powered(self) -> Mask:
        return ~np.isnan(self.commands[:, 0])

    @property
    def is_landing(self) -> Mask:
        return np.isin(self.phases, LANDING_PHASES)


class Remark(NamedTuple):
    """One of the control loop's events."""

    t: float
    robot: str
    kind: str
    message: str


@dataclass
class Log:
    """A spell that has been played.

    Attributes:
        times: `DT` apart. There are none if the team did not set out.
        people: the poses of each obstacle that moves, by its label.
        accepted: the orders that were not refused, each at the time that it was given.
        endings: the service's last word on each of its orders.
        raised: when an injected fault made a planner raise, and whose.
        summaries: by robot. There are none after an `error`.
        left_moving: the robots whose motors were still on at the end.
        ended_at: when the summary was made.
    """

    spell: Spell
    times: Floats
    traces: dict[str, Trace] = field(default_factory=dict)
    people: dict[str, Floats] = field(default_factory=dict)
    accepted: list[Order] = field(default_factory=list)
    endings: list[replies.Order] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    raised: list[tuple[float, str]] = field(default_factory=list)
    summaries: dict[str, RobotResult] = field(default_factory=dict)
    left_moving: list[str] = field(default_factory=list)
    error: Exception | None = None
    ended_at: float = np.inf

    def row_at(self, t: float) -> int:
        """The first that is not earlier; beyond the last row if none is."""
        return int(np.searchsorted(self.times, t - 1e-6))


class Failure(NamedTuple):
    """An invariant that was broken at `t` s. The `kind` is the same for all failures of one sort."""

    kind: str
    t: float
    reason: str


class OvertimeError(Exception):
    """The spell did not end."""


def stretches(mask: Mask) -> list[slice]:
    """Each run of rows in which the mask holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True)]


def prolonged(mask: Mask, seconds: float) -> Mask:
    """Whether it holds now, or did within so many seconds."""
    return np.convolve(mask, np.ones(round(seconds / DT) + 1))[: len(mask)] > 0
