import json
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pytest

from bow_sim import BackendError
from bow_sim.api import check as checks
from bow_sim.api import plan as ideal
from bow_sim.api import run as closed_loop
from bow_sim.formats.bundled import bundled_scenes
from tests.files.samples import DOORWAY

DOCS = Path(__file__).parents[2] / "docs"
SEALED = "obstacles=[{type: box, center: [6, 4], size: [0.2, 8]}]"


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


def test_help_lists_the_commands_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bow_sim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert {"run", "plan", "check", "scenes"} <= set(done.stdout.split())
    assert {"numpy", "pydantic", "numba", "matplotlib"}.isdisjoint(done.stderr.split())


def test_version(cli):
    assert cli("--version") == (0, f"bow-sim {version('bow-sim')}\n", "")


def test_scenes_lists_every_name(cli):
    status, out, _ = cli("scenes")
    assert status == 0
    assert bundled_scenes().keys() <= set(out.split())


def test_plan_shows_a_table_and_keeps_a_new_folder_each_time(cli):
    for _ in range(2):
        status, out, err = cli("plan", "ugv-boxes")
    assert status == 0
    assert {"rover", "reached"} <= set(out.split())
    _, latest = sorted(Path("runs").iterdir())
    assert f"Saved in {latest}" in err
    assert {file.name for file in latest.iterdir()} == {"summary.json", "trajectory.csv", "plot.png"}


@pytest.mark.parametrize(("command", "backend"), [("plan", None), ("run", "builtin")])
def test_json_is_the_saved_summary_and_the_folder_repeats_the_run(cli, command, backend):
    flags = ["--seed", 3, "--set", "robots.0.limits.max_speed=0.8", "--set", "planner.samples=10"]
    status, out, _ = cli(command, "ugv-boxes", *flags, "--out", "first", "--json")
    summary = json.loads(out)
    assert summary == json.loads(Path("first/summary.json").read_text())
    assert (status, summary["outcome"], summary["seed"], summary["backend"]) == (0, "reached", 3, backend)
    assert summary["scene"]["robots"][0]["limits"]["max_speed"] == 0.8
    assert summary["config"]["planner"]["samples"] == 10
    assert Path("first/flight.mcap").exists() == (command == "run")

    assert cli(command, "first", "--out", "again").status == 0
    assert Path("again/trajectory.csv").read_bytes() == Path("first/trajectory.csv").read_bytes()
    assert cli(command, "first", "--seed", 4, "--out", "other").status == 0
    assert Path("other/trajectory.csv").read_bytes() != Path("first/trajectory.csv").read_bytes()


@pytest.mark.parametrize("command", ["plan", "run"])
def test_the_judge_accepts_the_demos_trajectory(cli, judge, command):
    assert cli(command, "uav-window", "--out", "demo").status == 0
    scene, tracks = judge.read_scene(bundled_scenes()["uav-window"]), judge.read_tracks(Path("demo/trajectory.csv"))
    assert judge.judge(scene, tracks, physical=command == "run")["drone"]["faults"] == []


def test_what_a_library_prints_stays_out_of_the_json(cli, monkeypatch):
    plan = ideal.plan
    monkeypatch.setattr(ideal, "plan", lambda *given, **options: print("chatter") or plan(*given, **options))
    _, out, err = cli("plan", "ugv-boxes", "--json")
    assert json.loads(out)["outcome"] == "reached"
    assert "chatter" in err


def test_a_goal_not_reached_is_status_1_with_its_cause(cli):
    status, out, _ = cli("plan", "ugv-boxes", "--set", SEALED, "--out", "sealed")
    assert status == 1
    assert "no_path" in out
    assert json.loads(Path("sealed/summary.json").read_text())["cause"] in " ".join(out.split())


