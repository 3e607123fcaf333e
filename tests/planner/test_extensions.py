import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import bow_sim
from bow_sim import InputError
from tests.planner.test_outcomes import box, reached

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    """The example's globals, after running it as a program."""
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


@pytest.fixture(scope="module")
def car():
    return runpy.run_path(str(EXAMPLES / "car.py"))["Car"]


def test_the_car_keeps_to_its_turning_circle():
    ran = example("car")
    result = ran["result"]
    speed, yaw_rate = np.hypot(*result.robots[0].trajectory[:, 5:7].T), result.robots[0].trajectory[:, 8]
    assert result.outcome == "reached"
    assert result.robots[0].min_clearance_m > 0.049
    assert speed[-1] < 0.01
    assert (abs(yaw_rate) <= speed * math.tan(ran["MAX_STEERING"]) / ran["WHEELBASE"] + 1e-9).all()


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


def test_a_car_that_cannot_turn_round_is_stuck(ground, car):
    corridor = ground([box([5, 3 + side], [10, 1]) for side in (-1, 1)], start=[9.5, 3], goal=[1, 3])
    assert bow_sim.plan(corridor, model=car()).outcome == "stuck"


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


def test_a_model_that_cannot_brake_is_refused(ground, car):
    model = car()
    model.brake = lambda state: [1.0, 0.0]
    with pytest.raises(InputError, match="did not bring it"):
        bow_sim.plan(ground(), model=model)
