"""Tops under `run` and the service's orders: on the built-in simulator, and on the virtual rig in simulated time."""

import math
from contextlib import closing
from dataclasses import replace

import pytest

import bow_sim
from bow_sim.api.launch import Operator, launched
from bow_sim.backends.interface import Contact
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config, VirtualRigConfig
from bow_sim.datatypes.signals import Fly, MotorsOff, RobotState
from bow_sim.mission.phases import Phase
from bow_sim.mission.steps import TOUCHDOWN_SPEED
from bow_sim.scene.schema import FLOOR
from bow_sim.service.orders import OrderManager
from tests.hardware.rigs import Stepped, fly_stepped
from tests.supervisor.world import Sabotaged, fly
from tests.surfaces.scenes import ON_PLATFORM, ON_TABLE, PLATFORM, PLATFORM_LABEL, TABLE, TABLE_LABEL, lab


def assert_set_down(flight, height, touched):
    """On the simulated body: softly, at that height, and nothing else touched."""
    states = flight.truth.of("robot")
    assert states[-1]["position"][2] == pytest.approx(height, abs=0.005)
    assert math.hypot(*states[-1]["velocity"]) < 0.02
    assert min(state["velocity"][2] for state in states) > -1.0
    assert {other for report in flight.truth for _, other in report["contacts"]} == touched


def test_a_run_ends_on_the_platform_with_the_motors_off():
    world = Sabotaged(lab())
    (robot,) = fly(world, lab()).robots
    assert (robot.outcome, robot.landing.surface) == ("reached", PLATFORM_LABEL)
    assert robot.trajectory[[0, -1], 3] == pytest.approx([0.75, 0.4], abs=0.002)
    assert world.commands[-1]["robot"] == MotorsOff()


@pytest.mark.parametrize(("goal", "surface"), [((1, 1, 1.3), TABLE_LABEL), ((3, 1, 1.0), FLOOR)])
def test_after_a_goal_in_the_air_it_lands_only_on_a_top_that_it_has_used(goal, surface):
    (robot,) = bow_sim.run(lab(goal=goal)).robots
    assert (robot.outcome, robot.landing.surface) == ("reached", surface)


def test_two_drones_swap_their_tops():
    result = bow_sim.run(lab(mates=[{"start": ON_PLATFORM, "goal": ON_TABLE}]))
    assert result.outcome == "reached", result.cause
    assert [robot.landing.surface for robot in result.robots] == [PLATFORM_LABEL, TABLE_LABEL]


def test_touching_the_table_in_flight_is_a_collision():
    def touch(world, frame):
        return replace(frame, contacts=(Contact("robot", TABLE_LABEL),))

    result = fly(Sabotaged(lab(), at=1.2, seen=touch), lab())
    assert (result.outcome, result.robots[0].landing) == ("collision", None)
    assert f"touched {TABLE_LABEL}" in result.cause


def test_a_drone_that_cannot_lift_off_the_table_is_stopped():
    scene = lab(goal=(1, 1, 1.0))
    result = fly(Sabotaged(scene, at=0.0, sent=lambda command, since: MotorsOff()), scene)
    assert result.outcome == "aborted"
    assert "does not move as commanded" in result.cause


@pytest.mark.parametrize("pose", ["mocap", "lighthouse", "loco"])
def test_the_virtual_rig_flies_from_top_to_top(tmp_path, pose):
    flight = fly_stepped(lab(), tmp_path, poses={"robot": pose})
    assert flight.result.outcome == "reached", flight.result.cause
    assert_set_down(flight, 0.4, {TABLE_LABEL, PLATFORM_LABEL})


def test_a_blind_drone_comes_down_on_the_table_that_it_left(tmp_path):
    scene = lab(obstacles=[TABLE | {"size": (1.8, 1.8, 0.75)}, PLATFORM], start=(0.7, 1, 0.75))
    flight = fly_stepped(scene, tmp_path, faults=[{"kind": "occlusion", "at": 0.0}])
    assert (flight.result.outcome, flight.result.robots[0].landing) == ("aborted", None)
    assert_set_down(flight, 0.75, {TABLE_LABEL})


