"""The motions that one robot can commit: searched windows, its backup, and exact moves from rest.

A script is an iterator of motions. Each is rows `dt` apart, and begins where the last one ended. After each, the
planner holds a backup that is known to be clear.
"""

import math
from collections.abc import Callable, Generator, Iterator
from copy import copy
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import Self

import numpy as np

from bow_sim.core.compilation import Floats, interpreted
from bow_sim.datatypes.extensions import Extensions, as_rollout
from bow_sim.datatypes.methods import METHODS
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import MIN_ROOM, FreeSpace
from bow_sim.geometry.index import copy_of
from bow_sim.geometry.outline import is_round
from bow_sim.models import model_of
from bow_sim.models.interface import REST, ROW_WIDTH, VELOCITY, YAW, position_in
from bow_sim.models.manoeuvres import joined, resting_row
from bow_sim.planning.bow import planner as bow
from bow_sim.planning.bow.terms import with_terms
from bow_sim.planning.commit import room_on, write_braking, write_turn
from bow_sim.planning.leg import COUNTS, Course, Leg, Policy, Status, Timing, leg_to_stay
from bow_sim.planning.moving_obstacles.clearance import NO_TRAFFIC, Traffic, room_from_moving_mates
from bow_sim.planning.moving_obstacles.prediction import Prediction
from bow_sim.planning.rollout import LONGEST_BACKUP, ROOM_OF_INTEREST
from bow_sim.planning.settings import Settings
from bow_sim.planning.step import advance
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import in_3d

Script = Iterator[Floats]
WindowListener = Callable[[Policy, Course, Floats], None]

REPLANNING_PERIOD = 0.1  # s between windows near a moving obstacle; twice that close behind a teammate
DODGING_TIME = 6.0  # s without progress that are no stall among obstacles that move
EXACT_REACH = 0.5  # m; the first exact move after a stall


