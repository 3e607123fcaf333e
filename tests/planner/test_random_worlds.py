import pytest

import bow_sim
from tests.planner.worlds import faults_of, has_way_through, random_world

WORLDS_PER_TEST = {"unicycle": 30, "quadrotor": 8}


@pytest.mark.parametrize("model", WORLDS_PER_TEST)
@pytest.mark.parametrize("batch", range(10))
def test_plans_are_safe_and_every_world_with_a_way_through_is_solved(model, batch):
    count, outcomes = WORLDS_PER_TEST[model], []
    for seed in range(batch * count, (batch + 1) * count):
        scene = random_world(seed, model)
        result = bow_sim.plan(scene, seed=seed)
        outcomes.append(result.outcome)
        assert faults_of(scene, result.robots[0].trajectory) == [], seed
        if result.outcome != "reached":
            assert result.outcome == "no_path", seed
            assert not has_way_through(scene, spare=0.08), seed
    assert outcomes.count("reached") >= count / 3


@pytest.mark.parametrize("model", WORLDS_PER_TEST)
def test_the_papers_algorithm_never_collides_or_breaks_a_limit(model):
    for seed in range(30):
        scene = random_world(seed, model)
        result = bow_sim.plan(scene, seed=seed, planner="bow-paper")
        assert result.outcome in ("reached", "stuck"), seed
        assert faults_of(scene, result.robots[0].trajectory) == [], seed


def test_the_grid_oracle_tells_open_from_sealed(ground):
    def wall(length):
        return ground([{"type": "box", "center": [5, 0], "size": [0.1, 2 * length]}])

    assert has_way_through(wall(5.5), spare=0.08)
    assert not has_way_through(wall(5.7), spare=0.08)
