"""Results go to standard output; progress and messages go to standard error. No text is read as markup."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from threading import Timer

from rich.console import Console, RenderableType
from rich.text import Text

from bow_sim.core.progress import Progress, Reporter

_PATIENCE_S = 1.0
_CONTROL_CHARACTERS = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f]")
_displays: list[tuple[Callable[[], None], Callable[[], None]]] = []  # how to stop and resume each that is showing


def plain(text: str, style: str = "") -> Text:
    """`text` as it is, in characters that the terminal can show and will not obey."""
    encoding = sys.stdout.encoding or "utf-8"
    return Text(_CONTROL_CHARACTERS.sub("?", text).encode(encoding, "backslashreplace").decode(encoding), style)


def show(result: RenderableType) -> None:
    _console().print(result)


def tell(message: str) -> None:
    _console(stderr=True).print(plain(message), soft_wrap=True)


def warn(message: str) -> None:
    _console(stderr=True).print(Text.assemble(("warning: ", "bold yellow"), plain(message)), soft_wrap=True)


def complain(message: str) -> None:
    _console(stderr=True).print(Text.assemble(("error: ", "bold red"), plain(message)), soft_wrap=True)


def interject(result: RenderableType) -> None:
    """Show something on standard error in the middle of the work."""
    with _paused():
        _console(stderr=True).print(result)


def agrees(question: str) -> bool:
    """Ask on standard error. Anything but a yes, and the end of the input too, is a no."""
    with _paused():
        print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
        return sys.stdin is not None and sys.stdin.readline().strip().lower() in ("y", "yes")


@contextmanager
def _paused() -> Iterator[None]:
    """Keeps the progress display from writing over something else."""
    for stop, _ in _displays:
        stop()
    try:
        yield
    finally:
        for _, resume in _displays:
            resume()


@contextmanager
def _pausable(stop: Callable[[], None], resume: Callable[[], None]) -> Iterator[None]:
    _displays.append((stop, resume))
    try:
        yield
    finally:
        _displays.pop()


def progress_display() -> AbstractContextManager[Reporter]:
    """A bar on a terminal; in a log, one line for each stage that takes a while."""
    console = _console(stderr=True)
    return _bar(console) if console.is_interactive else _stage_log()


@contextmanager
def _bar(console: Console) -> Iterator[Reporter]:
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn("line"),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console, transient=True) as display, _pausable(display.stop, display.start):
        # A task that reaches its total stops its spinner and clock for good, but another stage may follow.
        task = display.add_task("Starting", total=1.001)
        yield lambda now: display.update(task, description=plain(now.stage).plain, completed=now.fraction)


@contextmanager
def _stage_log() -> Iterator[Reporter]:
    pending: dict[str, Timer] = {}

    def cancel() -> None:
        while pending:
            pending.popitem()[1].cancel()

    def report(now: Progress) -> None:
        if now.stage not in pending:
            cancel()
            pending[now.stage] = Timer(_PATIENCE_S, tell, [f"{now.stage}..."])
            pending[now.stage].start()

    try:
        with _pausable(cancel, lambda: None):
            yield report
    finally:
        cancel()


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
