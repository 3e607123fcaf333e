"""OptiTrack's NatNet by unicast, in the layouts of versions 3.0 to 4.2."""

import socket
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from bow_sim.backends.hardware.mocap import natnet
from bow_sim.backends.hardware.mocap.natnet import NAMED_MARKERS, SIZED, Version
from bow_sim.emulators.vicon import Sighting, quaternion_of

ROTATED = (4, 2)  # the version from which a body's description has a rotation
CAMERA, MARKERS = 5, 3
CLIENT_TIMEOUT = 300  # frames without a word from a client, after which it is sent no more


class NatNetServer:
    """Frames go to the sockets that have connected. Each body has a marker set, and there is one camera."""

    def __init__(self, host: str, names: Sequence[str], version: Version = ROTATED) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((host, 0))
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self.names, self._version = list(names), version
        self._silences: dict[tuple[str, int], int] = {}

    def publish(self, frame: int, seen: Mapping[str, Sighting]) -> None:
        with suppress(OSError):
            while True:
                request, client = self._socket.recvfrom(1024)
                self._silences[client] = 0
                if request[0] == natnet.CONNECT:
                    info = struct.pack("<256s4x2B2xQH?4x", b"Motive", *self._version, 10**7, 0, False)
                    self._socket.sendto(_packet(natnet.SERVER_INFO, info), client)
                elif request[0] == natnet.ASK_DESCRIPTIONS:
                    self._socket.sendto(self.descriptions(), client)
        self._silences = {client: count + 1 for client, count in self._silences.items() if count < CLIENT_TIMEOUT}
        for client in self._silences:
            with suppress(OSError):
                self._socket.sendto(self.frame(frame, seen), client)

    def go_down(self) -> None:
        """There is no connection to lose."""

    def descriptions(self) -> bytes:
        labels, parts = b"Marker\0" * MARKERS, []
        for number, name in enumerate(self.names):
            body = _text(name) + struct.pack("<ii12x", number + 1, -1)
            body += struct.pack("<4f", 0, 0, 0, 1) * (self._version >= ROTATED)
            body += _count(MARKERS) + bytes(16 * MARKERS) + labels * (self._version >= NAMED_MARKERS)
            parts += [(natnet.MARKER_SET, _text(name) + _count(MARKERS) + labels), (natnet.RIGID_BODY, body)]
        parts.append((CAMERA, _text("Camera") + bytes(28)))
        return _packet(natnet.DESCRIPTIONS, _count(len(parts)) + b"".join(self._section(*part) for part in parts))

    def frame(self, number: int, seen: Mapping[str, Sighting]) -> bytes:
        sets = b"".join(_text(name) + _count(MARKERS) + bytes(12 * MARKERS) for name in self.names)
        bodies = b"".join(_body(index + 1, seen.get(name)) for index, name in enumerate(self.names))
        payload = _count(number) + self._section(len(self.names), sets) + self._section(1, bytes(12))
        unused = self._section(0, b"") * (5 if self._version >= SIZED else 4)  # skeletons, force plates and the like
        return _packet(natnet.FRAME, payload + self._section(len(self.names), bodies) + unused + bytes(54))

    def _section(self, head: int, content: bytes) -> bytes:
        return _count(head) + _count(len(content)) * (self._version >= SIZED) + content


def _body(number: int, sighting: Sighting | None) -> bytes:
    seen = sighting or ((0.0, 0.0, 0.0), np.eye(3))
    return struct.pack("<I8fH", number, *seen[0], *quaternion_of(seen), 0.0002, sighting is not None)


def _packet(kind: int, payload: bytes) -> bytes:
    return struct.pack("<HH", kind, len(payload)) + payload


def _count(number: int) -> bytes:
    return struct.pack("<I", number)


def _text(name: str) -> bytes:
    return name.encode() + b"\0"
