import csv
import json
import shutil

import numpy as np
import pytest

import bow_sim
from bow_sim.datatypes.result import as_cell
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.planning.bow.gpy_surrogate import regression
from bow_sim.planning.bow.hyperparameters import default_hyperparameters
from bow_sim.planning.navigation.task import task_of
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.record.watched import WatchedNavigator
from bow_sim.report.page import contents
from bow_sim.report.posterior import belief_at, slice_of
from bow_sim.report.replay import read_run
from bow_sim.report.surfaces import surface_of
from bow_sim.scene.schema import Polygon
from tests.browser import HOSTILE_NAME


def test_the_figures_agree_with_the_runs_own(runs):
    (robot,) = contents([read_run(runs[0])])["runs"][0]["robots"]
    (summary,) = json.loads((runs[0] / "summary.json").read_text())["robots"]
    on_task = (np.array(robot["t"]) >= 0) & (np.array(robot["t"]) <= summary["duration_s"])
    assert np.array(robot["clearance"])[on_task].min() == pytest.approx(summary["min_clearance_m"], abs=1e-3)
    rows = np.loadtxt(runs[0] / "trajectory.csv", delimiter=",", skiprows=1, usecols=(6, 7, 8), quotechar='"')
    assert max(robot["speed"]) == pytest.approx(np.linalg.norm(rows, axis=1).max(), abs=1e-3)


def test_thinning_a_long_run_hides_no_peak(runs, monkeypatch):
    def worst():
        (robot,) = contents([read_run(runs[0])])["runs"][0]["robots"]
        return max(robot["speed"]), min(robot["clearance"]), max(filter(None, robot["error"]))

    whole = worst()
    monkeypatch.setattr("bow_sim.report.page.MOST_SAMPLES", 10)
    assert worst() == whole


@pytest.mark.parametrize(("name", "method"), [("uav-window", "bow"), ("ugv-rooms", "bow"), ("ugv-boxes", "bow-paper")])
def test_the_chosen_sample_of_a_kept_window_leads_where_the_robot_was_sent(name, method):
    scene, config = bow_sim.load_scene(name), bow_sim.Config.model_validate({"planner": {"method": method}})
    (robot,) = scene.robots
    navigator = WatchedNavigator(Workspace(scene, robot, Obstacles(scene), 0.0), config)
    seen = []
    for motion in navigator.visit(task_of(robot)):
        if (window := navigator.window) and not any(window is each for each in seen) and window.chosen is not None:
            seen.append(window)
            prefix = motion[: navigator.timing.prefix_steps + 1, :3]
            np.testing.assert_allclose(window.rollouts()[window.chosen][: len(prefix)], prefix, atol=1e-6)
    assert len(seen) > 10


def test_the_gp_that_is_drawn_is_gpys(runs):
    from scipy.stats import norm

    for message in read_run(runs[0]).topics[f"/{HOSTILE_NAME}/window"][::4]:
        window = message.content
        costs, constraints, grid = np.array(window["costs"]), np.array(window["constraints"]), slice_of(window, 5)
        oracle = regression(default_hyperparameters("bow", "quadrotor"), np.array(window["points"]), costs, constraints)
        means, variance = oracle.predict_noiseless(grid)
        spread, belief = max(constraints.std(), 1e-3), belief_at(window, grid)
        np.testing.assert_allclose(belief.cost, costs.mean() + max(costs.std(), 1e-3) * means[:, 0], atol=1e-4)
        expected = norm.cdf(0, constraints.mean() + spread * means[:, 1], spread * np.sqrt(variance[:, 0]))
        np.testing.assert_allclose(belief.feasibility, expected, atol=1e-3)


def test_a_record_cut_anywhere_gives_what_is_intact_or_a_clear_error(runs, tmp_path, cli):
    whole = (runs[0] / "flight.mcap").read_bytes()
    full, lengths = read_run(runs[0]).tracks[HOSTILE_NAME], []
    for size in (0, 5, 100, *np.linspace(0, len(whole) - 1, 8)[1:].astype(int)):
        (tmp_path / "flight.mcap").write_bytes(whole[:size])
        status, _, err = cli("report", tmp_path)
        assert (status, "cut short" in err) == ((2, False) if size <= 100 else (0, True))
        if status == 0:
            track = read_run(tmp_path).tracks.get(HOSTILE_NAME, full[:0])
            np.testing.assert_array_equal(track[:, :4], full[: len(track), :4])
            lengths.append(len(track))
    assert any(0 < length < len(full) for length in lengths)


@pytest.mark.parametrize("damaged", ["flight.mcap", "summary.json"])
def test_the_summary_and_the_record_stand_in_for_each_other(runs, tmp_path, damaged):
    shutil.copytree(runs[0], tmp_path / "run")
    (tmp_path / "run" / damaged).write_text('{"outcome": "rea')
    replay = read_run(tmp_path / "run")
    assert damaged in replay.notes[0]
    assert len(replay.tracks[HOSTILE_NAME]) > 100


def test_mistakes_are_explained(runs, tmp_path, cli):
    assert "Give a run's folder" in cli("report", tmp_path).err
    assert cli("report", runs[0], "--out", runs[0] / "flight.mcap").status == 2
    assert "cannot write" in cli("report", runs[0], "--out", tmp_path / "missing" / "r.html").err


def test_a_polygons_lid_covers_it_and_no_more():
    hook = Polygon(points=((0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (0, 1)))
    corners, triangles = surface_of(bow_sim.load_scene("ugv-boxes"), [hook])
    a, b, c = corners[triangles].transpose(1, 0, 2)
    assert np.abs(np.cross(b - a, c - a)[:, 2]).sum() / 2 == pytest.approx(5)


@pytest.mark.parametrize("name", ["rover", "cf-1", "r 2", "a+b", "me@lab", "007", "无人机", "a,b"])
def test_an_ordinary_name_is_unchanged_in_csv(name):
    assert as_cell(name) == name


@pytest.mark.parametrize(
    ("name", "cell"), [("=A1", "'=A1"), ("+1", "'+1"), ("-1", "'-1"), ("@SUM(1)", "'@SUM(1)"), ("a; =1", "a;' =1")]
)
def test_a_name_that_a_spreadsheet_would_calculate_stays_text(name, cell):
    assert as_cell(name) == cell


def test_the_trajectory_file_holds_no_formula(runs):
    with (runs[0] / "trajectory.csv").open(newline="") as file:
        assert {row["robot"] for row in csv.DictReader(file)} == {f"'{HOSTILE_NAME}"}
