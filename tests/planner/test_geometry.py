import math

import fcl
import numpy as np
import pytest
import trimesh

from bow_sim.geometry.audit import audit, fcl_bodies
from bow_sim.geometry.elementary import bell, cos_sin
from bow_sim.geometry.index import LEAF_SIZE, NOTHING, nearest, segment_distance
from bow_sim.geometry.obstacles import Obstacles
from tests.planner.worlds import distance_to, random_world

SOLIDS = {
    "box": {"type": "box", "center": [3, 2, 1], "size": [1.5, 0.4, 0.8], "yaw": 0.7},
    "cylinder": {"type": "cylinder", "center": [3, 2, 1], "radius": 0.5, "height": 1.2},
    "sphere": {"type": "sphere", "center": [3, 2, 1], "radius": 0.6},
    "polygon": {"type": "polygon", "points": [[2, 1], [4, 1], [4, 3], [3, 1.5], [2, 3]]},
}


@pytest.fixture(params=[*SOLIDS, "stl", "obj"])
def solid(request, tmp_path):
    if request.param in SOLIDS:
        return SOLIDS[request.param]
    file = tmp_path / f"ring.{request.param}"
    trimesh.creation.torus(0.8, 0.2, major_sections=12, minor_sections=6).export(file)
    return {"type": "mesh", "file": file, "offset": [3, 2, 1], "yaw": 0.3}


def points_in(scene, count, seed=0):
    return np.random.default_rng(seed).uniform(scene.bounds.min, scene.bounds.max, (count, len(scene.bounds.min)))


def test_point_distances_agree_with_fcl(room, solid):
    scene = room([solid])
    index, (body,) = Obstacles(scene).index, fcl_bodies(scene.obstacles[0], True, (-1, 4))
    compared = 0
    for point in points_in(scene, 300):
        expected = fcl.distance(fcl.CollisionObject(fcl.Sphere(0.001), fcl.Transform(point)), body)
        if expected > 0:
            compared += 1
            assert nearest(index, tuple(point), 99.0)[0] == pytest.approx(expected + 0.001, abs=1e-5)
    assert compared > 250


def test_segment_distances_agree_with_the_fcl_audit(room, solid):
    scene = room([solid])
    index, robot = Obstacles(scene).index, scene.robots[0]
    for ends in points_in(scene, 300).reshape(-1, 2, 3):
        expected = audit(scene, robot, np.arange(2.0), ends).min_clearance + robot.radius
        assert segment_distance(index, *map(tuple, ends), 0.0, 99.0) == pytest.approx(expected, abs=1.1e-3)


@pytest.mark.parametrize("model", ["unicycle", "quadrotor"])
def test_the_index_finds_the_nearest_of_many(model):
    scene = random_world(3, model)
    obstacles, points = Obstacles(scene), points_in(scene, 300)
    found = [obstacles.blocker((*point, 0.0)[:3], 99.0)[1] for point in points.tolist()]
    assert found == pytest.approx(distance_to(scene.model_dump()["obstacles"], points), abs=1e-9)


def test_a_query_does_not_look_at_distant_obstacles(ground):
    posts = [{"type": "cylinder", "center": [x, y], "radius": 0.1} for x in range(40) for y in range(40)]
    index = Obstacles(ground(posts)).index
    # Were any post from afar examined, it would now be found right at the query point.
    is_far = np.hypot(index.pieces[:, 2] - 20.4, index.pieces[:, 3] - 20) > LEAF_SIZE
    index.pieces[is_far, 2:4] = 20.4, 20
    assert nearest(index, (20.4, 20.0, 0.0), 99.0)[0] == pytest.approx(0.3)


def test_an_empty_world_has_nothing_near(ground):
    index = Obstacles(ground()).index
    assert nearest(index, (1.0, 1.0, 0.0), 5.0)[::2] == (5.0, NOTHING)
    assert segment_distance(index, (1.0, 1.0, 0.0), (2.0, 1.0, 0.0), 0.0, 5.0) == 5.0


def test_many_obstacles_in_one_place_still_make_a_shallow_tree(ground):
    index = Obstacles(ground([{"type": "sphere", "center": [5, 3], "radius": 1}] * 1000)).index
    assert index.nodes["depth"].max() < 12


def test_the_audit_sees_a_wall_crossed_between_rows(ground):
    scene = ground([{"type": "box", "center": [5, 3], "size": [0.01, 2], "name": "fence"}])
    report = audit(scene, scene.robots[0], np.array([0, 1, 2]), np.array([[1.0, 3, 0], [4, 3, 0], [6, 3, 0]]))
    assert report.min_clearance == pytest.approx(-0.3)
    assert '"fence"' in report.collision


def test_the_audit_counts_the_floor_only_once_airborne(room):
    scene = room()
    heights = np.array([0.0, 0.1, 0.5, 0.1])
    path = np.c_[np.ones(4), np.ones(4), heights]
    assert audit(scene, scene.robots[0], np.arange(3), path[:3]).collision is None
    assert "the floor" in audit(scene, scene.robots[0], np.arange(4), path).collision


def test_elementary_functions_match_the_library():
    for x in np.linspace(-60, 60, 2001):
        assert cos_sin(x) == pytest.approx((math.cos(x), math.sin(x)), abs=1e-10)
        assert bell(abs(x)) == pytest.approx(math.exp(-abs(x) / 2), abs=1e-13)
