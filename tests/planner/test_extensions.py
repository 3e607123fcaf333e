import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import InputError
from tests.planner.test_outcomes import box, reached
from tests.planner.worlds import distance_to

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    """The example's globals, after running it as a program."""
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


@pytest.fixture(scope="module")
def car():
    return runpy.run_path(str(EXAMPLES / "car.py"))["Car"]


def reversals(trajectory):
    forward = trajectory[:, 5] * np.cos(trajectory[:, 4]) + trajectory[:, 6] * np.sin(trajectory[:, 4])
    return np.count_nonzero(np.diff(np.sign(forward[abs(forward) > 0.02])))


def test_the_car_turns_round_within_its_turning_circle(capsys):
    ran = example("car")
    assert [line.split(": ")[1].split(",")[0] for line in capsys.readouterr().out.splitlines()] == ["reached"] * 3
    in_field, in_dead_end = (bow_sim.plan(ran[name], model=ran["Car"]()).robots[0] for name in ("FIELD", "DEAD_END"))
    assert reversals(in_field.trajectory) == 0 < reversals(in_dead_end.trajectory)
    for robot in (in_field, in_dead_end):
        speed, yaw_rate = np.hypot(*robot.trajectory[:, 5:7].T), robot.trajectory[:, 8]
        assert robot.min_clearance_m > 0.049
        assert speed[-1] < 0.01 and math.cos(robot.trajectory[-1, 4]) < -0.995
        assert (abs(yaw_rate) <= speed * math.tan(ran["MAX_STEERING"]) / ran["WHEELBASE"] + 1e-9).all()


def test_planner_drives_a_car(ground, car):
    """The car gets only what it can use of each command: a speed and a steering angle."""
    scene, model = ground([box([5, 3], [1, 2])], start=[2, 3], yaw=2.5), car()
    planner, state, path = bow_sim.Planner(scene, model=model), model.start(scene.robots[0]), []
    while planner.outcome is None and len(path) < 1200:
        command = planner.step(model.observe(state), len(path) * 0.05)
        steering = math.atan(0.4 * command.yaw_rate / command.speed) if abs(command.speed) > 1e-3 else state.steering
        path.append(state := model.step(state, np.array([command.speed, np.clip(steering, -0.6, 0.6)]), 0.05))
    assert planner.outcome == "reached"
    assert distance_to(scene.model_dump()["obstacles"], np.array(path)[:, :2]).min() > 0.3


@pytest.mark.parametrize("aside", [0.0, 0.3])
@pytest.mark.parametrize("gather", [np.max, np.mean])
def test_a_soft_cost_is_passed_at_a_distance_and_without_a_stall(ground, room, aside, gather):
    for scene in (ground(), room()):
        start, goal = np.array(scene.robots[0].start), np.array(scene.robots[0].goal)
        point = (start + goal) / 2 + aside * np.eye(len(start))[1]

        def distances(rows, point=point):
            return np.linalg.norm(rows[:, 1 : 1 + len(point)] - point, axis=1)

        trajectory = reached(scene, costs=[lambda rollout: gather(5 * np.exp(-(distances(rollout) ** 2)))])
        assert distances(trajectory).min() >= 1
        assert trajectory[-1, 0] <= 1.5 * reached(scene)[-1, 0]


def test_a_cost_that_cannot_be_avoided_does_not_hold_the_robot_up(ground):
    def ridge(rollout):
        return np.max(5 * np.exp(-((rollout[:, 1] - 5) ** 2)))

    assert reached(ground(), costs=[ridge])[-1, 0] < 1.1 * reached(ground())[-1, 0]


def test_the_keep_out_patch_is_gone_round():
    ran = example("keep_out")
    assert ran["result"].outcome == "reached"
    assert ran["depth_in_patch"](ran["result"].robots[0].trajectory) <= 0
    assert ran["depth_in_patch"](bow_sim.plan(ran["SCENE"]).robots[0].trajectory) > 1


