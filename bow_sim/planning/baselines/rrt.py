"""Kinodynamic RRT (LaValle and Kuffner, 2001), with a goal bias. An edge is one control held for one period.

The controls of the first way found are played back. The tree is grown anew when they no longer lead to the goal.
"""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Ints, compiled_methods, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.elementary import cos_sin
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.vectors import TINY, along, clamp, gap, norm, sub
from bow_sim.models.interface import ROW_WIDTH, Model, State, Window
from bow_sim.models.unicycle import Unicycle
from bow_sim.planning.baselines.decision import (
    LEAST_ROOM,
    Decision,
    approach_speed,
    commit_control,
    decision_in,
    without_spin,
)
from bow_sim.planning.baselines.kd_tree import KdTree, closest, insert, new_kd_tree
from bow_sim.planning.leg import GIVE_UP, Leg, Situation, Timing
from bow_sim.planning.random_numbers import new_state, uniform
from bow_sim.planning.rollout import begin, extend, room_to_stop, stopping_point
from bow_sim.planning.settings import Settings

MOST_NODES, MOST_EXTENSIONS = 30_000, 150_000
NOSE = 0.2  # m
BLOCKED, CLEAR, IN_GOAL = range(3)


class Tuning(NamedTuple):
    """How the tree grows.

    Attributes:
        goal_bias: share of the extensions that head for the goal.
        lead: s. The metric compares where states would be after coasting for this long.
        steered: share of the extensions that steer at their target; the others take a random control.
    """

    goal_bias: float
    lead: float
    steered: float


TUNING = Tuning(0.041, 1.9, 0.5)


@compiled_methods
class RandomTree(NamedTuple):
    """Node i has the state `rows[i]`, reached from `parents[i]` by the point `edges[i]` of that node's window.

    `way` lists the nodes still to be visited, last first, and `way_length` (one element) counts them.
    """

    rows: Floats
    parents: Ints
    edges: Floats
    neighbours: KdTree
    way: Ints
    way_length: Ints
    tuning: Tuning
    random: Ints

    def plan_window(self, situation: Situation, rows: Floats) -> int:
        """See `Policy`."""
        decision = decision_in(situation)
        model, state = decision.model, decision.start.state
        if not _still_leads_there(self, decision) and not _grow(self, decision):
            return GIVE_UP
        if not self.way_length[0]:
            return 0
        self.way_length[0] -= 1
        window = _window_at(model, decision.leg, state, decision.period)
        return commit_control(situation, model.control_at(window, self.edges[self.way[self.way_length[0]]]), rows)


@inlined
def _window_at(model: Model, leg: Leg, state: State, period: float) -> Window:
    return model.window(state, period, approach_speed(model, leg, state, period))


@inner
def _stops_in_goal(model: Model, leg: Leg, state: State, dt: float) -> bool:
    if not leg.must_stop or gap(model.position_of(state), leg.goal) > model.stopping_distance(state) + leg.goal_radius:
        return False
    return gap(stopping_point(model, state, dt), leg.goal) < leg.goal_radius


@inner
def _follow_edge(
    model: Model, space: FreeSpace, leg: Leg, timing: Timing, state: State, point: Floats
) -> tuple[int, State]:
    """What the edge comes to, and its end. An end from which the robot cannot stop counts as blocked."""
    control = model.control_at(_window_at(model, leg, state, timing.prefix_steps * timing.dt), point)
    trace, has_entered = begin(model, space, state), False
    for _ in range(timing.prefix_steps):
        trace = extend(model, space, trace, control, timing.dt)
        if trace.room < 0:
            return BLOCKED, state
        has_entered = has_entered or gap(model.position_of(trace.state), leg.goal) < leg.goal_radius
    if room_to_stop(model, space, trace, timing.dt) < LEAST_ROOM:
        return BLOCKED, state
    is_there = _stops_in_goal(model, leg, trace.state, timing.dt) if leg.must_stop else has_entered
    return IN_GOAL if is_there else CLEAR, trace.state


