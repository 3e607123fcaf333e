import tracemalloc

import pytest

import bow_sim
from bow_sim import InputError, load_scene
from bow_sim.formats import yaml_tree
from bow_sim.scene.schema import MAX_OBSTACLES
from tests.files.samples import DOORWAY

DISC = "  - {type: sphere, center: [1, 1], radius: 1}\n"
PAST_A_LIMIT = {
    "200,000 obstacles": lambda: DOORWAY.replace("obstacles:\n", "obstacles:\n" + DISC * (MAX_OBSTACLES + 2000)),
    "5,000,000 values": lambda: f"bounds: [{'1,' * (yaml_tree.MAX_VALUES + 1)}]",
}


@pytest.mark.parametrize("words", PAST_A_LIMIT)
def test_too_much_is_refused_before_it_is_parsed(write, monkeypatch, words):
    monkeypatch.delattr(yaml_tree, "_Builder")
    with pytest.raises(InputError, match=f"more than {words}"):
        load_scene(write(PAST_A_LIMIT[words]()))


def test_obstacles_in_comments_do_not_count(write):
    assert len(load_scene(write(DOORWAY + "# type:" * (2 * MAX_OBSTACLES))).obstacles) == 3


def test_a_square_kilometre_takes_little_memory(write):
    text = DOORWAY.replace("[10, 6]", "[1000, 1000]").replace("[9, 3]", "[990, 990]")
    scene = load_scene(write(text.replace("[5, 1.25], size: [0.2, 2.5]", "[500, 500], size: [0.2, 300]")))
    bow_sim.plan(load_scene(write(DOORWAY)))
    tracemalloc.start()
    result, (_, peak) = bow_sim.plan(scene, audit=False), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.outcome == "reached"
    assert peak < 50e6
