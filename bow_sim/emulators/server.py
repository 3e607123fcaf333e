"""The room in real time, with its devices and its cameras on loopback sockets."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from threading import Thread
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from bow_sim.emulators.crazyflie import VirtualCrazyflie
from bow_sim.emulators.natnet import NatNetServer
from bow_sim.emulators.room import FRAMES_PER_REPORT, PERIOD, Room
from bow_sim.emulators.rosbridge import RosbridgeRobot, Session
from bow_sim.emulators.vicon import DataStreamServer, ObjectStream

HOST = "127.0.0.1"
LONGEST_GAP = 0.1  # s between frames
POLL = 0.01  # s


class RoomServer:
    """Everything that `bow_sim.backends.hardware.virtual.adapter` asks for.

    Attributes:
        addresses: the `mocap` port if there is one, and the robots' `uris`.
    """

    def __init__(self, request: dict[str, Any]) -> None:
        self.room = room = Room(request, time.monotonic)
        self._radios = {
            name: UdpRadio(each) for name, each in room.devices.items() if isinstance(each, VirtualCrazyflie)
        }
        uris = {name: serve_rosbridge(each) for name, each in room.devices.items() if isinstance(each, RosbridgeRobot)}
        self._cameras: ObjectStream | DataStreamServer | NatNetServer | None = None
        if request["mocap"] == "vicon-udp":
            self._cameras = ObjectStream(HOST, request["stream_to"], room.labels)
        elif request["mocap"] == "optitrack":
            self._cameras = NatNetServer(HOST, room.labels)
        elif request["mocap"]:
            self._cameras = DataStreamServer(HOST, room.labels, PERIOD)
        uris |= {name: radio.uri for name, radio in self._radios.items()}
        self.addresses = {"mocap": self._cameras.port if self._cameras else None, "uris": uris}

    def run(self, tell: Callable[[dict[str, Any]], None]) -> None:
        """For ever. After a stall the physics catches up before poses are sent, unless that takes too long."""
        room, radios = self.room, {radio.socket: radio for radio in self._radios.values()}
        began = captured_at = time.monotonic()
        for frame in count(1):
            due = began + frame * PERIOD
            while True:
                wait = max(due - time.monotonic(), 0.0)
                if not radios:
                    time.sleep(wait)
                for ready in select.select(radios, [], [], wait)[0] if radios else ():
                    radios[ready].listen()
                if time.monotonic() >= due:
                    break
            packets = room.step(due)
            for name, radio in self._radios.items():
                radio.send(packets[name])
            now = time.monotonic()
            if now < due + PERIOD or now > captured_at + LONGEST_GAP:
                captured_at = now
                seen = room.capture()
                if self._cameras and seen is None:
                    self._cameras.go_down()
                elif self._cameras and seen is not None:
                    self._cameras.publish(frame, seen)
            if frame % FRAMES_PER_REPORT == 0:
                tell(room.report(due))


class UdpRadio:
    """Carries a drone's packets as cflib's `udp://` does: one per datagram, answered to whoever sent last."""

    def __init__(self, drone: VirtualCrazyflie) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((HOST, 0))
        self.socket.setblocking(False)
        self.uri = f"udp://{HOST}:{self.socket.getsockname()[1]}"
        self._drone = drone
        self._peer: tuple[str, int] | None = None

    def listen(self) -> None:
        """Take in the packets that are waiting at the `socket`, and answer them."""
        with suppress(OSError):
            while True:
                packet, self._peer = self.socket.recvfrom(64)
                self.send(self._drone.receive(packet))

    def send(self, packets: list[bytes]) -> None:
        with suppress(OSError):
            for packet in packets:
                if self._peer:
                    self.socket.sendto(packet, self._peer)


def serve_rosbridge(robot: RosbridgeRobot) -> str:
    """Listen for its clients on other threads. Gives the URI."""
    server = serve(partial(_converse, robot), HOST, 0, compression=None)
    Thread(target=server.serve_forever, daemon=True).start()
    return f"ws://{HOST}:{server.socket.getsockname()[1]}"


def _converse(robot: RosbridgeRobot, client: ServerConnection) -> None:
    session = Session(robot)
    with suppress(ConnectionClosed):
        while True:
            with suppress(TimeoutError):
                session.receive(client.recv(timeout=POLL))
            for message in session.poll():
                client.send(message)
