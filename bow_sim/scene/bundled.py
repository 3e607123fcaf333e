"""The scenes that ship with bow-sim."""

from pathlib import Path


def bundled_scenes() -> dict[str, Path]:
    """Each bundled scene's file, by name."""
    package = Path(__file__).parents[1]
    in_wheel = package / "bundled" / "scenes"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "scenes"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}
