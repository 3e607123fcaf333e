"""Words a pydantic error for the person who wrote the file."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from bow_sim.scene.section import KeyedError, Keys, quoted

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


def first_problem(error: ValidationError) -> tuple[Keys, str]:
    """The keys of the first bad value, and what is wrong with it and how to mend it."""
    details = error.errors(include_url=False)[0]
    keys = _without_union_tag(details["loc"])
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        return keys + cause.keys, cause.problem
    return keys, str(cause) if cause else _problem(details)


def _without_union_tag(keys: Keys) -> Keys:
    """Pydantic puts an obstacle's type after its index, where the file has no such key."""
    is_tagged = len(keys) > 2 and keys[0] == "obstacles" and isinstance(keys[1], int) and isinstance(keys[2], str)
    return keys[:2] + keys[3:] if is_tagged else keys


def _problem(details: Mapping[str, Any]) -> str:
    kind, given, context = details["type"], details["input"], details.get("ctx", {})
    expected = _EXPECTED.get(kind.split("_")[0])
    if kind == "missing":
        return "is missing. Add it."
    if kind == "literal_error":
        choices = ", ".join(re.findall("'(.+?)'", context["expected"]))
        return f"{f'{quoted(given)} is unknown' if given else 'has no value'}. The choices are {choices}."
    if given is None or given == "":
        return f"has no value. Write {expected or 'one'}."
    if kind in _BOUNDS:
        return f"{str(given)[:40]} is {_BOUNDS[kind].format(**context).removesuffix('.0')}."
    if kind in ("too_short", "too_long"):
        wanted = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        items = "numbers" if given and isinstance(next(iter(given)), str) else "items"
        return f"the list holds {len(given)}. Give {wanted} {items}."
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
