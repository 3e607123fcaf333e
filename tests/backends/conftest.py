import pytest

from bow_sim.backends import create_backend
from bow_sim.datatypes.config import Config
from tests.backends.harness import Driver, at
from tests.coppeliasim.fixtures import real_simulator, stand_in  # noqa: F401

# A back end joins the behavioural suite, test_behaviour.py, by adding its config here, or the name of a
# fixture that has a `config`.
CONFIGS = {
    "builtin": Config(backend="builtin"),
    "coppeliasim-stand-in": "stand_in",
    "coppeliasim-real": "real_simulator",
}


def _starter(config):
    backends = []

    def start(scene, placements=None):
        backends.append(create_backend(scene, config))
        return Driver(backends[-1], scene, placements or {scene.robots[0].name: at(0, 0)})

    yield start
    for backend in backends:
        backend.close()


@pytest.fixture(params=CONFIGS)
def start(request):
    """Opens a scene on each back end in turn, and gives a `Driver`."""
    config = CONFIGS[request.param]
    yield from _starter(request.getfixturevalue(config).config if isinstance(config, str) else config)


@pytest.fixture
def start_builtin():
    """Opens a scene in the built-in simulator, and gives a `Driver`."""
    yield from _starter(CONFIGS["builtin"])