@pytest.mark.parametrize("command", ["plan", "run", "check"])
def test_a_bad_file_is_status_2_with_one_message(cli, command):
    Path("[red]door.yaml").write_text(DOORWAY.replace("radius: 0.3", "raduis: 0.3"))
    message = "error: [red]door.yaml, line 11: robots[0].raduis: unknown key. Did you mean 'radius'?\n"
    assert cli(command, "[red]door.yaml") == (2, "", message)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan uav-windw --json", "Did you mean 'uav-window'?"),
        ("plan uav-open --planner hrvo", "The planner hrvo cannot plan for a quadrotor"),
        ("plan uav-open --seed -1", "--seed -1: seed: -1 is too small"),
        ("plan uav-open --seed x", "--seed"),
        ("run uav-open --backend gazebo", "The choices are builtin, coppeliasim, hardware"),
        ("run uav-open --rig virtual", "Add --backend hardware"),
        ("run uav-open --backend hardware --rig lab.yaml", "lab.yaml does not exist"),
    ],
)
def test_a_bad_argument_is_status_2_and_leaves_nothing_behind(cli, arguments, words):
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "")
    assert words in err
    assert list(Path().iterdir()) == []


def test_the_folder_is_checked_before_any_work(cli, monkeypatch):
    assert cli("plan", "ugv-boxes", "--out", "kept").status == 0
    with monkeypatch.context() as patch:
        patch.setattr(ideal, "plan", raising(AssertionError("the work began")))
        status, _, err = cli("plan", "ugv-rooms", "--out", "kept")
        assert status == 2
        assert "--overwrite" in err
        assert cli("plan", "ugv-rooms", "--out", "kept/plot.png/inside").status == 2
    assert "ugv-boxes" in Path("kept/summary.json").read_text()
    assert cli("plan", "ugv-rooms", "--out", "kept", "--overwrite").status == 0
    assert "ugv-rooms" in Path("kept/summary.json").read_text()


def test_names_are_never_markup_or_terminal_codes(cli):
    names = ["--set", r'name="[/x] :smile: \e[2J"', "--set", "robots.0.name='[bold]r'"]
    for command in ("plan", "check"):
        status, out, _ = cli(command, "ugv-boxes", *names)
        assert status == 0
        assert "[/x] :smile: ?[2J" in out
        assert "[bold]r" in out


def test_a_back_end_that_does_not_open_is_status_3(cli, monkeypatch):
    for module in (closed_loop, checks):
        monkeypatch.setattr(module, "create_backend", raising(BackendError("No answer.")))
    for command in ("run", "check"):
        status, _, err = cli(command, "ugv-boxes", "--backend", "builtin")
        assert status == 3
        assert err.endswith("error: No answer.\n")


def test_a_fault_on_the_way_is_status_3_and_the_run_is_kept(cli, monkeypatch):
    def faulty(scene, config, **options):
        return replace(ideal.plan(scene, config=config), fault="Link lost.")

    monkeypatch.setattr(closed_loop, "run", faulty)
    status, out, err = cli("run", "ugv-boxes", "--out", "faulty", "--json")
    assert (status, json.loads(out)["fault"]) == (3, "Link lost.")
    assert "error: Link lost." in err
    assert Path("faulty/trajectory.csv").exists()


def test_ctrl_c_while_planning_leaves_quietly(cli, monkeypatch):
    monkeypatch.setattr(ideal, "plan", raising(KeyboardInterrupt()))
    assert cli("plan", "ugv-boxes").status == 130
    assert list(Path().iterdir()) == []


def test_check_opens_a_back_end_only_if_one_is_named(cli):
    Path("silent.yaml").write_text("scene: ugv-boxes")
    Path("named.yaml").write_text("scene: ugv-boxes\nbackend: builtin")
    endings = [cli("check", *given) for given in (["silent.yaml"], ["named.yaml"], ["ugv-boxes", "--backend=builtin"])]
    assert [(status, "builtin" in out) for status, out, _ in endings] == [(0, False), (0, True), (0, True)]


def test_a_failed_check_is_status_1(cli):
    status, out, _ = cli("check", "ugv-boxes", "--set", SEALED)
    assert status == 1
    assert "failed" in out


def test_the_manuals_commands_succeed(cli):
    commands = re.findall(r"^bow-sim (.+)$", (DOCS / "commands.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert {cli(*shlex.split(command, comments=True)).status for command in commands} == {0}


def test_the_manuals_files_pass_the_check(cli):
    statuses = []
    for example in re.findall(r"```yaml\n(.+?)```", (DOCS / "files.md").read_text(encoding="utf-8"), re.DOTALL):
        Path("example.yaml").write_text(example)
        statuses.append(cli("check", "example.yaml").status)
    assert statuses == [0, 0, 0, 0]
