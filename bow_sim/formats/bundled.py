"""The files that ship with bow-sim."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    """One of the project's top-level folders, in a checkout or in an installed wheel."""
    package = Path(__file__).parents[1]
    in_wheel = package / "bundled" / name
    return in_wheel if in_wheel.is_dir() else package.parent / name


def bundled_scenes() -> dict[str, Path]:
    """Each bundled scene's file, by name."""
    return {path.stem: path for path in sorted(bundled_folder("scenes").glob("*.yaml"), key=lambda path: path.stem)}
