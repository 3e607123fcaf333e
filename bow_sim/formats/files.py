"""Opens the user's files. All text is decoded here."""

import codecs
import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO
from unicodedata import normalize

from bow_sim.core.errors import InputError
from bow_sim.core.wording import closest, quoted

MAX_TEXT_BYTES = 64_000_000
UNDECODED = "\ufffd"

_NOT_ASCII = re.compile("[^\0-\x7f]+")
_LEGACY_VALUE = re.compile(f"^[^#\n{UNDECODED}]*{UNDECODED}", re.MULTILINE)
# Western text has its accents in ones and twos. Other code pages, read as it, give long runs or stray signs.
_WESTERN = re.compile("[À-ÿŒœŠšŽž\xa0°²µ±§©®«»€\u2013\u2014\u2018\u2019“”„…]{1,2}")


@contextmanager
def opened(path: Path, limit: int) -> Iterator[BinaryIO]:
    """A file of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            _check_size(path, path.stat().st_size, limit)
            yield file
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_similar_file(path)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None


def read_bytes(path: Path, limit: int) -> bytes:
    with opened(path, limit) as file:
        content = file.read(limit + 1)
    _check_size(path, len(content), limit)  # a pipe has no size until it is read
    return content


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB. Use a smaller file.")


def read_text(path: Path) -> str:
    """As `decode`, but if a value is in a legacy code page and reads as Windows-1252, it is taken as that, aloud."""
    content = read_bytes(path, MAX_TEXT_BYTES)
    text = decode(content)
    if UNDECODED in text and (found := _LEGACY_VALUE.search(text)) and (western := _as_western(content)):
        line = text.count("\n", 0, found.start())
        logging.getLogger(__name__).warning(
            "%s, line %d: not UTF-8, so read as Windows-1252: %s. If that is wrong, save the file as UTF-8.",
            path,
            line + 1,
            quoted(western.split("\n")[line].strip()),
        )
        return western
    return text


def _as_western(content: bytes) -> str | None:
    def accents(run: re.Match[str]) -> str:
        if not re.search("[\udc80-\udcff]", run[0]):
            return run[0]
        letters = run[0].encode(errors="surrogateescape").decode("cp1252", "replace")
        return letters if _WESTERN.fullmatch(letters) else UNDECODED

    if not json.detect_encoding(content).startswith("utf-8"):
        return None
    text = _NOT_ASCII.sub(accents, content.decode(errors="surrogateescape"))
    return None if UNDECODED in text else decode(text.encode())


def decode(content: bytes) -> str:
    """UTF-8, -16 or -32 as text with plain line ends, and each accent joined to its letter.

    Bytes of a legacy code page become `UNDECODED`: which page is unknown, but in a comment it does not matter.
    """
    text = normalize("NFC", codecs.decode(content, json.detect_encoding(content), "replace"))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def beside(folder: Path, written: str | Path) -> Path:
    """The path that a file in `folder` means by `written`, which may come from Windows or macOS."""
    path = Path(str(written).replace("\\", "/").replace("\0", ""))
    return _as_stored(Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else folder / path)


def where_now(folder: Path, written: str | Path) -> Path:
    """As `beside`, but a path that leads nowhere, as from another computer, gives the file of that name in `folder`."""
    path = beside(folder, written)
    moved = beside(folder, path.name)
    return moved if not os.path.lexists(path) and os.path.isfile(moved) else path  # noqa: PTH113 (no error if too long)


def found_beside(folder: Path, written: str | Path) -> Path:
    """As `where_now`, with a warning if the file has moved."""
    if (path := where_now(folder, written)) != beside(folder, written):
        logging.getLogger(__name__).warning("%s does not exist, so %s is used instead.", written, path)
    return path


def _as_stored(path: Path) -> Path:
    """A name that was made on macOS may hold its accents apart from their letters."""
    if str(path).isascii() or os.path.lexists(path):
        return path
    stored = Path()
    for part in path.parts:
        apart = stored / normalize("NFD", part)
        stored = apart if os.path.lexists(apart) and not os.path.lexists(stored / part) else stored / part
    return stored


def _similar_file(path: Path) -> str:
    try:
        close = closest(path.name, (sibling.name for sibling in path.parent.iterdir()))
    except OSError:
        close = None
    return f"Did you mean {close!r}?" if close else "Check the path."


def write_bytes(path: Path, content: bytes) -> None:
    """All or nothing, so that a full disk does not cost the file being replaced."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, "draft")
            draft.write_bytes(content)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
