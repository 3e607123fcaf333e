"""What the bodies went through: when each was impaired, what it touched, and whether it fell."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from bow_sim.bench.operation.gaps import Shape, gaps_between, level_gaps, shape_of
from bow_sim.bench.operation.log import Log, Mask, prolonged, stretches
from bow_sim.bench.operation.mishaps import KINDS, Loss
from bow_sim.bench.operation.rooms import TABLE
from bow_sim.scene.outline import Floats
from bow_sim.scene.schema import FLOOR, Box, Cylinder, Robot

AFTERMATH = 1.0  # s after a fault or a knock for which a robot still counts as impaired; it brakes within that
STANDING = 0.03  # m above a surface
WALKING_BLUR = 0.02  # m that a person walks between two frames
INSTANT = 1e-3  # s


class Touch(NamedTuple):
    """One overlap of a robot's radius or footprint with the `other`. Two teammates have one each.

    Attributes:
        sort: `teammate`, `obstacle` or `person`.
        depth: m that it surely reached; inf if the simulated bodies themselves met.
        closing: for each row, the m/s at which the robot's own motion just before it closed the gap.
    """

    robot: str
    other: str
    sort: str
    rows: slice
    depth: float
    closing: Floats


class Body:
    """One robot in a log. Each mask has a row for each of the log's times.

    Attributes:
        is_airborne: it is a drone that stands neither on the floor nor on a table.
        is_on_table: it is taking off from one, landing on it or standing there, which is no touch.
        is_touched: its simulated body is in contact with anything but what it stands on.
        least_gap: m that it surely kept from anything that it could touch.
        impacts: the m/s downwards with which it hit something in each row, or 0.
        is_falling: it is in the air with its motors off.
        obeys: it gets commands, and is neither pushed, held nor knocked.
        is_fit: it obeys, and gets poses.
    """

    def __init__(self, log: Log, robot: Robot) -> None:
        self.robot, self.name, self.trace, self._log = robot, robot.name, log.traces[robot.name], log
        trace, never = self.trace, np.zeros(len(log.times), bool)
        self.is_airborne, self.is_on_table = trace.poses[:, 2] > STANDING, never.copy()
        self.least_gap, self.touches = math.inf, list[Touch]()
        self.is_touched, bears = never.copy(), trace.contacts.get(FLOOR, never).copy()
        for label, sort, shape, poses, is_table in self._neighbours():
            gaps, contacts = gaps_between(shape_of(robot), trace.poses, shape, poses), trace.contacts.get(label, never)
            stays = self._stays_on(shape, poses, gaps) if is_table and robot.flies else never
            bears |= contacts
            gaps, contacts = np.where(stays, np.inf, gaps), contacts & ~stays
            self.is_touched |= contacts
            blur = WALKING_BLUR * (sort == "person")
            self.least_gap = min(self.least_gap, gaps.min() - blur)
            for rows in stretches((gaps < 0) | contacts):
                depth = math.inf if contacts[rows].any() else -gaps[rows].min() - blur
                self.touches.append(Touch(self.name, label, sort, rows, depth, self._closing(shape, poses, rows)))
        self.impacts = np.where(bears & robot.flies, np.maximum(-np.append(0.0, trace.rates[:-1, 2]), 0.0), 0.0)
        cut_at = min((order.at for order in log.accepted if order.op == "emergency_stop"), default=math.inf)
        is_cut = trace.is_locked | (log.times >= cut_at)
        self.is_falling = self.is_airborne & (is_cut | ~trace.is_powered)
        is_knocked = np.append(False, self.is_touched[:-1])  # it answers for the row in which it runs into something
        self.obeys = ~(is_cut | prolonged(is_knocked | self.lacks(Loss.COMMANDS | Loss.FOOTING), AFTERMATH))
        self.is_fit = self.obeys & ~prolonged(self.lacks(Loss.POSES), AFTERMATH) & ~trace.is_deceived
        for rows in stretches(self.is_falling):
            if not self.is_fit[rows.start]:  # nothing can mend a fall
                self.obeys[rows] = self.is_fit[rows] = False

    def lacks(self, loss: Loss) -> Mask:
        return self.suffers([name for name, kind in KINDS.items() if kind.loss & loss])

    def suffers(self, kinds: Collection[str]) -> Mask:
        times, mask = self._log.times, np.zeros(len(self._log.times), bool)
        for mishap in self._log.spell.mishaps:
            if mishap.kind in kinds and mishap.befalls(self.name):
                mask |= (times >= mishap.at) & (times < mishap.at + mishap.duration)
        return mask

    def _neighbours(self) -> Iterator[tuple[str, str, Shape, Floats, bool]]:
        log, scene = self._log, self._log.spell.scene
        for mate in scene.robots:
            if mate.name != self.name:
                yield mate.name, "teammate", shape_of(mate), log.traces[mate.name].poses, False
        for index, each in enumerate(scene.obstacles):
            assert isinstance(each, Box | Cylinder)
            label, pose = scene.label(index), (*each.center, each.yaw if isinstance(each, Box) else 0.0)
            if each.moves:
                yield label, "person", shape_of(each), log.people[label], False
            else:
                yield label, "obstacle", shape_of(each), np.tile(pose, (len(log.times), 1)), each.name == TABLE

    def _stays_on(self, table: Shape, poses: Floats, gaps: Floats) -> Mask:
        """Notes the overlaps in which the drone keeps above the table's top, and stands on it or is landing."""
        trace, stays = self.trace, np.zeros(len(gaps), bool)
        heights = trace.poses[:, 2] - poses[:, 2] - table.top
        is_over = (level_gaps(Shape(), trace.poses, table, poses) < 0) & (heights > -STANDING)
        stands = is_over & (heights < STANDING)
        for rows in stretches(gaps < STANDING):
            stays[rows] = is_over[rows].all() and (stands[rows].any() or trace.is_landing[rows].any())
        self.is_airborne &= ~stands
        self.is_on_table |= stays
        return stays

    def _closing(self, shape: Shape, poses: Floats, rows: slice) -> Floats:
        before, own = np.maximum(np.arange(rows.start, rows.stop) - 1, 0), shape_of(self.robot)
        here, rates, there = self.trace.poses[before], self.trace.rates[before], poses[before]
        change = gaps_between(own, here + INSTANT * rates, shape, there) - gaps_between(own, here, shape, there)
        return -change / INSTANT


Team = dict[str, Body]


def bodies_in(log: Log) -> Team:
    return {robot.name: Body(log, robot) for robot in log.spell.scene.robots if log.traces}


def faults_behind(log: Log, t: float, *names: str) -> str:
    """The faults that had befallen these robots by `t` s, or an emergency stop."""
    kinds = {each.kind for each in log.spell.mishaps if each.at <= t and any(map(each.befalls, names))}
    if any(order.op == "emergency_stop" and order.at <= t for order in log.accepted):
        return "emergency_stop"
    return " + ".join(sorted(kinds)) or "no fault"
