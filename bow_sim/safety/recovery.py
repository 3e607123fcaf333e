"""Brings a robot to rest without the planner: brake, go back to a clear pad the way it came, land."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from bow_sim.backends.interface import Response
from bow_sim.control.alarms import Reaction
from bow_sim.control.mission import MOTORS_OFF_TIME, TOUCHDOWN_SPEED, UNEVEN_SURFACE
from bow_sim.control.tracking import Reference, track
from bow_sim.datatypes.signals import Command, Drive, Fly, MotorsOff, RobotState, Vec3
from bow_sim.models.interface import POSITION, ROW_WIDTH, VELOCITY, YAW, YAW_RATE, position_in
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.safety.supervisor import beyond
from bow_sim.scene.surfaces import ON_SURFACE

TRAIL_SPACING = 0.05  # m
LANDING_ROOM = 0.05  # m beyond the radius that a spot to land on should have, as far as the margin allows
BLIND_ROOMS = (0.4, 0.25, 0.1)  # m more that it should have after a gap in poses, for the drift; the most first
DETOURS, BEARINGS = (0.0, 0.2, 0.4, 0.6, 0.8), 16  # m to such a spot, and the directions that are tried
DT = 0.05  # s between the rows of the references made here
DECELERATION = 2.0  # m/s²
RETURN_SPEED, ASIDE_SPEED, DESCENT_SPEED = 0.4, 0.7, 0.5  # m/s
FLARE_HEIGHT = 0.2  # m
BLIND_FLOOR = 0.7  # m of dead-reckoned height at which a drone may really be down
BLIND_DESCENT_SPEED = 0.75  # m/s above that, since drift grows with the square of the time
STILL, NEARLY_STILL = 0.05, 0.1  # m/s
SETTLING_TIME, BRAKING_LIMIT = 0.3, 2.0  # s
BLIND_RESERVE, SIGHTED_RESERVE = 1.0, 3.0  # s added to the time that a descent should take
FALL_TIME = 1.5  # s


class Trail:
    """The way a drone has come since it was last inside the bounds with a clear pad below."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._room = min(workspace.robot.radius + LANDING_ROOM, workspace.space.keep_out)
        self._points: list[Vec3] = []

    def note(self, point: Vec3) -> None:
        if self._points and math.dist(point, self._points[-1]) < TRAIL_SPACING:
            return
        if self.can_land_from(point):
            self._points.clear()
        self._points.append(point)

    def way_back(self, point: Vec3) -> list[Vec3]:
        """Points that lead from this one to where it can land; m, world frame."""
        return [] if self.can_land_from(point) else self._points[::-1]

    def way_aside(self, point: Vec3) -> list[Vec3] | None:
        """A short straight way to where the drone can land even if it drifts; None if there is none."""
        workspace, (x, y, z) = self._workspace, point
        top = workspace.top_close_below(point)
        for extra, reach, bearing in product(BLIND_ROOMS, DETOURS, range(BEARINGS)):
            dx, dy = (reach * part(math.tau * bearing / BEARINGS) for part in (math.cos, math.sin))
            middle, spot = (x + dx / 2, y + dy / 2, z), (x + dx, y + dy, z)
            own = workspace.over(top) if top and workspace.top_close_below(spot) == top else workspace
            if (
                self.can_land_from(spot, extra)
                and own.is_clear(middle, spot, self._room + extra / 4)
                and own.is_clear(point, middle, workspace.robot.radius)
            ):
                return [spot] if reach else []
        return None

    def can_land_from(self, point: Vec3, extra: float = 0.0) -> bool:
        """Whether the way straight down is clear and ends on a pad with room, with `extra` m to spare."""
        workspace = self._workspace
        surface = workspace.pads.surface_below(point)
        pad = (point[0], point[1], surface.z)
        return (
            beyond(workspace.scene.bounds, pad) <= 0
            and workspace.over(surface).is_clear(pad, point, self._room + extra)
            and workspace.has_room_on(surface, pad, workspace.robot.radius + extra)
        )


