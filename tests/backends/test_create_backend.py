import os
import subprocess
import sys


def test_mujoco_loads_only_when_used_and_needs_no_display():
    script = "import sys, bow_sim.backends; assert 'mujoco' not in sys.modules; import bow_sim.backends.builtin"
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
