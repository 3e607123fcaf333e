"""The colours of every picture, as #rrggbb.

Robots have the cool hues, from green round to pink. Greys and warm hues are left for the world and the search.
"""

import colorsys
from collections.abc import Sequence
from itertools import chain, count

INK = "#27303b"  # text, and the plan
OBSTACLE, FAINT_OBSTACLE, FENCE = "#78848f", "#e1e5e9", "#aab2ba"
MOVER = "#a06a35"  # an obstacle that moves or was added, and its predicted path
FEASIBLE, FAILURE = "#f0b000", "#d62828"
SCAN, MAPPED, UNSEEN = "#ff6a00", "#11161c", "#d9dee4"

_ROBOTS = {
    "blue": "#1f6fd0",
    "green": "#17954f",
    "magenta": "#c428a8",
    "cyan": "#00a9bd",
    "violet": "#7443d6",
    "lime": "#7fae12",
    "pink": "#ee74b4",
    "navy": "#14397d",
    "teal": "#0b5f58",
    "sky": "#7fabf0",
}
_BY_NAME = _ROBOTS | {"amber": "#d97a00"}  # the bundled teams have a robot of that name
_GOLDEN = (5**0.5 - 1) / 2


def robot_colours(names: Sequence[str]) -> list[str]:
    """One for each of a scene's robots, in its order. A robot that is named after one of the colours gets that one."""
    claimed = {_BY_NAME.get(name) for name in names}
    free = (colour for colour in chain(_ROBOTS.values(), map(_further_colour, count())) if colour not in claimed)
    return [_BY_NAME.get(name) or next(free) for name in names]


def _further_colour(number: int) -> str:
    """Each hue falls in the widest gap that the earlier ones leave."""
    hue = (90 + 235 * ((number + 1) * _GOLDEN % 1)) / 360
    return _hex(*(255 * part for part in colorsys.hsv_to_rgb(hue, 0.8, (0.95, 0.75, 0.55)[number % 3])))


def blended(colour: str, other: str, share: float) -> str:
    """The colour with that share of the other mixed in."""
    return _hex(*(own + share * (added - own) for own, added in zip(rgb(colour), rgb(other), strict=True)))


def rgb(colour: str) -> tuple[int, int, int]:
    """From 0 to 255."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def _hex(*parts: float) -> str:
    return "#" + bytes(map(round, parts)).hex()
