"""Vicon's two streams: DataStream over TCP, as far as `motioncapture` reads it, and Tracker's UDP objects."""

import math
import socket
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress

import mujoco
import numpy as np
from numpy.typing import NDArray

from bow_sim.backends.hardware.poses import Quaternion
from bow_sim.datatypes.signals import Vec3

Sighting = tuple[Vec3, NDArray[np.float64]]  # position in m, and the rotation matrix from body to world

MESSAGE, OFFER, STREAM_INFO, SUBJECT, FRAME_INFO, SEGMENTS = 0x1A2B0001, 100001, 1, 2, 5, 9
OFFERED = (STREAM_INFO, SUBJECT, FRAME_INFO, SEGMENTS, 100004)
CLOCK_RATE = 135_000_000  # Hz
UDP_SIZE, UDP_OBJECTS = 1024, 13


def quaternion_of(sighting: Sighting) -> Quaternion:
    turn = np.empty(4)
    mujoco.mju_mat2Quat(turn, sighting[1].ravel())
    w, x, y, z = turn.tolist()
    return x, y, z, w


class DataStreamServer:
    def __init__(self, host: str, names: Sequence[str], period: float) -> None:
        self._listener = socket.create_server((host, 0))
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._clients: list[socket.socket] = []
        self._ids = {name: index + 1 for index, name in enumerate(names)}
        self._preamble = _block(STREAM_INFO, struct.pack("<q", round(CLOCK_RATE * period)))
        for name, number in self._ids.items():
            text = _counted(len(name.encode()), name.encode())
            segment = struct.pack("<II6f", 0, number, *(0.0,) * 6) + text
            self._preamble += _block(SUBJECT, struct.pack("<I", number) + text + _counted(1, segment) + bytes(8))

    def publish(self, frame: int, seen: Mapping[str, Sighting]) -> None:
        with suppress(OSError):
            client, _ = self._listener.accept()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            offer = _counted(len(OFFERED), struct.pack(f"<{len(OFFERED)}I", *OFFERED))
            client.sendall(_block(MESSAGE, _block(OFFER, offer)))
            self._clients.append(client)
        blocks = self._preamble + _block(FRAME_INFO, struct.pack("<I", frame))
        for name, (position, rotation) in seen.items():
            segment = struct.pack("<I12d", self._ids[name], *(1000 * at for at in position), *rotation.ravel())
            blocks += _block(SEGMENTS, struct.pack("<I", self._ids[name]) + _counted(1, segment))
        for client in tuple(self._clients):
            try:
                with suppress(BlockingIOError):
                    client.recv(65536)
                client.sendall(_block(MESSAGE, blocks))
            except OSError:
                client.close()
                self._clients.remove(client)

    def go_down(self) -> None:
        while self._clients:
            self._clients.pop().close()


class ObjectStream:
    def __init__(self, host: str, port: int, names: Sequence[str]) -> None:
        self.port, self._host, self._names = port, host, names
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def publish(self, frame: int, seen: Mapping[str, Sighting]) -> None:
        items = [_item(name, seen.get(name)) for name in self._names]
        for first in range(0, len(items), UDP_OBJECTS):
            some = items[first : first + UDP_OBJECTS]
            datagram = struct.pack("<IB", frame, len(some)) + b"".join(some)
            with suppress(OSError):
                self._socket.sendto(datagram.ljust(UDP_SIZE, b"\0"), (self._host, self.port))

    def go_down(self) -> None:
        """There is no connection to lose."""


def _item(name: str, sighting: Sighting | None) -> bytes:
    numbers = [0.0] * 6
    if sighting:
        position, r = sighting
        pitch = math.asin(max(-1.0, min(r[0, 2], 1.0)))
        angles = (math.atan2(-r[1, 2], r[2, 2]), pitch, math.atan2(-r[0, 1], r[0, 0]))
        numbers = [*(1000 * at for at in position), *angles]
    return struct.pack("<BH24s6d", 0, 72, name.encode(), *numbers)


def _block(kind: int, payload: bytes) -> bytes:
    return struct.pack("<II", kind, len(payload)) + payload


def _counted(count: int, items: bytes) -> bytes:
    return struct.pack("<I", count) + items
