import json
import sys
from pathlib import Path

import pytest

from bow_sim.bench import workers

SMALL = ("ground", "ugv-boxes", "bugtrap-ugv", "--planner", "bow,mppi-unguided", "--seeds", "2")


def identities(rows):
    return [(row["scene"], row["planner"], row["seed"], row["digest"]) for row in rows]


def test_a_sweep_writes_its_files_and_counts_failures(bench):
    rows, printed = bench(*SMALL)
    assert [row["outcome"] for row in rows] == ["reached"] * 4 + ["reached", "stuck"] * 2
    assert len({row["digest"] for row in rows}) == 8
    assert "2 stuck" in printed
    assert printed.strip() == Path("out/results.md").read_text(encoding="utf-8").strip()
    assert Path("out/plot.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads(Path("out/sweep.json").read_text())
    assert (record["version"], record["seeds"]) == (1, [0, 1])
    assert "cores" in record["hardware"]
    assert {"bow-sim", "numba", "Python"} <= record["versions"].keys()


def test_processes_and_a_dask_cluster_give_the_same_trajectories(bench, without_plots):
    distributed = pytest.importorskip("distributed")
    expected = identities(bench(*SMALL)[0])
    assert identities(bench(*SMALL, "--jobs", "2", out="jobs")[0]) == expected
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster:
        assert identities(bench(*SMALL, "--dask", cluster.scheduler_address, out="dask")[0]) == expected


def test_an_interrupted_sweep_resumes_where_it_was(cli, bench, without_plots, monkeypatch):
    expected, carry_out, begun = identities(bench(*SMALL)[0]), workers._carry_out, []

    def interrupted_once(trial):
        begun.append(trial.name)
        if len(begun) == 4:
            raise KeyboardInterrupt
        return carry_out(trial)

    monkeypatch.setattr(workers, "_carry_out", interrupted_once)
    status, _, err = cli("bench", *SMALL)
    assert (status, "3 of 8 trials are kept" in err) == (130, True)
    (folder,) = Path("runs").iterdir()
    with (folder / "trials.jsonl").open("a") as journal:
        journal.write('\n{"trial": "cut sho')
    assert cli("bench", *SMALL).status == 0
    assert len(begun) == 9
    assert identities(bench(*SMALL, out=folder)[0]) == expected
    assert len(begun) == 9

    assert cli("bench", *SMALL).status == 0  # a finished sweep is measured anew, beside the first
    assert (len(begun), len(list(Path("runs").iterdir()))) == (17, 2)


def test_results_of_another_sweep_are_neither_mixed_in_nor_lost(cli, without_plots):
    text = "bounds: {min: [0, 0], max: [4, 2]}\nrobots: [{model: unicycle, radius: 0.2, start: [1, 1], goal: [3, 1]}]"
    arguments = ("bench", "ground", "lane.yaml", "--planner", "bow", "--seeds", "1", "--out", "out")
    Path("lane.yaml").write_text(text)
    assert cli(*arguments).status == 0
    kept = Path("out/results.csv").read_text()
    Path("lane.yaml").write_text(text.replace("[3, 1]", "[2, 1]"))
    status, _, err = cli(*arguments)
    assert (status, "--overwrite" in err, Path("out/results.csv").read_text()) == (2, True, kept)
    assert cli(*arguments, "--overwrite").status == 0
    assert Path("out/results.csv").read_text() != kept


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("grund", "Did you mean 'ground'?"),
        ("ground uav-open", "uav-open has a quadrotor"),
        ("ground missing.yaml", "does not exist"),
        ("uav --planner hrvo", "'hrvo' is no planner for a quadrotor"),
        ("scaling ugv-boxes", "takes no scenes"),
        ("ground ugv-lidar", "rrt needs the whole map"),
        ("samples stream-ugv", "no moving obstacle"),
        ("barn", "needs --data"),
        ("crowds --data .", "holds no .csv"),
        ("teams --planner hrvo", "hrvo cannot plan for a quadrotor"),
        ("ground --seeds 0", "--seeds"),
        ("ground --reference ./missing", "is not a program"),
        (f"ground ugv-boxes --reference {sys.executable}", "cannot read ugv-boxes"),
        ("ground --reference-limit 0", "above 0"),
        ("ground --jobs 2 --dask somewhere", "not --jobs"),
    ],
)
def test_bad_input_is_status_2_and_leaves_nothing_behind(cli, arguments, words):
    status, out, err = cli("bench", *arguments.split())
    assert (status, out, list(Path().iterdir())) == (2, "", [])
    assert words in err
