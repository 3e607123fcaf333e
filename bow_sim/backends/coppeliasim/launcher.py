"""Finds CoppeliaSim on this computer, starts it, and ends it."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bow_sim.backends.coppeliasim.connection import why_unreachable
from bow_sim.core.errors import BackendError, InputError
from bow_sim.datatypes.config import CoppeliaSimConfig

# The shell script comes first: on Linux it tells the program where its libraries are.
PROGRAM_NAMES = ("coppeliaSim.sh", "coppeliaSim", "coppeliaSim.exe")
FOLDERS_IN_AN_INSTALL = (".", "Contents/MacOS", "../MacOS")
LOCAL_HOSTS = ("127.0.0.1", "localhost")
START_TIME = 60.0  # s
LOG_LINES_SHOWN = 5


def find_program(settings: CoppeliaSimConfig) -> Path:
    """The program to launch: by `coppeliasim.path`, else by COPPELIASIM_ROOT, else on the PATH."""
    if settings.host.lower() not in LOCAL_HOSTS:
        raise InputError(
            f"coppeliasim.launch starts a simulator on this computer, but coppeliasim.host is {settings.host!r}. "
            "Remove one of the two."
        )
    for source, place in (("coppeliasim.path", settings.path), ("COPPELIASIM_ROOT", os.getenv("COPPELIASIM_ROOT"))):
        if place:
            inside = (Path(place, folder, name) for folder in FOLDERS_IN_AN_INSTALL for name in PROGRAM_NAMES)
            if found := next(filter(os.path.isfile, (Path(place), *inside)), None):
                return found.absolute()
            raise InputError(f"{source} is {place}, which holds no CoppeliaSim. Name its folder or its program.")
    if on_path := next(filter(None, map(shutil.which, PROGRAM_NAMES)), None):
        return Path(on_path).absolute()
    raise BackendError(
        "CoppeliaSim was not found. Name its folder in coppeliasim.path or COPPELIASIM_ROOT, or add it to the PATH."
    )


class Launch:
    """A simulator that lives until `end` is called, or until this process dies."""

    def __init__(self, settings: CoppeliaSimConfig) -> None:
        self._settings, self._program = settings, find_program(settings)
        if self._is_listening():
            raise BackendError(
                f"Port {settings.port} is already in use. Set coppeliasim.launch to false to use the simulator "
                "that is running, or choose another coppeliasim.port."
            )
        options = [f"-GzmqRemoteApi.rpcPort={settings.port}", "-GpreferredSandboxLang=bareLua"]
        if not settings.window:
            options.insert(0, "-H")
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `end`)
        # In a session of its own it is spared the terminal's Ctrl-C, so a run can still be wound up in order.
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", Path(__file__).with_name("watchdog.py"), self._program, *options],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    def wait_until_listening(self) -> None:
        deadline = time.monotonic() + START_TIME
        while not self._is_listening():
            if (status := self._watchdog.poll()) is not None:
                raise BackendError(f"{self._program} ended with status {status} as it started. {self._last_words()}")
            if time.monotonic() > deadline:
                raise BackendError(
                    f"{self._program} did not open port {self._settings.port} within {START_TIME:g} s. "
                    f"Check that its ZeroMQ remote API add-on starts. {self._last_words()}"
                )
            time.sleep(0.05)

    def end(self) -> None:
        self._watchdog.communicate()  # closes its input, and waits
        self._log.close()

    def _is_listening(self) -> bool:
        return why_unreachable(self._settings.host, self._settings.port, self._settings.timeout) is None

    def _last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()[-LOG_LINES_SHOWN:]
        return "\n".join(("Its last output:", *lines)) if lines else "It printed nothing."
