"""The dynamic window approach (Fox, Burgard and Thrun, 1997): the best admissible control on a grid."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, compiled_methods, inner
from bow_sim.geometry.vectors import gap, norm
from bow_sim.models.interface import Control
from bow_sim.models.unicycle import Unicycle
from bow_sim.planning.baselines.decision import (
    LEAST_ROOM,
    Decision,
    commit_control,
    cost_from,
    decision_in,
    without_spin,
)
from bow_sim.planning.leg import Situation
from bow_sim.planning.moving_obstacles.clearance import meets
from bow_sim.planning.rollout import ROOM_OF_INTEREST, Trace, extend, hold, room_to_stop
from bow_sim.planning.settings import Settings

UNICYCLE_GRID, QUADROTOR_GRID = (4, 11), (5, 5, 5, 1)  # points on each control's axis
STRIDE = 0.3  # s per step beyond the prefix


class Weights(NamedTuple):
    """The terms of the objective, in m of cost-to-go.

    Attributes:
        foresight: share of the horizon over which the cost-to-go, the paper's heading term, is averaged.
        blockage: for an arc that is blocked at once; it falls to nothing at the horizon's reach (the paper's dist).
        crowding: for each metre by which the room falls short of `ROOM_OF_INTEREST`.
        slowness: for standing still (the paper's velocity term).
    """

    foresight: float
    blockage: float
    crowding: float
    slowness: float


GUIDED, UNGUIDED = Weights(0.42, 0.01, 0.28, 0.16), Weights(1.0, 0.23, 0.12, 0.78)


@compiled_methods
class DynamicWindow(NamedTuple):
    """`grid` holds points of the unit cube, shape (n, controls)."""

    grid: Floats
    weights: Weights

    def plan_window(self, situation: Situation, rows: Floats) -> int:
        """See `Policy`. A control is admissible if the robot can stop after it."""
        decision = decision_in(situation)
        model, space, timing, start = decision.model, decision.space, decision.timing, decision.start
        window = model.window(start.state, decision.period, decision.speed_cap)
        best, least = model.holding(start.state), math.inf
        for i in range(len(self.grid)):
            without_spin(window, self.grid[i])
            control = model.control_at(window, self.grid[i])
            prefix = hold(model, space, start, control, timing.prefix_steps, timing.dt)
            cost = _objective(decision, self.weights, prefix, control)
            if cost < least and room_to_stop(model, space, prefix, timing.dt) >= LEAST_ROOM:
                best, least = control, cost
        return commit_control(situation, best, rows) if least < math.inf else 0


@inner
def _objective(decision: Decision, weights: Weights, trace: Trace, control: Control) -> float:
    model, space, horizon = decision.model, decision.space, decision.timing.horizon_steps * decision.timing.dt
    strides = int((horizon - decision.period) / STRIDE + 1e-9)
    foreseen = 1 + int(weights.foresight * strides)
    penalty = weights.slowness * (1 - norm(trace.velocity) / model.max_speed)
    node, least, total, counted, room, travelled = decision.node, math.inf, 0.0, 0, trace.room, 0.0
    for stride in range(strides + 1):
        if stride < foreseen:
            node, cost = cost_from(model, decision.leg, node, trace.state)
            least, room = min(least, cost), trace.room
            total, counted = total + least, counted + 1
        if stride == strides:
            break
        position, t = model.position_of(trace.state), decision.period + stride * STRIDE
        trace = extend(model, space, trace, control, STRIDE)
        if trace.room < 0 or meets(decision.traffic, position, model.position_of(trace.state), t, t + STRIDE):
            penalty += weights.blockage * max(1 - travelled / (model.max_speed * horizon), 0.0)
            break
        travelled += gap(position, model.position_of(trace.state))
    return (total + least * (foreseen - counted)) / foreseen + penalty + weights.crowding * (ROOM_OF_INTEREST - room)


def prepare(settings: Settings) -> DynamicWindow:
    sizes = UNICYCLE_GRID if isinstance(settings.model, Unicycle) else QUADROTOR_GRID
    grid = np.array(list(product(*(np.linspace(1, 0, size) for size in sizes))))
    return DynamicWindow(grid, GUIDED if settings.method.is_guided else UNGUIDED)
