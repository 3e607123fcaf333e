"""Statistics of a column, and how tables write them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bow_sim.bench.suite import Row, Table

NOTHING = "-"


def values(rows: Sequence[Row], column: str) -> list[float]:
    return [row[column] for row in rows if row.get(column) is not None]


def statistic(function: Callable[[list[float]], float], rows: Sequence[Row], column: str) -> float:
    """NaN if no row has a value."""
    found = values(rows, column)
    return float(function(found)) if found else math.nan


def median(rows: Sequence[Row], column: str) -> float:
    return statistic(np.median, rows, column)


def mean(rows: Sequence[Row], column: str) -> float:
    return statistic(np.mean, rows, column)


def total(rows: Sequence[Row], column: str) -> int:
    return int(sum(values(rows, column)))


def fixed(number: float, decimals: int) -> str:
    return NOTHING if math.isnan(number) else f"{number:.{decimals}f}"


def rounded(number: float) -> str:
    """To three significant figures, or to a whole number, and never with an exponent."""
    if not number or not math.isfinite(number):
        return fixed(number, 0)
    return fixed(number, max(2 - math.floor(math.log10(abs(number))), 0))


def spread(rows: Sequence[Row], column: str, decimals: int) -> str:
    """The mean and the standard deviation."""
    found = values(rows, column)
    return f"{np.mean(found):.{decimals}f} ± {np.std(found):.{decimals}f}" if found else NOTHING


def count_of(rows: Sequence[Row], column: str) -> str:
    return f"{total(rows, column)}/{len(rows)}"


def percent(part: float, whole: float) -> str:
    return f"{100 * part / whole:.1f}%" if whole else NOTHING


def markdown(table: Table) -> str:
    """Padded, so that it reads as plain text too."""
    heads = list(table.rows[0])
    lines = [heads, *([row[head].replace("|", "\\|") for head in heads] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    padded = [" | ".join(map(str.ljust, line, widths)) for line in lines]
    padded.insert(1, " | ".join("-" * width for width in widths))
    return "\n".join(f"| {line} |" for line in padded)
