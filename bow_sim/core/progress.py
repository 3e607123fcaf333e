"""How a long call tells its caller what it is doing."""

from collections.abc import Callable
from typing import NamedTuple


class Progress(NamedTuple):
    """The current `stage` in a few words, and the `fraction` of it that is done, from 0 to 1."""

    stage: str
    fraction: float


Reporter = Callable[[Progress], None]


def ignore(progress: Progress) -> None:
    """The reporter for callers that do not watch."""
