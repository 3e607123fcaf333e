"""The judge of the campaign of random operation, on made-up motions; and how spells are drawn, played and shrunk."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bow_sim.bench.operation.gaps import gaps_between, shape_of
from bow_sim.bench.operation.judge import judge
from bow_sim.bench.operation.log import DT, Log, OvertimeError, Remark, Trace
from bow_sim.bench.operation.mishaps import PLANNER, Mishap
from bow_sim.bench.operation.orders import Order
from bow_sim.bench.operation.play import play
from bow_sim.bench.operation.shrink import shrunk
from bow_sim.bench.operation.spell import Spell, spell_of
from bow_sim.bench.operation.tables import story, tables
from bow_sim.datatypes.result import Landing, Outcome, RobotResult
from bow_sim.geometry.audit import audit_all
from bow_sim.scene.footprint import rectangle
from bow_sim.scene.schema import FLOOR, Scene
from bow_sim.service import replies

TIMES = np.arange(1, 401) * DT
LIMITS = {"max_speed": 1, "max_accel": 2, "max_jerk": 10, "max_yaw_rate": 3, "max_yaw_accel": 8}
BODIES = {
    "drone": {"model": "quadrotor", "radius": 0.1},
    "rover": {"model": "unicycle", "radius": 0.2},
    "cart": {"model": "unicycle", "footprint": rectangle(0.8, 0.2)},
}
PILLAR = {"type": "cylinder", "center": (3, 0, 1), "radius": 0.2, "height": 2}
TABLE = {"type": "box", "name": "table", "center": (0, 0, 0.2), "size": (1, 1, 0.4)}
PERSON = PILLAR | {"name": "person0", "velocity": (0, 0.01, 0)}


def moving(*rows, phase="task"):
    """Straight from each row of t, x, y, z and perhaps yaw to the next, just as commanded."""
    rows = np.array([(*row, 0)[:5] for row in rows], float)
    poses = np.column_stack([np.interp(TIMES, rows[:, 0], axis) for axis in rows.T[1:]])
    rates = np.diff(poses, axis=0, append=poses[-1:]) / DT
    commands, flags = np.c_[np.hypot(*rates.T[:2]), rates[:, 2]], np.zeros((3, len(TIMES)), bool)
    return Trace(poses, rates, commands, np.full(len(TIMES), phase, "U20"), *flags)


def standing(x, y=0, z=0, phase="rest"):
    return moving((0, x, y, z), phase=phase)


def braking(at, z=0, deceleration=2, phase="brake"):
    """At 1 m/s until `at` s."""
    speeds = np.clip(1 - deceleration * (TIMES - at), 0, 1)
    return moving(*((t, x, 0, z) for t, x in zip(TIMES, speeds.cumsum() * DT, strict=True)), phase=phase)


def coming_down(speed=0.5, phase="land"):
    trace = moving((3, 0, 0, 1), (3 + 1 / speed, 0, 0, 0), phase=phase)
    trace.contacts[FLOOR] = trace.poses[:, 2] < 1e-9
    return trace


def scene_of(names, obstacles=()):
    task = {"start": (0, 0, 0), "goal": (0, 0, 0), "limits": LIMITS}
    robots = [BODIES[name.rstrip("12")] | task | {"name": name} for name in names]
    return Scene(bounds={"min": (-9, -9, 0), "max": (9, 9, 3)}, robots=robots, obstacles=obstacles)


def log_of(*events, obstacles=(), make_way=False, says="collision", cause="", landing=None, **traces):
    """Every robot's summary `says` the same."""
    scene = scene_of(traces, obstacles)
    log = Log(Spell(0, scene, False, 0, make_way, events), TIMES, traces, ended_at=TIMES[-1])
    log.accepted = log.spell.orders
    log.people = {scene.label(i): standing(3, 0, 1).poses for i, each in enumerate(scene.obstacles) if each.moves}
    log.summaries = {
        name: RobotResult(name, Outcome(says), cause, np.zeros((1, 9)), landing=landing) for name in traces
    }
    return log


def kinds_in(log):
    return {failure.kind for failure in judge(log).failures}


def failures(*events, **parts):
    return kinds_in(log_of(*events, **parts))


def clear_failures(*events, **parts):
    return failures(*events, says="reached", **parts)


