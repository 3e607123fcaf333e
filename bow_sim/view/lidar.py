"""The lidars' latest scans and their map, in the live view."""

import math
import time
from functools import partial

import numpy as np

from bow_sim.datatypes.result import OccupancyMap
from bow_sim.mapping.view import View
from bow_sim.record.watched import watched_navigator
from bow_sim.report import palette
from bow_sim.report.rasters import map_raster, surroundings_of
from bow_sim.safety.monitor import MonitoredLoop
from bow_sim.scene.schema import Scene
from bow_sim.view.canvas import LIFT, Canvas

MAP_INTERVAL, MAP_CELLS_PER_S = 0.5, 1e6  # a copy holds up the planner, so a large map is asked for less often
MAP_PIXELS = 700
DOT_SHARE = 1 / 200  # of the scene's size


class LidarDrawing:
    def __init__(self, canvas: Canvas, scene: Scene) -> None:
        self._canvas, self._floor = canvas, surroundings_of(scene)
        self._numbers = {robot.name: number for number, robot in enumerate(scene.robots) if robot.lidar}
        self._new_views: dict[str, View] = {}
        self._maps: list[OccupancyMap] = []
        self._map_due = -math.inf

    def listen_to(self, loop: MonitoredLoop) -> None:
        """A scan is at hand for one frame only, which the page's thread would mostly miss."""
        if self._numbers:
            loop.command_listeners.append(partial(self._note_scans, loop))

    def draw(self, loop: MonitoredLoop) -> None:
        while self._new_views:
            name, view = self._new_views.popitem()
            fan = view.fan(view.scan.range_max)
            ranges, angles = fan.clear[fan.ends], fan.first + fan.spacing * np.flatnonzero(fan.ends)
            points = np.column_stack([fan.x + ranges * np.cos(angles), fan.y + ranges * np.sin(angles), 0 * ranges])
            self._canvas.add_dots(f"/scans/{self._numbers[name]}", points, palette.SCAN, DOT_SHARE * self._canvas.size)
        navigators = [each for name in self._numbers if (each := watched_navigator(loop.monitors[name]))]
        if (maps := [each.map for each in navigators if each.map]) != self._maps:
            self._maps = maps
            self._draw_map()
        if time.monotonic() > self._map_due:
            cells = sum(each.cells.size for each in maps)
            self._map_due = time.monotonic() + max(MAP_INTERVAL, cells / MAP_CELLS_PER_S)
            for navigator in navigators:
                navigator.is_map_wanted = True

    def _note_scans(self, loop: MonitoredLoop) -> None:
        for name in self._numbers:
            if view := loop.monitors[name].lidar.view:
                self._new_views[name] = view

    def _draw_map(self) -> None:
        raster = map_raster(self._maps, *self._floor, MAP_PIXELS)
        width, depth = raster.size.tolist()
        middle = self._canvas.local([*(raster.corner + raster.size / 2), -LIFT])
        self._canvas.api.add_image(
            "/map", raster.pixels, width, depth, cast_shadow=False, receive_shadow=False, position=middle
        )
