import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from PIL import Image

import bow_sim
from bow_sim import Config, InputError, Planner, RobotState, Scan
from bow_sim.bench.barn_worlds import BARN_LIDAR, barn_worlds, scan_to_replan_ms
from bow_sim.mapping.scanner import Scanner
from bow_sim.planning.navigation.local_planner import LocalPlanner
from bow_sim.record.flight_record import read_flight
from bow_sim.report.plot import figure_of
from bow_sim.report.run_folder import claimed, save
from bow_sim.safety.preflight import task_findings
from tests.lidar.worlds import THREE_QUARTERS, box, cells_at, scan_in, with_lidars, yard
from tests.planner.teams import circle_swap, doorway
from tests.planner.worlds import faults_of, has_way_through, random_world

BOTH = pytest.mark.parametrize("drive", [bow_sim.plan, bow_sim.run])
SHORT = Config(time_limit=200)


@BOTH
def test_what_lies_out_of_sight_changes_nothing(drive):
    """Without a lidar the wall changes the very first motion, so this would notice a leak."""

    def first_seconds(*obstacles, **robot):
        return drive(yard(*obstacles, **robot), config=Config(time_limit=4)).robots[0].trajectory

    wall, ball = box(7, 2.5, 0.2, 5), {"type": "sphere", "center": [7, 3], "radius": 0.4, "velocity": [-0.2, 0]}
    lidar = {"range": 2}
    assert np.array_equal(first_seconds(wall, ball, lidar=lidar), first_seconds(lidar=lidar))
    assert not np.allclose(first_seconds(wall, lidar=None)[:20], first_seconds(lidar=None)[:20], atol=1e-3)


@BOTH
def test_the_planner_hits_a_wall_that_its_scans_do_not_show(drive, monkeypatch):
    scan = Scanner.scan
    monkeypatch.setattr(Scanner, "scan", lambda *given: replace(scan(*given), ranges=np.full(360, math.inf)))
    assert drive(yard(box(3, 3, 0.2, 2))).outcome == "collision"


@pytest.mark.parametrize("lidar", [{"range": 1}, {"fov": THREE_QUARTERS}, {"fov": 1.2}])
def test_every_motion_and_its_braking_tail_keep_to_cells_seen_free(lidar, monkeypatch):
    search, angles = LocalPlanner.windows, np.linspace(0, math.tau, 24)
    outline, swept = 0.3 * np.c_[np.cos(angles), np.sin(angles)], []

    def watched(local, *given):
        script = search(local, *given)
        try:
            motion = next(script)
            centres = np.concatenate([motion, local.backup])[:, None, :2]
            swept.extend(cells_at(local.workspace.grid.as_map(), centres + outline))
            yield motion
            next(script)
        except StopIteration as ending:
            return ending.value

    monkeypatch.setattr(LocalPlanner, "windows", watched)
    limits = {"max_speed": 3, "min_speed": -3, "max_accel": 1, "max_yaw_rate": 2}
    scene = yard(box(4, 2, 1, 4), box(7, 4, 1, 4), lidar=lidar, limits=limits, yaw=3)
    assert bow_sim.plan(scene, config=SHORT).outcome == "reached"
    assert len(swept) > 1000 and set(swept) == {0}


@pytest.mark.parametrize("seed", range(12))
def test_random_worlds_are_crossed_safely_or_have_no_way(seed):
    scene = with_lidars(random_world(seed, "unicycle"), fov=(math.tau, THREE_QUARTERS, math.pi)[seed % 3])
    result = bow_sim.plan(scene, seed=seed)
    assert faults_of(scene, result.robots[0].trajectory) == []
    assert result.outcome == "reached" or (result.outcome == "no_path" and not has_way_through(scene, spare=0.1))


@BOTH
def test_a_start_inside_an_unknown_obstacle_is_refused(drive):
    assert drive(yard(box(1, 3, 2, 2))).outcome == "blocked_start"


def test_a_sealed_goal_is_given_up_and_check_knows_beforehand():
    scene = yard(box(5, 3, 0.2, 8))
    result = bow_sim.plan(scene, config=SHORT)
    assert result.outcome == "no_path" and "looked again" in result.cause
    assert not all(finding.ok for finding in task_findings(scene, Config()))


@pytest.mark.parametrize("blocker", [box(5.3, 3, 0.2, 1.4, velocity=[0, 0.08]), box(9, 3, 1, 1, velocity=[0, 0.08])])
def test_the_robot_gets_there_once_the_door_or_the_goal_is_free(blocker):
    scene = yard(box(5, 0.5, 0.2, 4), box(5, 5.5, 0.2, 4), blocker)
    result = bow_sim.plan(scene, config=SHORT)
    assert result.outcome == "reached"
    assert cells_at(result.robots[0].map, (blocker["center"][0] - blocker["size"][0] / 2 + 0.01, 3)) == 0


def steer(planner, scan_at, seconds):
    """A loop of one's own, round a robot that does as it is told. Gives where it went."""
    x, y, yaw, command, path = 1.0, 3.0, 0.0, bow_sim.Drive(), []
    for step in range(20 * seconds):
        velocity = (command.speed * math.cos(yaw), command.speed * math.sin(yaw), 0.0)
        state = RobotState((x, y, 0.0), yaw, velocity, command.yaw_rate)
        command = planner.step(state, step / 20, None if step % 4 else scan_at(step / 20, x, y, yaw))
        yaw += command.yaw_rate / 20
        x, y = x + command.speed * math.cos(yaw) / 20, y + command.speed * math.sin(yaw) / 20
        path.append((x, y))
        if planner.outcome:
            break
    return np.array(path)


