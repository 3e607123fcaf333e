"""A client of OptiTrack's NatNet, version 3 and later, by multicast or unicast. It reads rigid bodies only.

It runs in the process of reader.py, and so imports nothing of bow_sim either.
"""

import math
import select
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

Bodies = dict[str, list[float]]
Version = tuple[int, int]

COMMAND_PORT = 1510
CONNECT, SERVER_INFO, ASK_DESCRIPTIONS, DESCRIPTIONS, FRAME, KEEP_ALIVE = 0, 1, 4, 5, 7, 10
MARKER_SET, RIGID_BODY, SKELETON = 0, 1, 2
NAMED_MARKERS, SIZED = (4, 0), (4, 1)  # the versions from which markers have names, and each part gives its length
IS_TRACKED = 1
REPEAT = 0.5  # s between requests
LARGEST = 65535  # bytes


class _Cursor:
    """Reads a packet's payload from front to back. Beyond its end it raises `struct.error` or `ValueError`."""

    def __init__(self, packet: bytes) -> None:
        self._packet, self.at = packet, 4

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f"<{layout}", self._packet, self.at)
        self.at += struct.calcsize(f"<{layout}")
        return values

    def count(self) -> int:
        return int(self.take("I")[0])

    def skip(self, size: int) -> None:
        self.at += size

    def text(self) -> str:
        start, self.at = self.at, self._packet.index(0, self.at) + 1
        return self._packet[start : self.at - 1].decode(errors="replace")


def parse_descriptions(packet: bytes, version: Version) -> dict[int, str]:
    """The rigid bodies' names, by their ids."""
    cursor, names = _Cursor(packet), {}
    for _ in range(cursor.count()):
        kind = cursor.count()
        if version >= SIZED:  # later versions add fields, so step by the length
            size = cursor.count()
            end = cursor.at + size
            if kind == RIGID_BODY:
                name = cursor.text()
                names[cursor.count()] = name
            cursor.at = end
        elif kind == RIGID_BODY:
            names |= _unsized_body(cursor, version)
        elif kind == MARKER_SET:
            cursor.text()
            for _ in range(cursor.count()):
                cursor.text()
        elif kind == SKELETON:
            cursor.text()
            for _ in range(cursor.take("II")[1]):
                _unsized_body(cursor, version)
        else:  # force plates, devices and cameras, which follow the bodies
            break
    return names


def _unsized_body(cursor: _Cursor, version: Version) -> dict[int, str]:
    name = cursor.text()
    number, markers = cursor.take("I16xI")
    cursor.skip(16 * markers)
    for _ in range(markers if version >= NAMED_MARKERS else 0):
        cursor.text()
    return {number: name}


def parse_frame(packet: bytes, version: Version) -> dict[int, list[float]]:
    """The tracked bodies' x, y, z and quaternion with its scalar last, by their ids."""
    cursor = _Cursor(packet)
    cursor.skip(4)  # the frame's number
    if version >= SIZED:
        for _ in ("marker sets", "loose markers"):
            cursor.skip(cursor.take("II")[1])
        count = cursor.take("II")[0]
    else:
        for _ in range(cursor.count()):
            cursor.text()
            cursor.skip(12 * cursor.count())
        cursor.skip(12 * cursor.count())
        count = cursor.count()
    bodies = (cursor.take("I7f4xH") for _ in range(count))
    return {number: pose for number, *pose, flags in bodies if flags & IS_TRACKED}


def frames(settings: dict[str, Any]) -> Iterator[Bodies]:
    """Bodies by name, for ever. A damaged packet is skipped, and a body that is defined later is picked up."""
    server = (socket.gethostbyname(settings["host"]), settings["port"] or COMMAND_PORT)
    with ExitStack() as stack:
        commands = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        commands.bind((_interface_towards(server, settings["interface"]), 0))
        version, data_port, group = _greet(commands, server)
        data = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        _listen(data, commands.getsockname()[0], data_port, group)
        names: dict[int, str] = {}
        lacks_names, asked_at = True, -math.inf
        while True:
            if time.monotonic() > asked_at + REPEAT:
                asked_at = time.monotonic()
                for request in [KEEP_ALIVE] * (group is None) + [ASK_DESCRIPTIONS] * lacks_names:
                    commands.sendto(_request(request), server)
            for ready in select.select([commands, data], [], [], REPEAT)[0]:
                packet = ready.recv(LARGEST)
                with suppress(struct.error, ValueError):
                    if _kind(packet) == DESCRIPTIONS:
                        names = parse_descriptions(packet, version)
                    elif _kind(packet) == FRAME:
                        poses = parse_frame(packet, version)
                        lacks_names = not poses.keys() <= names.keys()
                        yield {names[number]: pose for number, pose in poses.items() if number in names}


def _interface_towards(server: tuple[str, int], chosen: str | None) -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(server)  # which sends nothing
        return chosen or str(probe.getsockname()[0])


def _greet(commands: socket.socket, server: tuple[str, int]) -> tuple[Version, int, bytes | None]:
    """The server's version, its data port, and its multicast group if it has one."""
    packet = b""
    while _kind(packet) != SERVER_INFO or len(packet) < 268:
        commands.sendto(_request(CONNECT), server)
        packet = commands.recv(LARGEST) if select.select([commands], [], [], REPEAT)[0] else b""
    cursor = _Cursor(packet)
    major, minor = cursor.take("260xBB2x")
    if major < 3:
        raise ValueError(f"it speaks NatNet {major}.{minor}. Use Motive 2 or later, or its VRPN stream")
    data_port, is_multicast, group = cursor.take("8xH?4s")
    return (major, minor), data_port, group if is_multicast else None


def _listen(data: socket.socket, interface: str, port: int, group: bytes | None) -> None:
    data.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if group:
        data.bind(("", port))  # a socket that is bound to one address gets no multicast
        data.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group + socket.inet_aton(interface))
    else:
        try:
            data.bind((interface, port))
        except OSError:  # Motive holds it on this computer, and sends unicast frames to the command socket
            data.bind((interface, 0))


def _request(kind: int) -> bytes:
    return struct.pack("<HH", kind, 0)


def _kind(packet: bytes) -> int:
    return int.from_bytes(packet[:2], "little")
