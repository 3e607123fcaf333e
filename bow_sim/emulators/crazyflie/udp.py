"""One packet per datagram, answered to whoever sent last."""

import socket
import time
from contextlib import suppress

from bow_sim.backends.builtin.body import Body
from bow_sim.emulators.crazyflie.firmware import Firmware
from bow_sim.emulators.faults import Faults

FULL, FLAT = 4.0, 2.9  # V
LOG_TIMEOUT = 1.0  # s without radio after which the firmware deletes its log blocks


class VirtualCrazyflie:
    """A drone that cflib can connect to.

    Attributes:
        uri: where it listens.
        command_times: when each setpoint since the last report was taken in, in s on the monotonic clock.
    """

    def __init__(self, host: str, body: Body, protocol: int, faults: Faults) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((host, 0))
        self._socket.setblocking(False)
        self.uri = f"udp://{host}:{self._socket.getsockname()[1]}"
        self.command_times: list[float] = []
        self._firmware, self._faults = Firmware(body, protocol), faults
        self._peer: tuple[str, int] | None = None
        self._in_range_at = 0.0

    @property
    def status(self) -> str:
        return self._firmware.supervisor.status

    def step(self, t: float, dt: float) -> None:
        firmware, replies = self._firmware, []
        is_in_range = "link_loss" not in self._faults
        with suppress(OSError):
            while True:
                packet, self._peer = self._socket.recvfrom(64)
                if is_in_range:
                    replies += firmware.receive(packet)
                    if packet[:1] == b"\x7c":
                        self.command_times.append(time.monotonic())
        if is_in_range:
            self._in_range_at = t
        elif t - self._in_range_at > LOG_TIMEOUT:
            firmware.log.blocks.clear()
        firmware.battery = FLAT if "low_battery" in self._faults else FULL
        firmware.is_tethered = "stall" in self._faults
        replies += firmware.step(t, dt)
        if self._peer and is_in_range and "telemetry_loss" not in self._faults:
            for reply in replies:
                with suppress(OSError):
                    self._socket.sendto(reply, self._peer)
