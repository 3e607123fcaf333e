"""What the compiled planners are given, and what they answer."""

from typing import NamedTuple

from bow_sim.compilation import Records, record_type
from bow_sim.signals import Vec3

# Why a planner handed back: its rows are full, it arrived, its route is out of sight, it makes no progress, or a
# moving obstacle threatens every sample and the braking tail too.
MOVING, ARRIVED, LOST, STALLED, THREATENED = range(5)

# What lasts from one window to the next: the route's current stretch, the least cost-to-go so far in m, the seconds
# since that fell, and counts of windows and of those won by a sample that the surrogate chose.
MEMORY = record_type(stretch="i8", least_cost="f8", idle_time="f8", windows="i8", surrogate_wins="i8")


class Timing(NamedTuple):
    """The step in s, and the steps committed (the paper's l) and predicted (its Δ) per window."""

    dt: float
    prefix_steps: int
    horizon_steps: int


class Leg(NamedTuple):
    """The way to one goal.

    Attributes:
        goal: m, world frame.
        goal_radius: m.
        must_stop: whether the robot must come to rest there, or need only enter the radius.
        route: the guide's stretches; empty for a planner without one.
        memory: one `MEMORY` record.
    """

    goal: Vec3
    goal_radius: float
    must_stop: bool
    route: Records
    memory: Records