def test_a_door_that_opened_out_of_sight_is_tried_again():
    walls = box(5, 4, 0.2, 6), box(5, -0.5, 0.2, 1)
    closed, opened = (yard(*walls, *door, lidar={"range": 2}) for door in ([box(5, 0.5, 0.2, 1)], []))
    planner, has_left = Planner(yard(lidar={"range": 2}, goal=[9, 1])), False  # so it tries the door first
    shut_seen = False

    def scan_at(t, x, y, yaw):
        nonlocal has_left, shut_seen
        shut_seen |= math.dist((x, y), (5, 0.5)) < 1.5
        has_left |= shut_seen and y > 3.5
        return scan_in(opened if has_left else closed, x, y, yaw)

    steer(planner, scan_at, 150)
    assert has_left and planner.outcome == "reached"


@pytest.mark.parametrize("scan", [None, Scan([0.0, math.nan] * 180, 0, math.tau / 360, 0.1, 8)])
def test_without_valid_ranges_the_robot_stays_put_and_says_why(scan):
    planner = Planner(yard())
    assert np.abs(steer(planner, lambda *pose: scan, 60) - (1, 3)).max() < 0.05
    assert planner.outcome == "stuck" and ("invalid" if scan else "no scan") in planner.cause


@pytest.mark.parametrize(
    "change",
    [
        {"ranges": []},
        {"ranges": [[1, 2], [3, 4]]},
        {"ranges": ["near", "far"]},
        {"angle_increment": 0},
        {"angle_increment": 1},  # degrees
        {"angle_min": math.nan},
        {"range_max": 0},
        {"mount": (0, 0)},
    ],
)
def test_a_malformed_scan_is_refused(change):
    with pytest.raises(InputError, match="The scan cannot be used"):
        Planner(yard()).step(RobotState((1, 3, 0)), 0, replace(scan_in(yard(), 1, 3), **change))


def test_a_scan_for_a_robot_without_a_lidar_is_refused():
    with pytest.raises(InputError, match="has no `lidar`"):
        Planner(yard(lidar=None)).step(RobotState((1, 3, 0)), 0, scan_in(yard(), 1, 3))


@pytest.mark.parametrize(
    ("drive", "scene"), [(bow_sim.plan, doorway("unicycle")), (bow_sim.run, circle_swap(2, "unicycle"))]
)
def test_teammates_pass_each_other_and_stay_off_the_map(drive, scene):
    result = drive(with_lidars(scene, fov=THREE_QUARTERS), config=SHORT)
    assert result.outcome == "reached"
    for robot, other in zip(result.robots, result.robots[::-1], strict=True):
        assert 100 not in cells_at(robot.map, other.trajectory[-1, 1:3] + np.mgrid[-0.4:0.4:30j, -0.4:0.4:30j].T)


def test_the_bundled_scene_leaves_a_ros_map_a_plot_of_it_and_its_scans(tmp_path):
    config = Config(simulation={"pose_noise": 0.002, "command_delay": 0.05})
    result = bow_sim.run(bow_sim.load_scene("ugv-lidar"), config=config, record=tmp_path / "flight.mcap")
    assert result.outcome == "reached" and result.robots[0].min_clearance_m > 0.02
    (tmp_path / "lidar-map-3.yaml").touch()
    save(result, tmp_path)
    assert {path.name for path in tmp_path.glob("lidar*")} == {"lidar-map.yaml", "lidar-map.pgm"}

    settings = yaml.safe_load((tmp_path / "lidar-map.yaml").read_text())
    darkness = 1 - np.array(Image.open(tmp_path / settings["image"]))[::-1] / 255

    def at(x, y):
        column, row = ((np.subtract((x, y), settings["origin"][:2])) / settings["resolution"]).astype(int)
        return darkness[row - 1 : row + 2, column - 1 : column + 2].max()

    assert at(2.2, 2.4) < settings["free_thresh"] < at(2.2, 4.6) < settings["occupied_thresh"] < at(2.2, 4.1)
    assert figure_of(result).axes[0].images

    scans = [message for message in read_flight(tmp_path / "flight.mcap") if message.topic == "/rover/scan"]
    assert np.diff([scan.t for scan in scans]) == pytest.approx(0.1)
    first = scans[0].content
    angles = np.linspace(first["start_angle"], first["end_angle"], 540)
    assert np.interp((-math.pi / 2, math.pi / 2), angles, first["ranges"]) == pytest.approx((1.9, 4.9), abs=0.01)
    is_clear = np.array(first["clear_ranges"]) == first["range_max"]
    assert is_clear.any() and not np.array(first["ranges"])[is_clear].any()  # a viewer would draw a wall there


def test_a_folder_with_a_map_is_not_overwritten_unasked(tmp_path):
    (tmp_path / "lidar-map.yaml").touch()
    with pytest.raises(InputError, match="already holds a run"), claimed("scene", tmp_path, overwrite=False):
        pass


def test_the_tightest_barn_worlds_are_crossed_by_lidar(shared):
    worlds = [w for w in barn_worlds(shared / "data" / "barn", BARN_LIDAR) if w.scene.name in ("barn-126", "barn-276")]
    assert min(world.score(bow_sim.run(world.scene)) for world in worlds) > 0.42
    assert len(scan_to_replan_ms(worlds[0].scene)) >= 10
