"""Motion capture as a set of tracks."""

from collections.abc import Mapping
from typing import Any

from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.mocap.track import Track
from bow_sim.backends.hardware.poses import in_world
from bow_sim.backends.hardware.rig.rig_file import MocapSettings

LEAST_RATE, OLDEST = 30.0, 0.2  # Hz and s, to pass the pre-flight check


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

    def why_unseen(self, body: str) -> str:
        """For the pre-flight table, with a remedy."""
        if self.first_frame is None or self.failure:
            remedy = "Try another `mocap.type`, such as vrpn" if "crashed" in self.failure else "Check that it streams"
            return f"{self.settings.type} at {self.settings.host}: {self.failure or 'no answer'}. {remedy}."
        if rejection := self.tracks[body].rejection:
            return f"the pose of {body!r} is rejected: {rejection}. Check its markers."
        seen = ", ".join(map(repr, sorted(self.names))) or "none"
        return f"{body!r} is not in view; the bodies so far are {seen}. Check its name and markers."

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
