"""The folder that keeps a run: its summary, trajectory, plot and flight record, and the meshes needed to repeat it."""

import hashlib
import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from bow_sim.errors import InputError
from bow_sim.result import SUMMARY_FILE, Result

TRAJECTORY_FILE = "trajectory.csv"
PLOT_FILE = "plot.png"
FLIGHT_FILE = "flight.mcap"
_DEFAULT_PARENT = Path("runs")


@contextmanager
def claimed(scene_name: str, out: Path | None, *, overwrite: bool) -> Iterator[Path]:
    """A folder that is known to be writable before the work starts. Folders made for it go again if left empty.

    Raises:
        InputError: if it cannot be written, or holds a run and `overwrite` is false.
    """
    made: list[Path] = []
    try:
        with _writing(out or _DEFAULT_PARENT):
            made = _make(out or _DEFAULT_PARENT)
            if out is None:
                out = _make_unique(scene_name)
                made.insert(0, out)
            _check_usable(out, overwrite=overwrite)
        yield out
    finally:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


def save(result: Result, folder: Path) -> dict[str, Any]:
    """Write the run, and return the summary as written: its meshes are named relative to `folder`."""
    from bow_sim.report.plot import write_plot

    summary = result.summary()
    with _writing(folder):
        meshes = [obstacle for obstacle in summary["scene"]["obstacles"] if obstacle["type"] == "mesh"]
        copies = {file: _keep_mesh(Path(file), folder) for file in {mesh["file"] for mesh in meshes}}
        for mesh in meshes:
            mesh["file"] = copies[mesh["file"]]
        if result.backend is None:  # a plan has no flight, so this one belongs to the run that it replaces
            (folder / FLIGHT_FILE).unlink(missing_ok=True)
        result.write_csv(folder / TRAJECTORY_FILE)
        (folder / SUMMARY_FILE).write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        write_plot(result, folder / PLOT_FILE)
    return summary


def clear_results(folder: Path) -> None:
    """Remove what an earlier run left beside the flight record that is being replaced."""
    with _writing(folder):
        for name in (SUMMARY_FILE, TRAJECTORY_FILE, PLOT_FILE):
            (folder / name).unlink(missing_ok=True)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = f"{error.strerror} ({error.filename})" if error.filename else error.strerror
        raise InputError(f"cannot write the run to {folder}: {reason}. Choose another folder with --out.") from None


def _make(folder: Path) -> list[Path]:
    """Make the folder, and return those that were missing, deepest first."""
    missing = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
    folder.mkdir(parents=True, exist_ok=True)
    return missing


def _make_unique(scene_name: str) -> Path:
    slug = re.sub(r"\W+", "-", scene_name)[:50].strip("-") or "scene"
    stem = f"{slug}-{datetime.now():%Y%m%d-%H%M%S}"
    attempts = count(1)
    while True:
        attempt = next(attempts)
        folder = _DEFAULT_PARENT / (stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            return folder


def _check_usable(folder: Path, *, overwrite: bool) -> None:
    for name in (SUMMARY_FILE, TRAJECTORY_FILE, PLOT_FILE, FLIGHT_FILE):
        if (folder / name).exists():
            if not overwrite:
                raise InputError(f"{folder} already holds a run ({name}). Choose another --out, or add --overwrite.")
            (folder / name).open("ab").close()
    tempfile.TemporaryFile(dir=folder).close()


def _keep_mesh(file: Path, folder: Path) -> str:
    """Copies are filed by content, since two meshes may share a name."""
    content = file.read_bytes()
    copy = Path("meshes", hashlib.sha256(content).hexdigest()[:8], file.name)
    (folder / copy).parent.mkdir(parents=True, exist_ok=True)
    (folder / copy).write_bytes(content)
    return copy.as_posix()
