from functools import partial

import pytest
from mcap.writer import Writer

import bow_sim
from bow_sim.datatypes.result import FLIGHT_FILE
from bow_sim.report import run_folder
from tests.browser import HOSTILE_NAME
from tests.cli.conftest import cli  # noqa: F401


def saved(folder, scene, **settings):
    folder.mkdir()
    config = bow_sim.Config.model_validate(settings)
    run_folder.save(bow_sim.run(scene, config=config, record=folder / FLIGHT_FILE), folder)
    return folder


@pytest.fixture(scope="package")
def runs(tmp_path_factory):
    """Two flights of one scene, in which every name is hostile."""
    folder, scene = tmp_path_factory.mktemp("runs"), bow_sim.load_scene("uav-window")
    robot = scene.robots[0].model_copy(update={"name": HOSTILE_NAME})
    scene = scene.model_copy(update={"name": HOSTILE_NAME, "robots": (robot,)})
    with pytest.MonkeyPatch.context() as patch:
        # Many chunks, however seldom the recorder's thread gets to flush.
        patch.setattr("mcap.writer.Writer", partial(Writer, chunk_size=30_000))
        calm = saved(folder / "calm", scene)
    return calm, saved(folder / "<b>noisy", scene, seed=1, simulation={"pose_noise": 0.003})
