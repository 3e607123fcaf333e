"""A visit to a simulator that leaves it as it was found.

All building and loading happens in a scene tab of our own. Objects, the time step and the engine all belong to a
scene, so closing the tab removes every trace. In the user's tab our script undoes what it changed, and is removed.
"""

import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from bow_sim.backends.coppeliasim.connection import (
    HEAVY_WORK_TIME,
    LAST_WORD_TIME,
    Connection,
    DisconnectedError,
    RefusalError,
    SilenceError,
    why_unreachable,
)
from bow_sim.backends.coppeliasim.launcher import START_TIME, Launch, find_program
from bow_sim.backends.coppeliasim.script import Script
from bow_sim.backends.coppeliasim.ttt import read_ttt
from bow_sim.core.errors import BackendError, InputError
from bow_sim.datatypes.config import CoppeliaSimConfig

OLDEST_VERSION = 40700  # 4.7.0, which brought script objects
VERSION_PARAMETER = 1  # sim.intparam_program_version; asked first, since an old simulator cannot list its constants
OWN_SCENE_PARAMETER = "bowSim.scene"  # kept by the simulator, not in a scene, so an exported file never has it
DRIVEN_SCENE_PARAMETER = "bowSim.driven"  # likewise, for a scene of the user's while we drive in it
ABANDONED_TIME = 1.5  # s for which one of our simulations must stand still to be taken for a killed run's


def check_available(settings: CoppeliaSimConfig) -> None:
    """Raise at once if there is neither a simulator to attach to nor one to launch."""
    if settings.launch:
        find_program(settings)
    elif reason := why_unreachable(settings.host, settings.port, settings.timeout):
        raise BackendError(
            f"No CoppeliaSim is listening at {settings.host}:{settings.port} ({reason}). "
            "Start it, or have bow-sim do so with --set coppeliasim.launch=true."
        )