class Recovery:
    """Call `step` with every frame until `is_over`. Every stage has a deadline, but for the wait.

    Attributes:
        must_wait: once it has braked, the robot holds its place for as long as this is set.
        has_stopped: it has braked, and is at rest or has had time to be.
    """

    def __init__(
        self, workspace: Workspace, response: Response, trail: Trail, reaction: Reaction, reference: Reference | None
    ) -> None:
        self.reaction, self.is_over = reaction, False
        self.must_wait = self.has_stopped = False
        self._robot, self._workspace = workspace.robot, workspace
        self._pad_z: float | None = None  # of the descent under way
        self._response, self._trail = response, trail
        self._t, self._state = 0.0, RobotState((0.0, 0.0, 0.0))
        self._sees = self._knows_place = True
        self._commands = self._command_stream(reference)

    def step(self, t: float, state: RobotState, sees: bool, knows_place: bool) -> Command:
        """`sees`: the pose is fresh. `knows_place`: it is fresh or dead-reckoned, and so good enough for feedback."""
        self._t, self._sees, self._knows_place = t, sees, knows_place
        if knows_place:
            self._state = state
        command = next(self._commands, None)
        self.is_over = command is None
        return command or MotorsOff()

    def _command_stream(self, reference: Reference | None) -> Iterator[Command]:
        flies = self._robot.flies
        if self.reaction is Reaction.MOTORS_OFF or reference is None:
            yield from self._wait(MotorsOff)
            yield from self._hold(MotorsOff(), FALL_TIME, self._is_still)
            return
        if not self._knows_place:
            self._assume_on(reference)
        if self.reaction is Reaction.FINISH_PLAN:
            yield from self._follow(reference)
        elif self.reaction is Reaction.BRAKE_ON_PATH and flies:
            rate = max(DECELERATION, self._robot.limits.max_accel)
            braking = _cut_short(reference, self._t, self._response.level_lag, rate)
            yield from self._follow(braking)
            yield from self._wait(lambda: self._tracking(braking))
        else:
            yield from self._hold(Fly() if flies else Drive(), BRAKING_LIMIT, self._is_still)
            yield from self._wait(Fly if flies else Drive)
        if flies:
            was_blind = not self._sees
            for command in self._come_down(was_blind):
                yield command
                if was_blind and self._sees:  # it may be elsewhere than it thought, and above something
                    yield from self._come_down(was_blind)
                    break
        yield from self._hold(MotorsOff(), MOTORS_OFF_TIME, lambda: False)

    def _come_down(self, was_blind: bool) -> Iterator[Command]:
        self._pad_z = None
        here, is_high = self._state.position, self._height > UNEVEN_SURFACE
        aside = self._trail.way_aside(here) if was_blind and is_high and self._knows_place else None
        if is_high and aside is None and (way := self._trail.way_back(here)):
            yield from self._follow(self._along(way, RETURN_SPEED))
        yield from self._descend(self._along(aside or [], ASIDE_SPEED))

    def _along(self, way: list[Vec3], speed: float) -> Reference:
        speed = min(speed, self._robot.limits.max_speed / 2)
        return _along(self._state, way, speed, self._t + self._response.level_lag)

    def _hold(self, command: Command, longest: float, is_done: Callable[[], bool]) -> Iterator[Command]:
        began = self._t
        while self._t < began + SETTLING_TIME or (self._t < began + longest and not is_done()):
            yield command

    def _follow(self, reference: Reference) -> Iterator[Command]:
        while self._t < reference.end + SETTLING_TIME:
            yield self._tracking(reference)

    def _wait(self, command: Callable[[], Command]) -> Iterator[Command]:
        began = self._t
        while self.must_wait:
            self.has_stopped = math.hypot(*self._state.velocity) < NEARLY_STILL or self._t > began + BRAKING_LIMIT
            yield command()

    def _tracking(self, reference: Reference) -> Command:
        if not self._knows_place:
            self._assume_on(reference)
        return track(self._robot, self._response, reference, self._state, self._t)

    def _descend(self, spot: Reference) -> Iterator[Command]:
        """Down to the pad, or until it sinks no more. With no estimate at all, it presses for a while.

        It follows the level motion of `spot` meanwhile, and begins to sink as soon as there is room below.
        """
        pads = self._workspace.pads
        surface = pads.surface_below(position_in(spot.rows[-1]))
        while self._t < spot.end and not (
            pads.surface_below(self._state.position) == surface
            and self._trail.can_land_from(self._state.position, BLIND_ROOMS[-1])
        ):
            yield self._tracking(spot)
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

    def _assume_on(self, reference: Reference) -> None:
        row = reference.at(self._t)
        self._state = replace(self._state, position=position_in(row), yaw=float(row[YAW]))

    def _is_still(self) -> bool:
        return self._sees and math.hypot(*self._state.velocity) < STILL

    @property
    def _height(self) -> float:
        """In m. Dead reckoning may pass through a top, so a blind descent keeps to the one that it began over."""
        if self._sees or self._pad_z is None:
            return self._workspace.pads.height_of(self._state.position)
        return self._state.position[2] - self._pad_z


def _cut_short(reference: Reference, t: float, lag: float, deceleration: float) -> Reference:
    """The same path with its clock run down to a stop, beginning as soon as the robot can react."""
    speed = math.hypot(*reference.at(t + lag)[VELOCITY].tolist())
    duration = max(speed / deceleration, 2 * DT)
    times = np.arange(math.ceil((lag + duration) / DT) + 1) * DT
    braking = np.clip(times - lag, 0.0, duration)
    plan_times = t + np.minimum(times, lag) + braking - braking**2 / (2 * duration)
    rows = np.array([reference.at(plan_time) for plan_time in plan_times])
    rows[:, VELOCITY.start : YAW_RATE + 1] *= (1 - braking / duration)[:, None]
    return Reference(rows, t, DT)


def _along(state: RobotState, way: list[Vec3], speed: float, start: float) -> Reference:
    """From the state's position through the points at a steady speed."""
    points = np.array([state.position, *way])
    lengths = np.concatenate([[0.0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    reached = np.arange(-1, math.ceil(lengths[-1] / (speed * DT)) + 2) * speed * DT
    rows = np.zeros((len(reached), ROW_WIDTH))
    rows[:, POSITION] = np.transpose([np.interp(reached, lengths, axis) for axis in points.T])
    rows[:, VELOCITY], rows[:, YAW] = np.gradient(rows[:, POSITION], DT, axis=0), state.yaw
    return Reference(rows, start, DT)
