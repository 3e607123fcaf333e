"""The two simulators that tests attach to. Each has a `config` that points at it."""

import os
import socket
from types import SimpleNamespace

import pytest

from bow_sim.backends.coppeliasim.launcher import Launch
from bow_sim.datatypes.config import Config, CoppeliaSimConfig

PATIENCE = 20.0  # s; only the tests of time-outs should depend on how busy the machine is


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def config_for(port, **settings):
    return Config(backend="coppeliasim", coppeliasim=CoppeliaSimConfig(port=port, **{"timeout": PATIENCE} | settings))


def skip_without_simulator():
    if not os.environ.get("COPPELIASIM_ROOT"):
        pytest.skip("set COPPELIASIM_ROOT to the folder of a real CoppeliaSim")


@pytest.fixture
def stand_in():
    from tests.coppeliasim.stand_in.server import Server

    with Server() as server:
        server.config = config_for(server.port)
        yield server


@pytest.fixture
def real_simulator():
    skip_without_simulator()
    config = config_for(free_port())
    launch = Launch(config.coppeliasim)
    try:
        launch.wait_until_listening()
        yield SimpleNamespace(config=config, port=config.coppeliasim.port, launch=launch)
    finally:
        launch.end()


@pytest.fixture(params=["stand_in", "real_simulator"])
def simulator(request):
    """Each of the two in turn."""
    return request.getfixturevalue(request.param)