class Session:
    """A connection to an idle simulator of a supported version, launched if the settings ask for that."""

    def __init__(self, settings: CoppeliaSimConfig) -> None:
        self._own_scene: int | None = None
        self._script: Script | None = None
        self._is_gone = self._has_started = False
        check_available(settings)
        with ExitStack() as undo:
            if settings.launch:
                launch = Launch(settings)
                undo.callback(launch.end)
                launch.wait_until_listening()
            self.sim = Connection(settings.host, settings.port, settings.timeout)
            undo.callback(lambda: self.sim.close(take_leave=not self._is_gone))
            self._check_version(START_TIME if settings.launch else settings.timeout)
            self._check_idle()
            self._users_tab = self._parameter("intparam_scene_index")
            self._users_scene = self._parameter("intparam_scene_unique_id")
            self._has_tab = False
            undo.callback(self._tidy_up)
            self._undo = undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._undo.close()

    def open_own_scene(self) -> None:
        """Switch to a new tab, which holds the simulator's default scene."""
        self._has_tab = True
        self.sim.call("loadScene", "@keepCurrent", timeout=HEAVY_WORK_TIME)
        self._claim_scene()

    def load_own_scene(self, path: Path) -> None:
        """Switch to a new tab that holds a .ttt file's contents. The simulator never learns the file's name."""
        content = read_ttt(path)
        self.open_own_scene()
        self._own_scene = None  # loading may renumber it
        try:
            self.sim.call("loadScene", content, timeout=HEAVY_WORK_TIME)
        except RefusalError as error:
            raise InputError(f"{path} cannot be loaded. {error}") from None
        self._claim_scene()

    def add_script(self) -> Script:
        """Put our script into the open scene, until the session ends."""
        self._script = Script(self.sim)
        return self._script

    def start(self) -> None:
        """Start a simulation that waits for each step, and is stopped when the session ends."""
        self._has_started = True
        self.sim.call("setStepping", True)
        self.sim.call("startSimulation", timeout=HEAVY_WORK_TIME)

    def is_paused(self) -> bool:
        return bool(self.sim.call("getSimulationState") == self.sim.constant("simulation_paused"))

    def why_halted(self) -> str | None:
        """The reason, if the simulation has been paused or stopped, or is stopping."""
        deadline = time.monotonic() + LAST_WORD_TIME
        while time.monotonic() < deadline:
            try:
                state = self.sim.call("getSimulationState", timeout=LAST_WORD_TIME)
            except (SilenceError, DisconnectedError):
                self._is_gone = True
                break
            for word in ("paused", "stopped"):
                if state == self.sim.constant(f"simulation_{word}"):
                    return f"The simulation was {word} in {self.sim.name}, by hand or by another program."
            time.sleep(0.02)
        return None

    def _claim_scene(self) -> None:
        self._own_scene = self._parameter("intparam_scene_unique_id")
        self.sim.call("setNamedInt32Param", OWN_SCENE_PARAMETER, self._own_scene)

    def _parameter(self, name: str) -> int:
        return int(self.sim.call("getInt32Param", self.sim.constant(name)))

    def _is_stopped(self, timeout: float | None = None) -> bool:
        return bool(self.sim.call("getSimulationState", timeout=timeout) == self.sim.constant("simulation_stopped"))

    def _check_version(self, timeout: float) -> None:
        try:
            self.version = version = self.sim.call("getInt32Param", VERSION_PARAMETER, timeout=timeout)
        except DisconnectedError as error:
            self._is_gone = True
            raise BackendError(f"{error} Or that port is another program's: check coppeliasim.port.") from None
        if version < OLDEST_VERSION:
            raise BackendError(
                f"{self.sim.name} is version {version // 10000}.{version // 100 % 100}.{version % 100}, "
                "which is not supported. Install 4.7 or later; 4.10 is the one tested."
            )

    def _check_idle(self) -> None:
        if self._is_stopped():
            return
        scene = self._parameter("intparam_scene_unique_id")
        is_own, is_driven = (
            self.sim.call("getNamedInt32Param", name) == scene for name in (OWN_SCENE_PARAMETER, DRIVEN_SCENE_PARAMETER)
        )
        if not (is_own or is_driven):
            raise BackendError(f"A simulation of your own is running or paused in {self.sim.name}. Stop it first.")
        if self.is_paused():  # its run may be waiting
            raise BackendError(f"Another bow-sim run is paused in {self.sim.name}. Stop its simulation first.")
        started, deadline = self.sim.call("getSimulationTime"), time.monotonic() + ABANDONED_TIME
        while time.monotonic() < deadline:
            time.sleep(0.05)
            if self.sim.call("getSimulationTime") != started:
                raise BackendError(f"Another bow-sim run is using {self.sim.name}. Wait, or use a second simulator.")
        self._stop()
        if is_own:
            self.sim.call("closeScene", timeout=HEAVY_WORK_TIME)

    def _tidy_up(self) -> None:
        if self._is_gone or not (self._has_tab or self._script):
            return
        with suppress(BackendError):  # the first fault is the one to report, and the next run clears what is left
            scene = self._parameter("intparam_scene_unique_id")
            if not self._has_tab and scene == self._users_scene and self._script:
                if self._has_started:
                    self._stop()
                self._script.remove()
            # Never close a tab that the user has switched to meanwhile.
            elif self._has_tab and scene != self._users_scene and self._own_scene in (scene, None):
                if self._script:
                    with suppress(BackendError):
                        self._script.call("dismantle", True)
                self._stop()
                self.sim.call("closeScene", timeout=HEAVY_WORK_TIME)
                self.sim.call("setInt32Param", self.sim.constant("intparam_scene_index"), self._users_tab)

    def _stop(self) -> None:
        self.sim.call("stopSimulation")
        deadline = time.monotonic() + HEAVY_WORK_TIME
        while not self._is_stopped(HEAVY_WORK_TIME) and time.monotonic() < deadline:
            time.sleep(0.002)