def test_mujoco_rollouts_need_far_fewer_evaluations_than_a_grid(capsys):
    example("mujoco_rollouts")
    bow, grid = (line.split(": ")[1].split() for line in capsys.readouterr().out.splitlines())
    assert bow[0] == grid[0] == "reached,"
    assert float(bow[1]) < 1.1 * float(grid[1])
    assert int(bow[6]) < int(grid[6]) / 4


def test_the_planner_drives_a_users_own_loop():
    ran = example("own_loop")
    assert ran["planner"].outcome == "reached"
    assert math.dist((ran["rover"].x, ran["rover"].y), ran["scene"].robots[0].goal) < 0.3


def test_a_cost_changes_the_flight(room):
    def low_flying(rollout):
        return 2 * np.mean(np.maximum(1.4 - rollout[:, 3], 0))

    assert reached(room())[:, 3].max() < 1.1
    assert reached(room(), costs=[low_flying])[:, 3].max() > 1.2


def test_a_constraint_holds_under_plan_and_run(ground):
    def speeding_in_the_zone(rollout):
        in_zone = abs(rollout[:, 1] - 3) < 0.5
        return np.max(np.hypot(rollout[:, 5], rollout[:, 6]) * in_zone) - 0.4

    scene = ground(goal=[5, 3])
    assert speeding_in_the_zone(reached(scene)) > 0.3
    assert speeding_in_the_zone(reached(scene, constraints=[speeding_in_the_zone])) <= 0
    result = bow_sim.run(scene, constraints=[speeding_in_the_zone])
    assert result.outcome == "reached"
    assert speeding_in_the_zone(result.robots[0].trajectory) < 0.03


def test_constraints_that_leave_no_way_are_named(ground):
    result = bow_sim.plan(ground(), constraints=[lambda rollout: 0.5 - abs(rollout[:, 1] - 5).min()])
    assert (result.outcome, "constraints" in result.cause) == ("no_path", True)
    result = bow_sim.plan(ground(), constraints=[lambda rollout: abs(rollout[:, 5]).max() - 1e-6])
    assert (result.outcome, "constraint" in result.cause) == ("stuck", True)


def test_a_car_backs_out_of_a_corridor_and_one_that_cannot_reverse_is_stuck(ground, car):
    corridor = ground([box([5, 3 + side], [10, 1]) for side in (-1, 1)], start=[9.5, 3], goal=[1, 3])
    assert bow_sim.plan(corridor, model=car()).outcome == "reached"

    class ForwardOnly(car):
        def window(self, state, period):
            low, high = super().window(state, period)
            return [max(low[0], 0), low[1]], high

    assert bow_sim.plan(corridor, model=ForwardOnly()).outcome == "stuck"


def test_a_car_visits_waypoints_and_need_not_stop(ground, car):
    result = bow_sim.plan(ground(goals=[[3, 3.5], [6, 3]], stop_at_goal=False), model=car())
    trajectory = result.robots[0].trajectory
    assert result.outcome == "reached"
    assert np.hypot(*(trajectory[:, 1:3] - (3, 3.5)).T).min() < 0.3
    assert np.hypot(*(trajectory[-1, 1:3] - (6, 3))) < 0.3 < trajectory[-1, 5]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"costs": len}, "list of functions"),
        ({"costs": [lambda rollout: math.nan]}, "one finite number"),
        ({"constraints": [lambda rollout: rollout[:, 1]]}, "one finite number"),
        ({"costs": [len], "planner": "bow-paper"}, "need bow"),
        ({"model": object()}, "lacks start, window"),
    ],
)
def test_a_wrong_extension_is_refused(ground, options, words):
    with pytest.raises(InputError, match=words):
        bow_sim.plan(ground(), **options)


@pytest.mark.parametrize("method", ["window", "observe"])
def test_a_models_wrong_answer_is_blamed_on_its_method(ground, car, method):
    model = car()
    setattr(model, method, lambda *arguments: 1.0)
    with pytest.raises(InputError, match=f"{method} returned is 1.0"):
        bow_sim.plan(ground(), model=model)


def test_a_model_that_cannot_brake_is_refused(ground, car):
    model = car()
    model.brake = lambda state: [1.0, 0.0]
    with pytest.raises(InputError, match="did not bring it"):
        bow_sim.plan(ground(), model=model)
