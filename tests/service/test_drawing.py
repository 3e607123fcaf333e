from types import SimpleNamespace

import pytest

from bow_sim.scene.schema import Box
from tests.backends.harness import flat_scene, rover


def test_the_live_view_moves_obstacles_along_their_paths_and_velocities():
    drawing, handles = pytest.importorskip("bow_sim.view.drawing"), {}

    def add(name, *arguments, **options):
        return handles.setdefault(name, SimpleNamespace())

    walker = Box(center=(2, 6), size=(1, 1), path=[(1, 2, 6), (3, 4, 6), (4, 4, 8)])
    scene = flat_scene(rover(), obstacles=[walker, Box(center=(1, 9), size=(1, 1), velocity=(0.5, 0))])
    world = drawing.WorldDrawing(SimpleNamespace(add_grid=add, add_line_segments=add, add_mesh_simple=add), scene)
    world.update(scene, 3.5)
    assert [each.position for name, each in handles.items() if "movers" in name] == [(2, 1, 0), (1.75, 0, 0)]
    assert "/obstacles" not in handles
