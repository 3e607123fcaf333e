"""Words a pydantic error for the person who wrote the file, or the Python."""

import re
from collections.abc import Mapping, Sized
from typing import Any, Self, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import PydanticCustomError
from pydantic_core.core_schema import ErrorType

from bow_sim.core.errors import InputError
from bow_sim.core.wording import KeyedError, Keys, quoted

_BOUNDS = {
    "greater_than": "too small. Write a number above {gt}",
    "greater_than_equal": "too small. Write at least {ge}",
    "less_than_equal": "too large. Write at most {le}",
}
_EXPECTED = {
    "bool": "true or false",
    "dict": "a block of `key: value` pairs",
    "finite": "a finite number",
    "float": "a number, in SI units and with no unit after it",
    "int": "a whole number",
    "model": "a block of `key: value` pairs",
    "path": "a file's path",
    "string": "text",
    "tuple": "a list, in [brackets] or with a dash before each item",
}
_EXPECTED_IN_PYTHON = _EXPECTED | {"bool": "True or False", "dict": "a dict", "model": "a dict", "tuple": "a list"}


class InvalidSectionError(InputError, ValidationError):
    """A block that was built in Python is wrong. It reads as an `InputError`, and has pydantic's `errors()`."""

    message: str

    @classmethod
    def of(cls, error: ValidationError, model: type[BaseModel]) -> Self:
        details: list[Any] = error.errors(include_url=False)
        keys, problem = first_problem(error, _EXPECTED_IN_PYTHON)
        if details[0]["type"] == "model_type" and (known := _keys_of_block(model, keys)):
            problem += f" Its keys are {', '.join(known)}."
        for each in details:
            if each["type"] not in get_args(ErrorType):
                each["type"] = PydanticCustomError(each["type"], each["msg"])
        worded = cls.from_exception_data(error.title, details)
        worded.message = f"{model.__name__}: {KeyedError(keys, problem)}"
        return worded

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[Any, ...]:
        return (*ValidationError.__reduce__(self), vars(self))


def first_problem(error: ValidationError, expected: Mapping[str, str] = _EXPECTED) -> tuple[Keys, str]:
    """The keys of the first bad value, and what is wrong with it and how to mend it."""
    details = error.errors(include_url=False)[0]
    keys = _without_union_tag(details["loc"])
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        return keys + cause.keys, cause.problem
    return keys, str(cause) if isinstance(cause, Exception) else _problem(
        details, expected.get(details["type"].split("_")[0])
    )


def _keys_of_block(model: Any, keys: Keys) -> list[str]:
    """Those of the block at `keys`; none if that is in a list, or optional."""
    for key in keys:
        field = getattr(model, "model_fields", {}).get(key)
        model = field and field.annotation
    return list(getattr(model, "model_fields", ()))


def _without_union_tag(keys: Keys) -> Keys:
    """Pydantic puts an obstacle's type after its index, where the file has no such key."""
    is_tagged = len(keys) > 2 and keys[0] == "obstacles" and isinstance(keys[1], int) and isinstance(keys[2], str)
    return keys[:2] + keys[3:] if is_tagged else keys


def _problem(details: Mapping[str, Any], expected: str | None) -> str:
    kind, given, context = details["type"], details["input"], details.get("ctx", {})
    is_blank = given is None or (isinstance(given, str) and not given)
    if kind == "missing":
        return "is missing. Add it."
    if kind == "frozen_instance":
        return f"cannot be assigned. Make a changed copy with .replace({details['loc'][0]}=...)."
    if kind == "literal_error":
        choices = ", ".join(re.findall("'(.+?)'", context["expected"]))
        return f"{'has no value' if is_blank else f'{quoted(given)} is unknown'}. The choices are {choices}."
    if is_blank:
        return f"has no value. Write {expected or 'one'}."
    if kind.startswith("model") and isinstance(given, tuple) and given and str(given[0]) == "name":
        return "a single one was given where a list belongs. Put it in [brackets]."  # pydantic iterated over it
    if kind in _BOUNDS:
        return f"{str(given)[:40]} is {_BOUNDS[kind].format(**context).removesuffix('.0')}."
    if kind in ("too_short", "too_long"):
        wanted = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        count = len(given) if isinstance(given, Sized) else context["actual_length"] or "too many"
        items = "numbers" if isinstance(next(iter(given), None), str) else "items"
        return f"the list holds {count}. Give {wanted} {items}."
    if kind in ("float_parsing", "int_parsing"):
        if re.fullmatch(r"[-+]?\d+,\d+", str(given)):
            return f"{given} has a comma. Write a decimal comma as a point, and no thousands separator."
        if not str(given).isascii():
            return f"{quoted(given)} has a typographic character. Retype the number in plain digits and signs."
        if str(given).lower().lstrip("+-.") in ("nan", "inf"):
            expected = _EXPECTED["finite"]
    if expected:
        return f"{quoted(given)} does not fit here. Write {expected}."
    return f"{quoted(given)} does not fit here. {details['msg']}."
