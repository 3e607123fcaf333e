import math
import signal
import threading
from dataclasses import replace

import pytest

from bow_sim.backends.interface import Health
from bow_sim.control.replanner import Replanner
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Fly, MotorsOff, RobotState
from bow_sim.record.flight_record import read_flight
from tests.supervisor.world import OVER_A_TABLE, PAST_A_PILLAR, Sabotaged, assert_came_to_no_harm, fly

each_scene = pytest.mark.parametrize("scene", [OVER_A_TABLE, PAST_A_PILLAR], ids=["drone", "rover"])


@pytest.fixture
def alarms_of(tmp_path):
    """Runs the scene, and gives the result and each recorded alarm's kind with its delay after the fault."""

    def alarms_of(world, scene, **config):
        result = fly(world, scene, tmp_path / "flight.mcap", **config)
        events = [m for m in read_flight(tmp_path / "flight.mcap") if m.topic == "/events" and "reaction" in m.content]
        return result, {event.content["kind"]: event.t - world.began.t for event in events}

    return alarms_of


def frozen(world, frame):
    return replace(world.with_health(frame, Health(pose_age=world.since)), states=world.began.states)


def dead_reckoned(world, frame):
    return world.with_health(frame, Health(pose_age=world.since, is_dead_reckoned=True))


def not_a_number(world, frame):
    return replace(frame, states={world.name: RobotState((math.nan, 0, 0))})


@each_scene
@pytest.mark.parametrize("seen", [frozen, dead_reckoned, not_a_number])
def test_a_stale_pose_draws_a_reaction_within_300_ms(alarms_of, scene, seen):
    world = Sabotaged(scene, seen=seen)
    result, alarms = alarms_of(world, scene)
    assert alarms["stale_pose"] < 0.3
    assert result.outcome == "aborted" and result.cause.startswith(f"{result.fault} It was out of sight for")
    assert_came_to_no_harm(world, scene)


@each_scene
@pytest.mark.parametrize(
    ("kind", "health"),
    [("lost_link", Health(link_age=0.6)), ("low_battery", Health(battery=3.0, is_battery_low=True))],
)
def test_a_device_fault_lands(alarms_of, scene, kind, health):
    world = Sabotaged(scene, seen=lambda world, frame: world.with_health(frame, health))
    result, alarms = alarms_of(world, scene)
    assert list(alarms) == [kind]
    assert (result.outcome, result.fault) == ("aborted", result.cause)
    assert_came_to_no_harm(world, scene)


def gust(speed, seconds):
    def sent(command, since):
        if since > seconds or not isinstance(command, Fly):
            return command
        return Fly((command.velocity[0], command.velocity[1] + speed, command.velocity[2]))

    return sent


def test_a_drone_blown_off_its_plan_lands(alarms_of):
    scene = OVER_A_TABLE.model_copy(update={"bounds": type(OVER_A_TABLE.bounds)(min=(0, 0, 0), max=(5, 4, 1.5))})
    scene = scene.model_copy(update={"obstacles": ()})
    world = Sabotaged(scene, sent=gust(1.2, 0.8))
    result, alarms = alarms_of(world, scene)
    assert (result.outcome, list(alarms)) == ("aborted", ["tracking_error"])
    assert_came_to_no_harm(world, scene)


def test_a_drone_blown_at_the_fence_lands_inside_it(alarms_of):
    scene = OVER_A_TABLE.model_copy(update={"bounds": type(OVER_A_TABLE.bounds)(min=(0, 0, 0), max=(5, 1.2, 1.5))})
    world = Sabotaged(scene, sent=gust(1.2, 0.4))
    _, alarms = alarms_of(world, scene)
    assert list(alarms) == ["fence"]
    assert_came_to_no_harm(world, scene, fence=0.3)
    assert world.truth[-1].states["drone"].position[1] <= 1.2


def test_a_drone_that_runs_away_is_dropped(alarms_of):
    world = Sabotaged(OVER_A_TABLE, sent=gust(1.5, 60))
    _, alarms = alarms_of(world, OVER_A_TABLE)
    assert "runaway" in alarms
    assert world.truth[-1].states["drone"].position[2] < 0.1
    assert world.truth[-1].states["drone"].position[1] < 4


@each_scene
def test_a_robot_that_does_not_move_as_commanded_is_stopped(alarms_of, scene):
    def sent(command, since):
        return Fly((0, 0, command.velocity[2])) if isinstance(command, Fly) else MotorsOff()

    world = Sabotaged(scene, at=1.1, sent=sent)
    result, alarms = alarms_of(world, scene)
    assert min(alarms.values()) < 2
    assert result.outcome == "aborted"
    assert "does not move as commanded" in result.fault
    assert_came_to_no_harm(world, scene)


@each_scene
@pytest.mark.parametrize("failing", ["hangs", "raises", "gives NaN"])
def test_a_failing_planner_is_not_needed_to_land(alarms_of, monkeypatch, scene, failing):
    released, plan = threading.Event(), Replanner.plan

    def failed(planner, snapshot):
        if failing == "hangs":
            released.wait()
        if failing == "raises":
            raise ZeroDivisionError
        answer = plan(planner, snapshot)
        return answer._replace(reference=answer.reference._replace(rows=answer.reference.rows * math.nan))

    world = Sabotaged(scene, once=lambda: monkeypatch.setattr(Replanner, "plan", failed))
    result, alarms = alarms_of(world, scene, safety={"planner_timeout": 1.0})
    released.set()
    assert (result.outcome, list(alarms)) == ("aborted", ["planner"])
    assert_came_to_no_harm(world, scene)


@each_scene
@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGTERM] * 2], ids=str)
def test_a_signal_lands(alarms_of, scene, signals):
    world = Sabotaged(scene, once=lambda: [signal.raise_signal(number) for number in signals])
    result, alarms = alarms_of(world, scene)
    assert (result.outcome, result.fault, list(alarms)) == ("aborted", None, ["interrupt"])
    assert_came_to_no_harm(world, scene)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@each_scene
def test_a_second_ctrl_c_cuts_the_motors_at_once(alarms_of, scene):
    world = Sabotaged(scene, at=1.0, once=lambda: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    _, alarms = alarms_of(world, scene)
    assert alarms["emergency_stop"] <= 0
    after = world.commands[world.truth.index(world.began) + 1 :]
    assert after
    assert all(commands == {world.name: MotorsOff()} for commands in after)


def test_a_back_end_that_fails_keeps_the_motion_so_far():
    def fail():
        raise BackendError("Gone.")

    result = fly(Sabotaged(PAST_A_PILLAR, once=fail), PAST_A_PILLAR)
    assert (result.outcome, result.cause, result.fault) == ("aborted", "Gone.", "Gone.")
    assert result.robots[0].length_m == pytest.approx(1.5, abs=0.1)
