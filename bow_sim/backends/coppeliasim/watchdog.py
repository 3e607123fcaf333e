"""Runs the command in its arguments, and ends it when standard input closes.

bow-sim holds the other end of that pipe, so even if it is killed it leaves no simulator behind. This file is run
as a program of its own, and imports nothing from the package.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

GRACE_TIME = 1.0  # s between asking the program to end and killing it


def _end(program: "subprocess.Popen[bytes]", *, force: bool) -> None:
    if sys.platform == "win32":
        program.kill()
    else:  # the whole group, since the program may be a shell script round the simulator
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(program.pid, signal.SIGKILL if force else signal.SIGTERM)


def _end_when_input_closes(program: "subprocess.Popen[bytes]") -> None:
    os.read(sys.stdin.fileno(), 1)
    _end(program, force=False)
    with suppress(subprocess.TimeoutExpired):
        program.wait(GRACE_TIME)
    _end(program, force=True)


def main() -> None:
    try:
        program = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        sys.exit(str(error))
    threading.Thread(target=_end_when_input_closes, args=(program,), daemon=True).start()
    status = program.wait()
    _end(program, force=True)
    sys.exit(status if status >= 0 else 128 - status)


if __name__ == "__main__":
    main()
