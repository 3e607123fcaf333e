"""Motion capture as a set of tracks, fed by a child process that is killed and restarted when it goes quiet."""

import time
from collections.abc import Iterable
from pathlib import Path
from threading import Event, Thread
from typing import Any

from bow_sim.backends.hardware.child import Child
from bow_sim.backends.hardware.poses import in_world
from bow_sim.backends.hardware.rig import MocapSettings
from bow_sim.backends.hardware.track import Track
from bow_sim.backends.hardware.tracked_obstacles import VELOCITY_WINDOW

START_PATIENCE, PATIENCE = 6.0, 1.0  # s of silence before the first frame, and after it
RESTART_PAUSE = 0.25  # s


class Mocap:
    """Starts reading at once.

    Attributes:
        tracks: by body name.
        names: every body that the server has sent.
        first_frame: when the first frame came, on the monotonic clock.
        failure: why the latest reader was given up, or "".
    """

    def __init__(self, settings: MocapSettings, bodies: Iterable[str], obstacles: Iterable[str] = ()) -> None:
        self.settings, self.tracks = settings, {body: Track() for body in bodies}
        self.tracks |= {body: Track(VELOCITY_WINDOW, has_attitude=False) for body in obstacles}
        self.names: frozenset[str] = frozenset()
        self.first_frame: float | None = None
        self.failure = ""
        self._deadline, self._closing = 0.0, Event()
        self._thread = Thread(target=self._keep_reading, name="mocap", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3.0)

    def _keep_reading(self) -> None:
        arguments = [str(Path(__file__).with_name("mocap_reader.py")), self.settings.model_dump_json()]
        while not self._closing.is_set():
            self._deadline = time.monotonic() + START_PATIENCE
            child = Child(arguments, self._receive)
            while child.is_running and time.monotonic() < self._deadline and not self._closing.wait(0.1):
                pass
            child.kill()
            self.failure = self.failure or "no answer"
            self._closing.wait(RESTART_PAUSE)

    def _receive(self, line: Any) -> None:
        if isinstance(line, str):
            self.failure = line
            return
        t, bodies = line
        self._deadline, self.failure = time.monotonic() + PATIENCE, ""
        self.first_frame = self.first_frame or t
        self.names = self.names.union(bodies)
        for name, track in self.tracks.items():
            if name in bodies:
                track.add(in_world(t, bodies[name], self.settings.to_world))
