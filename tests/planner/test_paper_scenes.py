import numpy as np
import pytest

import bow_sim

# The shortest path of the robot's disc in m, and the share by which the median may exceed it.
SHORTEST = {
    "env1": (13.89, 0.03),
    "env2": (13.95, 0.03),
    "env3": (17.26, 0.03),
    "env4": (18.44, 0.03),
    "env5": (7.48, 0.15),
    "env_nonconvex": (11.37, 0.15),
}


@pytest.mark.parametrize("name", SHORTEST)
def test_a_hundred_seeds_pass_the_judge_on_short_paths(shared, judge, name):
    file = shared / "data" / "bow-paper" / f"{name}.yaml"
    scene, as_judged, lengths = bow_sim.load_scene(file), judge.read_scene(file), []
    for seed in range(100):
        result = bow_sim.plan(scene, seed=seed, audit=seed < 5)
        (verdict,) = judge.judge(as_judged, {"rover": result.robots[0].trajectory}).values()
        assert (result.outcome, verdict["faults"]) == ("reached", []), seed
        lengths.append(verdict["length_m"])
    shortest, excess = SHORTEST[name]
    assert np.median(lengths) <= shortest * (1 + excess)
