"""The base of every block in a scene or config file, and the words for refusing one."""

import reprlib
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

Keys = tuple[str | int, ...]

_brief = reprlib.Repr()
_brief.maxstring = 60
_brief.maxlevel = 2


class KeyedError(ValueError):
    """A `problem` with the value at `keys`, which count from the block that raises it."""

    def __init__(self, keys: Keys, problem: str) -> None:
        super().__init__(f"{key_path(keys)}: {problem}" if keys else problem)
        self.keys = keys
        self.problem = problem


def key_path(keys: Keys) -> str:
    """Keys as messages show them, such as `robots[0].radius`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in keys).removeprefix(".")


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    return _brief.repr(value)


def closest(word: object, choices: Iterable[str]) -> str | None:
    """The choice that `word` may be a misspelling of."""
    return next(iter(get_close_matches(str(word)[:60].lower(), list(choices), n=1, cutoff=0.7)), None)


def suggestion(word: object, choices: Collection[str]) -> str:
    close = closest(word, choices)
    return f"Did you mean {close!r}?" if close else f"The choices are {', '.join(choices)}."


def lower_case(choice: Any) -> Any:
    return choice.strip().lower() if isinstance(choice, str) else choice


def _supported_version(version: Any) -> Literal[1]:
    if str(version).strip() not in ("1", "1.0"):
        raise ValueError(
            f"this bow-sim reads version 1, not {quoted(version)}. Write 1, or upgrade bow-sim to read a newer file."
        )
    return 1


AnyCase = BeforeValidator(lower_case)
EmptyIfBlank = BeforeValidator(lambda items: () if items is None else items)
Version = Annotated[Literal[1], BeforeValidator(_supported_version)]


class Section(BaseModel):
    """A block of a scene or config file: immutable, finite, and without unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if given is None:  # a heading with nothing under it
            return {}
        fields = cls.model_fields
        if isinstance(given, dict) and not given.keys() <= fields.keys():
            if "version" in fields and "version" in given:  # a newer format would explain the unknown key
                try:
                    _supported_version(given["version"])
                except ValueError as error:
                    raise KeyedError(("version",), str(error)) from None
            key = str(next(key for key in given if key not in fields))
            raise KeyedError((key,), _unknown(key, fields))
        return given


def _unknown(key: str, known: Collection[str]) -> str:
    return "put a space after the colon." if ":" in key else f"unknown key. {suggestion(key, known)}"