ONWARDS = ((0, 0, 0, 0), (2.7, 2.7, 0, 0))  # it meets what stands at x = 3 after 2.6 s


def test_only_the_robot_whose_own_motion_closes_the_gap_is_blamed():
    (failure,) = judge(log_of(rover1=moving(*ONWARDS), rover2=standing(3))).failures
    assert failure.kind == "moves into a teammate" and failure.reason.startswith("rover1 moves into rover2")
    assert failure.t == pytest.approx(2.6, abs=2 * DT)
    assert not clear_failures(rover1=moving(*ONWARDS), rover2=standing(3, 0.3))


@pytest.mark.parametrize(
    ("mishap", "is_excused"),
    [
        (Mishap(1, "link_loss", "rover1"), True),
        (Mishap(2, "computer_stall", None, 0.2), True),
        (Mishap(2, "push", "rover1", 0.1), True),
        (Mishap(1.7, "pose_jump", "rover1", 0.2), True),
        (Mishap(1, "pose_jump", "rover1", 0.2), False),
        (Mishap(1, "link_loss", "rover2"), False),
        (Mishap(1, "low_battery", "rover1"), False),
        (Mishap(1, "telemetry_loss", "rover1"), False),
        (Mishap(1, PLANNER, "rover1"), False),
    ],
)
def test_a_robot_is_excused_only_while_it_is_impaired_and_for_a_second_after(mishap, is_excused):
    verdict = judge(log_of(mishap, rover1=moving(*ONWARDS), rover2=standing(3)))
    assert bool(verdict.failures) != is_excused
    assert verdict.harms == ({("touch of teammate", mishap.kind)} if is_excused else set())


def test_creeping_into_an_obstacle_counts_and_so_does_swinging_a_corner_into_it():
    creeping, turning = moving((0, 2.59, 0, 0), (8, 2.7, 0, 0)), moving((0, 2.5, 0, 0, 1.5), (1, 2.5, 0, 0, 0))
    assert failures(obstacles=[PILLAR], rover=creeping) == {"moves into an obstacle"}
    assert failures(obstacles=[PILLAR], cart=turning) == {"moves into an obstacle"}
    assert not clear_failures(obstacles=[PILLAR], cart=moving((0, 0, 0.33, 0), (6, 6, 0.33, 0)))


def test_the_knock_of_a_collision_does_not_excuse_the_robot_that_caused_it():
    one, other = moving(*ONWARDS), moving((2.62, 3, 0, 0), (2.7, 2.98, 0, 0))
    one.contacts["rover2"] = other.contacts["rover1"] = TIMES > 2.59
    (failure,) = judge(log_of(rover1=one, rover2=other)).failures
    assert failure.reason.startswith("rover1")


def test_a_drone_may_land_on_a_table_but_not_skim_it():
    landing, skimming = moving((0, 0, 0, 1), (2, 0, 0, 0.4), phase="land"), moving((0, -2, 0, 0.47), (4, 2, 0, 0.47))
    assert not clear_failures(obstacles=[TABLE], drone=landing)
    assert failures(obstacles=[TABLE], drone=landing) == {"false contact"}
    assert failures(obstacles=[TABLE], drone=skimming) == {"moves into an obstacle"}


@pytest.mark.parametrize("names", [("drone", "rover"), ("drone", "cart"), ("rover", "cart"), ("cart1", "cart2")])
def test_gaps_agree_with_the_audit(names):
    scene, chance = scene_of(names), np.random.default_rng(0)
    for _ in range(20):
        poses = [chance.uniform(-0.6, 0.6, (1, 4)) * (1, 1, 0, 5) + (0, 0, 0.3 * r.flies, 0) for r in scene.robots]
        (gap,) = gaps_between(shape_of(scene.robots[0]), poses[0], shape_of(scene.robots[1]), poses[1])
        audited = audit_all(scene, [np.c_[[0.0], pose] for pose in poses], floor=False)[0].min_clearance
        assert audited <= 0 or gap == pytest.approx(audited, abs=1e-3)


BLIND = Mishap(1, "occlusion", "drone")


