"""Where a drone comes down without the planner. Points are in m, world frame."""

import math
from collections.abc import Iterator
from itertools import product

from bow_sim.datatypes.signals import Vec3
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.safety.supervisor import beyond

TRAIL_SPACING = 0.05  # m
LANDING_ROOM = 0.05  # m beyond the radius that a spot to land on should have, as far as the margin allows
BLIND_ROOMS = (0.4, 0.25, 0.1)  # m more that it should have after a gap in poses, for the drift; the most first
DETOURS, BEARINGS = (0.2, 0.4, 0.6, 0.8), 16  # m to such a spot, and the directions that are tried


class WaysDown:
    """Remembers the trail of a drone since it was last inside the bounds with a clear pad below."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._room = min(workspace.robot.radius + LANDING_ROOM, workspace.space.keep_out)
        self._trail: list[Vec3] = []

    def note(self, point: Vec3) -> None:
        if self._trail and math.dist(point, self._trail[-1]) < TRAIL_SPACING:
            return
        if self.can_land_from(point):
            self._trail.clear()
        self._trail.append(point)

    def from_point(self, point: Vec3, may_drift: bool) -> Iterator[tuple[list[Vec3], float]]:
        """Ways on to above a pad, the best first, each with the m that it has to spare. There is always one."""
        for spare in BLIND_ROOMS if may_drift else ():
            yield from ((way, spare) for way in self._ways_aside(point, spare))
        yield [] if self.can_land_from(point) else self._trail[::-1], 0.0
        yield from ((way, 0.0) for way in self._ways_aside(point, 0.0))

    def can_land_from(self, point: Vec3, spare: float = 0.0) -> bool:
        """Whether the way straight down is clear and ends on a pad with room, with so many m to `spare`."""
        workspace = self._workspace
        surface = workspace.pads.surface_below(point)
        pad = (point[0], point[1], surface.z)
        return (
            beyond(workspace.scene.bounds, pad) <= 0
            and workspace.over(surface).is_clear(pad, point, self._room + spare)
            and workspace.has_room_on(surface, pad, workspace.robot.radius + spare)
        )

    def _ways_aside(self, point: Vec3, spare: float) -> Iterator[list[Vec3]]:
        """Short and straight, the nearest first."""
        workspace, (x, y, z) = self._workspace, point
        top = workspace.top_close_below(point)
        for reach, bearing in [(0.0, 0), *product(DETOURS, range(BEARINGS))]:
            dx, dy = (reach * part(math.tau * bearing / BEARINGS) for part in (math.cos, math.sin))
            middle, spot = (x + dx / 2, y + dy / 2, z), (x + dx, y + dy, z)
            own = workspace.over(top) if top and workspace.top_close_below(spot) == top else workspace
            if (
                self.can_land_from(spot, spare)
                and own.is_clear(middle, spot, self._room + spare / 4)
                and own.is_clear(point, middle, workspace.robot.radius)
            ):
                yield [spot] if reach else []
