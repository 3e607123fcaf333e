from typing import NamedTuple

import pytest

from bow_sim.cli import main


class Ending(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "160")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def cli(capfd):
    """Runs `bow-sim` in this process. Any exception but the exit would be a traceback, and fails the test."""

    def cli(*arguments):
        with pytest.raises(SystemExit) as caught:
            main([str(argument) for argument in arguments])
        return Ending(caught.value.code or 0, *capfd.readouterr())

    return cli