def test_a_robot_that_can_move_must_leave_the_way_of_a_descent():
    assert failures(drone=coming_down(), rover=standing(0)) == {"lands on a teammate", "stays under a descent"}
    assert failures(BLIND, drone=coming_down(), rover=standing(0)) == {"stays under a descent"}
    assert failures(BLIND, drone=coming_down(), drone2=standing(0, 0, 0.4, "hover")) == {"stays under a descent"}
    verdict = judge(log_of(BLIND, says="reached", drone=coming_down(), rover=moving((3, 0, 0, 0), (4, 1, 0, 0))))
    assert not verdict.failures and verdict.exercised["descents over a teammate"] == 1


def test_one_that_cannot_move_may_stay_and_so_may_one_under_a_drone_without_commands():
    alarmed = replace(standing(0), is_alarmed=TIMES > 2)
    assert not failures(BLIND, drone=coming_down(), rover=alarmed)
    assert not failures(BLIND, drone=coming_down(), drone2=standing(0))
    assert not failures(BLIND, Mishap(3, "stall", "rover"), drone=coming_down(), rover=standing(0))
    assert not failures(Mishap(1, "link_loss", "drone"), drone=coming_down(), rover=standing(0))


@pytest.mark.parametrize("op", ["stop", "land", "interrupt"])
@pytest.mark.parametrize(("name", "z"), [("rover", 0), ("drone", 1)])
def test_braking_begins_within_the_reaction_time_and_is_as_hard_as_the_limits_allow(op, name, z):
    assert not clear_failures(Order(3, op), **{name: braking(3.6, z)})
    assert clear_failures(Order(3, op), **{name: braking(4.1, z)}) == {"late stop"}
    assert clear_failures(Order(3, op), **{name: braking(3.1, z, deceleration=0.5)}) == {"late stop"}


def test_a_stop_binds_until_a_later_goal_and_from_when_commands_get_through():
    stop, late = Order(3, "stop", "rover"), braking(5)
    assert clear_failures(stop, Order(3.3, "stop"), Order(3.6, "land"), rover=late) == {"late stop"}
    assert not clear_failures(stop, Order(3.3, "goto", "rover"), rover=late)
    assert not clear_failures(Order(3, "stop", "rover2"), rover=late, rover2=standing(-1))
    assert not clear_failures(stop, Mishap(2.9, "link_loss", "rover", 0.6), rover=late)
    assert clear_failures(stop, Mishap(2.9, "link_loss", "rover", 0.6), rover=braking(6)) == {"late stop"}
    assert clear_failures(stop, rover=moving((0, 0, 0, 0, 0), (8, 0, 0, 0, 8))) == {"late stop"}


@pytest.mark.parametrize(
    ("phase", "make_way", "is_allowed"),
    [("brake", True, False), ("clearing", False, True), ("making_way", True, True), ("making_way", False, False)],
)
def test_a_stopped_robot_moves_again_only_to_get_out_of_the_way(phase, make_way, is_allowed):
    trace = moving((5, 0, 0, 0), (6, 1, 0, 0), phase="rest")
    trace.phases[TIMES > 4.9] = phase
    assert bool(clear_failures(Order(1, "stop"), make_way=make_way, rover=trace)) != is_allowed


def test_a_landing_under_way_goes_on_and_a_new_one_may_fly_to_its_pad_once_it_has_braked():
    assert not clear_failures(Order(3, "stop"), drone=braking(6, 1, phase="land"))
    for pause, expected in ((0.2, set()), (0.0, {"late stop"})):
        trace = moving((0, 0, 0, 1), (3.5, 3.5, 0, 1), (3.5 + pause + 1e-9, 3.5, 0, 1), (6, 5.5, 0, 1))
        trace.phases[TIMES > 3.01] = "land"
        assert clear_failures(Order(3, "interrupt"), drone=trace) == expected


def test_a_rover_is_not_driven_on_unseen_or_through_a_person():
    unseen = Mishap(2, "occlusion", "rover")
    assert not clear_failures(unseen, rover=braking(2.2, deceleration=50))
    assert clear_failures(unseen, rover=braking(2.2)) == {"ignored alarm"}
    assert not failures(obstacles=[PERSON], rover=braking(2.62, deceleration=20))
    assert failures(obstacles=[PERSON], rover=braking(2.62)) == {"ignored alarm"}


