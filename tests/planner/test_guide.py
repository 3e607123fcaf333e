import numpy as np
import pytest
from scipy.linalg import solveh_banded

import bow_sim
from bow_sim.api.plan import plan_with_navigators
from bow_sim.datatypes.methods import METHODS, Method
from bow_sim.models.ramps import closing_rate, gap_closed
from bow_sim.planning.bow import planner as bow
from bow_sim.planning.commit import room_on
from bow_sim.planning.guide.banded import solve_banded
from bow_sim.planning.navigation import local_planner
from bow_sim.planning.navigation.local_planner import LocalPlanner
from bow_sim.planning.navigation.router import Router
from tests.planner.test_outcomes import box
from tests.planner.worlds import faults_of


@pytest.mark.parametrize("width", [3, 5])
def test_the_banded_solver_matches_scipy(width):
    random = np.random.default_rng(width)
    bands, values = random.uniform(-1, 1, (30, width)), random.normal(size=30)
    bands[:, 0] += 2 * width
    expected = solveh_banded(bands.T, values, lower=True)
    solve_banded(bands, values)
    assert values == pytest.approx(expected)


@pytest.mark.parametrize("gap", [0.0, 0.003, 0.05, 0.7, 40.0])
def test_a_closing_rate_closes_its_gap_exactly(gap):
    rate = closing_rate(gap, 2.0, 0.1)
    rates = np.array([0.0, *np.arange(rate, 0, -0.2), 0.0])
    assert (rates[1:] + rates[:-1]).sum() * 0.05 == pytest.approx(gap)
    assert gap_closed(rate, 2.0, 0.1) == pytest.approx(gap)


@pytest.mark.parametrize("name", ["ugv-rooms", "uav-window"])
def test_the_guides_time_to_go_is_what_the_trip_takes(name, monkeypatch):
    guide_in, guides = Router.guide, []
    monkeypatch.setattr(Router, "guide", lambda *given: guides.append(guide_in(*given)) or guides[-1])
    result = bow_sim.plan(bow_sim.load_scene(name))
    assert guides[-1].duration == pytest.approx(result.robots[0].duration_s, rel=0.1)


@pytest.mark.parametrize("name", ["forest-ugv-dense", "uav-window"])
def test_after_every_motion_the_robot_holds_a_clear_way_to_rest(name, monkeypatch):
    windows, backups = LocalPlanner.windows, []

    def watched(local, *given):
        status = yield from windows(local, *given)
        backups.append((room_on(local.space, local.backup, 0.1, 0.01), abs(local.backup[-1, 4:11]).max()))
        return status

    monkeypatch.setattr(LocalPlanner, "windows", watched)
    assert bow_sim.run(bow_sim.load_scene(name)).outcome == "reached"
    rooms, rates = np.transpose(backups)
    assert len(rooms) > 10 and rooms.min() >= 0 and rates.max() < 1e-8


def test_a_robot_whose_windows_all_fail_still_follows_the_guide_to_its_end(ground, monkeypatch):
    class Hopeless:
        def plan_window(self, situation, rows):
            return 0

    monkeypatch.setattr(bow, "prepare", lambda *_, **__: Hopeless())
    monkeypatch.setattr(local_planner, "advance", local_planner.interpreted(local_planner.advance))
    scene = ground([box([5, 3], [1, 2])], goals=[[7, 5], [9, 3]])
    result, (navigator,) = plan_with_navigators(scene, bow_sim.Config())
    assert result.outcome == "reached" and navigator.recoveries > 1
    assert faults_of(scene, result.robots[0].trajectory) == []
    assert np.hypot(*(result.robots[0].trajectory[:, 1:3] - (7, 5)).T).min() < 0.3


def test_a_planner_is_one_module_and_one_line(ground, monkeypatch):
    """This one only ever follows the guide."""
    from types import SimpleNamespace

    from bow_sim.planning.commit import add_backup, write_following
    from bow_sim.planning.guide.following import NO_DEVIATION

    class Follower:
        def plan_window(self, situation, rows):
            course, count = situation.course, situation.steps + 1
            node = write_following(
                course.model, course.leg.route, situation.place.node, NO_DEVIATION, rows[:count], 0.1
            )
            return add_backup(course, node, rows, count, 0.0)

    monkeypatch.setitem(METHODS, "dwa", Method("follower", 5))
    monkeypatch.setattr(local_planner, "_module_of", lambda name: SimpleNamespace(prepare=lambda settings: Follower()))
    monkeypatch.setattr(local_planner, "advance", local_planner.interpreted(local_planner.advance))
    monkeypatch.setattr("bow_sim.api.plan.warm_up", lambda *_: None)
    assert bow_sim.plan(ground([box([5, 3], [1, 2])]), planner="dwa").outcome == "reached"
