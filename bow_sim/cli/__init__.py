"""The `bow-sim` command."""

import atexit
import gc
import logging
import sys

from bow_sim.cli import (
    coppeliasim,
    service_app,  # noqa: F401 (adds its commands)
)
from bow_sim.cli.app import app
from bow_sim.cli.points import with_points_joined
from bow_sim.cli.status import Status
from bow_sim.core.errors import BackendError, InputError

app.command("import")(coppeliasim.import_)
app.command("export")(coppeliasim.export)


class _TerminalWarnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from bow_sim.cli.terminal import warn

        warn(self.format(record))


_WARNINGS = _TerminalWarnings(logging.WARNING)


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit. An error that the user can mend is one message, without a traceback."""
    _spare_the_collector()
    logging.getLogger("bow_sim").addHandler(_WARNINGS)
    try:
        app(with_points_joined(sys.argv[1:] if arguments is None else arguments), prog_name="bow-sim")
    except (InputError, BackendError) as error:
        from bow_sim.cli.terminal import complain

        complain(str(error))
        sys.exit(Status.BAD_INPUT if isinstance(error, InputError) else Status.FAULT)


def _spare_the_collector() -> None:
    """Scanning numba's and matplotlib's objects, on import and again on exit, takes a quarter of a short command."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
