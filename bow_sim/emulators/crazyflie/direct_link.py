"""A connection to an emulated Crazyflie without cflib, whose threads and time-outs need the wall clock."""

import math
import struct
from collections.abc import Callable, Iterable, Mapping

from bow_sim.backends.hardware.crazyflie.link import LinkError, Receiver, Waiting
from bow_sim.backends.hardware.poses import Quaternion
from bow_sim.datatypes.signals import Fly, Vec3
from bow_sim.emulators.crazyflie.firmware import ARM, EMERGENCY_STOP, OLD_VELOCITY, VELOCITY
from bow_sim.emulators.crazyflie.tables import CREATE, FLOAT, INFO, LOG_FORMATS, RESET, START

# Headers, as cflib sends them.
PARAMETER_TABLE, READ, WRITE, LOG_TABLE, LOG_CONTROL = 0x2C, 0x2D, 0x2E, 0x5C, 0x5D
POSITION, LOCALISATION, SETPOINT, NOTIFY, SUPERVISOR, PLATFORM, VERSION = 0x6C, 0x6D, 0x7C, 0x7D, 0x9D, 0xDC, 0xDD
LOG_DATA, LINK_BITS = 0x52, 0x0C


class DirectLink:
    """A `Link`. `exchange` takes a packet to the drone and gives its replies at once; `deliver` takes the rest."""

    def __init__(self, exchange: Callable[[bytes], list[bytes]]) -> None:
        self.protocol, self.device_name, self.decks = 0, "", frozenset[str]()
        self._exchange = exchange
        self._parameters: dict[str, tuple[bytes, int]] = {}  # each one's id and type
        self._variables: dict[str, tuple[bytes, int]] = {}
        self._blocks: list[tuple[tuple[str, ...], str, Receiver]] = []

    def connect(self) -> Waiting:
        self.protocol = self._ask(VERSION, b"\0")[1]
        self.device_name = self._ask(VERSION, b"\2")[1:].split(b"\0")[0].decode()
        self._parameters, self._variables = self._table(PARAMETER_TABLE), self._table(LOG_TABLE)
        decks = (name for name in self._parameters if name.startswith("deck.") and self._read(name))
        self.decks = frozenset(name.removeprefix("deck.") for name in decks)
        yield

    def set(self, values: Mapping[str, float], *, verify: bool = True) -> Waiting:
        for name, value in values.items():
            number, kind = self._parameters[name]
            self._ask(WRITE, number + (struct.pack("<f", value) if kind == FLOAT else bytes([int(value)])))
            if verify and not math.isclose(self._read(name), value, rel_tol=1e-5, abs_tol=1e-6):
                raise LinkError(f"{name} does not read back.")
            yield

    def log(self, blocks: Mapping[tuple[str, ...], int], receive: Receiver) -> None:
        self._send(LOG_CONTROL, bytes([RESET]))
        self._blocks = []
        for block, (names, period) in enumerate(blocks.items()):
            variables = [self._variables[name] for name in names]
            self._blocks.append((names, "<" + "".join(LOG_FORMATS[kind] for _, kind in variables), receive))
            self._send(LOG_CONTROL, bytes([CREATE, block]) + b"".join(bytes([kind]) + at for at, kind in variables))
            self._send(LOG_CONTROL, bytes([START, block, period // 10]))

    def deliver(self, packets: Iterable[bytes]) -> None:
        for packet in packets:
            if packet[0] & ~LINK_BITS == LOG_DATA and packet[1] < len(self._blocks):
                names, layout, receive = self._blocks[packet[1]]
                receive(dict(zip(names, struct.unpack(layout, packet[5:]), strict=True)))

    def send_pose(self, position: Vec3, attitude: Quaternion | None) -> None:
        if attitude:
            self._send(LOCALISATION, struct.pack("<B7f", 8, *position, *attitude))
        else:
            self._send(POSITION, struct.pack("<3f", *position))

    def send_setpoint(self, setpoint: Fly | None) -> None:
        if setpoint:
            kind, sign = (VELOCITY, 1) if self.protocol > 8 else (OLD_VELOCITY, -1)
            self._send(SETPOINT, struct.pack("<B4f", kind, *setpoint.velocity, sign * math.degrees(setpoint.yaw_rate)))
        else:
            self._send(SETPOINT, bytes(1))
            self._send(NOTIFY, bytes(5))

    def send_arming(self, is_armed: bool) -> None:
        self._send(SUPERVISOR if self.protocol >= 12 else PLATFORM, bytes([ARM, is_armed]))

    def send_emergency_stop(self) -> None:
        self._send(SUPERVISOR if self.protocol >= 12 else LOCALISATION, bytes([EMERGENCY_STOP]))

    def close(self) -> None:
        self._blocks = []

    def _send(self, header: int, payload: bytes) -> list[bytes]:
        return self._exchange(bytes([header]) + payload)

    def _ask(self, header: int, payload: bytes) -> bytes:
        for reply in self._send(header, payload):
            if reply[0] | LINK_BITS == header:
                return reply[1:]
        raise LinkError("no answer from the drone.")

    def _table(self, header: int) -> dict[str, tuple[bytes, int]]:
        (count,) = struct.unpack_from("<H", self._ask(header, bytes([INFO])), 1)
        entries = (self._ask(header, struct.pack("<BH", 2, index)) for index in range(count))
        return {entry[4:-1].replace(b"\0", b".").decode(): (entry[1:3], entry[3] & 15) for entry in entries}

    def _read(self, name: str) -> float:
        number, kind = self._parameters[name]
        return float(struct.unpack("<f" if kind == FLOAT else "<B", self._ask(READ, number)[3:])[0])
