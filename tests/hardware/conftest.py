from concurrent.futures import ThreadPoolExecutor

import pytest

from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.mission.warm_up import warm_up
from tests.hardware.rigs import lanes


@pytest.fixture(scope="module")
def overlapped(tmp_path_factory):
    """Starts jobs that run in real time and mostly sleep, each with a folder of its own. Gives their futures."""
    for model in ("quadrotor", "unicycle"):
        warm_up(lanes(model, ["robot"]), Config(), ignore)
    with ThreadPoolExecutor(4) as pool:
        yield lambda **jobs: {name: pool.submit(job, tmp_path_factory.mktemp(name)) for name, job in jobs.items()}
