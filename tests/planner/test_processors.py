"""NumPy picks its loops by the processor's vector instructions, and they order equal values differently."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import bow_sim
from tests.planner.footprints import footprint_world
from tests.planner.teams import building
from tests.planner.test_covered_goals import pillar, scene_with

PROJECT = Path(__file__).parents[2]


def trajectories():
    """Of scenes with many ties, and one of each kind of planning."""
    names = (
        "uav-window",
        "ugv-lidar",
        "stream-ugv",
        "team-mixed",
        PROJECT / "tests/cases/bodies/back-out-of-aisle.yaml",
    )
    scenes = [*map(bow_sim.load_scene, names), building(0, 4), *map(footprint_world, range(3))]
    for model in ("unicycle", "quadrotor"):
        for centre in ((0, 0), (-0.45, 0)):  # the second leaves no room on the near side
            scenes.append(scene_with(model, pillar(model, "box", centre, 0.8), (-3, 0), [(0, 0)], 0.8))
    results = [bow_sim.plan(scene, audit=False) for scene in scenes] + [bow_sim.run(scenes[-4])]
    return [robot.trajectory for result in results for robot in result.robots]


def test_trajectories_are_the_same_without_vector_instructions(tmp_path):
    expected = trajectories()
    features = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    environment = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(features), "PYTHONHASHSEED": "random"}
    program = (
        f"import sys, numpy; from {__name__} import trajectories; numpy.savez(sys.argv[1], *trajectories()); "
        "assert not numpy.show_config(mode='dicts')['SIMD Extensions'].get('found')"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "plain.npz"], cwd=PROJECT, env=environment, check=True)
    with np.load(tmp_path / "plain.npz") as found:
        for trajectory, plain in zip(expected, found.values(), strict=True):
            np.testing.assert_allclose(plain, trajectory, rtol=0, atol=1e-9)


def test_every_sort_of_indices_is_stable():
    """This also holds for the instructions that this processor lacks."""
    unstable = [
        f"{path.relative_to(PROJECT)}:{node.lineno}"
        for path in (PROJECT / "bow_sim").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", "") in ("argsort", "argpartition")
        and "kind='stable'" not in map(ast.unparse, node.keywords)
    ]
    assert unstable == []
