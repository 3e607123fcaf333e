"""The words for refusing a value: where it is, how it reads, and what may have been meant."""

import reprlib
from collections.abc import Collection, Iterable
from difflib import get_close_matches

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

    def __reduce__(self) -> tuple[type["KeyedError"], tuple[Keys, str]]:
        return type(self), (self.keys, self.problem)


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
