"""The moves that one robot can make: searched windows, its braking tail, and exact manoeuvres.

A script is a generator. It yields a motion (rows `dt` apart, beginning with the row that it was last given) and is sent
the row to go on from: the motion's last on the ideal model, or that row moved to where the robot really is.
"""

import math
from collections.abc import Callable, Generator
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from bow_sim.compilation import Floats, interpreted
from bow_sim.config import Config
from bow_sim.extensions import as_rollout
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.models import model_of
from bow_sim.models.interface import POSITION, ROW_WIDTH, position_in
from bow_sim.models.manoeuvres import joined, move_to
from bow_sim.planning.course import MEMORY, MOVING, Leg
from bow_sim.planning.custom import terms
from bow_sim.planning.escape import LONGEST_PHASE, evade, new_escapes
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.lookout import Lookout
from bow_sim.planning.methods import method_of
from bow_sim.planning.rollout import LONGEST_TAIL, can_stop, write_tail
from bow_sim.planning.settings import random_for, search_for, surrogate_for, timing_for
from bow_sim.planning.team import Team
from bow_sim.planning.traffic import NO_TRAFFIC, Traffic
from bow_sim.planning.workspace import MIN_ROOM, Workspace
from bow_sim.result import Outcome
from bow_sim.signals import Vec3, format_point

if TYPE_CHECKING:
    from bow_sim.planning.baselines.driver import Baseline

Script = Generator[Floats, Floats, Floats]

FIRST_CREEP = 0.5  # m driven exactly along the guide after a stall; it doubles while stalls recur
LONGEST_WAIT = 60.0  # s for which a robot waits on traffic that does not clear


@cache
def _module_of(name: str) -> ModuleType:
    return import_module(f"bow_sim.planning.{name}")


