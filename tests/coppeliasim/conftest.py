from tests.coppeliasim.fixtures import real_simulator, simulator, stand_in  # noqa: F401
