import os
import subprocess
import sys

import pytest

from bow_sim.backends import create_backend
from bow_sim.config import Config
from bow_sim.errors import InputError
from tests.backends.harness import flat_scene, rover


@pytest.mark.parametrize("name", ["coppeliasim"])
def test_a_missing_back_end_is_bad_input(name):
    with pytest.raises(InputError, match=f"{name}.*not available in this version"):
        create_backend(flat_scene(rover()), Config(backend=name))


def test_mujoco_loads_only_when_used_and_needs_no_display():
    script = "import sys, bow_sim.backends; assert 'mujoco' not in sys.modules; import bow_sim.backends.builtin"
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
