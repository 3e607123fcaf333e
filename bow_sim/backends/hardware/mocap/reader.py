"""The child process that reads motion capture. It runs as a script, and imports nothing of bow_sim.

`motioncapture` has no time-outs, hangs with the interpreter locked, and can spin for good, so it lives where it can be
killed. Each frame is a line of JSON: [time on the monotonic clock, {name: [x, y, z, qx, qy, qz, qw]}]. A failure is a
line with a JSON string.
"""

import faulthandler
import json
import math
import os
import runpy
import socket
import struct
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Bodies = dict[str, list[float]]

CONNECT_LIMIT = 10.0  # s
IDLE = 0.002  # s; VRPN is polled, and returns at once with nothing
VICON_UDP_PORT = 51001
_HEADER, _ITEM_HEADER, _OBJECT = struct.Struct("<IB"), struct.Struct("<BH"), struct.Struct("<24s6d")


def parse_vicon_udp(datagram: bytes) -> Bodies:
    """The tracked objects in one datagram of Vicon Tracker's UDP object stream. What is malformed is left out."""
    bodies, offset = {}, _HEADER.size
    for _ in range(datagram[offset - 1] if len(datagram) >= offset else 0):
        if offset + _ITEM_HEADER.size + _OBJECT.size > len(datagram):
            break
        kind, _ = _ITEM_HEADER.unpack_from(datagram, offset)
        name, *numbers = _OBJECT.unpack_from(datagram, offset + _ITEM_HEADER.size)
        offset += _ITEM_HEADER.size + _OBJECT.size
        if kind == 0 and any(numbers) and all(map(math.isfinite, numbers)):  # an occluded object is all zeros
            position = [millimetres / 1000 for millimetres in numbers[:3]]
            bodies[name.split(b"\0")[0].decode(errors="replace")] = position + _from_euler_xyz(*numbers[3:])
    return bodies


def _from_euler_xyz(*angles: float) -> list[float]:
    (ca, sa), (cb, sb), (cc, sc) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in angles)
    return [
        sa * cb * cc + ca * sb * sc,
        ca * sb * cc - sa * cb * sc,
        ca * cb * sc + sa * sb * cc,
        ca * cb * cc - sa * sb * sc,
    ]


def _udp_frames(settings: dict[str, Any]) -> Iterator[Bodies]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind((settings["host"], settings["port"] or VICON_UDP_PORT))
        while True:
            yield parse_vicon_udp(listener.recv(2048))


def library_options(settings: dict[str, Any]) -> dict[str, str]:
    kind, host, port = settings["type"], settings["host"], settings["port"]
    if port and kind == "qualisys":
        return {"hostname": host, "port": str(port)}
    return {"hostname": f"{host}:{port}" if port else host}


def _library_frames(settings: dict[str, Any]) -> Iterator[Bodies]:
    import motioncapture

    # This timer needs no interpreter lock, so it ends a hung connect even if the parent is gone.
    faulthandler.dump_traceback_later(CONNECT_LIMIT, exit=True)
    client = motioncapture.connect(settings["type"], library_options(settings))
    faulthandler.cancel_dump_traceback_later()
    while True:
        client.waitForNextFrame()
        # The bodies are views of memory that the next frame overwrites.
        bodies = {
            name: [*map(float, body.position), body.rotation.x, body.rotation.y, body.rotation.z, body.rotation.w]
            for name, body in client.rigidBodies.items()
        }
        yield bodies
        if not bodies:
            time.sleep(IDLE)


def _frames(settings: dict[str, Any]) -> Iterator[Bodies]:
    if settings["type"] == "optitrack":  # by its path, since importing the package would slow every restart
        yield from runpy.run_path(str(Path(__file__).with_name("natnet.py")))["frames"](settings)
    else:
        yield from (_udp_frames if settings["type"] == "vicon-udp" else _library_frames)(settings)


def _exit_with_parent() -> None:
    while os.read(0, 1):
        pass
    os._exit(0)


def main() -> None:
    settings = json.loads(sys.argv[1])
    frames = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # the libraries print
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        for bodies in _frames(settings):
            frames.write(json.dumps([time.monotonic(), bodies]) + "\n")
    except ImportError:
        frames.write(json.dumps("`motioncapture` is not installed. Where it has no wheel, use type vicon-udp") + "\n")
    except (OSError, RuntimeError, ValueError) as error:
        frames.write(json.dumps(str(error)) + "\n")
    except Exception as error:
        frames.write(json.dumps(f"its reader crashed ({error!r})") + "\n")


if __name__ == "__main__":
    main()
