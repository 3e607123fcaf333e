"""Every pair of hazards, without physics: first the pure choice of a mode, then what a robot is sent."""

import math
from contextlib import closing, contextmanager
from itertools import product

import pytest

from bow_sim.api.launch import Operator, launched
from bow_sim.backends.interface import Frame, Response
from bow_sim.control.alarms import Alarm, Hazard, Mode
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.signals import Drive, Fly, MotorsOff, RobotState
from bow_sim.mission.steps import GoTo
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.task import task_of
from bow_sim.safety.modes import Clears, Safety, decide
from bow_sim.scene.schema import Scene
from tests.supervisor.world import DRONE, ROVER

# As the manual has them, the weakest first.
HAZARDS = {
    Mode.LAND: "interrupt low_battery stale_attitude lost_obstacle",
    Mode.FINISH_PLAN: "planner",
    Mode.HOLD: "stale_pose lost_link computer_stall",
    Mode.BRAKE_ON_PATH: "stale_pose lost_link computer_stall stale_scan",
    Mode.BRAKE: "intrusion fence tracking_error not_moving",
    Mode.MOTORS_OFF: "runaway defect collision emergency_stop",
}
MODES = {
    Alarm(Hazard(name), name, mode is Mode.HOLD): mode for mode, names in HAZARDS.items() for name in names.split()
}
STRENGTH = list(HAZARDS).index
each_alarm = pytest.mark.parametrize("first", MODES, ids=lambda alarm: "brief " * alarm.is_brief + alarm.cause)


def test_every_hazard_is_in_the_table():
    assert {alarm.hazard for alarm in MODES} == set(Hazard)


@each_alarm
def test_the_stronger_of_two_wins_whichever_comes_first(first):
    for second in MODES:
        stronger = max(MODES[first], MODES[second], key=STRENGTH)
        assert decide(decide(Safety(), [first]), [second]).mode is stronger
        assert decide(Safety(), [first, second]).mode is stronger


@each_alarm
def test_each_of_two_clears_by_its_own_rule(first):
    for second in (each for each in MODES if each.hazard is not first.hazard):
        both = decide(decide(Safety(), [first]), [second])
        assert decide(both, []) == both
        lasting = [MODES[each] for each in (first, second) if not each.is_brief]
        stopped = decide(both, [], [Clears.ONCE_STOPPED])
        assert stopped.mode is max(lasting, key=STRENGTH, default=Mode.FOLLOW_ORDERS)
        is_locked = Hazard.EMERGENCY_STOP in (first.hazard, second.hazard)
        assert decide(stopped, [], [Clears.WITH_NEW_ORDERS]).mode is (
            Mode.MOTORS_OFF if is_locked else Mode.FOLLOW_ORDERS
        )


def test_a_gap_that_is_still_there_does_not_clear():
    gap = Alarm(Hazard.STALE_POSE, "", is_brief=True)
    assert decide(decide(Safety(), [gap]), [gap], [Clears.ONCE_STOPPED]).mode is Mode.HOLD


class Obedient:
    """A back end whose one robot takes up every velocity at once."""

    period = 0.05

    def open(self, placements):
        self.frame = Frame(0.0, placements)
        return self.frame

    def response(self, robot):
        return Response(0.0, 0.0, 0.0)

    def exchange(self, commands):
        ((name, command),) = commands.items()
        state = self.frame.states[name]
        velocity = command.velocity if isinstance(command, Fly) else (getattr(command, "speed", 0.0), 0.0, 0.0)
        x, y, z = (at + self.period * speed for at, speed in zip(state.position, velocity, strict=True))
        self.frame = Frame(self.frame.t + self.period, {name: RobotState((x, y, max(z, 0.0)), 0.0, velocity)})
        return self.frame

    def close(self):
        pass


@contextmanager
def at_speed(robot, height):
    task = {"start": (1, 1, 0), "goal": (19, 1, height), "limits": {"max_speed": 1.0, "max_accel": 1.0}}
    scene = Scene(bounds={"min": (0, 0, 0), "max": (20, 2, 2)}, robots=[robot | task])
    warm_up(scene, Config(), ignore)
    with closing(Obedient()) as world, launched(scene, Config(), world, ignore, None, Operator()) as launch:
        (monitor,) = launch.loop.monitors.values()
        monitor.order([GoTo(task_of(monitor.robot))])
        while monitor.state.velocity[0] < 0.95:
            launch.loop.step()
        yield launch.loop, monitor


@pytest.mark.parametrize(("robot", "height"), [(ROVER, 0), (DRONE, 1)], ids=["rover", "drone"])
def test_the_robot_is_sent_what_the_stronger_of_two_calls_for(robot, height):
    one_of_each = {mode: alarm for alarm, mode in MODES.items() if alarm.hazard is not Hazard.EMERGENCY_STOP}
    for (first_mode, first), (second_mode, second) in product(one_of_each.items(), repeat=2):
        stronger = max(first_mode, second_mode, key=STRENGTH)
        with at_speed(robot, height) as (loop, monitor):
            for alarm in (first, second):
                monitor.react_to(alarm)
                loop.step()
            if stronger is Mode.MOTORS_OFF:
                assert monitor.command == MotorsOff()
            elif stronger is Mode.BRAKE or (stronger > Mode.FINISH_PLAN and not height):
                assert monitor.command == (Fly() if height else Drive())
            began = monitor.state.position
            for _ in range(200):
                loop.step()
            has_carried_on = math.dist(began, monitor.state.position) > 1.5
            assert has_carried_on == (first_mode is second_mode is Mode.HOLD), (first, second)
            assert has_carried_on or (monitor.is_idle and monitor.command == MotorsOff())


def test_no_alarm_outlasts_a_recovery_and_new_orders():
    for late in MODES:
        with at_speed(DRONE, 1) as (loop, monitor):
            monitor.react_to(Alarm(Hazard.FENCE, ""), late)
            while not monitor.is_idle:
                loop.step()
            if MODES[late] is not Mode.MOTORS_OFF:
                assert monitor.order([GoTo(task_of(monitor.robot))])
                for _ in range(60):
                    loop.step()
                assert isinstance(monitor.command, Fly)
                loop.land_all("")
                for _ in range(200):
                    loop.step()
            assert monitor.command == MotorsOff(), late
