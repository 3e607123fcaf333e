import sys
from pathlib import Path

import pytest

from bow_sim import InputError
from bow_sim.bench.barn_files import read_worlds
from bow_sim.bench.suite import Options
from bow_sim.bench.suites import dynobench, quickest, safety, scaling

pytestmark = pytest.mark.usefixtures("without_plots")

AUTHORS_FORMAT = """
start: [0, 0, 0]
goal: [4, 0]
goal_radius: 0.3
robot_radius: 0.3
boundary: [-2, 6, -3, 3]
obstacle_length: 0.5
obstacles: [[2, {y}]]
max_speed: 1
max_accel: 0.5
max_yawrate: 1
max_dyawrate: 2
"""
# Stand-ins for the authors' program. The first jumps to full speed and drives straight at the goal.
PROGRAMS = {
    "straight": "open('trajectory.csv', 'w').writelines(f'{i / 10},0,0,{min(i, 1)},0\\n' for i in range(38))\n"
    "print('Elapsed Time: 0.25 seconds')",
    "endless": "import time; time.sleep(60)",
    "broken": "raise SystemExit(134)",
}


def program(name):
    Path(name).write_text(f"#!{sys.executable} -S\n{PROGRAMS[name]}\n")
    Path(name).chmod(0o755)
    return "--reference", name


def test_a_reference_is_audited_like_our_own_plans(bench):
    for name, y in (("clear", 1), ("blocked", 0)):
        Path(f"{name}.yaml").write_text(AUTHORS_FORMAT.format(y=y))
    arguments = ("ground", "clear.yaml", "blocked.yaml", "--planner", "bow", "--seeds", "1", "--reference-limit", "30")
    rows, printed = bench(*arguments, *program("straight"), *program("broken"))
    assert [row["outcome"] for row in rows] == ["reached", "reached", "failed", "reached", "collision", "failed"]
    ours, theirs = rows[:2]
    assert (ours["broken_limits"], theirs["broken_limits"], theirs["plan_ms"]) == ("", "max_accel", "250.0")
    assert float(theirs["clearance_m"]) == pytest.approx(1 - 0.25 - 0.3, abs=1e-3)
    assert "Against the authors' program" in printed


def test_a_reference_that_runs_on_is_cut_off_and_counted(bench):
    Path("clear.yaml").write_text(AUTHORS_FORMAT.format(y=1))
    arguments = ("ground", "clear.yaml", "--planner", "bow", "--seeds", "1", "--reference-limit", "0.1")
    (_, row), printed = bench(*arguments, *program("endless"))
    assert (row["outcome"], row["plan_ms"], "1 timeout" in printed) == ("timeout", "100.0", True)


def test_uav_gives_the_clutter_of_each_scene(bench):
    (row,), printed = bench("uav", "forest-uav", "--planner", "bow", "--seeds", "1")
    assert (row["outcome"], row["broken_limits"]) == ("reached", "")
    assert 0.01 < float(row["density"]) < 0.04
    assert "Dispersity" in printed


def test_regret_is_never_negative_and_falls_as_a_search_goes_on(bench):
    rows, _ = bench("samples", "ugv-boxes", "--seeds", "1")
    regrets = {}
    for row in rows:
        regrets.setdefault((row["search"], row["start"], row["window"]), []).append(float(row["regret_s"]))
    assert {search for search, *_ in regrets} == {"CEI", "Sobol", "Sobol, gathered", "DWA's grid", "MPPI"}
    assert min(map(min, regrets.values())) >= 0
    sequential = [found for (search, *_), found in regrets.items() if search in ("CEI", "Sobol")]
    assert all(found == sorted(found, reverse=True) for found in sequential)
    assert any(found[-1] < found[0] for found in sequential)


def test_scaling_has_all_its_parts(bench, monkeypatch):
    for name, value in {"OBSTACLES": (600, 1200), "CROSSED": (50,), "ROBOTS": (6,), "BATCH_SEEDS": 1}.items():
        monkeypatch.setattr(scaling, name, value)
    rows, _ = bench("scaling", "--seeds", "1")
    assert [row["part"] for row in rows] == ["Obstacles", "Obstacles", "Map side (m)", "Robots", "Threads", "Threads"]
    assert {row["outcome"] for row in rows} == {"reached"}
    assert float(rows[0]["bytes_each"]) > 88  # the size of one piece


def test_speed_flies_the_scene(bench):
    (row,), _ = bench("speed", "uav-open")
    assert row["outcome"] == "reached"
    assert min(float(row["window_us"]), float(row["real_time_factor"])) > 0


def barn(worlds="world,optimal_time_s\n6,2\n", cylinders="world,x,y\n6,-2.25,7.5\n", encoding="utf-8"):
    Path("worlds.csv").write_text(worlds, encoding)
    Path("cylinders.csv").write_text(cylinders, encoding)
    return Path()


