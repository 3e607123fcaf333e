"""How a scene gives a robot's footprint, and which footprints it refuses."""

import math
import pickle

import pytest

from bow_sim.formats.document import Document
from bow_sim.formats.overrides import Override
from bow_sim.scene.schema import Robot, Scene

CART = [[0.7, 0.3], [-0.2, 0.3], [-0.2, -0.3], [0.7, -0.3]]
FORKLIFT = [[0.8, 0.3], [-0.3, 0.3], [-0.3, -0.3], [0.8, -0.3], [0.8, -0.2], [0.2, -0.2], [0.2, 0.2], [0.8, 0.2]]


def robot(**body):
    return Robot.model_validate({"model": "unicycle", "start": [0, 0], "goal": [2, 0]} | body)


@pytest.mark.parametrize("corners", [CART, CART[::-1], FORKLIFT, FORKLIFT[::-1], [[0, 0.2], [0, -0.2], [0.5, 0]]])
def test_radius_is_that_of_the_circle_round_the_axle(corners):
    read = robot(footprint=corners)
    assert read.footprint == tuple(map(tuple, corners))
    assert read.radius == max(math.hypot(*corner) for corner in corners)


def test_nav2_spellings_and_a_closed_ring_are_read():
    assert robot(footprint=str(CART)) == robot(footprint=[*CART, CART[0]]) == robot(footprint=CART)
    assert robot(footprint="[]", radius=0.2) == robot(radius=0.2)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ({"footprint": [CART[0], CART[2], CART[1], CART[3]]}, "crosses itself"),
        ({"footprint": [[0, 0], [1, 1], [1, -1], [0, 0], [-1, 1], [-1, -1]]}, "crosses itself"),
        ({"footprint": [[x + 1, y] for x, y in CART]}, "leaves out the middle of the axle"),
        ({"footprint": [[x - 0.5, y] for x, y in FORKLIFT]}, "leaves out the middle of the axle"),
        ({"footprint": [[-1, 0], [0, 0], [1, 0]]}, "encloses no area"),
        ({"footprint": [[1, 1]] * 3}, "encloses no area"),
        ({"footprint": [[1000 * x, 1000 * y] for x, y in CART]}, "in metres"),
        ({"footprint": "[[1, 2], [3"}, "not a list of corners"),
        ({"footprint": CART, "radius": 0.3}, "as well as `radius`"),
        ({"footprint": CART, "model": "quadrotor"}, "ground robots only"),
        ({}, "radius: is missing"),
    ],
)
def test_a_bad_body_is_refused_with_the_reason(body, reason):
    with pytest.raises(ValueError, match=reason):
        robot(**body)


@pytest.mark.parametrize("body", [{"footprint": FORKLIFT}, {"radius": 0.2}])
def test_a_dump_has_the_body_as_it_was_given_and_reads_back(body):
    scene = Scene(bounds={"min": [-3, -3], "max": [3, 3]}, robots=[robot(**body)])
    assert scene.model_dump()["robots"][0].keys() & {"radius", "footprint"} == body.keys()
    assert Scene.model_validate_json(scene.model_dump_json(exclude_none=True)) == scene
    assert Scene.model_validate(scene.model_dump()) == pickle.loads(pickle.dumps(scene)) == scene


def test_setting_one_body_replaces_the_other():
    document = Document({"robots": [{"model": "unicycle", "radius": 0.2}]})
    cart = Override.parse(f"robots.0.footprint={CART}").applied_to(document)
    assert robot(**cart.tree["robots"][0]) == robot(footprint=CART)
    assert robot(**Override.parse("robots.0.radius=0.3").applied_to(cart).tree["robots"][0]) == robot(radius=0.3)
