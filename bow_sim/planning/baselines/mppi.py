"""Model predictive path integral control (Williams et al., 2018), with the control cost's weight at zero.

A plan holds one point of the unit cube per period. Each is mapped onto the dynamic window of the state that it meets,
so the noise acts on accelerations, and every sample keeps the limits.
"""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.compilation import Floats, compiled_methods, inner
from bow_sim.geometry.vectors import clamp, gap
from bow_sim.models.interface import Control, Model
from bow_sim.models.unicycle import Unicycle
from bow_sim.planning.baselines.chance import Chance, gaussian, new_chance
from bow_sim.planning.baselines.driver import FOLLOW, Baseline
from bow_sim.planning.baselines.situation import Situation, cost_from, without_spin
from bow_sim.planning.course import Timing
from bow_sim.planning.rollout import ROOM_OF_INTEREST, Trace, extend
from bow_sim.planning.traffic import meets

ROLLOUTS = 64


class Settings(NamedTuple):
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


GUIDED, UNGUIDED = Settings(0.31, 0.026, 0.61, 1.0), Settings(0.64, 0.025, 1.0, 1.9)


@compiled_methods
class PathIntegral(NamedTuple):
    """`plan` has shape (periods, controls), `samples` (rollouts, periods, controls) and `costs` (rollouts,)."""

    plan: Floats
    samples: Floats
    costs: Floats
    settings: Settings
    chance: Chance

    def choose(self, situation: Situation) -> tuple[int, Control]:
        """See `Policy`."""
        plan, samples, costs, settings, chance = self
        (periods, controls), least = plan.shape, math.inf
        for k in range(len(costs)):
            for period in range(periods):
                for axis in range(controls):
                    noise = settings.spread * gaussian(chance) if k else 0.0
                    samples[k, period, axis] = clamp(plan[period, axis] + noise, 0.0, 1.0)
            costs[k] = _running_cost(situation, settings, samples[k])
            least = min(least, costs[k])

        total = 0.0
        for k in range(len(costs)):
            weight = math.exp((least - costs[k]) / settings.temperature)
            total += weight
            for period in range(periods if weight else 0):
                for axis in range(controls):
                    plan[period, axis] += weight / total * (samples[k, period, axis] - plan[period, axis])

        window = situation.model.window(situation.start.state, situation.period, situation.speed_cap)
        without_spin(window, plan[0])
        control = situation.model.control_at(window, plan[0])
        for period in range(periods):
            for axis in range(controls):
                plan[period, axis] = plan[period + 1, axis] if period + 1 < periods else 0.5
        return FOLLOW, control


@inner
def _running_cost(situation: Situation, settings: Settings, points: Floats) -> float:
    """The mean over the periods. It stops running once the robot is in a goal that it need only enter."""
    model, space, leg, period = situation.model, situation.space, situation.leg, situation.period
    trace, stretch, total = situation.start, situation.stretch, 0.0
    for i in range(len(points)):
        position, window = model.position_of(trace.state), model.window(trace.state, period, situation.speed_cap)
        without_spin(window, points[i])
        trace = Trace(trace.state, trace.velocity, trace.clear, ROOM_OF_INTEREST)
        trace = extend(model, space, trace, model.control_at(window, points[i]), period)
        end = model.position_of(trace.state)
        stretch, cost = cost_from(model, leg, stretch, trace.state)
        if trace.room < 0 or meets(situation.traffic, position, end, i * period, (i + 1) * period):
            total += (cost + settings.collision) * (len(points) - i)
            break
        if not leg.must_stop and gap(end, leg.goal) < leg.goal_radius:
            break
        total += cost + settings.crowding * (ROOM_OF_INTEREST - trace.room)
    return total / len(points)


def prepare(model: Model, timing: Timing, is_guided: bool, random: np.random.Generator) -> Baseline:
    shape = (timing.horizon_steps // timing.prefix_steps, 2 if isinstance(model, Unicycle) else 4)
    settings = GUIDED if is_guided else UNGUIDED
    arrays = np.full(shape, 0.5), np.empty((ROLLOUTS, *shape)), np.empty(ROLLOUTS)
    return Baseline(PathIntegral(*arrays, settings, new_chance(random)), is_guided)
