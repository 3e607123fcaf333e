"""Motion capture as a set of tracks."""

from collections.abc import Mapping
from typing import Any

from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.poses import in_world
from bow_sim.backends.hardware.rig import MocapSettings
from bow_sim.backends.hardware.track import Track


class Mocap:
    """Starts reading at once.

    Attributes:
        tracks: by body name.
        names: every body that the server has sent.
        first_frame: when the first frame came, on the host's clock.
        failure: why the latest reader was given up, or "".
    """

    def __init__(self, settings: MocapSettings, tracks: Mapping[str, Track], host: Host) -> None:
        self.settings, self.tracks = settings, tracks
        self.names: frozenset[str] = frozenset()
        self.first_frame: float | None = None
        self.failure = ""
        self.close = host.read_mocap(settings, self._receive)

    def _receive(self, line: Any) -> None:
        if isinstance(line, str):
            self.failure = line
            return
        t, bodies = line
        self.first_frame, self.failure = self.first_frame or t, ""
        self.names = self.names.union(bodies)
        for name, track in self.tracks.items():
            if name in bodies:
                track.add(in_world(t, bodies[name], self.settings.to_world))