class LocalPlanner:
    """Plans up to `steps_per_motion` steps at a time, and one window wherever anything else moves.

    Attributes:
        backup: the rows from the end of the latest motion to rest. Whoever drives the script may move them.
        space: the free space in which the latest motion and its backup are clear.
        keeps_to_guide: the guide has its place in the team's order, so teammates call for no manoeuvres.
        makes_way: whether it gets out of the way while it has nothing to do.
        counts: one `COUNTS` record.
        listener: is called after each search with the policy, the course as it was before, and the first row.
    """

    def __init__(
        self,
        workspace: Workspace,
        settings: Settings,
        extensions: Extensions,
        prediction: Prediction,
        steps_per_motion: int,
    ) -> None:
        self.workspace, self.settings, self.extensions, self.prediction = workspace, settings, extensions, prediction
        self.model, self.timing, self.space = settings.model, settings.timing, workspace.space
        self.backup = resting_row(in_3d(settings.robot.start), settings.robot.yaw)[None]
        self.policy: Policy = _module_of(settings.method.module).prepare(settings)
        self.counts = np.zeros(1, COUNTS)
        self.listener: WindowListener | None = None
        self.keeps_to_guide = self.makes_way = False
        self._steps_per_motion = steps_per_motion
        self._steps_near_movers = min(self.timing.prefix_steps, math.ceil(REPLANNING_PERIOD / self.timing.dt))
        self._trial = self._new_trial()

    @property
    def row(self) -> Floats:
        row: Floats = self.backup[0]
        return row

    @property
    def position(self) -> Vec3:
        return position_in(self.backup[0])

    @property
    def speed(self) -> float:
        return math.hypot(*self.backup[0, VELOCITY].tolist())

    @property
    def may_reverse(self) -> bool:
        """A robot that sees by lidar does so only if it sees all round."""
        lidar = self.settings.robot.lidar
        return self.model.top_speed(-1.0) > 0 and (lidar is None or lidar.fov > 6.28)

    def snapshot(self) -> Self:
        """A copy as of now, in which another thread may plan a guide while this one goes on."""
        twin = copy(self)
        twin.workspace, twin.prediction = self.workspace.snapshot(), copy(self.prediction)
        twin.space = twin.space._replace(obstacles=copy_of(twin.space.obstacles))
        return twin

    def lower_limits(self, max_accel: float, max_jerk: float) -> None:
        """Plan with at most so many m/s² and m/s³. Call it before anything is planned."""
        robot, limits = self.settings.robot, self.settings.robot.limits
        lower = {"max_accel": min(max_accel, limits.max_accel), "max_jerk": min(max_jerk, limits.max_jerk)}
        self.model = model_of(robot.model_copy(update={"limits": limits.model_copy(update=lower)}))
        self._trial = self._new_trial()

    def start_from(self, row: Floats) -> None:
        """Hold a backup that brakes straight from a row, whether that is clear or not."""
        self._trial[0] = row
        self.backup = self._trial[: write_braking(self.model, self._trial, 1, self.timing.dt)].copy()

    def fit_space(self, *points: Vec3) -> None:
        """Set `space` to hold the robot and these points. Relaxing it anew each time would let it edge into a wall."""
        here, earlier = self.position, self.space.keep_out
        space = self.workspace.space_around(here, *points)
        space = self.workspace.relaxed_for(space, here, self.backup[0, YAW])
        if space.keep_out < earlier and self.is_clear(
            self.backup[:1], space._replace(keep_out=earlier + MIN_ROOM / 100)
        ):
            space = space._replace(keep_out=earlier)
        self.space = space

    def seen_space(self) -> FreeSpace:
        """The part of `space` in which the next motion and its backup may be committed."""
        if self.settings.robot.lidar is None:
            return self.space
        limits, dt = self.settings.robot.limits, self.timing.dt
        braking = max(limits.max_speed / limits.max_accel, limits.max_yaw_rate / limits.max_yaw_accel) + dt
        reach = limits.max_speed * (self.timing.prefix_steps * dt + braking)
        return self.workspace.seen_part(self.space, self.position, max(reach, EXACT_REACH))

    def windows(self, leg: Leg, by_bow: bool = False) -> Generator[Floats, None, Status]:
        """One motion of the method's own, or `by_bow`. Returns why planning handed back."""
        method, timing, prediction = METHODS["bow"] if by_bow else self.settings.method, self.timing, self.prediction
        is_settled = prediction.is_alone and self.space is self.workspace.space and not self.settings.robot.lidar
        most_steps = self._steps_per_motion if is_settled else 1
        traffic = NO_TRAFFIC if prediction.is_alone else prediction.traffic_ahead(self.position)
        policy, patience = self.policy, method.patience
        if by_bow or isinstance(policy, bow.Bow):
            must_manoeuvre = len(traffic.pieces) > 0 or (len(traffic.mates) > 0 and not self.keeps_to_guide)
            policy = self._bow_in_traffic if must_manoeuvre else self._bow
            if len(traffic.pieces):
                timing = timing._replace(prefix_steps=self._steps_near_movers)
                if np.abs(traffic.motions["velocity"]).max() > prediction.crawl:
                    patience = DODGING_TIME
            elif len(traffic.mates) and self._is_close_behind(traffic):
                timing = timing._replace(prefix_steps=min(2 * self._steps_near_movers, timing.prefix_steps))
        elif len(traffic.pieces):  # only bow puts a price on being hit while at rest
            traffic = traffic._replace(must_stay_clear=True)
        if most_steps == 1:
            timing = Timing(*timing[:3])
        course = Course(self.model, self.seen_space(), traffic, leg, timing, patience, method.stop_share, self.counts)
        rows = np.empty((len(self.backup) + most_steps + len(self._trial), ROW_WIDTH))
        rows[: len(self.backup)] = self.backup
        before = course._replace(leg=leg._replace(progress=leg.progress.copy())) if self.listener else course
        loop, memory = self._loop_for(policy), (rows, len(self.backup), most_steps, self._trial)
        status, at, end = loop(self._with_terms(policy), course, *memory)
        if self.listener and at:
            self.listener(policy, before, rows[0])
        if status == Status.ARRIVED and leg.must_stop:
            end = _last_to_move(rows[:end]) + 1
            if prediction.is_alone or at >= end - 1:
                at = end - 1
            else:  # traffic may yet change its mind while it brakes
                status, at = Status.MOVING, at or min(timing.prefix_steps, end - 1)
        self.backup = rows[at:end]
        if at:
            yield rows[: at + 1]
        return Status(status)

    def stop(self) -> Script:
        """Follow the backup."""
        motion, self.backup = self.backup, self.backup[-1:]
        if len(motion) > 1:
            yield motion

    def pause(self, steps: int = 0) -> Script:
        """Follow the backup for so many steps, or else for one window, standing still once it has ended."""
        steps = steps or (self._steps_near_movers if self.prediction.has_movers else self.timing.prefix_steps)
        motion = self.backup[np.minimum(np.arange(steps + 1), len(self.backup) - 1)]
        self.backup = self.backup[min(steps, len(self.backup) - 1) :]
        yield motion

    def make_way(self) -> Script:
        """One window of staying where the robot will stop, but for getting out of a moving obstacle's way."""
        if self.is_threatened():
            leg = leg_to_stay(position_in(self.backup[-1]), float(self.backup[-1, YAW]))
            if motions := list(self.windows(leg, by_bow=True)):
                yield from motions
                return
        yield from self.pause()

    def is_threatened(self) -> bool:
        """Whether a moving obstacle is coming close to where the robot will stop."""
        return self.prediction.is_threatened(self.backup, self.timing.dt)

    def turn_to(self, yaw: float) -> Script:
        """Stop, and turn on the spot if there is room for that."""
        yield from self.stop()
        if self.can_turn_to(yaw) and len(rows := self._turn_to(yaw)) > 1:
            yield from self.commit_exactly(rows)

    def can_turn_to(self, yaw: float) -> bool:
        """Where the backup ends."""
        if is_round(self.space.outline):
            return True
        rows = joined(self.backup, self._turn_to(yaw))
        return self.is_clear(rows, self.seen_space()) and self.prediction.is_clear(rows, self.timing.dt)

    def has_room_to_turn_on(self, motion: Floats) -> bool:
        """Along a way that was found for a disc. A footprint also needs room for the turns."""
        return is_round(self.space.outline) or self.is_clear(motion, self.seen_space())

    def _turn_to(self, yaw: float) -> Floats:
        limits, dt = self.settings.robot.limits, self.timing.dt
        duration = math.pi / limits.max_yaw_rate + 2 * math.sqrt(math.pi / limits.max_yaw_accel)
        rows = np.empty((int(min(duration / dt, LONGEST_BACKUP)) + 10, ROW_WIDTH))
        rows[0] = self.backup[-1]
        is_facing = abs(math.remainder(yaw - rows[0, YAW], math.tau)) <= 1e-9
        return rows[: 1 if is_facing else write_turn(self.model, rows, yaw, dt)]

    def commit_exactly(self, motion: Floats) -> Script:
        """A motion from rest to rest that is known to be clear."""
        self.backup = motion[-1:]
        yield motion

    def is_clear(self, rows: Floats, space: FreeSpace) -> bool:
        return room_on(space, rows, self.timing.dt, 0.0) >= 0

    def permits(self, motion: Floats) -> bool:
        """Whether the user's constraints hold on it."""
        return self.extensions.violation(as_rollout(motion, self.timing.dt)) <= 0

    def _is_close_behind(self, traffic: Traffic) -> bool:
        """Whether a moving teammate's claim is at the end of the robot's own. Short prefixes then free space sooner."""
        room = room_from_moving_mates(traffic.tracks, traffic.mates, position_in(self.backup[-1]))
        return room < self.model.max_speed * self.timing.prefix_steps * self.timing.dt + ROOM_OF_INTEREST

    def _new_trial(self) -> Floats:
        """Rows enough for a prefix and any backup."""
        model, limits, timing = self.model, self.settings.robot.limits, self.timing
        braking = (
            model.max_speed / model.max_accel + 2 * model.response_time() + limits.max_yaw_rate / limits.max_yaw_accel
        )
        backup_steps = int(min(4 * braking / timing.dt, LONGEST_BACKUP))
        return np.empty((timing.most_prefixes * timing.prefix_steps + backup_steps + 20, ROW_WIDTH))

    def _loop_for(self, policy: Policy) -> Callable[..., tuple[Status, int, int]]:
        if own_loop := getattr(policy, "advance", None):
            return own_loop  # type: ignore[no-any-return]
        is_python = self.extensions or (self.settings.surrogate == "gpy" and hasattr(policy, "surrogate"))
        return interpreted(advance) if is_python else advance

    def _with_terms(self, policy: Policy) -> Policy:
        return with_terms(policy, self.extensions) if self.extensions and isinstance(policy, bow.Bow) else policy

    @cached_property
    def _bow(self) -> bow.Bow:
        return self.policy if isinstance(self.policy, bow.Bow) else bow.prepare(self.settings)

    @cached_property
    def _bow_in_traffic(self) -> bow.Bow:
        return bow.prepare(self.settings, in_traffic=True)


def _last_to_move(rows: Floats) -> int:
    """The first row after which nothing moves."""
    last = len(rows) - 1
    while last and abs(rows[last - 1, 4:11]).max() < REST:
        last -= 1
    return last


@cache
def _module_of(name: str) -> ModuleType:
    return import_module(f"bow_sim.planning.{name}")
