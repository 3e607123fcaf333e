from types import SimpleNamespace

import pytest

from bow_sim.backends.coppeliasim import importing
from tests.coppeliasim.fixtures import real_simulator, simulator, stand_in  # noqa: F401
from tests.coppeliasim.helpers import user_of
from tests.coppeliasim.look_alikes import empty


@pytest.fixture
def user(simulator):  # noqa: F811
    """A second client, with an empty scene open."""
    with user_of(simulator) as client:
        empty(client)
        yield client


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path_factory):
    """Keeps the meshes and pictures of scenes out of the real cache."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setattr(importing, "platformdirs", SimpleNamespace(user_cache_dir=lambda name: folder))
