import csv
from pathlib import Path

import pytest

from tests.cli.conftest import cli, in_an_empty_folder  # noqa: F401


@pytest.fixture
def bench(cli):  # noqa: F811
    """Runs a sweep that must succeed, and gives its CSV's rows and what it printed."""

    def bench(*arguments, out="out"):
        status, printed, err = cli("bench", *arguments, "--out", out)
        assert status == 0, err
        with Path(out, "results.csv").open(newline="") as file:
            return list(csv.DictReader(file)), printed

    return bench


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr("bow_sim.bench.charts.write_charts", lambda *arguments: None)
