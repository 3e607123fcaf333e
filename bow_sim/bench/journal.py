"""A sweep's folder. Each trial is written down as it ends, so that an interrupted sweep can go on."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from bow_sim.bench.suite import Row
from bow_sim.core.errors import InputError

SWEEP_FILE, JOURNAL_FILE = "sweep.json", "trials.jsonl"
CSV_FILE, TABLES_FILE, PLOT_FILE = "results.csv", "results.md", "plot.png"
_FILES = (SWEEP_FILE, JOURNAL_FILE, CSV_FILE, TABLES_FILE, PLOT_FILE)


def default_folder(sweep: dict[str, Any]) -> Path:
    """The same for the same sweep until that is finished, so that repeating a command resumes it."""
    stem = f"bench-{sweep['suite']}-{sweep['identity'][:8]}"
    folders = (Path("runs", stem if attempt == 1 else f"{stem}-{attempt}") for attempt in count(1))
    return next(folder for folder in folders if not (folder / TABLES_FILE).exists())


class Journal:
    """Opens the folder for the sweep that `sweep` describes.

    Attributes:
        done: the rows of each finished trial, by its name.

    Raises:
        InputError: the folder cannot be written, or holds something else and `overwrite` is false.
    """

    def __init__(self, folder: Path, sweep: dict[str, Any], overwrite: bool) -> None:
        self.folder = folder
        self.done: dict[str, list[Row]] = {}
        with self.writing():
            folder.mkdir(parents=True, exist_ok=True)
            present = [folder / name for name in _FILES if (folder / name).exists()]
            if present and not overwrite:
                self._resume(sweep["identity"])
            else:
                for file in present:
                    file.unlink()
                self.describe(sweep)

    def describe(self, sweep: dict[str, Any]) -> None:
        (self.folder / SWEEP_FILE).write_text(json.dumps(sweep, indent=2) + "\n", encoding="utf-8")

    def add(self, name: str, rows: list[Row]) -> None:
        # The line break comes first, so that a line that was cut short does not spoil the next.
        with self.writing(), (self.folder / JOURNAL_FILE).open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({"trial": name, "rows": rows}))
        self.done[name] = rows

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write to {self.folder}: {error.strerror}. Choose another --out.") from None

    def _resume(self, identity: str) -> None:
        earlier = _parsed(self._read(SWEEP_FILE))
        if earlier.get("identity") != identity:
            raise InputError(
                f"{self.folder} holds results of other scenes, options or code. Choose another --out, or add "
                "--overwrite."
            )
        entries = map(_parsed, self._read(JOURNAL_FILE).splitlines())
        self.done = {entry["trial"]: entry["rows"] for entry in entries if entry.keys() == {"trial", "rows"}}

    def _read(self, name: str) -> bytes:
        return (self.folder / name).read_bytes() if (self.folder / name).exists() else b""


def _parsed(text: bytes) -> dict[str, Any]:
    """Empty if it is damaged."""
    try:
        found = json.loads(text)
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}
