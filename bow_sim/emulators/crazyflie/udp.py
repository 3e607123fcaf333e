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
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((host, 0))
        self.socket.setblocking(False)
        self.uri = f"udp://{host}:{self.socket.getsockname()[1]}"
        self.command_times: list[float] = []
        self._firmware, self._faults = Firmware(body, protocol), faults
        self._peer: tuple[str, int] | None = None
        self._in_range_at = 0.0

    @property
    def status(self) -> str:
        return self._firmware.supervisor.status

    def listen(self) -> None:
        """Take in the packets that are waiting at the `socket`, and answer them."""
        with suppress(OSError):
            while True:
                packet, self._peer = self.socket.recvfrom(64)
                if "link_loss" not in self._faults:
                    if packet[:1] == b"\x7c":
                        self.command_times.append(time.monotonic())
                    self._send(self._firmware.receive(packet))

    def step(self, t: float, dt: float) -> None:
        firmware = self._firmware
        if "link_loss" not in self._faults:
            self._in_range_at = t
        elif t - self._in_range_at > LOG_TIMEOUT:
            firmware.log.blocks.clear()
        firmware.battery = FLAT if "low_battery" in self._faults else FULL
        firmware.is_tethered = "stall" in self._faults
        self._send(firmware.step(t, dt))

    def _send(self, packets: list[bytes]) -> None:
        if self._peer and "link_loss" not in self._faults and "telemetry_loss" not in self._faults:
            for packet in packets:
                with suppress(OSError):
                    self.socket.sendto(packet, self._peer)
