import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import bow_sim
from bow_sim.core.cache import fingerprint
from bow_sim.core.compilation import interpreted
from bow_sim.mapping import cells
from bow_sim.planning.baselines import dwa
from bow_sim.planning.bow import planner as bow
from bow_sim.planning.bow.search import sobol_points
from bow_sim.planning.settings import settings_for
from bow_sim.planning.step import advance

SOURCES = {
    "constants.py": "OFFSET = 1\nUNUSED = 5\n",
    "helpers.py": """
from bow_sim.core.compilation import inner
from toy import constants

@inner
def shifted(x):
    return x + constants.OFFSET

def plain():
    return "plain"
""",
    "policy.py": """
from typing import NamedTuple
from bow_sim.core.compilation import compiled_methods

@compiled_methods
class Policy(NamedTuple):
    gain: int
    spare: int

    def act(self, x):
        return self.gain * x
""",
    "loop.py": """
from bow_sim.core.compilation import kernel
from toy.helpers import shifted

@kernel
def run(policy, x):
    return shifted(policy.act(x))
""",
    "__main__.py": """
from toy.loop import run
from toy.policy import Policy

print(run(Policy(2, 3), 10), "compiled" if run.stats.cache_misses else "loaded")
""",
}


@pytest.fixture
def run_toy(tmp_path):
    """Runs a small package in a new process, after the given edits to it."""
    package = tmp_path / "toy"
    package.mkdir()
    for name, text in SOURCES.items():
        (package / name).write_text(text)

    def run(*edits):
        for name, old, new in edits:
            text = (package / name).read_text()
            assert old in text
            (package / name).write_text(text.replace(old, new))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONHASHSEED": "random"}
        command = [sys.executable, "-B", "-m", "toy"]
        process = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert process.returncode == 0, process.stderr
        return process.stdout.strip()

    return run


def test_a_kernel_is_compiled_again_after_an_edit_that_it_reaches_and_after_no_other(run_toy):
    assert run_toy() == "21 compiled"
    beyond_reach = [("constants.py", "5", "6"), ("helpers.py", '"plain"', "0"), ("loop.py", "@k", "# A remark.\n@k")]
    assert run_toy(*beyond_reach) == "21 loaded"
    assert run_toy(("constants.py", "OFFSET = 1", "OFFSET = 2")) == "22 compiled"
    assert run_toy(("helpers.py", "x + ", "x - ")) == "18 compiled"
    assert run_toy(("policy.py", "gain * x", "gain + x")) == "10 compiled"
    assert run_toy(("policy.py", "gain: int\n    spare", "spare: int\n    gain")) == "11 compiled"


DAMAGE = [
    lambda content: b"",
    lambda content: content[: len(content) // 2],
    lambda content: content[:200] + bytes(byte ^ 1 for byte in content[200:300]) + content[300:],
]


def damage_files_in(folder, damage):
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    for path in files:
        path.write_bytes(damage(path.read_bytes()))


def test_a_damaged_cache_is_rebuilt(run_toy, tmp_path):
    run_toy()
    for damage in DAMAGE:
        damage_files_in(tmp_path / "cache", damage)
        assert run_toy() == "21 compiled"
    assert run_toy() == "21 loaded"


def test_a_cache_that_cannot_be_written_is_done_without(run_toy, tmp_path):
    (tmp_path / "cache").write_text("a file is in the folder's way")
    assert run_toy() == "21 compiled"


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_sobol_points_are_made_again(damage, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    points = sobol_points.__wrapped__(2, 64)
    assert points[:, :3].tolist() == [[0.0, 0.5, 0.75], [0.0, 0.5, 0.25]]
    damage_files_in(tmp_path, damage)
    assert np.array_equal(sobol_points.__wrapped__(2, 64), points)


def test_editing_a_baseline_changes_its_own_loop_and_not_that_of_bow(monkeypatch):
    scene = bow_sim.load_scene("stream-ugv")
    settings = settings_for(scene, scene.robots[0], bow_sim.Config(), has_momentum=True)
    policies = [numba.typeof(module.prepare(settings)) for module in (bow, dwa)]
    before = [fingerprint(interpreted(advance), [policy]) for policy in policies]
    monkeypatch.setattr(dwa, "STRIDE", 2 * dwa.STRIDE)
    after = [fingerprint(interpreted(advance), [policy]) for policy in policies]
    assert (after[0] == before[0], after[1] == before[1]) == (True, False)


def test_a_mapping_kernel_follows_its_constants(monkeypatch):
    before = fingerprint(interpreted(cells.free_wedges), [])
    monkeypatch.setattr(cells, "CELL", 2 * cells.CELL)
    assert fingerprint(interpreted(cells.free_wedges), []) != before
