import subprocess
import sys

COUNT_LATE_COMPILATIONS = """
import sys
import numba
import bow_sim
from bow_sim.mission.warm_up import warm_up

def kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("bow_sim")]
    return {k for module in modules for k in vars(module).values() if isinstance(k, numba.core.dispatcher.Dispatcher)}

stages = []
scenes = [bow_sim.load_scene(name) for name in ("team-mixed", "uav-window", "stream-ugv", "uav-pillars")]
for scene in scenes:
    warm_up(scene, bow_sim.Config(), stages.append)
ready = sum(len(kernel.signatures) for kernel in kernels())
for scene in scenes:
    assert bow_sim.plan(scene).outcome == bow_sim.run(scene).outcome == "reached"
print(len(stages), ready, sum(len(kernel.signatures) for kernel in kernels()) - ready)
print(sum(len(kernel.stats.cache_misses) for kernel in kernels()))
print(all(kernel.targetoptions["nogil"] for kernel in kernels()))
"""


def test_compilation_is_reported_cached_and_over_before_anything_moves():
    for _ in range(2):
        process = subprocess.run([sys.executable, "-c", COUNT_LATE_COMPILATIONS], capture_output=True, text=True)
        assert process.returncode == 0, process.stderr
    stages, ready, late, misses, releases_gil = process.stdout.split()
    assert int(stages) >= 4
    assert int(ready) >= 8
    assert (late, misses, releases_gil) == ("0", "0", "True")
