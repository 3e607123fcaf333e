"""Opens the user's files. All text is decoded here."""

import codecs
import json
from pathlib import Path

from bow_sim.errors import InputError
from bow_sim.scene.section import closest

MAX_TEXT_BYTES = 64_000_000
UNDECODED = "\ufffd"


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            # A pipe has no size, so the read is limited too.
            if path.stat().st_size > limit or len(content := file.read(limit + 1)) > limit:
                raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB. Use a smaller file.")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_similar_file(path)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None
    return content


def read_text(path: Path) -> str:
    return decode(read_bytes(path, MAX_TEXT_BYTES))


def decode(content: bytes) -> str:
    """UTF-8, -16 or -32 as text with plain line ends.

    Bytes of a legacy code page become `UNDECODED`: which page is unknown, but in a comment it does not matter.
    """
    text = codecs.decode(content, json.detect_encoding(content), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def beside(folder: Path, written: str | Path) -> Path:
    """The path that a file in `folder` means by `written`, which may come from Windows."""
    path = Path(str(written).replace("\\", "/").replace("\0", ""))
    return Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else folder / path


def _similar_file(path: Path) -> str:
    try:
        close = closest(path.name, (sibling.name for sibling in path.parent.iterdir()))
    except OSError:
        close = None
    return f"Did you mean {close!r}?" if close else "Check the path."
