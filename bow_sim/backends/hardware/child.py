"""Helper processes that speak lines of JSON, outlive a Ctrl-C, and end when their standard input closes."""

import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import Any


class Child:
    """Runs Python with the `arguments`, and passes each line of its output to `receive`, on a thread of its own."""

    def __init__(self, arguments: list[str], receive: Callable[[Any], None], request: Any = None) -> None:
        # In a group of its own it does not get the terminal's Ctrl-C, after which a drone still has to land.
        self._process = subprocess.Popen(
            [sys.executable, "-P", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._thread = Thread(target=self._converse, args=(request, receive), name="child reader", daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        """True until all of its output has been passed on."""
        return self._thread.is_alive()

    @property
    def exit_status(self) -> int | None:
        """None while it runs. Minus the signal's number, if one ended it."""
        return self._process.poll()

    def tell(self, message: Any) -> None:
        """Send one more line, once the child has answered the request. One that has ended is not told."""
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def kill(self) -> None:
        self._process.kill()
        self._thread.join(2.0)

    def _converse(self, request: Any, receive: Callable[[Any], None]) -> None:
        with suppress(OSError), self._process as process:
            assert process.stdin is not None and process.stdout is not None
            if request is not None:
                process.stdin.write(json.dumps(request).encode() + b"\n")
                process.stdin.flush()
            for line in process.stdout:
                if line.endswith(b"\n"):
                    receive(json.loads(line))
