"""The base of a block in another tool's format."""

from difflib import get_close_matches
from typing import Any

from pydantic import model_validator

from bow_sim.scene.section import Section


class ForeignSection(Section):
    """Keys that bow-sim has no use for are ignored, as that tool would ignore them.

    What looks like a missing key misspelt is still refused: a lost `obstacles` would be a collision.
    """

    @model_validator(mode="before")
    @classmethod
    def _without_other_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys() <= cls.model_fields.keys():
            return given
        missing = cls.model_fields.keys() - given.keys()

        def is_meant(key: str) -> bool:
            word = str(key)[:60].lower().partition(":")[0]
            return key in cls.model_fields or bool(get_close_matches(word, missing, cutoff=0.8))

        return {key: value for key, value in given.items() if is_meant(key)}
