"""The folder that keeps a run: its summary, trajectory, plot and flight record, and the files needed to repeat it."""

import hashlib
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import yaml

from bow_sim.core.errors import InputError, file_error
from bow_sim.datatypes.result import FLIGHT_FILE, SUMMARY_FILE, Result
from bow_sim.formats.files import where_now
from bow_sim.formats.ros_map import read_settings
from bow_sim.report.lidar_maps import map_files_in, write_maps

TRAJECTORY_FILE = "trajectory.csv"
PLOT_FILE = "plot.png"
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
    """Write the run, and return the summary as written: its meshes and maps are named relative to `folder`."""
    from bow_sim.report.plot import write_plot

    summary = result.summary()
    with _writing(folder):
        for kind, keep in (("mesh", _keep_mesh), ("points", _keep_points), ("map", _keep_map)):
            obstacles = [obstacle for obstacle in summary["scene"]["obstacles"] if obstacle["type"] == kind]
            copies = {file: keep(Path(file), folder) for file in {obstacle["file"] for obstacle in obstacles}}
            for obstacle in obstacles:
                obstacle["file"] = copies[obstacle["file"]]
        if result.backend is None:  # a plan has no flight, so this one belongs to the run that it replaces
            (folder / FLIGHT_FILE).unlink(missing_ok=True)
        result.write_csv(folder / TRAJECTORY_FILE)
        (folder / SUMMARY_FILE).write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        write_maps(result, folder)
        write_plot(result, folder / PLOT_FILE)
    return summary


def save_in(folder: Path, result: Result, *, overwrite: bool) -> None:
    """`save` for a result that was made in Python. Its flight record, if it still has one, is copied in."""
    record, flight = result.record.path if result.record and result.record.is_unchanged else None, folder / FLIGHT_FILE
    with _writing(folder, "Choose another folder."):
        _make(folder)
        is_in_place = record is not None and flight.exists() and flight.samefile(record)
        if not overwrite and (held := [path for path in _run_files(folder) if path != flight or not is_in_place]):
            remedy = "Choose another folder, or pass overwrite=True."
            raise InputError(f"{folder} already holds a run ({held[0].name}). {remedy}")
        if not is_in_place:
            flight.unlink(missing_ok=True)
            if record:
                shutil.copyfile(record, flight)
        save(result, folder)


def clear_results(folder: Path) -> None:
    """Remove what an earlier run left beside the flight record that is being replaced."""
    with _writing(folder):
        for name in (SUMMARY_FILE, TRAJECTORY_FILE, PLOT_FILE):
            (folder / name).unlink(missing_ok=True)
        for path in map_files_in(folder):
            path.unlink()


@contextmanager
def _writing(folder: Path, remedy: str = "Choose another folder with --out.") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = f"{error.strerror} ({error.filename})" if error.filename else error.strerror
        raise file_error(error, f"cannot write the run to {folder}: {reason}. {remedy}") from None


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


def _run_files(folder: Path) -> list[Path]:
    named = (folder / name for name in (SUMMARY_FILE, TRAJECTORY_FILE, PLOT_FILE, FLIGHT_FILE))
    return [path for path in (*named, *map_files_in(folder)) if path.exists()]


def _check_usable(folder: Path, *, overwrite: bool) -> None:
    for path in _run_files(folder):
        if not overwrite:
            raise InputError(f"{folder} already holds a run ({path.name}). Choose another --out, or add --overwrite.")
        path.open("ab").close()
    tempfile.TemporaryFile(dir=folder).close()


def _keep_mesh(file: Path, folder: Path) -> str:
    return _keep({file.name: file.read_bytes()}, folder, "meshes")


def _keep_points(file: Path, folder: Path) -> str:
    return _keep({file.name: file.read_bytes()}, folder, "points")


def _keep_map(file: Path, folder: Path) -> str:
    _, settings = read_settings(file)
    image = where_now(file.parent, settings.image)
    text = yaml.safe_dump(settings.model_dump(mode="json") | {"image": image.name}, sort_keys=False)
    return _keep({"map.yaml": text.encode(), image.name: image.read_bytes()}, folder, "maps")


def _keep(files: dict[str, bytes], folder: Path, kind: str) -> str:
    """File the copies by content, since two may share a name. Returns the first one's path within `folder`."""
    place = Path(kind, hashlib.sha256(b"".join(files.values())).hexdigest()[:8])
    (folder / place).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / place / name).write_bytes(content)
    return (place / next(iter(files))).as_posix()