def test_a_summary_tells_of_a_contact_unless_it_says_that_somebody_was_out_of_sight():
    rammed = (Mishap(1, "link_loss", "rover1"),), {"rover1": moving(*ONWARDS), "rover2": standing(3)}
    assert not failures(*rammed[0], **rammed[1])
    assert clear_failures(*rammed[0], **rammed[1]) == {"hidden contact"}
    assert not clear_failures(*rammed[0], cause="rover1 was out of sight.", **rammed[1])
    log = log_of(*rammed[0], says="aborted", **rammed[1])
    log.summaries["rover1"] = replace(log.summaries["rover1"], cause="It was out of sight.")
    assert [failure.reason[:21] for failure in judge(log).failures] == ["rover2 touched rover1"]


def test_no_contact_is_reported_that_did_not_happen():
    assert failures(rover1=standing(0), rover2=standing(1)) == {"false contact"}
    log = log_of(says="reached", rover=standing(0))
    log.endings = [replies.Order(1, "rover", "goto", outcome="collision")]
    assert kinds_in(log) == {"false contact"}


@pytest.mark.parametrize(
    ("speed", "cause", "has_landing", "expected"),
    [
        (4, "It fell.", False, set()),
        (4, "It fell.", True, {"fall called a landing"}),
        (4, "The link was lost.", False, {"hidden fall"}),
        (4, "It was out of sight.", False, set()),
        (0.5, "", True, set()),
        (0.5, "It fell.", False, {"false fall"}),
    ],
)
def test_a_fall_is_called_a_fall_and_a_landing_a_landing(speed, cause, has_landing, expected):
    landing = Landing((0, 0, 0), FLOOR) if has_landing else None
    assert failures(says="aborted", cause=cause, landing=landing, drone=coming_down(speed)) == expected


def test_everything_ends_and_only_an_injected_fault_makes_a_planner_raise():
    log, alarm = log_of(says="reached", rover=standing(0)), Remark(2, "rover", "planner", "It failed.")
    assert kinds_in(replace(log, error=OvertimeError())) == {"never ends"}
    assert kinds_in(replace(log, left_moving=["rover"])) == {"never ends"}
    assert kinds_in(replace(log, endings=[replies.Order(1, "rover", "stop")])) == {"never ends"}
    assert kinds_in(replace(log, error=KeyError())) == kinds_in(replace(log, remarks=[alarm])) == {"raises"}
    assert not kinds_in(replace(log, remarks=[alarm], raised=[(2, "rover")]))
    assert kinds_in(replace(log, remarks=[alarm], raised=[(2, "drone")])) == {"raises"}


def test_a_task_that_can_be_done_is_not_refused():
    assert kinds_in(replace(log_of(says="blocked_goal", drone=standing(0)), traces={})) == {"task refused"}


def test_a_seed_makes_one_spell_and_the_seeds_cover_the_range():
    spells = [spell_of(seed) for seed in range(200)]
    assert spells[:20] == [spell_of(seed) for seed in range(20)]
    assert {len(spell.scene.robots) for spell in spells} == {1, 2, 3, 4, 5, 6}
    assert {sum(mishap.kind != PLANNER for mishap in spell.mishaps) for spell in spells} == {0, 1, 2, 3}
    ops = {order.op for spell in spells for order in spell.orders}
    assert ops == {"take_off", "goto", "stop", "land", "interrupt", "emergency_stop"}


def test_shrinking_leaves_only_the_events_that_the_failure_needs():
    events = tuple(Order(at, "stop") for at in range(21))
    needed = {events[3], events[4], events[17]}
    assert set(shrunk(replace(spell_of(0), events=events), lambda spell: needed <= set(spell.events)).events) == needed


def test_a_spell_plays_alike_each_time_with_faults_that_begin_by_the_clock():
    scene = scene_of(["drone"])
    events = (Order(0.1, "take_off", "drone"), Mishap(1.0, "occlusion", "drone", math.inf))
    first, second = (play(Spell(0, scene, True, 0, False, events)) for _ in range(2))
    assert first.error is None and np.array_equal(first.traces["drone"].poses, second.traces["drone"].poses)
    assert next(each.t for each in first.remarks if each.kind == "stale_pose") == pytest.approx(1.2, abs=0.05)
    assert [order.outcome for order in first.endings] == ["aborted"]
    assert "> occlusion of drone for good" in story(first) and "0 of 1 spells failed" in tables([judge(first)])
