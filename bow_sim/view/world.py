"""The floor, the bounds and the obstacles in the live view."""

from collections.abc import Container, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import viser

from bow_sim.backends.interface import Frame
from bow_sim.datatypes.signals import Sighting
from bow_sim.report import palette
from bow_sim.report.clouds import cloud_of, dot_colours, dots_of
from bow_sim.report.solids import Floats
from bow_sim.report.surfaces import fence_of, surface_of
from bow_sim.scene.motion import Schedule, middle_of
from bow_sim.scene.schema import Obstacle, Scene
from bow_sim.view.canvas import Canvas, lit

MOST_DOTS = 20_000
DOT_SHARE = 1 / 450  # of the scene's size


class _Body(NamedTuple):
    """The `mesh` of a moving obstacle, about its `middle` before it is displaced; m, world frame."""

    shape: Obstacle
    middle: Floats
    mesh: viser.MeshHandle


class WorldDrawing:
    def __init__(self, canvas: Canvas, scene: Scene) -> None:
        self._canvas, self._scene, self._schedule = canvas, scene, Schedule(scene)
        self._displaced: Container[int] = ()
        self._movers: dict[str, _Body] = {}
        self._numbers = count()
        low, high = np.array(scene.bounds.min[:2]), np.array(scene.bounds.max[:2])
        width, depth = (high - low).tolist()
        canvas.api.add_grid(
            "/floor",
            width,
            depth,
            cell_color=palette.rgb(palette.FAINT_OBSTACLE),
            section_color=palette.rgb(palette.UNSEEN),
            fade_distance=20 * canvas.size,
            position=canvas.local([*(low + high) / 2, scene.floor_z]),
        )
        canvas.show_paths(canvas.add_lines("/fence", palette.FENCE, 1.0), fence_of(scene))
        self._still = self._add_still()
        self._move(self._schedule.sightings(0.0))

    def update(self, scene: Scene, frame: Frame, under_way: float) -> None:
        """`under_way` is the time in s for which the scene's moving obstacles have moved.

        What the back end sees, such as a rig's tracked obstacles, counts before what the scene says.
        """
        displaced = frame.rearrangement.displaced if frame.rearrangement else ()
        if scene is not self._scene or displaced != self._displaced:
            self._scene, self._displaced = scene, displaced
            for handle in self._still:
                handle.remove()
            self._still = self._add_still()
        self._move((*self._schedule.sightings(under_way), *frame.sightings))

    def _add_still(self) -> list[viser.SceneNodeHandle]:
        scene, handles = self._scene, list[viser.SceneNodeHandle]()
        still = [each for index, each in enumerate(scene.obstacles) if not (each.moves or index in self._displaced)]
        if any(each.type != "points" and not each.is_empty for each in still):
            opacity = 0.35 if scene.is_3d else 0.7
            handles.append(self._add_mesh("/obstacles", still, self._canvas.origin, palette.OBSTACLE, opacity))
        if cloud := cloud_of(scene.model_copy(update={"obstacles": tuple(still)})):
            dots = dots_of(cloud, MOST_DOTS)
            handles.append(self._canvas.add_dots("/cloud", dots, dot_colours(dots), DOT_SHARE * self._canvas.size))
        return handles

    def _move(self, sightings: Sequence[Sighting]) -> None:
        latest = {seen.label: seen for seen in sightings if not seen.shape.is_empty}
        for label, body in list(self._movers.items()):
            if label not in latest or latest[label].shape != body.shape:
                self._movers.pop(label).mesh.remove()
        for label, seen in latest.items():
            if label not in self._movers:
                # A rig's shapes lie at zero, however far away the scene is, so each is drawn about its own middle.
                name, middle = f"/movers/{next(self._numbers)}", np.array(middle_of(seen.shape))
                mesh = self._add_mesh(name, [seen.shape], middle, palette.MOVER, 0.4 if self._scene.is_3d else 0.75)
                self._movers[label] = _Body(seen.shape, middle, mesh)
            body = self._movers[label]
            body.mesh.position = self._canvas.local(body.middle + seen.displacement)

    def _add_mesh(
        self, name: str, obstacles: list[Obstacle], about: Floats, colour: str, opacity: float
    ) -> viser.MeshHandle:
        corners, triangles = surface_of(self._scene, obstacles)
        style: dict[str, Any] = {"opacity": opacity, "flat_shading": True, "side": "double", "cast_shadow": False}
        return self._canvas.api.add_mesh_simple(name, corners - about, triangles, color=lit(colour), **style)
