"""One run of each of the campaign's cases. Simulated time makes them the same on any machine, however busy."""

import pytest

from bow_sim.bench.fault_campaign import CASES, POSE_CASES, table, trial

UNCOMMANDED = {("drone", "link_loss"), ("drone", "computer_stall")}  # nothing on this computer can save it then


@pytest.fixture(scope="module")
def verdicts():
    return [trial(seed) for seed in range(len(CASES))]


def test_no_robot_that_can_be_commanded_comes_to_harm(verdicts):
    assert [each for each in verdicts if each.harms and (each.robot, each.fault) not in UNCOMMANDED] == []
    assert {each.outcome for each in verdicts} >= {"reached", "aborted"}


def test_the_summaries_tell_the_truth(verdicts):
    assert [each for each in verdicts if each.is_misreported] == []


def test_without_mocap_each_case_ends_unharmed_and_is_told_truly():
    verdicts = [trial(seed, POSE_CASES) for seed in range(len(POSE_CASES))]
    assert [(each.robot, each.fault) for each in verdicts] == list(POSE_CASES)
    assert [each for each in verdicts if each.harms or each.is_misreported] == []


def test_one_seed_gives_one_result(verdicts):
    assert [trial(0), trial(len(CASES) - 1)] == [verdicts[0], verdicts[-1]]


def test_the_table_counts_a_harm_instead_of_the_outcome(verdicts):
    sound = verdicts[0]._replace(outcome=verdicts[0].outcome.REACHED, harms=frozenset())
    rows = table([sound, sound._replace(harms=frozenset({"overlap", "fall"}))]).splitlines()
    assert rows[2:] == ["| drone | `occlusion` | 2 | 1 | 0 | 1 | 1 | 0 | 0 |"]


@pytest.mark.parametrize("seed", [142, 198])
def test_a_drone_does_not_follow_the_first_pose_of_a_jump_over_the_fence(seed):
    verdict = trial(seed, POSE_CASES)
    assert (verdict.fault, verdict.harms) == ("pose_jump", frozenset())
