"""The commented files that `bow-sim init` writes."""

import os
from pathlib import Path

from bow_sim.core.errors import InputError
from bow_sim.formats.bundled import bundled_folder

_FOR_A_FIRST_FLIGHT = ("hover.yaml", "on-robot/cmd_vel_watchdog.py")


def write_starter(folder: Path) -> list[Path]:
    """Write the files, those that a first flight needs, and the schemas for editors. Nothing is ever replaced.

    Raises:
        InputError: if one of the files exists with other contents, or the folder cannot be written.
    """
    sources = {folder / file.name: file for file in sorted(Path(__file__).parent.glob("*.yaml"), reverse=True)}
    sources |= {folder / name: bundled_folder("hardware") / name for name in _FOR_A_FIRST_FLIGHT}
    sources |= {folder / "schemas" / file.name: file for file in sorted(bundled_folder("schemas").glob("*.json"))}
    contents = {path: source.read_bytes() for path, source in sources.items()}
    try:
        missing = [path for path in contents if not os.path.lexists(path)]
        for path, content in contents.items():
            if path not in missing and path.read_bytes() != content:
                raise InputError(f"{path} exists, so nothing was written. Name a new folder: bow-sim init my-lab")
        for path in missing:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(contents[path])
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Name another folder.") from None
    return list(contents)