def test_barn_is_scored(bench):
    rows, printed = bench("barn", "--data", barn(), "--planner", "bow,rrt")
    modes = [(row["mode"], row["planner"]) for row in rows]
    assert modes[:3] == [("plan, known map", "bow"), ("plan, known map", "rrt"), ("run, lidar", "bow")]
    assert modes[3:] == [("plan, known map", "bow"), ("run, lidar", "bow")]
    assert [row["body"] for row in rows] == ["disc"] * 3 + ["footprint"] * 2
    assert "With the Jackal's footprint" in printed
    assert "From scan to replan" in printed
    for row in rows:
        assert (row["scene"], row["outcome"]) == ("barn-6", "reached")
        assert float(row["score"]) == pytest.approx(2 / min(float(row["duration_s"]), 16))


def test_barn_files_may_come_from_a_spreadsheet():
    plain = read_worlds(barn())
    assert read_worlds(barn(cylinders='Y;World; X\r\n"7,5";6;-2,25\r\n;;\r\n', encoding="utf-16")) == plain


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"cylinders": "world,x\n6,1"}, "line 1: the column 'y' is missing"),
        ({"cylinders": "world,x,y\n6,1,nan"}, "line 2: give one number"),
        ({"cylinders": "world,x,y\n6,-2,25,7,5"}, "line 2: give one number"),
        ({"cylinders": "world,x,y\n7,1,1"}, "world 7 is not in worlds.csv"),
        ({"worlds": "world,optimal_time_s\n6,2\n7,2"}, "no line for world 7"),
        ({"worlds": ""}, "holds no data"),
    ],
)
def test_a_bad_barn_file_is_refused(files, words):
    with pytest.raises(InputError, match=words):
        read_worlds(barn(**files))


def dynobench_folder(duration):
    problem = "environment: {min: [0, 0], max: [4, 2]}\nrobots: [{type: %s, start: [1, 1, 0], goal: [3, 1, 0]}]"
    for kind in ("unicycle1_v0", "unicycle1_sphere_v0", "car1_v0"):
        Path("data/envs", kind).mkdir(parents=True)
        Path("data/envs", kind, "line.yaml").write_text(problem % kind)
    Path("data/durations.csv").write_text(f"model,env,idbastar_s\nunicycle1_v0,line,{duration}\ncar1_v0,line,\n")
    return Path("data")


def test_dynobench_sets_the_durations_of_boxes_beside_idbastars(bench):
    (row,), printed = bench("dynobench", "--data", dynobench_folder(4), "--seeds", "1")
    assert (row["scene"], row["outcome"], float(row["idbastar_s"])) == ("unicycle1_v0/line", "reached", 4)
    assert f"{float(row['duration_s']) / 4:.2f}" in printed


def test_dynobench_refuses_a_bad_duration_and_a_folder_without_boxes():
    with pytest.raises(InputError, match="line 2: idbastar_s must be a time above zero"):
        dynobench.trials(Options(data=dynobench_folder("soon")), range(1))
    with pytest.raises(InputError, match="no problem for box-shaped unicycles"):
        dynobench.trials(Options(data=Path("data/envs/car1_v0")), range(1))


def test_quickest_compares_plans_and_runs_with_the_optimum(bench):
    Path("data").mkdir()
    robot = "{model: unicycle, radius: 0.2, start: [1, 1], goal: [5, 1], limits: {max_speed: 1, max_accel: 1}}"
    Path("data/line.yaml").write_text(f"bounds: {{min: [0, 0], max: [6, 2]}}\nrobots: [{robot}]\n")
    Path("data/times.csv").write_text("scene,quickest_s\nline,2.5\n")
    (planned, driven), printed = bench("quickest", "--data", "data", "--seeds", "1")
    assert [(row["mode"], row["outcome"]) for row in (planned, driven)] == [("plan", "reached"), ("run", "reached")]
    assert f"{float(planned['duration_s']) / 2.5:.3f}" in printed


@pytest.mark.parametrize("text", ["", "scene,quickest_s\n", "scene,s\na,1\n", "scene,quickest_s\na,0\n"])
def test_a_bad_list_of_quickest_times_is_refused(text):
    Path("times.csv").write_text(text)
    with pytest.raises(InputError, match="columns scene and quickest_s"):
        quickest.read_times(Path())


def test_safety_counts_every_world(bench, monkeypatch):
    monkeypatch.setattr(safety, "WORLDS_PER_SEED", {"unicycle": 6, "quadrotor": 2})
    rows, _ = bench("safety", "--seeds", "1")
    assert [int(row["reached"]) + int(row["no_path"]) for row in rows] == [6, 2]
    assert {(row["collided"], row["over_limits"], row["suspects"]) for row in rows} == {("0", "0", "")}
