"""The files in `v1` are as release 5ff8267 shipped or wrote them, less its run's plot. Never edit them."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim.api.targets import load_target
from bow_sim.backends.hardware.rig.profile import load_profile
from bow_sim.backends.hardware.rig.rig_file import load_rig
from bow_sim.mission.flight_record import read_flight
from bow_sim.report.replay import read_run
from tests.cli.conftest import cli, in_an_empty_folder  # noqa: F401

RELEASE = Path(__file__).parent / "v1"


def names_in(folder, pattern="*.yaml"):
    return [path.name for path in sorted((RELEASE / folder).glob(pattern))]


@pytest.mark.parametrize("name", ["car.py", "keep_out.py", "own_loop.py"])
def test_its_examples_reach_their_goals(capsys, name):
    runpy.run_path(str(RELEASE / "examples" / name), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert lines and all("reached" in line for line in lines)


def test_its_mujoco_example_reaches_its_goal():
    result, _ = runpy.run_path(str(RELEASE / "examples" / "mujoco_rollouts.py"))["plan_with"]("bow")
    assert result.outcome == "reached"


def test_its_generator_writes_scenes_that_are_solved(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.argv", ["make_forest.py", str(tmp_path)])
    runpy.run_path(str(RELEASE / "examples" / "make_forest.py"), run_name="__main__")
    assert [bow_sim.plan(path).outcome for path in tmp_path.glob("*.yaml")] == ["reached"] * 4


@pytest.mark.parametrize("name", [*(f"configs/{name}" for name in names_in("configs")), "lab/config.yaml"])
@pytest.mark.usefixtures("simulated_time")
def test_its_configs_are_flown(cli, name):  # noqa: F811
    command = "plan" if "coppeliasim" in name or "gpy" in name else "run"
    _, out, err = cli(command, RELEASE / name, "--json")
    # The rehearsal loses its mocap on purpose.
    assert json.loads(out)["outcome"] == ("aborted" if "rehearsal" in name else "reached"), err


def test_its_rigs_and_profiles_load():
    hover, lab = (bow_sim.load_scene(RELEASE / name) for name in ("hardware/hover.yaml", "lab/scene.yaml"))
    rigs = load_rig(RELEASE / "hardware/rigs/example.yaml", hover), load_rig(RELEASE / "lab/rig.yaml", lab)
    assert [rig.units[0].uri for rig in rigs] == ["radio://0/80/2M/E7E7E7E7E7"] * 2
    folder = RELEASE / "hardware" / "profiles"
    assert {load_profile(name, folder).model for name in names_in(folder)} == {"quadrotor", "unicycle"}


def test_its_run_folder_opens_whole():
    folder = RELEASE / "run"
    summary, (scene, config) = json.loads((folder / "summary.json").read_text()), load_target(folder)
    assert [robot.model_dump(mode="json", exclude_none=True) for robot in scene.robots] == summary["scene"]["robots"]
    assert [obstacle.type for obstacle in scene.obstacles] == ["mesh", "map", "sphere"]
    assert config.backend == "builtin"
    assert len(list(read_flight(folder / "flight.mcap"))) == 2597
    replay = read_run(folder)
    assert replay.notes == []
    assert [float(each["length_m"]) for each in replay.verdicts] == [each["length_m"] for each in summary["robots"]]
    for robot in scene.robots:
        assert np.linalg.norm(replay.tracks[robot.name][:, 1:4] - robot.goal, axis=1).min() < robot.goal_radius


def test_its_run_is_repeated_and_compared_with_todays(cli):  # noqa: F811
    shutil.copytree(RELEASE / "run", "then")
    assert cli("run", "then", "--out", "now").status == 0
    assert cli("report", "then", "now").status == 0
    assert "rover" in Path("then/report.html").read_text(encoding="utf-8")