@inner
def _still_leads_there(tree: RandomTree, decision: Decision) -> bool:
    model, leg, timing, state = decision.model, decision.leg, decision.timing, decision.start.state
    if _stops_in_goal(model, leg, state, timing.dt):
        tree.way_length[0] = 0
        return True
    for i in range(tree.way_length[0] - 1, -1, -1):
        found, state = _follow_edge(model, decision.space, leg, timing, state, tree.edges[tree.way[i]])
        if found != CLEAR:
            return found == IN_GOAL
    return False


@inner
def _grow(tree: RandomTree, decision: Decision) -> bool:
    """Grow a tree from the robot's state. Returns whether it reached the goal, and then lays the way there."""
    model, space, leg, period = decision.model, decision.space, decision.leg, decision.period
    found, state, parent, size = CLEAR, decision.start.state, 0, 0
    for _ in range(MOST_EXTENSIONS):
        if found == IN_GOAL or (found == CLEAR and insert(tree.neighbours, size, _place_of(tree, model, state))):
            model.store(state, tree.rows[size])
            tree.parents[size] = parent
            size += 1
        if found == IN_GOAL or size == len(tree.rows):
            break
        target = _target(tree, space, leg)
        parent = closest(tree.neighbours, target)
        state, point = model.load(tree.rows[parent]), tree.edges[size]
        window, offset = _window_at(model, leg, state, period), sub(target, model.position_of(state))
        pursuit = model.pursuing(state, window, offset, norm(offset), period)
        is_steered = uniform(tree.random) < tree.tuning.steered
        for axis in range(len(pursuit)):
            share = (pursuit[axis] - window.low[axis]) / (window.high[axis] - window.low[axis] + TINY)
            point[axis] = clamp(share, 0.0, 1.0) if is_steered else uniform(tree.random)
        without_spin(window, point)
        found, state = _follow_edge(model, space, leg, decision.timing, state, point)

    node, tree.way_length[0] = size - 1 if found == IN_GOAL else 0, 0
    while node:
        tree.way[tree.way_length[0]], node = node, tree.parents[node]
        tree.way_length[0] += 1
    return bool(tree.way_length[0])


@inlined
def _place_of(tree: RandomTree, model: Model, state: State) -> Vec3:
    """Where the metric puts a state. A ground robot's nose counts, or turning on the spot would lead nowhere."""
    cos, sin = cos_sin(state.yaw)
    coasted = along(model.position_of(state), model.velocity_of(state), tree.tuning.lead)
    return along(coasted, (cos, sin, 0.0), NOSE if tree.neighbours.axes == 2 else 0.0)


@inlined
def _target(tree: RandomTree, space: FreeSpace, leg: Leg) -> Vec3:
    """A random point of the goal or of the whole space."""
    shares = (uniform(tree.random), uniform(tree.random), uniform(tree.random))
    low, span = space.low, sub(space.high, space.low)
    if uniform(tree.random) < tree.tuning.goal_bias:
        side = leg.goal_radius * math.sqrt(2)
        low, span = along(leg.goal, (side, side, side), -0.5), (side, side, side)
    height = low[2] + shares[2] * span[2] if tree.neighbours.axes == 3 else 0.0
    return (low[0] + shares[0] * span[0], low[1] + shares[1] * span[1], height)


def prepare(settings: Settings) -> RandomTree:
    axes, controls = (2, 2) if isinstance(settings.model, Unicycle) else (3, 4)
    return RandomTree(
        rows=np.empty((MOST_NODES, ROW_WIDTH)),
        parents=np.empty(MOST_NODES, np.int64),
        edges=np.empty((MOST_NODES, controls)),
        neighbours=new_kd_tree(MOST_NODES, axes),
        way=np.empty(MOST_NODES, np.int64),
        way_length=np.zeros(1, np.int64),
        tuning=TUNING,
        random=new_state(*settings.seeds),
    )
