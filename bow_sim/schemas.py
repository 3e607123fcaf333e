"""The JSON Schemas of the file kinds, for editors. `make schemas` writes them to `schemas/`."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from bow_sim.backends.hardware.rig.rig_file import RigFile
from bow_sim.datatypes.config import Config
from bow_sim.formats.bundled import bundled_folder
from bow_sim.scene.schema import Scene
from bow_sim.scene.section import Section

# Each kind's model, and the keys that a file needs although the model has a default.
_KINDS: dict[str, tuple[type[Section], list[str]]] = {
    "scene": (Scene, []),
    "config": (Config, ["scene"]),
    "rig": (RigFile, []),
}


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        """`discriminator` is not JSON Schema; a required `type` does its job."""
        return {"required": ["type"], "oneOf": super().tagged_union_schema(schema)["oneOf"]}


def schema_files() -> dict[str, str]:
    """Each schema's text, by file name."""
    files = {}
    for kind, (model, required) in _KINDS.items():
        schema = model.model_json_schema(schema_generator=_ForEditors)
        heading = {"$schema": _ForEditors.schema_dialect, "title": f"bow-sim {kind}, version 1"}
        schema = heading | schema | heading | {"required": schema.get("required", []) + required}
        files[f"{kind}.schema.json"] = json.dumps(schema, indent=2) + "\n"
    return files


if __name__ == "__main__":
    for name, text in schema_files().items():
        (bundled_folder("schemas") / name).write_text(text, encoding="utf-8", newline="\n")
