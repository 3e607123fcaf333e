import json

import pytest

from bow_sim import InputError, load_scene
from bow_sim.report.page import contents
from bow_sim.report.replay import read_run
from tests.damage import damaged
from tests.files.samples import DOORWAY, straight_result


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("name", ["summary.json", "trajectory.csv"])
def test_a_damaged_run_gives_a_report_or_one_message(tmp_path, name):
    (tmp_path / "scene.yaml").write_text(DOORWAY)
    result, refused = straight_result(load_scene(tmp_path / "scene.yaml"), rows=3), 0
    (tmp_path / "summary.json").write_text(json.dumps(result.summary()))
    result.write_csv(tmp_path / "trajectory.csv")
    for text in damaged((tmp_path / name).read_text(), 150):
        (tmp_path / name).write_text(text, encoding="utf-8")
        try:
            json.dumps(contents([read_run(tmp_path)]), allow_nan=False)
        except InputError as error:
            refused += 1
            assert str(tmp_path) in str(error)
    assert 15 < refused < 150
