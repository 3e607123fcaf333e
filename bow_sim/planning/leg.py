"""What a planning step is given, and what it answers."""

import math
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from bow_sim.core.compilation import Floats, Records, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.models.interface import Model
from bow_sim.planning.guide.route import NODE, Place, Route
from bow_sim.planning.moving_obstacles.clearance import Traffic
from bow_sim.planning.rollout import Trace


class Status(IntEnum):
    """Why planning handed back."""

    MOVING = 0  # it has planned as far as it was asked to
    ARRIVED = 1
    LOST = 2  # the route no longer leads on from where the robot is
    STALLED = 3
    THREATENED = 4  # a baseline found nothing, and a moving obstacle would hit the robot if it stopped


# How far a robot has come on a leg: its route's `node`, the goals `entered` on the way, the least time to go so far,
# and the seconds since that fell.
PROGRESS = record_type(node="i8", entered="i8", least_time="f8", idle_time="f8")
# Counts over a robot's life: windows, those won by a sample that the surrogate chose, and choices that were vetoed.
COUNTS = record_type(windows="i8", surrogate_wins="i8", vetoes="i8")
GIVE_UP = -1
NO_POINTS: Floats = np.empty((0, 3))
STAYING_RADIUS = 0.1  # m
NOWHERE = 1e12  # m


class Timing(NamedTuple):
    """The step in s, and the steps committed (the paper's l) and predicted (its Δ) per window.

    Where the way is wide, a window may commit up to `most_prefixes` times as many.
    """

    dt: float
    prefix_steps: int
    horizon_steps: int
    most_prefixes: int = 1


class Leg(NamedTuple):
    """The way to the next stop, or to the last goal. Points are in m, world frame.

    Attributes:
        via: shape (n, 3), the goals to enter first.
        must_stop: whether the robot must come to rest in `goal`, or need only enter its radius.
        progress: one `PROGRESS` record.
    """

    via: Floats
    goal: Vec3
    goal_radius: float
    must_stop: bool
    route: Route
    progress: Records


def leg_to_stay(point: Vec3, yaw: float) -> Leg:
    """One with no way to go, for a robot that has only to keep out of harm's way near a point. It never ends."""
    nodes, heading = np.zeros(2, NODE), (math.cos(yaw), math.sin(yaw), 0.0)
    nodes["point"], nodes["tangent"], nodes["dip"] = (np.subtract(point, np.multiply(heading, 1e-3)), point), heading, 1
    nodes["grip"] = 1.0
    nodes["length"][0] = nodes["remaining"][0] = 1e-3
    route = Route(nodes, 1.0, True, STAYING_RADIUS, math.nan, False)
    return Leg(NO_POINTS, (NOWHERE,) * 3, NOWHERE, True, route, new_progress())


def new_progress() -> Records:
    return np.array([(0, 0, math.inf, 0.0)], PROGRESS)


class Course(NamedTuple):
    """All that stays the same from one window to the next.

    Attributes:
        patience: s without progress, beyond the time to brake, that count as a stall.
        stop_share: see `Method`.
        counts: one `COUNTS` record.
    """

    model: Model
    space: FreeSpace
    traffic: Traffic
    leg: Leg
    timing: Timing
    patience: float
    stop_share: float
    counts: Records


class Situation(NamedTuple):
    """One window: the robot at its `start`, its `place` beside the route if there is one, and the `steps` to commit."""

    course: Course
    start: Trace
    place: Place
    steps: int


class Policy(Protocol):
    """A planner. See `bow_sim.datatypes.methods` for how to add one."""

    def plan_window(self, situation: Situation, rows: Floats) -> int:
        """Continue from `rows[0]` with `situation.steps` rows, then a backup that ends at rest.

        Returns how many rows are filled, 0 if nothing passed the commit check, or `GIVE_UP`.
        """
