"""Results go to standard output; progress and messages go to standard error. No text is read as markup."""

import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from threading import Timer

from rich.console import Console, RenderableType
from rich.text import Text

from bow_sim.mission.progress import Progress, Reporter

_PATIENCE_S = 1.0
_CONTROL_CHARACTERS = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: str, style: str = "") -> Text:
    """`text` as it is, in characters that the terminal can show and will not obey."""
    encoding = sys.stdout.encoding or "utf-8"
    return Text(_CONTROL_CHARACTERS.sub("?", text).encode(encoding, "backslashreplace").decode(encoding), style)


def show(result: RenderableType) -> None:
    _console().print(result)


def tell(message: str) -> None:
    _console(stderr=True).print(plain(message), soft_wrap=True)


def complain(message: str) -> None:
    _console(stderr=True).print(Text.assemble(("error: ", "bold red"), plain(message)), soft_wrap=True)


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
    with bars.Progress(*columns, console=console, transient=True) as display:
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
        yield report
    finally:
        cancel()


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
