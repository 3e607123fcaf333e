"""The loop that all baselines share: review the progress, let the method choose, check its choice, and move."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from bow_sim.compilation import Floats, Ints, inner, kernel
from bow_sim.geometry.free_space import FreeSpace, room_along
from bow_sim.geometry.vectors import gap, norm
from bow_sim.models.interface import Control, Model
from bow_sim.planning.baselines.situation import Situation, cost_from, situation_at
from bow_sim.planning.course import ARRIVED, LOST, MOVING, STALLED, THREATENED, Leg, Timing
from bow_sim.planning.guide.route import locate, point_with
from bow_sim.planning.rollout import Trace, begin, hold, room_to_stop, stopping_point, write_prefix
from bow_sim.planning.safety import is_threatened, room_in_traffic
from bow_sim.planning.traffic import Traffic, is_busy
from bow_sim.planning.workspace import MIN_ROOM

GUIDED_PATIENCE, UNGUIDED_PATIENCE = 10.0, 60.0  # s without progress, beyond the time to brake, that count as a stall
PROGRESS = 0.01  # m
LEAST_ROOM = 0.6 * MIN_ROOM  # m; with less, the free space would be relaxed round a robot that presses on a wall
WELL_INSIDE = 0.3  # share of the goal's radius within which a stop is good enough while still moving fast
FOR_EVER = 1e9  # s; the braking control for so long a step is a full stop
FOLLOW, BRAKE, GIVE_UP = range(3)  # a method's verdict on the control that it returns


class Policy(Protocol):
    def choose(self, situation: Situation) -> tuple[int, Control]:
        """A verdict, and the control to hold for the situation's period."""


class Rules(NamedTuple):
    """The `patience` in s, and a count (one element) of the choices that the last check turned down."""

    patience: float
    vetoes: Ints


@inner
def review(
    model: Model, space: FreeSpace, traffic: Traffic, leg: Leg, timing: Timing, rules: Rules, start: Trace
) -> int:
    """Note the robot's progress, and say whether another decision is called for."""
    memory, route, position, speed = leg.memory[0], leg.route, model.position_of(start.state), norm(start.velocity)
    if leg.must_stop and gap(position, leg.goal) < model.stopping_distance(start.state) + leg.goal_radius:
        miss = gap(stopping_point(model, start.state, timing.dt), leg.goal) / leg.goal_radius
        is_near = miss < (WELL_INSIDE if speed > model.max_speed / 10 else 1.0)
        if is_near and not is_threatened(model, traffic, start.state, timing.dt):
            return ARRIVED

    memory.stretch, cost = cost_from(model, leg, memory.stretch, start.state)
    memory.idle_time += timing.prefix_steps * timing.dt
    if cost < memory.least_cost - PROGRESS:
        memory.least_cost, memory.idle_time = cost, 0.0
    if memory.idle_time > rules.patience + speed / model.max_accel:
        return STALLED
    if not len(route):
        return MOVING
    beside = point_with(route, memory.stretch, locate(route, memory.stretch, position)[1])
    return (
        LOST
        if gap(position, beside) > space.keep_out and room_along(space, position, beside, 0.0, 0.01) < 0
        else MOVING
    )


@inner
def commit(
    model: Model,
    space: FreeSpace,
    traffic: Traffic,
    leg: Leg,
    timing: Timing,
    rules: Rules,
    start: Trace,
    control: Control,
    must_brake: bool,
    rows: Floats,
) -> tuple[int, int]:
    """Go on from `rows[0]` under the control if the robot could still stop afterwards, and otherwise brake.

    Returns the status and the number of rows added.
    """
    if not must_brake and not _is_safe(model, space, traffic, timing, start, control):
        rules.vetoes[0] += 1
        # Turning on while slowing down lets a robot that has stopped at a wall come away from it.
        control = model.braking(start.state, FOR_EVER)[:-1] + control[-1:]
        must_brake = not _is_safe(model, space, traffic, timing, start, control)
    leg.memory[0].windows += 1
    if must_brake and is_threatened(model, traffic, start.state, timing.dt):
        return THREATENED, 0
    has_entered = write_prefix(model, leg, timing, control, must_brake, rows)
    return ARRIVED if has_entered and not leg.must_stop else MOVING, timing.prefix_steps


@inner
def _is_safe(model: Model, space: FreeSpace, traffic: Traffic, timing: Timing, start: Trace, control: Control) -> bool:
    end = hold(model, space, start, control, timing.prefix_steps, timing.dt)
    if room_to_stop(model, space, end, timing.dt) < LEAST_ROOM:
        return False
    return not is_busy(traffic) or room_in_traffic(model, traffic, timing, start.state, control, timing.dt) >= 0


@kernel
def drive(
    model: Model,
    space: FreeSpace,
    traffic: Traffic,
    leg: Leg,
    timing: Timing,
    rules: Rules,
    policy: Policy,
    rows: Floats,
) -> tuple[int, int]:
    """Decide again and again from `rows[0]`. Returns why it ended and how many rows are filled."""
    count = 1
    while count + timing.prefix_steps <= len(rows):
        start = begin(model, space, model.load(rows[count - 1]))
        status = review(model, space, traffic, leg, timing, rules, start)
        if status != MOVING:
            return status, count
        verdict, control = policy.choose(situation_at(model, space, traffic, leg, timing, start))
        if verdict == GIVE_UP:
            return STALLED, count
        status, added = commit(
            model, space, traffic, leg, timing, rules, start, control, verdict == BRAKE, rows[count - 1 :]
        )
        count += added
        if status != MOVING:
            return status, count
    return MOVING, count


class Baseline:
    """One robot's baseline planner: a policy, and a loop with the arguments of `drive`."""

    def __init__(
        self, policy: Any, is_guided: bool, loop: Callable[..., tuple[int, int]] = drive, patience: float | None = None
    ) -> None:
        self.policy, self._loop = policy, loop
        usual = GUIDED_PATIENCE if is_guided else UNGUIDED_PATIENCE
        self._rules = Rules(patience or usual, np.zeros(1, np.int64))

    @property
    def vetoes(self) -> int:
        return int(self._rules.vetoes[0])

    def advance(
        self, model: Model, space: FreeSpace, traffic: Traffic, leg: Leg, timing: Timing, rows: Floats
    ) -> tuple[int, int]:
        return self._loop(model, space, traffic, leg, timing, self._rules, self.policy, rows)