def test_a_gap_in_the_poses_during_the_touchdown_is_waited_out(tmp_path):
    gap = {"kind": "occlusion", "at": 3.8, "duration": 0.4}
    flight = fly_stepped(lab(), tmp_path, safety={"max_gap": 1.0}, faults=[gap])
    assert 0.42 < flight.truth.onset("robot")["position"][2] < 0.61
    assert (flight.result.outcome, flight.events("resume")) == ("reached", ["resume"])
    assert_set_down(flight, 0.4, {TABLE_LABEL, PLATFORM_LABEL})


def test_a_drone_that_is_blown_out_of_its_goal_as_it_lands_has_not_reached_it():
    def blown(command, since):
        is_pressing = command == Fly((0.0, 0.0, -TOUCHDOWN_SPEED))
        return Fly((0.5, 0.0, -0.1)) if is_pressing else command

    scene = lab(goal_radius=0.05)
    (robot,) = fly(Sabotaged(scene, sent=blown), scene).robots
    assert (robot.outcome, robot.landing.surface) == ("stuck", PLATFORM_LABEL)


def test_an_interrupt_during_the_touchdown_still_lands_there(tmp_path):
    def interrupt(loop, scene):
        def on_frame():
            if loop.monitors["robot"].phase is Phase.TOUCHDOWN and not loop.is_ending:
                loop.land_all("Interrupted.")

        loop.frame_listeners.append(on_frame)

    flight = fly_stepped(lab(), tmp_path, watch=interrupt)
    assert (flight.result.outcome, flight.result.robots[0].landing.surface) == ("aborted", PLATFORM_LABEL)
    assert_set_down(flight, 0.4, {TABLE_LABEL, PLATFORM_LABEL})


@pytest.mark.parametrize(("real_height", "passes"), [(0.75, True), (0.65, False), (0.85, False), (0.0, False)])
def test_the_pre_flight_check_compares_the_measured_height_with_the_scenes(real_height, passes):
    class OtherTable(Stepped):
        def _emulate(self, rig, placements):
            real = [TABLE | {"center": (1, 1, real_height - 0.375)}] if real_height else []
            described, self._scene = self._scene, lab(obstacles=real)
            emulation, self._scene = super()._emulate(rig, placements), described
            return emulation

    with closing(OtherTable(lab(), VirtualRigConfig())) as world:
        world.open({"robot": RobotState((1.0, 1.0, real_height))})
        (finding,) = (each for each in world.inspect() if "units and axes" in each.subject)
    assert finding.ok is passes
    assert f"the top of {TABLE_LABEL} at 0.75 m" in finding.detail


def test_the_service_flies_from_top_to_top_and_on():
    scene = lab()
    with closing(Sabotaged(scene)) as world, launched(scene, Config(), world, ignore, None, Operator()) as launch:
        orders, monitor = (
            OrderManager(launch.loop, scene, launch.recorder, lambda event: None),
            launch.loop.monitors["robot"],
        )

        def height_after(order):
            while orders.order(order.id).outcome is None:
                launch.loop.step()
            assert orders.order(order.id).outcome == "reached", orders.order(order.id).cause
            return pytest.approx(monitor.state.position[2], abs=0.03), isinstance(monitor.command, Fly)

        assert height_after(orders.take_off(None, 0.55)) == (1.3, True)
        assert height_after(orders.land()[0]) == (0.75, False)
        assert height_after(orders.goto(None, ON_PLATFORM)) == (0.4, False)
        assert height_after(orders.take_off(None)) == (1.2, True)
        assert height_after(orders.goto(None, (2, 2.2, 1))) == (1.0, True)
        assert height_after(orders.land()[0]) == (0.0, False)
        assert height_after(orders.goto(None, ON_PLATFORM)) == (0.4, False)
