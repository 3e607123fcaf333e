"""One robot's view of the world: its free space, and where in it the robot can start, stop and land."""

import copy
import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Vec3, format_axes, format_point
from bow_sim.geometry.free_space import (
    MIN_ROOM,
    WRIGGLE,
    FreeSpace,
    outer_keep_out,
    relaxed_for_heading,
    room_at,
    roomier,
    with_loose,
)
from bow_sim.geometry.index import copy_of, nearest, segment_distance
from bow_sim.geometry.obstacles import TALL, Obstacles
from bow_sim.geometry.outline import outline_of
from bow_sim.geometry.vectors import along, dot, scale, sub, unit
from bow_sim.mapping.view import View
from bow_sim.planning.bow.search import sobol_points
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.workspace.pads import Pads, spots_round
from bow_sim.scene.schema import FLOOR, Robot, Scene, in_3d
from bow_sim.scene.surfaces import ON_SURFACE, Surface

TRACKING_COMFORT = 2.5  # times the allowance for tracking errors: the least room that a physical robot's guide keeps
GOAL_PROBES, NEAR_SIDE_PROBES, RAY_PROBES = 1024, 128, 16
PAD_RINGS = 30


class Workspace:
    """Points are in m, world frame.

    Args:
        allowance: m of tracking error to allow for. The margin is at least this, and the fence is drawn in by half.
    """

    def __init__(self, scene: Scene, robot: Robot, obstacles: Obstacles, allowance: float) -> None:
        self.scene, self.robot, self.obstacles = scene, robot, obstacles.for_robot(robot, scene)
        self._flies = robot.flies
        self._news: tuple[Scene, Obstacles] | None = None
        outline = outline_of(robot.footprint, robot.radius)
        keep_out = outline.core + max(robot.margin, allowance)
        low, high = in_3d(scene.bounds.min), in_3d(scene.bounds.max)
        inset = min(allowance / 2, min(b - a for a, b in zip(scene.bounds.min, scene.bounds.max, strict=True)) / 4)
        bottom, top = (max(low[2] + inset, scene.floor_z + keep_out), high[2] - inset) if self._flies else (-TALL, TALL)
        low, high = (low[0] + inset, low[1] + inset, bottom), (high[0] - inset, high[1] - inset, top)
        self.space = FreeSpace(self.obstacles.index, keep_out, low, high, outline)
        self._why_stricter = f" (control.min_margin keeps {inset:g} m inside the bounds too)" if inset else ""
        self._least_comfort = self._comfort = max(TRACKING_COMFORT * allowance, 0.02)
        self._most_comfort = max(min(high[0] - low[0], high[1] - low[1], top - bottom) / 3, MIN_ROOM)
        self.pads = Pads(scene, robot, self.obstacles.index, [])
        self.pads.use(in_3d(robot.start))

    @property
    def reach(self) -> float:
        """The m from the robot's centre that hold it and its margin at every heading."""
        return outer_keep_out(self.space)

    def see(self, *views: View) -> None:
        """A robot that is given the map has no use for scans."""

    def change_world(self, scene: Scene, obstacles: Obstacles) -> None:
        """Swap the obstacles. It takes effect at the robot's next window; the bounds stay."""
        self._news = scene, obstacles.for_robot(self.robot, scene)

    def refresh(self) -> bool:
        """Take in the latest change of the world. Returns whether there was one."""
        if not self._news:
            return False
        (self.scene, self.obstacles), self._news = self._news, None
        self.space = self.space._replace(obstacles=self.obstacles.index)
        self.pads = Pads(self.scene, self.robot, self.obstacles.index, self.pads.used)
        return True

    def seen_part(self, space: FreeSpace, start: Vec3 | None = None, reach: float = 0.0) -> FreeSpace:
        """The part of the space that is known to be free, for a motion of up to `reach` m from `start`.

        Without a start, it is for the same motion as before. A robot that is given the map knows all of it.
        """
        return space

    def snapshot(self) -> Self:
        """A copy as of now, whose queries another thread may make."""
        twin = copy.copy(self)
        twin.obstacles = copy.copy(twin.obstacles)
        twin.obstacles.index = copy_of(twin.obstacles.index)
        twin.space = twin.space._replace(obstacles=copy_of(twin.space.obstacles))
        return twin

    def among(self, pieces: Floats) -> Self:
        """A copy in which these convex pieces are in the way too."""
        crowded = copy.copy(self)
        crowded.space = with_loose(self.space, pieces)
        return crowded

    def over(self, surface: Surface) -> Self:
        """The workspace in which this surface is the floor. It holds only where the surface has room for the robot."""
        if not surface.is_raised:
            return self
        raised, space = copy.copy(self), self.space
        raised.obstacles = copy.copy(self.obstacles)
        raised.obstacles.index = self.pads.obstacles_above(surface)
        raised.space = space._replace(
            obstacles=raised.obstacles.index._replace(loose=space.obstacles.loose),
            low=(*space.low[:2], max(space.low[2], surface.z + space.keep_out)),
        )
        return raised

    def prefer_room(self, comfort: float) -> None:
        """Have the guide keep this many m of room beyond the margin, where it can."""
        self._comfort = max(comfort, self._least_comfort)

    def comfort(self, space: FreeSpace) -> float:
        """The room in m to aim for. In a relaxed space it includes the margin that is to be won back."""
        return min(
            min(self._comfort, self.space.keep_out / 2) + self.space.keep_out - space.keep_out, self._most_comfort
        )

    def space_around(self, *points: Vec3) -> FreeSpace:
        """The free space, relaxed just enough to hold those of the points that lie in the margin or on the fence."""
        return self.relaxed(self.space, *points)

    def relaxed(self, space: FreeSpace, *points: Vec3) -> FreeSpace:
        for point in points:
            if room_at(space, point, 2 * MIN_ROOM)[0] > MIN_ROOM / 2:
                continue
            distance = nearest(space.obstacles, point, space.keep_out + WRIGGLE)[0]
            keep_out = max(distance - WRIGGLE, min(space.outline.core, distance - MIN_ROOM), MIN_ROOM)
            x, y, z = point
            low = (min(space.low[0], x - MIN_ROOM), min(space.low[1], y - MIN_ROOM), min(space.low[2], z - MIN_ROOM))
            high = (
                max(space.high[0], x + MIN_ROOM),
                max(space.high[1], y + MIN_ROOM),
                max(space.high[2], z + MIN_ROOM),
            )
            space = space._replace(keep_out=min(keep_out, space.keep_out), low=low, high=high)
        return space

    def relaxed_for(self, space: FreeSpace, point: Vec3, yaw: float) -> FreeSpace:
        """The space with the margin cut just enough to hold a footprint at this pose."""
        return relaxed_for_heading(space, point, yaw)

    def check_start(self, point: Vec3, tolerance: float = 1e-9, yaw: float | None = None) -> None:
        """Raise `blocked_start` unless the robot fits at the point, to within `tolerance` in m.

        A footprint lies at `yaw` rad, by default the robot's own at the start.
        """
        if self._beyond_bounds(point) > tolerance:
            raise GoalNotReachedError(Outcome.BLOCKED_START, f"The start {format_point(point)} is outside the bounds.")
        self.pads.use(point, max(tolerance, ON_SURFACE))
        among, surface = self, self.top_close_below(point)
        if surface and point[2] - surface.z < self.robot.radius:
            if not self.has_room_on(surface, point, self.robot.radius - tolerance):
                raise GoalNotReachedError(Outcome.BLOCKED_START, self._no_room_on(surface, "start", point))
            among, point = self.over(surface), (*point[:2], max(point[2], surface.z + MIN_ROOM))
        if blocker := among.touched_at(point, self.robot.yaw if yaw is None else yaw, tolerance):
            why = "its footprint overlaps that" if self.robot.footprint else f"the radius is {self.robot.radius:g} m"
            cause = f"The start {format_point(point)} is {self._beside(*blocker)}; {why}."
            raise GoalNotReachedError(Outcome.BLOCKED_START, cause)

    def touched_at(self, point: Vec3, yaw: float, tolerance: float) -> tuple[int, float] | None:
        """An obstacle that the robot overlaps by more than `tolerance` m: its index, and its m from the centre."""
        return self.obstacles.touched_by(self.space.outline, point, yaw, tolerance)

    def target_in(self, goal: Vec3, radius: float, coming_from: Vec3 | None = None) -> Vec3:
        """Where to head for: the goal, or a roomier point within `radius` of it. Raises `blocked_goal` if none fits.

        If an obstacle covers the goal's centre, the point is on the side that faces `coming_from`, where there is one.
        """
        side = (0.0, 0.0, 0.0)
        if coming_from and (
            not self.is_clear(goal, goal, self.space.keep_out) or self.obstacles.blocker(goal, MIN_ROOM)
        ):
            x, y, z = sub(coming_from, goal)
            side = unit((x, y, z * self._flies))
            for point in self._targets(goal, radius, side, NEAR_SIDE_PROBES):
                if dot(sub(point, goal), side) >= 0:
                    return point
        for point in self._targets(goal, radius, side, GOAL_PROBES):
            return point
        remedy = ""
        if self._beyond_bounds(goal) > 0:
            low, high = self.scene.bounds.min, self.scene.bounds.max
            where, remedy = "outside the bounds", f" The bounds reach from {format_axes(low)} to {format_axes(high)}."
        elif blocker := self.obstacles.blocker(goal, self.space.keep_out + radius):
            where = self._beside(*blocker)
        elif goal[2] < self.space.low[2] + radius:
            where, remedy = (
                f"too near {FLOOR}",
                " Give a point in the air, or a clear spot on the floor to land on.",
            )
        else:
            where = "too near the bounds"
        raise GoalNotReachedError(
            Outcome.BLOCKED_GOAL,
            f"The goal {format_axes(goal[: len(self.scene.bounds.min)])} is {where}, and no point within "
            f"{radius:.3g} m of it is inside the bounds with the {self.space.keep_out:.3g} m of room that radius and "
            f"margin need{self._why_stricter}.{remedy}",
        )

    def pad_in(self, goal: Vec3, radius: float) -> Vec3 | None:
        """Where to land for a goal on a top or the floor; else None. Raises `blocked_goal` if a top has no room."""
        surface = self.pads.surface_at(goal)
        if not (surface.is_raised or (self._flies and abs(goal[2] - surface.z) <= ON_SURFACE)):
            return None
        if self._beyond_bounds(goal) > 0 or self.obstacles.blocker((*goal[:2], surface.z + ON_SURFACE), MIN_ROOM):
            return None  # a surface that is fenced off or buried is none
        spots = list(spots_round((goal[0], goal[1], surface.z), radius / 2))
        for room in (self.space.keep_out, self.robot.radius):  # the margin too, where the top is large enough
            if pad := next((spot for spot in spots if self.can_land_at(spot, room)), None):
                return pad
        if not surface.is_raised:
            return None
        if not any(self.has_room_on(surface, spot, self.robot.radius) for spot in spots):
            raise GoalNotReachedError(Outcome.BLOCKED_GOAL, self._no_room_on(surface, "goal", goal))
        raise GoalNotReachedError(
            Outcome.BLOCKED_GOAL,
            f"The goal {format_point(goal)} is on {surface.label}, but the way down to it is not inside the bounds "
            f"with the {self.space.keep_out:.3g} m of room that radius and margin need{self._why_stricter}.",
        )

    def can_land_at(self, pad: Vec3, room: float) -> bool:
        """Whether the pad has `room` m of its surface all round, and the whole margin on the way down."""
        surface = self.pads.surface_at(pad)
        if not self.has_room_on(surface, pad, room) or not (hover := self.hover_above(pad, surface)):
            return False
        is_inside = room_at(self.space, hover, 2 * MIN_ROOM)[0] > MIN_ROOM
        return is_inside and self.over(surface).is_clear(pad, hover, self.space.keep_out)

    def has_room_on(self, surface: Surface, point: Vec3, room: float) -> bool:
        """Whether the surface reaches `room` m all round the spot under the point."""
        return not surface.is_raised or self.pads.surfaces.supports((point[0], point[1], surface.z), room)

    def top_close_below(self, point: Vec3) -> Surface | None:
        """The top that a drone at the point stands on, or is taking off from or landing on."""
        surface = self.pads.surface_below(point)
        return surface if surface.is_raised and point[2] < surface.z + self.space.keep_out else None

    def hover_above(self, point: Vec3, surface: Surface | None = None) -> Vec3 | None:
        """The end of a clear vertical take-off from the point, if there is one. By default it is over its own pad."""
        own = self.over(surface or self.pads.surface_below(point))
        keep_out = own.space_around(point).keep_out
        for lift in (self.comfort(self.space), 2 * MIN_ROOM):
            hover = (point[0], point[1], own.space.low[2] + lift)
            if hover[2] < self.space.high[2] and own.is_clear(point, hover, keep_out):
                return hover
        return None

    def take_off_from(self, point: Vec3) -> Vec3:
        """Like `hover_above`, but raises `blocked_start` if there is none."""
        if hover := self.hover_above(point):
            return hover
        raise GoalNotReachedError(Outcome.BLOCKED_START, f"There is no room to take off above {format_point(point)}.")

    def is_clear(self, start: Vec3, end: Vec3, keep_out: float) -> bool:
        """Whether no obstacle comes within `keep_out` m of the segment. The floor and the fence do not count."""
        return segment_distance(self.space.obstacles, start, end, keep_out, 2 * keep_out) >= keep_out

    def pads_near(self, point: Vec3) -> Iterator[Vec3]:
        """Hover points above roomy floor, nearest first."""
        comfort = self.comfort(self.space)
        for ring in range(PAD_RINGS):
            reach, count = self.space.keep_out * ring * (1 + ring / 8), min(1 + 6 * ring, 32)
            for angle in (math.tau * i / count for i in range(count)):
                x, y = point[0] + reach * math.cos(angle), point[1] + reach * math.sin(angle)
                floor, hover = (x, y, self.scene.floor_z), (x, y, self.space.low[2] + comfort)
                is_roomy = room_at(self.space, hover, comfort)[0] > comfort / 2
                if (
                    is_roomy
                    and self.is_clear(floor, hover, self.space.keep_out + comfort / 2)
                    and not self.obstacles.blocker(hover, MIN_ROOM)
                ):
                    yield hover

    def _targets(self, goal: Vec3, radius: float, side: Vec3, count: int) -> Iterator[Vec3]:
        """Points of the goal that have room, in the order of the probes that they were pushed out from."""
        comfortable = min(self.comfort(self.space), radius / 2)
        for offset in _probes(3 if self._flies else 2, side, count):
            for wanted in (comfortable, comfortable / 4, 4 * MIN_ROOM):
                point, room = roomier(self.space, along(goal, offset, radius), wanted)
                is_inside = math.dist(point, goal) < 0.99 * radius
                if room > MIN_ROOM and is_inside and not self.obstacles.blocker(point, MIN_ROOM):
                    yield point
                    break

    def _beyond_bounds(self, point: Vec3) -> float:
        bounds = self.scene.bounds
        return max(max(low - at, at - high) for low, at, high in zip(bounds.min, point, bounds.max, strict=False))

    def _no_room_on(self, surface: Surface, what: str, point: Vec3) -> str:
        return (
            f"The {what} {format_point(point)} is on {surface.label}, which has no room there for the drone: its top "
            f"must reach the radius of {self.robot.radius:g} m all round. Move the {what} further from the edge."
        )

    def _beside(self, owner: int, distance: float) -> str:
        return f"{distance:.3g} m from {self.scene.label(owner)}" if distance else f"inside {self.scene.label(owner)}"


def _probes(dimensions: int, side: Vec3, count: int) -> Iterator[Vec3]:
    """Offsets in a goal of radius 1: none, then along any unit vector `side`, then `count` more from the centre out."""
    for step in range(RAY_PROBES if any(side) else 1):
        yield scale(side, step / RAY_PROBES)
    offsets = 2 * sobol_points(dimensions, GOAL_PROBES).T[:count] - 1
    order = np.linalg.norm(offsets, axis=1) - (offsets * side[:dimensions]).sum(axis=1) / 2  # that side comes sooner
    for offset in offsets[np.argsort(order, kind="stable")].tolist():
        yield in_3d(tuple(offset))
