"""These call the compiled functions as plain Python."""

import numpy as np
import pytest

from bow_sim.planning.baselines.hrvo import in_hybrid_cone
from bow_sim.planning.baselines.kd_tree import closest, insert, new_kd_tree
from bow_sim.planning.random_numbers import gaussian, new_normals, new_state, uniform


@pytest.mark.parametrize("axes", [2, 3])
def test_the_kd_tree_agrees_with_brute_force(axes):
    points, queries = np.random.default_rng(0).random((2, 200, 3)) * (1, 1, axes == 3)
    tree = new_kd_tree(len(points), axes)
    for number, (point, query) in enumerate(zip(points, queries, strict=True)):
        insert(tree, number, tuple(point))
        assert closest(tree, tuple(query)) == np.linalg.norm(points[: number + 1] - query, axis=1).argmin()


def test_the_random_numbers_have_the_right_moments():
    state, table = new_state(0), new_normals(0)
    uniforms, normals = np.array([(uniform(state), gaussian(state, table)) for _ in range(5000)]).T
    assert (uniforms.mean(), uniforms.var()) == pytest.approx((1 / 2, 1 / 12), abs=0.015)
    assert (normals.mean(), normals.std()) == pytest.approx((0, 1), abs=0.08)


def would_collide(offset, apart, relative):
    t = max(np.dot(offset, relative) / np.dot(relative, relative), 0)
    return np.linalg.norm(np.subtract(offset, t * relative)) < apart


def test_a_standing_robot_has_a_plain_velocity_obstacle():
    offset, own, still = (2.0, 0.5, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for velocity in np.random.default_rng(0).uniform(-1, 1, (300, 3)) * (1, 1, 0):
        assert in_hybrid_cone(offset, 0.8, own, still, own, tuple(velocity)) == would_collide(offset, 0.8, velocity)


@pytest.mark.parametrize("side", [1, -1])
def test_a_robot_does_half_of_the_avoiding_on_its_own_side_and_all_of_it_on_the_other(side):
    offset, own, other = (4.0, 0.0, 0.0), (1.0, 0.0, 0.0), (-1.0, 0.0, 0.0)
    whole = 2 * np.tan(np.arcsin(1 / 4))  # the sideways speed that just clears a robot that does nothing

    def is_barred(share):
        return in_hybrid_cone(offset, 1.0, own, other, (1.0, 0.01 * side, 0.0), (1.0, share * whole * side, 0.0))

    assert [is_barred(share) for share in (-1.02, -0.98, 0.48, 0.52)] == [False, True, True, False]
