"""What a benchmark suite is: trials that can run anywhere and in any order, and a report on their rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

Row = dict[str, Any]  # one line of results.csv, in JSON's types


class Options(NamedTuple):
    """What the user chose. An empty or None value leaves the choice to the suite.

    Attributes:
        seeds: how many, counted from 0.
        references: builds of the BOW authors' program.
        reference_limit: s of wall time for one run of such a build.
    """

    scenes: tuple[str, ...] = ()
    planners: tuple[str, ...] = ()
    seeds: int | None = None
    references: tuple[Path, ...] = ()
    reference_limit: float | None = None
    data: Path | None = None


class Trial(NamedTuple):
    """`work(*arguments)` gives rows. Both must pickle, and `name` is unique in the sweep."""

    name: str
    work: Callable[..., list[Row]]
    arguments: tuple[Any, ...]


class Table(NamedTuple):
    title: str
    rows: list[dict[str, str]]


class Chart(NamedTuple):
    """One series per key of `series`, with a value for each category; NaN where there is none."""

    quantity: str
    categories: Sequence[str]
    series: Mapping[str, Sequence[float]]
    is_log: bool = False


class Report(NamedTuple):
    tables: list[Table]
    charts: list[Chart]


class Suite(Protocol):
    """Each module of `bow_sim.bench.suites`.

    Attributes:
        SEEDS: the default number.
        TAKES: the fields of `Options` that it uses, besides `seeds`.
    """

    SEEDS: int
    TAKES: tuple[str, ...]

    def trials(self, options: Options, seeds: range) -> list[Trial]:
        """Raises `InputError` for a bad option or file, before any work."""

    def report(self, rows: list[Row]) -> Report: ...


def grouped(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    """The rows by their value in a column, in order of appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups
