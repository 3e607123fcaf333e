import importlib.util
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import Config, Drive, Fly, Planner
from bow_sim.bench import walkers
from bow_sim.bench.crossing import EXACT, LIDAR, NOISY, cross
from bow_sim.bench.suites import crowds

pytestmark = pytest.mark.usefixtures("without_plots")


def standing(x, y, seconds=12):
    return np.tile([[[x, y]]], (4 * seconds + 1, 1, 1)).astype(float)


@pytest.fixture
def heedless(monkeypatch):
    """The planner drives straight on. Gives what it was told at each call."""
    told = []

    def step(planner, state, t, scan=None, *, sightings=None):
        told.append((scan, sightings))
        return Fly((0, 1, 0)) if state.position[2] else Drive(1.0)

    monkeypatch.setattr(Planner, "step", step)
    return told


@pytest.mark.parametrize("model", ["unicycle", "quadrotor"])
def test_a_crossing_ends_at_a_contact_at_the_goal_or_with_the_episode(heedless, model):
    """Speeding up costs the robot 0.25 s."""
    endings = [
        cross(each, model, EXACT, Config())[:3] for each in (standing(0, 0), standing(0.61, 0), standing(3, 0, 2))
    ]
    assert [outcome for outcome, *_ in endings] == ["collision", "reached", "timeout"]
    assert np.array([rest for _, *rest in endings]) == pytest.approx(np.array([(3.65, 1), (7.95, 1), (2, 1)]))


def test_noisy_velocities_come_from_the_noisy_positions(heedless):
    cross(standing(3, 0), "unicycle", NOISY, Config())
    places, velocities = np.array([(seen.displacement, seen.velocity) for _, (seen,) in heedless]).swapaxes(0, 1)
    assert places.std(axis=0) == pytest.approx((0.02, 0.02, 0), rel=0.2)
    assert velocities[-1] == pytest.approx(np.polyfit(np.arange(7) / 20, places[-7:], 1)[0])


def test_by_lidar_the_planner_gets_scans_and_nothing_else(heedless):
    cross(standing(0, 0, 1), "unicycle", LIDAR, Config())
    assert [(scan is not None, seen) for scan, seen in heedless] == [(True, ()), (False, ())] * 10
    assert heedless[0][0].ranges.min() == pytest.approx(3.7, abs=0.01)


def test_a_crossing_is_counted_as_the_reference_driver_counts_it(shared):
    spec = importlib.util.spec_from_file_location("crowd", shared / "crowd.py")
    spec.loader.exec_module(reference := importlib.util.module_from_spec(spec))
    for episode in (standing(0.2, 0, 20), np.linspace([[0, -3.3]], [[0, -8]], 9)):
        outcome, duration, _ = reference.cross(episode)
        assert cross(episode, "unicycle", EXACT, Config())[:2] == (outcome, pytest.approx(duration, abs=0.11))


def test_crowds_takes_recorded_episodes_and_tries_every_entrant(bench):
    Path("data").mkdir()
    lines = [f"0,{row / 4},0,{row / 8 - 2},1" for row in range(81)]
    Path("data/plaza.csv").write_text("\n".join(["episode,t,person,x,y", *lines]))
    rows, printed = bench("crowds", "--data", "data", "--planner", "bow,dwa")
    assert {row["outcome"] for row in rows} == {"reached"}
    assert [(row["planner"], row["model"], row["sensing"]) for row in rows if not row["samples"]] == [
        ("bow", "unicycle", EXACT),
        ("dwa", "unicycle", EXACT),
        ("bow", "quadrotor", EXACT),
        ("bow", "unicycle", NOISY),
        ("bow", "unicycle", LIDAR),
    ]
    assert all(words in printed for words in ("100.0% of 1", "at equal evaluations", "at equal time"))


def test_crowds_generates_its_episodes(bench):
    rows, _ = bench("crowds", "--seeds", "1", "--planner", "hrvo")
    assert [row["crowd"] for row in rows] == ["circle", "plaza"]
    expected = cross(walkers.circle(0), "unicycle", EXACT, Config(planner={"method": "hrvo"}))
    assert (rows[0]["outcome"], float(rows[0]["duration_s"])) == expected[:2]


def test_at_equal_time_sobol_gets_at_least_as_long_as_cei():
    run = {"crowd": "plaza", "model": "unicycle", "sensing": EXACT, "success": True, "duration_s": 9}
    rows = [
        run | {"planner": planner, "samples": samples, "step_ms": str(samples * cost)}
        for planner, cost in (("bow", 1.5), ("bow-sobol", 1.0))
        for samples in crowds.BUDGETS[planner]
    ]
    _, evaluations, times = crowds.report(rows).tables
    assert [int(line["Evaluations"]) for line in evaluations.rows] == [8, 8, 16, 16, 40, 40]
    assert [int(line["Evaluations"]) for line in times.rows] == [8, 12, 16, 24, 40, 64]


def test_teams_are_set_against_their_robots_alone_and_failures_are_kept(bench):
    robots = [f"{{name: r{y}, model: unicycle, radius: 0.2, start: [1, {y}], goal: [9, {y}]}}" for y in (1, 3)]
    text = f"bounds: {{min: [0, 0], max: [10, 4]}}\nrobots: [{', '.join(robots)}]\n"
    Path("walled.yaml").write_text(text + "obstacles: [{type: box, center: [5, 2], size: [1, 9]}]")
    (crossing, walled), printed = bench("teams", "team-crossing", "walled.yaml", "--seeds", "1")
    scene = bow_sim.load_scene("team-crossing")
    together = sum(robot.duration_s for robot in bow_sim.plan(scene).robots)
    alone = sum(bow_sim.plan(scene.model_copy(update={"robots": (r,)})).robots[0].duration_s for r in scene.robots)
    assert (float(crossing["summed_s"]), float(crossing["summed_solo_s"])) == (together, alone)
    assert (walled["outcome"], walled["summed_s"]) == ("no_path", "")
    assert all(words in printed for words in ("1/2", "1 no_path", f"{together / alone:.2f}"))
