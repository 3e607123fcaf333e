import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from bow_sim import Config, InputError, Outcome, load_scene
from bow_sim.api.targets import load_target
from bow_sim.report.run_folder import claimed, save
from tests.damage import refusals
from tests.files.samples import DOORWAY, HALL, PAPER_STYLE, TETRAHEDRON, straight_result, with_obstacle


def test_the_csv_loses_no_digit(write, tmp_path):
    result = straight_result(load_scene(write(DOORWAY.replace("rover", "'Zoë, the rover'"))))
    result.write_csv(tmp_path / "trajectory.csv")
    with (tmp_path / "trajectory.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == "robot,t,x,y,z,yaw,vx,vy,vz,yaw_rate"
    assert {row[0] for row in rows} == {"Zoë, the rover"}
    np.testing.assert_array_equal(np.array([row[1:] for row in rows], float), result.robots[0].trajectory)


def test_the_summary_is_strict_json_with_the_promised_fields(write):
    scene, config = load_scene(write(DOORWAY)), Config(seed=7)
    result = straight_result(scene, outcome=Outcome.STUCK, cause="It stopped.", config=config, clearance=np.inf)
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert summary == result.summary()
    ending = {"outcome": "stuck", "cause": "It stopped."}
    assert summary | ending | {"version": 1, "backend": None, "planner": "bow", "seed": 7, "plan_ms": 1.5} == summary
    figures = {"name": "rover", "duration_s": 2.9, "length_m": 8.0, "min_clearance_m": None}
    assert summary["robots"] == [pytest.approx(ending | figures)]


@pytest.mark.parametrize("text", [DOORWAY, HALL, PAPER_STYLE], ids=["2-D", "3-D", "paper"])
def test_a_saved_run_gives_back_its_scene_and_config(write, tmp_path, text):
    scene, config = load_scene(write(text)), Config(seed=2**62 + 1, planner={"samples": 9})
    save(straight_result(scene, config=config), tmp_path)
    assert load_target(tmp_path) == load_target(tmp_path / "summary.json") == (scene, config)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_keeps_its_meshes_when_moved(write, tmp_path):
    write(TETRAHEDRON, "lab/a/part.obj")
    write(TETRAHEDRON.replace("v 1 0 0", "v 2 0 0"), "lab/b/part.obj")
    text = with_obstacle(with_obstacle(DOORWAY, "{type: mesh, file: a/part.obj}"), "{type: mesh, file: b/part.obj}")
    scene = load_scene(write(text, "lab/scene.yaml"))
    with claimed(scene.name, tmp_path / "run", overwrite=False) as folder:
        save(straight_result(scene), folder)
    shutil.rmtree(tmp_path / "lab")
    moved = folder.rename(tmp_path / "moved")
    save(straight_result(load_target(moved).scene), moved)
    for again, before in zip(load_target(moved).scene.obstacles[:2], scene.obstacles, strict=False):
        np.testing.assert_array_equal(again.triangles, before.triangles)


def test_default_folders_are_distinct_and_inside_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "../my lab"
    with claimed(name, None, overwrite=False) as first, claimed(name, None, overwrite=False) as second:
        assert first != second
        assert first.parent == second.parent == Path("runs")
        assert first.name.startswith("my-lab-")


def test_an_earlier_run_is_replaced_only_on_request(write, tmp_path):
    earlier = write("earlier", "summary.json")
    with pytest.raises(InputError, match="--overwrite"), claimed("scene", tmp_path, overwrite=False):
        pass
    with claimed("scene", tmp_path, overwrite=True):
        assert earlier.read_text() == "earlier"


def test_a_folder_that_cannot_be_made_is_found_first(write):
    with pytest.raises(InputError, match="cannot write"), claimed("scene", write("") / "run", overwrite=False):
        pass


def test_work_that_fails_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), claimed("scene", tmp_path / "a" / "b", overwrite=False):
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_random_damage_to_a_summary_gives_a_target_or_one_message(write, tmp_path):
    text = json.dumps(straight_result(load_scene(write(DOORWAY))).summary())
    assert 50 < len(refusals(load_target, tmp_path / "summary.json", text, 150)) < 150
