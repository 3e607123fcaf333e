"""Brings a robot to rest without the planner: brake, move to above a clear pad, wait for it to be free, and land."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from bow_sim.backends.interface import Response
from bow_sim.control.alarms import Mode
from bow_sim.control.tracking import Reference, braked, track
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Command, Drive, Fly, MotorsOff, RobotState, Vec3
from bow_sim.mission.steps import MOTORS_OFF_TIME, TOUCHDOWN_SPEED, UNEVEN_SURFACE
from bow_sim.models.interface import POSITION, ROW_WIDTH, VELOCITY, YAW, position_in
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.safety.claiming import descent_from
from bow_sim.safety.way_down import BLIND_ROOMS, WaysDown
from bow_sim.scene.surfaces import ON_SURFACE

DT = 0.05  # s between the rows of the references made here
DECELERATION = 2.0  # m/s²
RETURN_SPEED, ASIDE_SPEED, DESCENT_SPEED = 0.4, 0.7, 0.5  # m/s
FLARE_HEIGHT = 0.2  # m
BLIND_FLOOR = 0.7  # m of dead-reckoned height at which a drone may really be down
BLIND_DESCENT_SPEED = 0.75  # m/s above that, since drift grows with the square of the time
STILL, NEARLY_STILL = 0.05, 0.1  # m/s
SETTLING_TIME, BRAKING_LIMIT = 0.3, 2.0  # s
BLIND_RESERVE, SIGHTED_RESERVE = 1.0, 3.0  # s added to the time that a descent should take
BLIND_PATIENCE, SIGHTED_PATIENCE = 3.0, 10.0  # s for which a drone waits for others to leave its way
FALL_TIME = 1.5  # s


class Recovery:
    """Call `step` with every frame until `is_over`. Every stage has a deadline, but for the wait in `Mode.HOLD`.

    Args:
        reference: the motion that the robot was following; None if its motors were off.
        is_free: whether poses, shape (n, 4), keep so many m to spare from teammates and people.

    Attributes:
        mode: may be changed from `HOLD` to one that goes on from the same stop.
        reference: the motion that it follows, or along which it stops.
        descent: see `Claim`. None until it has chosen where to come down.
        has_stopped: it has braked, and is at rest or has had time to be.
    """

    def __init__(
        self,
        workspace: Workspace,
        response: Response,
        ways: WaysDown,
        mode: Mode,
        reference: Reference | None,
        is_free: Callable[[Floats, float], bool],
    ) -> None:
        self.mode, self.reference, self.is_over, self.has_stopped = mode, reference, False, False
        self.descent: Floats | None = None
        self._robot, self._workspace, self._is_free = workspace.robot, workspace, is_free
        self._pad_z: float | None = None  # of the descent under way
        self._response, self._ways = response, ways
        self._t, self._state = 0.0, RobotState((0.0, 0.0, 0.0))
        self._sees = self._knows_place = True
        self._commands = self._command_stream()

    def step(self, t: float, state: RobotState, sees: bool, knows_place: bool) -> Command:
        """`sees`: the pose is fresh. `knows_place`: it is fresh or dead-reckoned, and so good enough for feedback."""
        self._t, self._sees, self._knows_place = t, sees, knows_place
        if knows_place or self.reference is None:
            self._state = state
        else:
            row = self.reference.at(t)
            self._state = replace(self._state, position=position_in(row), yaw=float(row[YAW]))
        command = next(self._commands, None)
        self.is_over = command is None
        return command or MotorsOff()

    def _command_stream(self) -> Iterator[Command]:
        robot, lag = self._robot, self._response.level_lag
        if self.mode is Mode.MOTORS_OFF or self.reference is None:
            self.reference = None
            yield from self._wait(MotorsOff)
            yield from self._hold(MotorsOff(), FALL_TIME, self._is_still)
            return
        if self.mode is not Mode.FINISH_PLAN:
            self.reference = braked(self.reference, self._t, lag, max(DECELERATION, robot.limits.max_accel), math.inf)
        if self.mode is Mode.FINISH_PLAN or (robot.flies and self.mode is not Mode.BRAKE):
            yield from self._follow()
            yield from self._wait(self._tracking)
        else:
            yield from self._hold(Fly() if robot.flies else Drive(), BRAKING_LIMIT, self._is_still)
            yield from self._wait(Drive)
        self.has_stopped = True
        if robot.flies:
            was_blind = not self._sees
            for command in self._come_down(was_blind):
                yield command
                if was_blind and self._sees:  # it may be elsewhere than it thought, and above something
                    yield from self._come_down(was_blind)
                    break
        self.descent, self.reference = None, self._along([])
        yield from self._hold(MotorsOff(), MOTORS_OFF_TIME, lambda: False)

    def _come_down(self, was_blind: bool) -> Iterator[Command]:
        """By the best way that is free. With none it claims the best, and gives the others time to leave that."""
        self._pad_z, began = None, self._t
        ways = self._ways.from_point(self._state.position, was_blind and self._knows_place)
        best = next(ways) if self._height > UNEVEN_SURFACE else None
        free = best and next(
            (way for way, spare in chain([best], ways) if self._is_free(self._poses_on(way), spare)), None
        )
        way = free if free is not None else best[0] if best else []
        if best and free is None:
            self.reference, self.descent = self._along([]), self._under(self._along(way).rows[-1:])
            patience = SIGHTED_PATIENCE if self._sees else BLIND_PATIENCE
            while self._t < began + patience and not self._is_free(self._poses_on(way), 0.0):
                yield self._tracking()
        self.reference = reference = self._along(way)
        self.descent = self._under(reference.rows)
        if len(way) > 1 or (way and not self._is_free(np.vstack([reference.rows[:1, :4], self.descent]), 0.0)):
            self.descent = self._under(reference.rows[-1:])  # it may not sink on the way
            yield from self._follow()
        yield from self._descend(reference)

    def _poses_on(self, way: list[Vec3]) -> Floats:
        """Along the way, and straight down at its end."""
        rows = self._along(way).rows
        return np.concatenate([rows[:, :4], self._under(rows[-1:])])

    def _under(self, rows: Floats) -> Floats:
        return descent_from(rows, self._workspace.pads.below(position_in(rows[-1]))[2])

    def _along(self, way: list[Vec3]) -> Reference:
        """From where the robot is through the points, at a steady speed."""
        speed = min(ASIDE_SPEED if len(way) == 1 else RETURN_SPEED, self._robot.limits.max_speed / 2)
        points = np.array([self._state.position, *way])
        lengths = np.concatenate([[0.0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
        reached = np.arange(-1, math.ceil(lengths[-1] / (speed * DT)) + 2) * speed * DT
        rows = np.zeros((len(reached), ROW_WIDTH))
        rows[:, POSITION] = np.transpose([np.interp(reached, lengths, axis) for axis in points.T])
        rows[:, VELOCITY], rows[:, YAW] = np.gradient(rows[:, POSITION], DT, axis=0), self._state.yaw
        return Reference(rows, self._t + self._response.level_lag, DT)

    def _hold(self, command: Command, longest: float, is_done: Callable[[], bool]) -> Iterator[Command]:
        began = self._t
        while self._t < began + SETTLING_TIME or (self._t < began + longest and not is_done()):
            yield command

    def _follow(self) -> Iterator[Command]:
        while self.reference and self._t < self.reference.end + SETTLING_TIME:
            yield self._tracking()

    def _wait(self, command: Callable[[], Command]) -> Iterator[Command]:
        began = self._t
        while self.mode is Mode.HOLD:
            self.has_stopped = math.hypot(*self._state.velocity) < NEARLY_STILL or self._t > began + BRAKING_LIMIT
            yield command()

    def _tracking(self) -> Command:
        assert self.reference
        return track(self._robot, self._response, self.reference, self._state, self._t)

    def _descend(self, spot: Reference) -> Iterator[Command]:
        """Down to the pad, or until it sinks no more. With no estimate at all, it presses for a while.

        It follows the level motion of `spot` meanwhile, and begins to sink as soon as there is room below.
        """
        pads = self._workspace.pads
        surface = pads.surface_below(position_in(spot.rows[-1]))
        while self._t < spot.end and not (
            pads.surface_below(self._state.position) == surface
            and self._ways.can_land_from(self._state.position, BLIND_ROOMS[-1])
        ):
            yield self._tracking()
        self._pad_z = surface.z
        due = self._t + self._height / DESCENT_SPEED + FLARE_HEIGHT / TOUCHDOWN_SPEED
        last_sinking = self._t
        while self._t < due + (SIGHTED_RESERVE if self._knows_place else BLIND_RESERVE):
            # Dead reckoning has the height wrong, but it feels the surface stop the descent.
            least_speed, floor = (STILL, UNEVEN_SURFACE) if self._sees else (DESCENT_SPEED / 2, BLIND_FLOOR)
            if not self._knows_place or self._state.velocity[2] < -least_speed:
                last_sinking = self._t
            is_held_up = self._height < floor and self._t > last_sinking + 2 * SETTLING_TIME
            if is_held_up or (self._sees and self._height < ON_SURFACE):
                return
            # At the spot's height, or the error in height would use up the speed limit.
            above = replace(self._state, position=(*self._state.position[:2], spot.rows[-1, 2]))
            level = track(self._robot, self._response, spot, above, self._t)
            vx, vy, _ = level.velocity if isinstance(level, Fly) and self._knows_place else (0.0, 0.0, 0.0)
            yield Fly((vx, vy, -self._descent_speed()))

    def _descent_speed(self) -> float:
        if self._sees:
            return TOUCHDOWN_SPEED if self._height < FLARE_HEIGHT else DESCENT_SPEED
        # An estimate that has passed through the floor means that the drone sinks more slowly than it thinks.
        is_near_floor = -FLARE_HEIGHT < self._height < BLIND_FLOOR
        return BLIND_DESCENT_SPEED if self._knows_place and not is_near_floor else DESCENT_SPEED

    def _is_still(self) -> bool:
        return self._sees and math.hypot(*self._state.velocity) < STILL

    @property
    def _height(self) -> float:
        """In m. Dead reckoning may pass through a top, so a blind descent keeps to the one that it began over."""
        if self._sees or self._pad_z is None:
            return self._workspace.pads.height_of(self._state.position)
        return self._state.position[2] - self._pad_z