class Engine:
    """Plans up to `windows` windows per motion, and one wherever anything else moves.

    Attributes:
        space: the free space in which the latest motion and its braking tail are clear.
        creeps: how many stalls were ended by an exact move along the guide.
        has_momentum: set for a physical robot, which cannot just end its plan at speed. Whatever the method, only
            motion that can still stop is then committed.
    """

    def __init__(self, workspace: Workspace, config: Config, windows: int, team: Team | None = None) -> None:
        self.workspace, self.robot, self.space = workspace, workspace.robot, workspace.space
        self.model = model_of(self.robot)
        self.timing = timing_for(workspace.scene, config)
        self.search = search_for(workspace.scene, self.robot, config)
        self.surrogate = surrogate_for(self.robot, config, self.search)
        self.lookout = Lookout(workspace, team)
        self.memory = np.zeros(1, MEMORY)
        self.creeps, self.extensions = 0, config.extensions
        self.method, self.method_name = method_of(config), config.planner.method
        self._module = _module_of(self.method.module)
        self.baseline: Baseline | None = None
        if self.method.is_baseline:
            random = random_for(workspace.scene, self.robot, config)
            self.baseline = self._module.prepare(self.model, self.timing, self.method.is_guided, random)
        self.has_momentum = False
        self._windows = windows
        self._escapes: Floats | None = None

    def forget_progress(self) -> None:
        """Before following another route."""
        self.memory["stretch"], self.memory["least_cost"], self.memory["idle_time"] = 0, math.inf, 0.0

    def fit_space(self, point: Vec3) -> None:
        """Set `space` to hold the point. Relaxing it anew each time would let a robot edge into a wall."""
        space, earlier = self.workspace.space_around(point), self.space.keep_out
        if space.keep_out < earlier and self.workspace.is_clear(point, point, earlier + MIN_ROOM / 100):
            space = space._replace(keep_out=earlier)
        self.space = space

    def space_for(self, row: Floats) -> FreeSpace:
        """The part of `space` in which a window or a creep from this row, and its braking tail, may be committed."""
        if self.robot.lidar is None:
            return self.space
        limits, dt = self.robot.limits, self.timing.dt
        speed = max(limits.max_speed, -limits.min_speed)
        braking = max(speed / limits.max_accel, limits.max_yaw_rate / limits.max_yaw_accel) + dt
        reach = speed * (self.timing.prefix_steps * dt + braking / 2)
        return self.workspace.seen_part(self.space, position_in(row), max(reach, FIRST_CREEP))

    def search_windows(self, leg: Leg, row: Floats) -> Generator[Floats, Floats, tuple[int, Floats]]:
        """One motion of the method's own. Returns why the method handed back, and the row to go on from."""
        model, timing, traffic = self.model, self.timing, self._traffic(row)
        windows = self._windows if self.lookout.is_alone and not self.robot.lidar else 1
        rows = np.empty(((windows if self.space is self.workspace.space else 1) * timing.prefix_steps + 1, ROW_WIDTH))
        rows[0] = row
        space = self.space_for(row)
        if self.baseline:
            status, count = self.baseline.advance(model, space, traffic, leg, timing, rows)
        elif self.extensions:
            status, count = terms.advance(self, traffic, leg, rows)
        else:
            advance = self._module.advance if isinstance(self.surrogate, tuple) else interpreted(self._module.advance)
            status, count = advance(model, space, traffic, leg, timing, self.search, self.surrogate, rows)
        if self.has_momentum and not self.method.can_always_stop and not self._can_stop_after(rows[:count], space):
            braking = self.tail(row)
            return MOVING, (yield braking[np.minimum(np.arange(timing.prefix_steps + 1), len(braking) - 1)])
        return status, (yield rows[:count]) if count > 1 else row

    def _can_stop_after(self, motion: Floats, space: FreeSpace) -> bool:
        if len(motion) == 1:
            return True
        with_tail = joined(motion, self.tail(motion[-1]))
        return self.can_stop(motion[-1], space) and self.lookout.rooms_on(with_tail, self.timing.dt)[0] >= 0

    def evade(self, aim: Vec3, row: Floats) -> Script:
        """One window of getting out of a moving obstacle's way, towards `aim` if there is a choice."""
        if self._escapes is None:
            self._escapes = new_escapes(len(self.search.sobol))
        rows = np.tile(row, (self.timing.prefix_steps + 1, 1))
        space, traffic = self.space_for(row), self._traffic(row, 2 * LONGEST_PHASE)
        evade(self.model, space, traffic, self.timing, self._escapes, aim, rows)
        return (yield rows)

    def _traffic(self, row: Floats, longer: float = 0.0) -> Traffic:
        """What a rollout from the row could meet, if it lasts `longer` s more than the horizon and a stop."""
        if self.lookout.is_alone:
            return NO_TRAFFIC
        model, horizon = self.model, self.timing.horizon_steps * self.timing.dt
        duration = horizon + longer + model.max_speed / model.max_accel + 2 * model.response_time()
        return self.lookout.traffic(position_in(row), model.max_speed * duration, duration)

    def stop(self, row: Floats) -> Script:
        """Follow the braking tail."""
        tail = self.tail(row)
        return (yield tail) if len(tail) > 1 else row

    def pause(self, row: Floats) -> Script:
        """Stop, and stand still for one window."""
        row = yield from self.stop(row)
        return (yield np.tile(row, (self.timing.prefix_steps + 1, 1)))

    def manoeuvre(self, motion_from: Callable[[Floats], Floats], row: Floats) -> Script:
        """Stop, wait until no teammate is in the way of a motion from rest, and make it."""
        row = yield from self.stop(row)
        deadline = self.lookout.now + LONGEST_WAIT
        while True:
            motion = motion_from(row)
            team, movers = self.lookout.rooms_on(motion, self.timing.dt)
            if (
                team >= 0
                and self.permits(motion)
                and (movers >= 0 or movers >= self.lookout.rooms_on(row[None], self.timing.dt)[1])
            ):
                return (yield motion)
            if self.lookout.now > deadline:
                start, end = format_point(position_in(row)), format_point(position_in(motion[-1]))
                cause = f"Something stayed in the way from {start} to {end}."
                raise GoalNotReachedError(Outcome.STUCK, cause)
            row = yield from self.pause(row)

    def permits(self, motion: Floats) -> bool:
        """Whether the user's constraints hold on it."""
        return not self.extensions or self.extensions.violation(as_rollout(motion, self.timing.dt)) <= 0

    def tail(self, row: Floats) -> Floats:
        """The rows from this one to rest."""
        for size in (256, 16_384, LONGEST_TAIL):
            rows = np.empty((size, ROW_WIDTH))
            rows[0] = row
            count = write_tail(self.model, rows, self.timing.dt)
            if count < size:
                break
        return rows[:count]

    def can_stop(self, row: Floats, space: FreeSpace) -> bool:
        return can_stop(self.model, space, row, self.timing.dt)

    def creep(self, corners: Floats, row: Floats, reach: float = math.inf) -> Floats:
        """From rest to rest, exactly along the first `reach` m of a guide."""
        moves = [row[None]]
        for corner in corners[1:]:
            here = moves[-1][-1]
            length = math.dist(here[POSITION], corner)
            end = corner if length <= reach else here[POSITION] + (corner - here[POSITION]) * reach / length
            moves.append(move_to(self.robot, here, position_in(end), self.timing.dt))
            reach -= length
            if reach <= 0:
                break
        return joined(*moves)
