"""Points on the command line, which may be written as `4 3 1.5` or as `4,3,1.5`."""

import math
import re
from collections.abc import Sequence

from bow_sim.core.errors import InputError

_OPTIONS = ("--start", "--goal")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def with_points_joined(arguments: Sequence[str]) -> list[str]:
    """The arguments with the numbers after `--start` or `--goal` made into one, since an option takes one value."""
    joined: list[str] = []
    point: list[str] | None = None  # the words so far of the point that is being read
    for word in arguments:
        if point and _continues(point, word):
            joined[-1] += f" {word}"
            point.append(word)
            continue
        option, equals, value = word.partition("=")
        is_value = bool(joined) and joined[-1] in _OPTIONS
        point = [word] if is_value else [value] if equals and option in _OPTIONS else None
        joined.append(word)
    return joined


def points_in(words: Sequence[str]) -> list[list[float]]:
    """One point from bare numbers, or one from each word that holds several."""
    from bow_sim.formats.overrides import coordinates_in

    written = " ".join(words)
    if option := next((word for word in words if re.match("--|-[a-z]$", word)), None):
        raise InputError(f"{option} is not an option of this command. --help lists them.")
    points = [coordinates_in(text) for text in _with_commas_joined(words)]
    if all(len(point) == 1 for point in points):
        points = [[number for (number,) in points]]
    try:
        numbers = [[float(number) for number in point] for point in points]
    except ValueError:
        numbers = [[]]
    if not all(len(point) in (2, 3) and all(map(math.isfinite, point)) for point in numbers):
        raise InputError(
            f"{written[:80]!r} is not a point. Write two or three numbers in m, as 4 3 1.5 or 4,3,1.5, with a point "
            "for decimals. Write waypoints with commas, as 1,1,1 4,3,1.5."
        )
    return numbers


def _continues(point: list[str], word: str) -> bool:
    """A word that is a whole point already takes no more, so a target whose name is a number may follow it."""
    is_open = point[-1].endswith(",") or all(map(_NUMBER.fullmatch, point))
    return is_open and len(point) < 3 and _NUMBER.fullmatch(word.strip(",)]")) is not None


def _with_commas_joined(words: Sequence[str]) -> list[str]:
    """The shell splits `4, 3, 1.5` at its spaces."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1].endswith(","):
            joined[-1] += word
        else:
            joined.append(word)
    return joined
