"""What the live view hands to viser."""

from types import SimpleNamespace

import numpy as np
import pytest

from bow_sim import Config, load_scene
from bow_sim.api.launch import Operator
from bow_sim.api.run import drive
from bow_sim.backends import create_backend
from bow_sim.backends.interface import Frame, Rearrangement
from bow_sim.datatypes.signals import Sighting
from bow_sim.report import palette
from bow_sim.scene.schema import Box, Scene, Sphere
from bow_sim.view import panel
from bow_sim.view.canvas import Canvas, lit
from bow_sim.view.controls import RunControls
from bow_sim.view.goals import GoalsDrawing
from bow_sim.view.lidar import LidarDrawing
from bow_sim.view.robot import RobotDrawing
from bow_sim.view.world import WorldDrawing
from tests.backends.harness import flat_scene, rover

NOTHING_SEEN = Frame(0.0, {})
EAST, NORTH = 388_000, 3_949_000
IN_UTM = Scene(
    bounds={"min": (EAST, NORTH), "max": (EAST + 20, NORTH + 20)},
    obstacles=[Box(center=(EAST + 5.001, NORTH + 5.001), size=(1, 1))],
    robots=[
        {
            "model": "unicycle",
            "radius": 0.2,
            "start": (EAST + 1, NORTH + 1),
            "goals": [(EAST + 2, NORTH + 9), (EAST + 9, NORTH + 9)],
        }
    ],
)


class Nodes(dict):
    """Stands in for viser's scene, and keeps each node by its name."""

    def __getattr__(self, method):
        def add(name, *given, **options):
            def remove():
                for own in [own for own in self if f"{own}/".startswith(f"{name}/")]:
                    del self[own]

            self[name] = SimpleNamespace(given=given, remove=remove, **options)
            return self[name]

        return add

    def middles_of_movers(self):
        movers = [node for name, node in self.items() if "movers" in name]
        return np.array(
            [node.position + (node.given[0].min(axis=0) + node.given[0].max(axis=0)) / 2 for node in movers]
        )[:, :2]


def test_obstacles_move_along_their_paths_and_velocities():
    walker = Box(center=(2, 6), size=(1, 1), path=[(1, 2, 6), (3, 4, 6), (4, 4, 8)])
    scene = flat_scene(rover(), obstacles=[walker, Box(center=(1, 9), size=(1, 1), velocity=(0.5, 0))])
    WorldDrawing(Canvas(nodes := Nodes(), scene), scene).update(scene, NOTHING_SEEN, 3.5)
    np.testing.assert_allclose(nodes.middles_of_movers(), [(4, 7), (2.75, 9)])
    assert "/obstacles" not in nodes


def test_what_the_back_end_sees_replaces_what_the_scene_says():
    scene = flat_scene(
        rover(), obstacles=[Box(center=(1, 9), size=(1, 1), velocity=(0.5, 0)), Box(center=(5, 5), size=(1, 1))]
    )
    world, ball = WorldDrawing(Canvas(nodes := Nodes(), scene), scene), Sphere(center=(0, 0), radius=0.3)
    seen = tuple(Sighting(label, ball, (x, 2, 0), (0, 0, 0)) for label, x in ((scene.label(0), 3), ("person", 4)))
    world.update(scene, Frame(0.0, {}, sightings=seen, rearrangement=Rearrangement({1: 0.0}, {})), 1.0)
    np.testing.assert_allclose(nodes.middles_of_movers(), [(3, 2), (4, 2)])
    assert "/obstacles" not in nodes
    world.update(scene, NOTHING_SEEN, 2.0)
    np.testing.assert_allclose(nodes.middles_of_movers(), [(2, 9)])


def test_a_scene_in_utm_keeps_its_millimetres_and_a_dragged_goal_its_place():
    canvas = Canvas(nodes := Nodes(), IN_UTM)
    WorldDrawing(canvas, IN_UTM)
    assert nodes["/obstacles"].given[0].astype(np.float32).min(axis=0) == pytest.approx((4.501, 4.501, 0), abs=1e-5)
    goals = GoalsDrawing(canvas, "/goals", IN_UTM.robots[0], IN_UTM, "#1f6fd0")
    assert goals.handle.position.tolist() == [9, 9, 0]
    goals.handle.position = np.array([9.5, 8.0, 0.0])
    assert goals.dragged_to() == (EAST + 9.5, NORTH + 8, 0)


def test_goals_have_their_robots_colour_and_name():
    goals = GoalsDrawing(Canvas(nodes := Nodes(), IN_UTM), "/goals", IN_UTM.robots[0], IN_UTM, "#17954f")
    assert (nodes["/goals/0/name"].given, nodes["/goals/last/name"].text) == (("rover: goal 1",), "rover: goal 2")
    assert {node.given[1] for name, node in nodes.items() if name.endswith("ball")} == {lit("#17954f")}
    goals.show(((EAST + 3, NORTH + 3, 0),))
    assert (nodes["/goals/last/name"].text, "/goals/0/ball" in nodes) == ("rover: goal", False)


def test_a_lidar_robot_is_drawn_with_its_guide_scan_map_and_predictions():

    scene = Scene(
        bounds={"min": (0, 0), "max": (8, 6)},
        obstacles=[Box(center=(4, 0.5), size=(8, 1)), Sphere(center=(4, 4.5), radius=0.25, velocity=(-0.5, 0))],
        robots=[{"model": "unicycle", "radius": 0.2, "start": (1, 2), "goal": (7, 2), "lidar": {}}],
    )
    canvas, config, drawn = Canvas(nodes := Nodes(), scene), Config(time_limit=2.5), {}
    robot, lidars = RobotDrawing(canvas, 0, scene.robots[0], scene, "#1f6fd0"), LidarDrawing(canvas, scene)

    def watch(loop, scene):
        def draw():
            if loop.frame.t < 2:
                lidars.draw(loop)
                robot.draw(loop.monitors["rover"], loop.frame.t)
                drawn.update({name: node.points for name, node in nodes.items() if hasattr(node, "points")})

        assert RunControls(loop, scene).goals_of("rover") == ((7, 2, 0),)
        lidars.listen_to(loop)
        loop.frame_listeners.append(draw)

    drive(scene, config, create_backend(scene, config), operator=Operator(watch=watch))
    assert drawn["/robots/0/guide"][-1, -1] == pytest.approx((7, 2, 0), abs=0.3)
    (start, _), *_, (_, end) = drawn["/robots/0/predicted"]
    assert end - start == pytest.approx((-1.5, 0, 0), abs=0.4)
    heights = nodes["/scans/0"].given[0][:, 1]
    assert heights[heights < 3] == pytest.approx(1, abs=0.02)
    assert (nodes["/map"].given[0][..., :3] == palette.rgb(palette.MAPPED)).all(axis=-1).any()


def test_the_panel_calls_a_rehearsal_one():
    assert "Rehearsal" in (text := panel.setting(Config(backend="hardware"))) and "hardware" not in text
    assert "ehearsal" not in panel.setting(Config(backend="hardware", hardware={"rig": "lab.yaml"}))
    assert "lidar" in panel.key(load_scene("ugv-lidar"))
