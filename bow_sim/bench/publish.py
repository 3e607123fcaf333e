"""Copies finished sweeps' tables into a page: `python -m bow_sim.bench.publish PAGE FOLDER`, as `make benchmarks` does.

A block of the page runs from `<!-- SWEEP: TITLE -->` to `<!-- end -->`. It is given the section of that title in
FOLDER/SWEEP/results.md, and is left as it is if there is none.
"""

import re
import sys
from pathlib import Path

from bow_sim.bench.journal import TABLES_FILE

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

    page.write_text(_BLOCK.sub(refilled, page.read_text(encoding="utf-8")), encoding="utf-8")
    return missing


if __name__ == "__main__":
    for name in publish(*map(Path, sys.argv[1:])):
        print(f"Left as it was: {name}", file=sys.stderr)
