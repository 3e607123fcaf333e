import pytest

from bow_sim import Client
from tests.cli.conftest import cli  # noqa: F401
from tests.service.helpers import serving

YARD = {
    "name": "yard",
    "bounds": {"min": [-5, -5], "max": [5, 5]},
    "obstacles": [{"type": "box", "name": "shed", "center": [4, 4], "size": [1, 1]}],
    "robots": [
        {"name": name, "model": "unicycle", "radius": 0.2, "start": [0, y], "goal": [4, 4], "limits": {"min_speed": -1}}
        for name, y in (("ant", -2), ("bee\x1b[2J", 2))
    ],
}


@pytest.fixture(scope="package")
def yard(tmp_path_factory):
    """The address of a service with two rovers, whose own goals are blocked. Tests leave it fit for the next."""
    folder = tmp_path_factory.mktemp("yard")
    with serving(folder, YARD, "--speed", 20, "--out", folder / "run") as service:
        yield service.address


@pytest.fixture
def client(yard):
    with Client(yard, timeout=30) as client:
        yield client
