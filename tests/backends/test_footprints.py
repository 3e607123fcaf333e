"""A robot with a footprint has that body in every back end."""

import math

import pytest

from bow_sim.backends.interface import Contact
from bow_sim.datatypes.signals import Drive
from bow_sim.scene.footprint import rectangle
from bow_sim.scene.schema import Box, Cylinder, Robot
from tests.backends.harness import at, flat_scene

CART = ((0.9, 0.15), (0.0, 0.15), (0.0, -0.15), (0.9, -0.15))  # its axle is its back edge
FORKLIFT = ((0.8, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.8, -0.3), (0.8, -0.2), (0.25, -0.2), (0.25, 0.2), (0.8, 0.2))


def driver_of(start, footprint, *obstacles):
    robot = Robot(model="unicycle", footprint=footprint, start=(0, 0), goal=(1, 0), limits={"min_speed": -1})
    return start(flat_scene(robot, obstacles=obstacles), {"rover": at(0, 0)})


def first_contact(driver):
    frame = next(frame for frame in driver.frames if frame.contacts)
    return frame.states["rover"], set(frame.contacts)


@pytest.mark.parametrize("footprint", [rectangle(0.9, 0.62), CART, FORKLIFT], ids=["box", "cart", "forklift"])
def test_it_drives_down_an_aisle_that_just_fits_and_then_turns_about_its_axle(start, footprint):
    half_width = max(y for _, y in footprint)
    walls = [Box(center=(0, side * (half_width + 0.52)), size=(1.6, 1)) for side in (-1, 1)]
    driver = driver_of(start, footprint, *walls)
    assert driver.hold(Drive(0.8), 2.5)[-1].velocity == pytest.approx((0.8, 0, 0), abs=0.02)
    stopped, turning = driver.hold(Drive(0.0), 0.5)[-1], driver.hold(Drive(0.0, 0.7), 1.5)[-1]
    assert turning.yaw_rate == pytest.approx(0.7, abs=0.02)
    assert math.dist(turning.position, stopped.position) < 0.01
    assert not any(frame.contacts for frame in driver.frames)


def test_a_post_passes_between_the_forks_and_meets_the_back_of_the_notch(start):
    driver = driver_of(start, FORKLIFT, Cylinder(center=(1.0, 0), radius=0.1))
    driver.hold(Drive(0.25), 3.0)
    state, contacts = first_contact(driver)
    assert state.position[0] == pytest.approx(1.0 - 0.1 - 0.25, abs=0.015)
    assert contacts == {Contact("rover", "obstacles[0] (cylinder)")}


def test_a_corner_swings_into_a_wall(start):
    driver = driver_of(start, CART, Box(center=(0, 1.0), size=(4, 1)))
    driver.hold(Drive(0.0, 0.3), 1.8)
    assert first_contact(driver)[0].yaw == pytest.approx(
        math.asin(0.5 / math.hypot(0.9, 0.15)) - math.atan2(0.15, 0.9), abs=0.02
    )
