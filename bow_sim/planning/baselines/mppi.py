"""Model predictive path integral control (Williams et al., 2018), with the control cost's weight at zero.

A plan holds one point of the unit cube per period. Each is mapped onto the dynamic window of the state that it meets,
so the noise acts on accelerations, and every sample keeps the limits.
"""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Ints, compiled_methods, inner
from bow_sim.geometry.vectors import clamp, gap
from bow_sim.models.unicycle import Unicycle
from bow_sim.planning.baselines.decision import (
    Decision,
    commit_control,
    cost_from,
    decision_in,
    without_spin,
)
from bow_sim.planning.leg import Situation
from bow_sim.planning.moving_obstacles.clearance import meets
from bow_sim.planning.random_numbers import gaussian, new_normals, new_state
from bow_sim.planning.rollout import ROOM_OF_INTEREST, Trace, extend
from bow_sim.planning.settings import Settings

ROLLOUTS = 64


class Tuning(NamedTuple):
    """Costs are in m of cost-to-go.

    Attributes:
        spread: the noise's standard deviation, as a share of the window.
        temperature: the paper's λ.
        collision: the cost of each period from a collision on.
        crowding: the cost of each metre by which a period's room falls short of `ROOM_OF_INTEREST`.
    """

    spread: float
    temperature: float
    collision: float
    crowding: float


GUIDED, UNGUIDED = Tuning(0.34, 0.041, 0.61, 1.0), Tuning(0.64, 0.025, 1.0, 1.9)


@compiled_methods
class PathIntegral(NamedTuple):
    """`plan` has shape (periods, controls), `samples` (rollouts, periods, controls) and `costs` (rollouts,)."""

    plan: Floats
    samples: Floats
    costs: Floats
    tuning: Tuning
    random: Ints
    normals: Floats

    def plan_window(self, situation: Situation, rows: Floats) -> int:
        """See `Policy`."""
        decision = decision_in(situation)
        plan, samples, costs, tuning, random, normals = self
        (periods, controls), least = plan.shape, math.inf
        for k in range(len(costs)):
            for period in range(periods):
                for axis in range(controls):
                    noise = tuning.spread * gaussian(random, normals) if k else 0.0
                    samples[k, period, axis] = clamp(plan[period, axis] + noise, 0.0, 1.0)
            costs[k] = _running_cost(decision, tuning, samples[k])
            least = min(least, costs[k])

        total = 0.0
        for k in range(len(costs)):
            weight = math.exp((least - costs[k]) / tuning.temperature)
            total += weight
            for period in range(periods if weight else 0):
                for axis in range(controls):
                    plan[period, axis] += weight / total * (samples[k, period, axis] - plan[period, axis])

        window = decision.model.window(decision.start.state, decision.period, decision.speed_cap)
        without_spin(window, plan[0])
        control = decision.model.control_at(window, plan[0])
        for period in range(periods):
            for axis in range(controls):
                plan[period, axis] = plan[period + 1, axis] if period + 1 < periods else 0.5
        return commit_control(situation, control, rows)


@inner
def _running_cost(decision: Decision, tuning: Tuning, points: Floats) -> float:
    """The mean over the periods. It stops running once the robot is in a goal that it need only enter."""
    model, space, leg, period = decision.model, decision.space, decision.leg, decision.period
    trace, node, total = decision.start, decision.node, 0.0
    for i in range(len(points)):
        position, window = model.position_of(trace.state), model.window(trace.state, period, decision.speed_cap)
        without_spin(window, points[i])
        trace = Trace(trace.state, trace.velocity, trace.clear, ROOM_OF_INTEREST)
        trace = extend(model, space, trace, model.control_at(window, points[i]), period)
        end = model.position_of(trace.state)
        node, cost = cost_from(model, leg, node, trace.state)
        if trace.room < 0 or meets(decision.traffic, position, end, i * period, (i + 1) * period):
            total += (cost + tuning.collision) * (len(points) - i)
            break
        if not leg.must_stop and gap(end, leg.goal) < leg.goal_radius:
            break
        total += cost + tuning.crowding * (ROOM_OF_INTEREST - trace.room)
    return total / len(points)


def prepare(settings: Settings) -> PathIntegral:
    shape = (
        settings.timing.horizon_steps // settings.timing.prefix_steps,
        2 if isinstance(settings.model, Unicycle) else 4,
    )
    tuning = GUIDED if settings.method.is_guided else UNGUIDED
    arrays = np.full(shape, 0.5), np.empty((ROLLOUTS, *shape)), np.empty(ROLLOUTS)
    return PathIntegral(*arrays, tuning, new_state(*settings.seeds), new_normals(*settings.seeds))
