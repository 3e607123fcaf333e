"""The firmware's two tables of named values: parameters to read and write, and variables to log."""

import errno
import struct
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

LOG_FORMATS = {1: "B", 2: "H", 3: "I", 4: "b", 5: "h", 6: "i", 7: "f", 8: "e"}
PARAMETER_FORMATS = {8: "B", 6: "f"}
BYTE, FLOAT, CORE = 8, 6, 0x20
INFO = 3
DELETE, START, STOP, RESET, CREATE, APPEND = 2, 3, 4, 5, 6, 7
MOST_BLOCKS, MOST_VARIABLES, BLOCK_SIZE = 16, 128, 26

LOGGED = {
    **{f"stateEstimate.{name}": 7 for name in ("x", "y", "z", "vx", "vy", "vz", "yaw")},
    **{f"kalman.var{name}": 7 for name in ("X", "Y", "Z", "PX")},
    "pm.vbat": 7,
    "pm.state": 4,
    "supervisor.info": 2,
}
POSITIONING_LOGGED = {"lighthouse.status": 1, "lighthouse.bsActive": 2}
DEFAULTS = {
    "locSrv.extPosStdDev": (FLOAT, 0.01),
    "locSrv.extQuatStdDev": (FLOAT, 0.0045),
    "kalman.resetEstimation": (BYTE, 0),
    **{f"kalman.initial{name}": (FLOAT, 0.0) for name in ("X", "Y", "Z", "Yaw")},
    "stabilizer.estimator": (BYTE, 1),
    "stabilizer.controller": (BYTE, 1),
}


def _contents(types: Mapping[str, int], request: bytes) -> bytes:
    """The answer to a request for the size of a table, or for one of its entries."""
    entries = [bytes([kind]) + name.replace(".", "\0").encode() + b"\0" for name, kind in types.items()]
    if request[0] == INFO:
        return struct.pack("<BHI", INFO, len(entries), zlib.crc32(b"".join(entries)))
    (index,) = struct.unpack("<H", request[1:3])
    return request[:3] + entries[index] if index < len(entries) else request[:1]


class Parameters:
    def __init__(self, decks: Iterable[str] = ()) -> None:
        self._table = DEFAULTS | {f"deck.{deck}": (BYTE, 1) for deck in decks}
        self.values: dict[str, float] = {name: value for name, (_, value) in self._table.items()}

    def answer(self, channel: int, request: bytes) -> bytes | None:
        if channel == 0:
            return _contents({name: kind | CORE for name, (kind, _) in self._table.items()}, request)
        if channel == 3:
            return None
        (index,) = struct.unpack("<H", request[:2])
        if index >= len(self._table):
            return request[:2] + bytes([errno.ENOENT])
        name = list(self._table)[index]
        layout = "<" + PARAMETER_FORMATS[self._table[name][0]]
        if channel == 1:
            return request[:2] + b"\0" + struct.pack(layout, self.values[name])
        (self.values[name],) = struct.unpack(layout, request[2:])
        return request


@dataclass
class Block:
    variables: list[tuple[str, str]]  # each name with its format
    period: float = 0.0
    due: float | None = None


class Log:
    def __init__(self, variables: Mapping[str, int]) -> None:
        self._variables = variables
        self.blocks: dict[int, Block] = {}

    def answer(self, channel: int, request: bytes, t: float) -> bytes:
        if channel == 0:
            return _contents(self._variables, request) + bytes(
                [MOST_BLOCKS, MOST_VARIABLES] if request[0] == INFO else []
            )
        if request[0] == RESET:
            self.blocks.clear()
            return bytes([RESET, 0, 0])
        return request[:2] + bytes([self._control(request[0], request[1], request[2:], t)])

    def due(self, t: float, read: Callable[[], Mapping[str, float]]) -> list[bytes]:
        payloads = []
        for number, block in self.blocks.items():
            if block.due is not None and t >= block.due:
                block.due, values = block.due + block.period, read()
                payload = bytes([number]) + (round(t * 1000) % 2**24).to_bytes(3, "little")
                for name, form in block.variables:
                    payload += struct.pack("<" + form, values[name] if form in "fe" else int(values[name]))
                payloads.append(payload)
        return payloads

    def _control(self, command: int, number: int, rest: bytes, t: float) -> int:
        if command == CREATE:
            if number in self.blocks or len(self.blocks) == MOST_BLOCKS:
                return errno.EEXIST if number in self.blocks else errno.ENOMEM
            self.blocks[number] = Block([])
        if number not in self.blocks:
            return errno.ENOENT
        block = self.blocks[number]
        if command in (CREATE, APPEND):
            for kind, index in struct.iter_unpack("<BH", rest):
                if index >= len(self._variables):
                    return errno.ENOENT
                variables = [*block.variables, (list(self._variables)[index], LOG_FORMATS[kind & 15])]
                if struct.calcsize("<" + "".join(form for _, form in variables)) > BLOCK_SIZE:
                    return errno.E2BIG
                block.variables = variables
        elif command == START:
            block.period = rest[0] / 100
            block.due = t + block.period
        elif command == STOP:
            block.due = None
        elif command == DELETE:
            del self.blocks[number]
        else:
            return errno.ENOEXEC
        return 0
