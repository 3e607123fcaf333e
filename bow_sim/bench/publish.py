"""Copies finished sweeps' tables into a page: `python -m bow_sim.bench.publish PAGE FOLDER`, as `make benchmarks` does.

A block of the page runs from `<!-- SWEEP: TITLE -->` to `<!-- end -->`. It is given the section of that title in
FOLDER/SWEEP/results.md, and is left as it is if there is none.
If the page shows a chart, that is drawn again from its tables.
"""

import re
import sys
from pathlib import Path

from bow_sim.bench.journal import TABLES_FILE
from bow_sim.bench.overview import write_overview

CHART_FILE = "images/benchmarks.png"
_BLOCK = re.compile(r"^(<!-- ([\w-]+): (.+?) -->\n)(?s:.*?)(?=^<!-- end -->)", re.MULTILINE)
_SECTION = re.compile(r"^## (.+)\n\n((?:.+\n)+)", re.MULTILINE)


def publish(page: Path, folder: Path) -> list[str]:
    """Returns the blocks for which there was no result."""
    missing = []

    def refilled(block: re.Match[str]) -> str:
        opening, sweep, title = block.groups()
        file = folder / sweep / TABLES_FILE
        sections = dict(_SECTION.findall(file.read_text(encoding="utf-8"))) if file.exists() else {}
        if title not in sections:
            missing.append(f"{sweep}: {title}")
            return block[0]
        return opening + re.sub("-{4,}", "---", re.sub(" {2,}", " ", sections[title]))

    text = _BLOCK.sub(refilled, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
    if f"({CHART_FILE})" in text:
        tables = {f"{block[2]}: {block[3]}": _rows_of(block[0]) for block in _BLOCK.finditer(text)}
        write_overview(tables, page.parent / CHART_FILE)
    return missing


def _rows_of(block: str) -> list[dict[str, str]]:
    lines = [line.strip("| ").split(" | ") for line in block.splitlines() if line.startswith("|")]
    return [dict(zip(lines[0], cells, strict=True)) for cells in lines[2:]]


if __name__ == "__main__":
    for name in publish(*map(Path, sys.argv[1:])):
        print(f"Left as it was: {name}", file=sys.stderr)
