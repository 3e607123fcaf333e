import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from bow_sim.schemas import schema_files
from tests.files.samples import DOORWAY, with_obstacle

PROJECT = Path(__file__).parents[2]
SHIPPED = {
    "scene": ["scenes/*.yaml", "bow_sim/api/starter/scene.yaml"],
    "config": ["configs/*.yaml", "bow_sim/api/starter/config.yaml"],
    "rig": ["hardware/rigs/*.yaml", "bow_sim/api/starter/rig.yaml"],
}


def validator(kind):
    return Draft202012Validator(json.loads((PROJECT / "schemas" / f"{kind}.schema.json").read_text(encoding="utf-8")))


def test_the_published_schemas_are_current():
    published = {path.name: path.read_text(encoding="utf-8") for path in (PROJECT / "schemas").iterdir()}
    assert published == schema_files(), "run `make schemas`"


@pytest.mark.parametrize("kind", SHIPPED)
def test_the_shipped_files_fit_their_schema(kind):
    checker = validator(kind)
    checker.check_schema(checker.schema)
    for pattern in SHIPPED[kind]:
        paths = list(PROJECT.glob(pattern))
        assert paths
        for path in paths:
            checker.validate(yaml.safe_load(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("radius: 0.3", "raduis: 0.3"), ("0.2, 2.5", "-0.2, 2.5"), ("type: box, ", ""), ("unicycle", "car")],
)
def test_an_editor_would_mark_a_mistake(right, wrong):
    text = with_obstacle(DOORWAY, "{type: map, file: floor.yaml}")
    assert validator("scene").is_valid(yaml.safe_load(text))
    assert not validator("scene").is_valid(yaml.safe_load(text.replace(right, wrong)))
